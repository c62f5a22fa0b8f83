"""The solver's output stream: it reads the engines' rows in the order of a coefficient image."""

from itertools import pairwise

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from beamforge.hw.arithmetic.pipeline import Term
from beamforge.hw.arithmetic.selection import pipelined_select
from beamforge.hw.precoder import axis_signature
from beamforge.hw.solver.block import Block
from beamforge.hw.solver.calibration import factor_beat_ports, stored_factor
from beamforge.hw.solver.circuits import Ram, cleared_at, stored_in
from beamforge.hw.solver.gearbox import Gearbox
from beamforge.hw.solver.program import Counter, Step, one_of
from beamforge.hw.solver.row_store import address_layout, stored_layout
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.streams.output_buffer import OutputBuffer
from beamforge.hw.target import Target
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.image_layout import WORD_BITS, Content, ImageLayout, Run

# A beat shows in the register `level`, and then in `go`.
_STOP_CLOCKS = 2


class Packer(Block):
    """Reads each finished matrix from its engine, one field per clock, and sends the image.

    It follows the image's sections. That of an invalid set gets a beat too many, so that the core drops it.
    An engine takes `read_latency` from `address` to `stored`, and `release_latency` to be no longer done.

    Ports:
        done_engines, invalid_engines, releases: One bit for each engine.
        address, stored: The entry that all engines read, and what each holds there.
        factor_beat: With calibration, the factors to pass on.
        o: The images.

    Attributes:
        latency: From the program's last field to the image's last beat.
        clocks: The length of each part of the program.
    """

    def __init__(self, design: Design, target: Target, *, read_latency: int, release_latency: int) -> None:
        engines = design.solver_engines
        super().__init__(
            target,
            done_engines=In(engines),
            invalid_engines=In(engines),
            releases=Out(engines),
            address=Out(address_layout(design)),
            stored=In(stored_layout(design)).array(engines),
            o=Out(axis_signature(design.load_bits, tlast=1)),
            **factor_beat_ports(SolverShape.of(design), In),
        )
        m, self._design, self._layout = self._p.m, design, ImageLayout(design)
        _, self._values = self._layout.sections["matrices"].find("values")
        self._engine, self._place = Counter(m, "engine", engines), Counter(m, "place", design.antennas)
        self._line = Counter(m, "line", self._layout.lines)
        self._unit = Counter(m, "unit", self._values.units)
        self._column = Counter(m, "column", self._values.columns)
        # A value that is wider than a word goes as two halves.
        self._piece = Counter(m, "piece", -(-self._values.bits // WORD_BITS))
        steps = ("wait", "scan", "signature", "headers", "values", "factors")
        self._runs = {name: Signal(name=f"runs_{name}") for name in steps}
        self._go, self._ends_image = Signal(name="go"), Signal(name="ends_image")
        self._width = Signal(range(WORD_BITS + 1), name="width")
        field = self._field(read_latency)
        self.clocks = self._program(field.time, release_latency)
        self.latency = self._send(field)

    def _steps(self, name: str, runs: list[Run]) -> list[tuple[Step, Content, int]]:
        """For each run of a line: a step, its content, and the width of its fields."""
        steps, m = [], self._p.m
        loops = {"values": [self._piece, self._column, self._unit], "headers": [self._unit]}
        for index, run in enumerate(each for each in runs if each.size):
            label, is_value = f"{name}{index}_{run.content}", run.content == "values"
            step = Step(m, label, loops.get(run.content) or [Counter(m, label, run.units)], go=self._go)
            steps.append((step, run.content, run.bits // self._piece.count if is_value else run.bits))
        return steps

    def _program(self, scan_pause: int, release_latency: int) -> dict[str, int]:
        p, m, sections, engine = self._p, self._p.m, self._layout.sections, self._engine
        matrix, is_invalid = Counter(m, "matrix", self._design.matrices), Signal(name="is_invalid")
        m.d.sync += is_invalid.eq((self.invalid_engines >> engine.value)[0] & matrix.is_last)
        is_done = stored_in(p, Signal(name="is_done"), Term.of((self.done_engines >> engine.value)[0], 0))
        is_released = Signal()
        released = stored_in(p, self.releases, Term.of(is_released << engine.value, 0))
        wait = Step(m, "wait", go=is_done.value, is_first=True)
        is_addressed = self._design.has_addressed_rows
        scan = Step(m, "scan", [self._place] * is_addressed, pause=scan_pause * is_addressed)
        # The pause lets the engine's `is_done` fall, and be seen to.
        release = Step(m, "release", pause=released.time + release_latency + is_done.time)
        lines = {name: self._steps(name, section.runs) for name, section in sections.items()}
        lines["extra"] = self._steps("extra", [Run("zeros", WORD_BITS, self._layout.beat_words)])
        head, body, (extra,) = ([step for step, _, _ in lines[n]] for n in ("signature", "matrices", "extra"))
        wait.then(head[0], matrix.value == 0)
        wait.then(scan, matrix.value != 0)
        for step, following in pairwise([*head, scan, *body]):
            step.then(following)
        body[-1].then(body[0], ~self._line.is_last)
        # The factors go before the last engine is released, which keeps a later set from overwriting them.
        if tail := [step for step, _, _ in lines.get("factors", [])]:
            tail_line = Counter(m, "factor_line", sections["factors"].lines)
            body[-1].then(release, self._line.is_last & ~matrix.is_last)
            body[-1].then(tail[0], self._line.is_last & matrix.is_last)
            for step, following in pairwise(tail):
                step.then(following)
            tail[-1].then(tail[0], ~tail_line.is_last)
            tail[-1].then(release, tail_line.is_last)
        else:
            body[-1].then(release, self._line.is_last)
        release.then(extra, is_invalid)
        release.then(wait, ~is_invalid)
        extra.then(wait)
        ends_matrix = self._line.advance(body[-1].ends)
        ends_sections = tail_line.advance(tail[-1].ends) if tail else ends_matrix & matrix.is_last
        matrix.advance(release.finishes)
        engine.advance(release.finishes)

        fields = [each for line in lines.values() for each in line]
        steps = {"wait": wait, "scan": scan} | {content: step for step, content, _ in fields}
        m.d.comb += [
            *(flag.eq(steps[name].runs) for name, flag in self._runs.items() if name in steps),
            self._width.eq(one_of((step.runs, width) for step, _, width in fields)),
            self._ends_image.eq(ends_sections & ~is_invalid | extra.ends),
            is_released.eq(release.runs),
        ]
        return {
            "notice": is_done.time,  # from `done_engines` to the start
            "signature": sum(step.clocks for step in head),
            "matrix": scan.clocks + self._line.count * sum(step.clocks for step in body),
            "ending": self._design.cycles_per_vector * sum(step.clocks for step in tail),
            "release": release.clocks - release.pause + released.time,  # from the last field to `releases`
            "rest": release.clocks + wait.clocks + is_done.time,  # from the last field to the next start
        }

    def _place_in_matrix(self) -> tuple[Value, Value, Value]:
        """The row and tap of the present field, and whether its line has that row's header."""
        design, line, unit, column = self._design, self._line.value, self._unit.value, self._column.value
        if not self._layout.is_packed:
            return line, column, Const(1)
        if not design.has_addressed_rows:
            return Cat(unit, line), column, Const(1)
        fold_bits = exact_log2(ArrayShape.of(design).fold)
        row = (unit << exact_log2(design.cycles_per_vector)) | line[fold_bits:]
        return row, Cat(line[:fold_bits], column), line[:fold_bits] == (1 << fold_bits) - 1

    def _field(self, read_latency: int) -> Term:
        """The field that the program asks for, read from the engine."""
        p, design = self._p, self._design

        def now(name: str, value: Value) -> Term:
            return p.register(name, Term.of(Cat(value, 0), 0))

        row, tap, has_header = self._place_in_matrix()
        is_header = now("has_header", self._runs["headers"] & has_header & (row < design.rows))
        is_value = now("has_value", self._runs["values"] & (row < design.rows) & (tap < design.taps))
        row, antenna_bits = now("row", row), exact_log2(design.antennas)
        if design.has_addressed_rows:
            beams = Ram(p, "beams", bits=antenna_bits, depth=design.rows)
            column = self._column_to_read(beams.read(row))
        else:
            column = Term.of(row.value[:antenna_bits][::-1], row.time)
        address = Term.of(Cat(column.value, p.at(now("tap", tap), column.time).value), column.time)
        time = stored_in(p, self.address.as_value(), address).time + read_latency
        held = [Term.of(each.as_value(), time) for each in self.stored]
        chosen = pipelined_select(p, "stored", p.at(now("engine_number", self._engine.value), time), held)
        stored, time = data.View(stored_layout(design), chosen.value), chosen.time
        beam = p.at(column, time)
        if design.has_addressed_rows:
            self._list_taken(beams, beam, stored.is_taken)

        header = Cat(stored.exponent, beam.value[: self._layout.target_bits])
        half = self._values.bits // self._piece.count
        piece = Mux(
            p.at(now("is_upper", self._piece.value), time).value, stored.value[half:], stored.value[:half]
        )
        flags = (now("has_signature", self._runs["signature"]), is_header, is_value)
        contents = (self._layout.signature, header, piece)
        choices = [(p.at(flag, time).value[0], each) for flag, each in zip(flags, contents, strict=True)]
        if design.calibration_bits:
            is_factor = p.at(now("has_factor", self._runs["factors"]), time)
            choices.append((is_factor.value[0], p.at(self._factor(), time).value))
        return p.register("field", Term.of(one_of(choices), time))

    def _factor(self) -> Term:
        """The calibration factor that the program asks for."""
        m, bank = self._p.m, Signal(name="factor_bank")
        antenna = Counter(m, "antenna", self._design.antennas)
        m.d.sync += bank.eq(bank ^ antenna.advance(self._runs["factors"]))
        return stored_factor(
            self._p,
            SolverShape.of(self._design),
            self.factor_beat,
            antenna=Term.of(antenna.value, 0),
            bank=Term.of(bank, 0),
        )

    def _column_to_read(self, listed: Term) -> Term:
        """The scan goes through the beams by their lane, which is their top bits reversed."""
        p, step_bits = self._p, exact_log2(self._design.cycles_per_vector)
        place = self._place.value
        scanned = p.at(Term.of(Cat(place[:step_bits], place[step_bits:][::-1]), 0), listed.time)
        is_scanning = p.at(Term.of(self._runs["scan"], 0), listed.time)
        return p.register("beam", Term.of(Mux(is_scanning.value, scanned.value, listed.value), listed.time))

    def _list_taken(self, beams: Ram, beam: Term, is_taken: Value) -> None:
        """The scan lists the beams that were taken, and so sorts them as the core needs."""
        p = self._p
        rank = Signal(range(self._design.antennas), reset_less=True)
        is_listed = p.at(Term.of(self._runs["scan"], 0), beam.time).value & is_taken
        beams.write(Term.of(is_listed, beam.time), Term.of(rank, beam.time), beam)
        p.m.d.sync += rank.eq(Mux(p.control("restarts_scan", self._runs["wait"]), 0, rank + is_listed))

    def _send(self, field: Term) -> int:
        """Returns the clocks from the program's last field to the last beat."""
        p, m = self._p, self._p.m
        m.submodules.gearbox = gearbox = Gearbox(p.target, self._layout.beat_words)
        width = cleared_at(p, "width", Term.of(self._width, 0), field.time)
        ends_image = p.at(Term.of(self._ends_image, 0), field.time)
        gearbox.feed(p, field=field.value, width=width.value, ends_image=ends_image.value)
        # The program stops while the buffer has less room than all the fields under way could take.
        has_left = stored_in(p, Signal(name="has_left"), Term.of(self.o.tvalid & self.o.tready, 0))
        under_way = field.time + gearbox.latency + _STOP_CLOCKS
        passing_through = OutputBuffer.latency + has_left.time + _STOP_CLOCKS
        depth = 1 << ceil_log2(under_way + passing_through)
        m.submodules.buffer = buffer = OutputBuffer(p.target, bits=self._design.load_bits, depth=depth)
        level = Signal(range(depth + 1))
        m.d.sync += [level.eq(level + gearbox.valid - has_left.value), self._go.eq(level < depth - under_way)]
        m.d.comb += [
            buffer.i.valid.eq(gearbox.valid),
            buffer.i.payload.samples.eq(gearbox.beat),
            buffer.i.payload.last.eq(gearbox.is_last),
            self.o.tvalid.eq(buffer.o.valid),
            self.o.tdata.eq(buffer.o.payload.samples),
            self.o.tlast.eq(buffer.o.payload.last),
            buffer.o.ready.eq(self.o.tready),
        ]
        return field.time + gearbox.latency + OutputBuffer.latency
