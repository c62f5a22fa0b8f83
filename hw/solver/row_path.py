"""The way of each user's channel from the input stream to an engine."""

from amaranth import Cat, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Complex, Term
from beamforge.hw.arithmetic.selection import pipelined_select
from beamforge.hw.arithmetic.sums import shifted
from beamforge.hw.solver.array import load_layout
from beamforge.hw.solver.block import Block
from beamforge.hw.solver.calibration import calibrated, factor_beat_ports, stored_factor
from beamforge.hw.solver.circuits import Ram, joined, rails, stored_in
from beamforge.hw.solver.phase import Phase
from beamforge.hw.solver.program import Counter
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target
from beamforge.hw.transform.ifft import Ifft
from beamforge.hw.transform.ifft_steps import plan_ifft
from beamforge.model.design import Design
from beamforge.model.solver.plan import INPUT_BITS


def beat_layout(shape: SolverShape) -> data.StructLayout:
    """A beat, and its number within its user's channel."""
    return data.StructLayout({"number": range(shape.channel_beats), "entries": shape.design.load_bits})


def label_layout(design: Design) -> data.StructLayout:
    """Whose channel this is, and where it goes."""
    return data.StructLayout(
        {
            "subcarrier": range(design.solver_subcarriers),
            "user": range(design.users),
            "ends_matrix": 1,
            "engine": range(design.solver_engines),
        }
    )


class RowPath(Block):
    """Buffers one user's channel, turns it into phase and into beamspace, and gives one entry per clock.

    Ports:
        beat, write: Fill one bank of the buffer.
        factor_beat: With calibration, the factors by which the entries are multiplied.
        start, label, is_idle: Send that bank on its way, while the other is filled. Only if `is_idle`.
        load, engines: An entry, and a bit for the engine that takes it. `load.valid` is left to that engine.

    Attributes:
        latency: From `start` to the last entry.
    """

    def __init__(self, shape: SolverShape, target: Target) -> None:
        design = shape.design
        super().__init__(
            target,
            beat=In(beat_layout(shape)),
            write=In(1),
            is_idle=Out(1),
            start=In(1),
            label=In(label_layout(design)),
            load=Out(load_layout(design)),
            engines=Out(design.solver_engines),
            **factor_beat_ports(shape, In),
        )
        p, m, self._shape = self._p, self._p.m, shape
        is_sending, label = (
            Signal(name="is_sending"),
            Signal(label_layout(design), name="own", reset_less=True),
        )
        antenna = Counter(m, "antenna", design.antennas)
        goes_on = Term.of(self.start | is_sending & ~antenna.advance(is_sending), 0)
        first = stored_in(p, is_sending, goes_on).time
        m.d.sync += label.eq(Mux(self.start, self.label, label))
        self._give("is_idle", Term.of(~is_sending & ~self.start, first + design.antennas))

        # From here on, times count from the first clock of `is_sending`.
        entry = self._buffered(antenna.value[::-1])
        if design.calibration_bits:
            bank = Signal(name="factor_bank", reset_less=True)
            m.d.sync += bank.eq(Mux(self.start, self.factor_beat.bank, bank))
            at = Term.of(antenna.value[::-1], 0)
            factor = stored_factor(p, shape, self.factor_beat, antenna=at, bank=Term.of(bank, 0))
            entry = calibrated(p, shape, entry, factor)
        if design.solver_subcarriers > 1:
            users = -(-design.users >> shape.path_bits)
            m.submodules.phase = phase = Phase(
                target, antennas=design.antennas, users=users, start=entry.time
            )
            user, is_first = label.user >> shape.path_bits, label.subcarrier == 0
            phase.feed(p, is_sending=is_sending, user=user, is_first=is_first, entry=entry)
            valid, sample = phase.valid, phase.term("turned")
        else:
            valid = Frames(p, is_sending, design.antennas).report("entry_valid", entry.time)
            sample = joined(Complex(*(shifted(rail, 1) for rail in rails(entry))))
        if design.has_transform:
            # Its twiddles are short, so it leaves the hard multipliers to the engines.
            m.submodules.ifft = ifft = Ifft(plan_ifft(shape.plan.ifft, target, lanes=1, dsps=0))
            m.d.comb += [ifft.i.valid.eq(valid), ifft.i.samples[0].eq(sample.value)]
            valid, sample = ifft.o.valid, Term.of(ifft.o.samples[0], sample.time + ifft.latency)
        self._deliver(valid, Term.of(sample.value, first + sample.time))
        self.latency = self.times["load"] + design.antennas - 1

    def _buffered(self, antenna: Value) -> Term:
        """The entry of `antenna`. The IFFT takes them in bit-reversed order, and `dense` does too."""
        p, shape = self._p, self._shape
        bank = Signal()
        place_bits = ceil_log2(shape.beat_entries)
        p.m.d.sync += bank.eq(bank ^ self.start)
        buffer = Ram(p, "buffer", bits=shape.design.load_bits, depth=2 << len(self.beat.number))
        at = Term.of(Cat(self.beat.number, bank), 0)
        buffer.write(Term.of(self.write, 0), at, Term.of(self.beat.entries, 0))
        beat = buffer.read(Term.of(Cat(antenna[place_bits:], ~bank), 0))
        entries = [
            Term.of(beat.value.word_select(n, 2 * INPUT_BITS), beat.time) for n in range(shape.beat_entries)
        ]
        place = p.at(Term.of(Cat(antenna[:place_bits], 0), 0), beat.time)
        return pipelined_select(p, "entry", place, entries)

    def _deliver(self, valid: Value, sample: Term) -> None:
        p, m, design = self._p, self._p.m, self._shape.design
        # The labels of the channels that are under way, and of the one that is being delivered.
        depth = (sample.time + design.antennas) // design.antennas + 1
        m.submodules.labels = labels = SyncFIFO(width=label_layout(design).size, depth=depth)
        label, column = data.View(label_layout(design), labels.r_data), Counter(m, "column", design.antennas)
        m.d.comb += [
            labels.w_en.eq(self.start),
            labels.w_data.eq(self.label),
            labels.r_en.eq(column.advance(valid)),
        ]
        m.d.sync += self.engines.eq(Mux(valid, 1 << label.engine, 0))
        load = Cat(
            0, label.ends_matrix & column.is_last, label.subcarrier, label.user, column.value, sample.value
        )
        self._give("load", p.register("delivered", Term.of(load, sample.time)))
