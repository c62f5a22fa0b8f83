"""A row unit: from one stored row and the symbols to a finished sample."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Mux, Signal, Value

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term, complex_layout
from beamforge.hw.arithmetic.selection import pipelined_select
from beamforge.hw.arithmetic.sums import round_off, round_off_half_added, saturate, shifted
from beamforge.hw.comments import describe
from beamforge.hw.mac.operands import Unit, fold_part
from beamforge.hw.mac.products import Operands
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.scaling import max_exponent, row_rounding, value_bits


@dataclass
class RowResult:
    """A sample that is zero unless `live`, and whether it was clipped."""

    sample: Complex
    live: Term
    clipped: Term


class RowBuilder:
    """Fills the row units of the array `p`, whose stored values come `value_time` clocks after their slot."""

    def __init__(
        self, p: Pipeline, design: Design, frames: Frames, *, enabled: Value, value_time: int
    ) -> None:
        self._p, self._design, self._frames, self._time = p, design, frames, value_time
        self._fold = ArrayShape.of(design).fold
        self._enabled = p.at(Term.of(enabled, 0), value_time - 1)

    def build(self, index: int, unit: Unit, row: Any, operands: Operands) -> RowResult:
        """Unit number `index`, with its port `row` of the memory."""
        p, design, time = unit.p, self._design, self._time
        values = self._values(p, row)
        operands.columns = [p.sample_at(column, time) for column in operands.columns]
        if unit.products.takes_value_sum:
            stored = Complex.of(row.value_sum, time)
            operands.value_sum = stored.map(p.port, "value_sum_")
        row_sum = unit.products.combine(p, values, operands)
        if self._fold > 1:
            restart = p.port("restart", Term.of(self._part(time) == 0, time))
            row_sum = _accumulate(p, row_sum, restart, self._fold)
        live = p.port("live", Term.of(self._p.control(f"unit{index}_live", self._live(index)), time))
        exponent = p.port("exponent", Term.of(row.header.exponent, time)) if max_exponent(design) else None
        result = _finish(p, design, row_sum, exponent, live, half_added=unit.products.half_step > 0)
        about = "Multiplies a stored row by the symbols, and scales, rounds and clips the sum."
        describe(p.m, f"{about} The latency counts from the row's last values.", result.sample.time - time)
        return result

    def _values(self, p: Pipeline, row: Any) -> list[Complex]:
        design, time = self._design, self._time
        # An odd value's low bit is not stored.
        words = [Cat(1, value.re, 1, value.im) if design.has_odd_values else value for value in row.values]
        if design.taps % self._fold:
            # The last column has fewer users than clocks; its spare entries are never loaded.
            used = self._p.control("last_column_used", self._part(time - 1) < design.taps % self._fold)
            words[-1] = Mux(used, words[-1], 0)
        layout = complex_layout(value_bits(design))
        return [
            Complex.of(layout(p.port(f"value{column}", Term.of(word, time)).value), time)
            for column, word in enumerate(words)
        ]

    def _part(self, time: int) -> Value:
        return fold_part(self._design, self._frames, time).value

    def _live(self, unit: int) -> Value:
        """Whether this slot ends one of the unit's stored rows."""
        time, slots = self._enabled.time, self._design.cycles_per_vector
        used = self._design.rows * self._fold - unit * slots
        conditions = [self._frames.valid(time), self._enabled.value]
        if self._fold > 1:
            conditions.append(self._part(time).all())
        if used < slots:
            conditions.append(self._frames.slot(time).value < used)
        return Cat(conditions).all()


def _accumulate(p: Pipeline, part: Complex, restart: Term, fold: int) -> Complex:
    """The running sum of `part` since `restart`; a whole row every `fold` clocks."""
    restart, rails = p.at(restart, part.time), []
    for name, rail in p.sample_at(part, part.time)._asdict().items():
        whole = Term(Const(0), rail.low * fold, rail.high * fold, rail.time + 1)
        running = Signal(whole.shape, name=f"running_{name}", reset_less=True)
        p.m.d.sync += running.eq(Mux(restart.value, 0, running) + rail.value)
        rails.append(Term(running, whole.low, whole.high, whole.time))
    return Complex(*rails)


def _finish(
    p: Pipeline, design: Design, row_sum: Complex, exponent: Term | None, live: Term, *, half_added: bool
) -> RowResult:
    """Shift by the row's exponent, round and saturate."""
    rounding, row_sum = row_rounding(design), p.sample_at(row_sum, row_sum.time)
    assert rounding.bits is not None
    rails, flags = [], []
    for name, rail in row_sum._asdict().items():
        scaled = rail
        if exponent is not None:
            options = [shifted(rail, shift) for shift in range(max_exponent(design) + 1)]
            scaled = pipelined_select(p, f"scaled_{name}", p.at(exponent, rail.time), options)
        rounded = (round_off_half_added if half_added else round_off)(
            p, f"rounded_{name}", scaled, rounding.shift
        )
        fitted, flag = saturate(p, name, rounded, rounding.bits)
        gate = p.at(live, fitted.time).value
        rails.append(p.register(name, Term(Mux(gate, fitted.value, 0), fitted.low, fitted.high, fitted.time)))
        flags += [] if flag is None else [flag.value]
    sample = Complex(*rails)
    clipped = p.register("clipped", Term.of(Cat(flags).any() & gate, sample.time - 1))
    return RowResult(sample, p.at(live, sample.time), clipped)
