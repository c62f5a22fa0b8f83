"""An engine's two divisions: by each step's pivot, and by the norm of the trial's matrix."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Mux, Signal, Value, signed
from amaranth.utils import ceil_log2

from beamforge.hw.arithmetic.multiplier import Multipliers
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term
from beamforge.hw.arithmetic.selection import pipelined_select, select
from beamforge.hw.arithmetic.sums import add
from beamforge.hw.comments import describe
from beamforge.hw.solver.blocks import (
    Ram,
    barrel_shifted,
    constant,
    product,
    saturated,
    tree_sum,
)
from beamforge.hw.solver.operations import Kind, Operations
from beamforge.model.solver import plan as fixed
from beamforge.model.solver.plan import MANTISSA_BITS, PIVOT_BITS, WORD_BITS, SolverPlan


class Divisors:
    """Divides by each step's pivot and by the root of the trial's energy. One normaliser serves both.

    Its outputs change only between passes, so they stand for whichever operation reads them.

    Attributes:
        shift: The bits by which the pivot of `step` is longer than the shortest.
        reciprocal: The inverse of that pivot's leading bits.
        target: The trial's target, and after MEASURE the true one.
        shift_time, reciprocal_time, target_time: When each is there, from a PIVOT's last part or a MEASURE.
    """

    def __init__(self, p: Pipeline, plan: SolverPlan, operations: Operations, step: Value) -> None:
        describe(
            p.m, "Turns each pivot into a shift and a reciprocal, and the trial's energy into the target."
        )
        self._p, self._plan, self._operations, self._step = p, plan, operations, step
        self.shortest_pivot = plan.lowest_regulariser.bit_length()
        self.shift = Signal(range(PIVOT_BITS - self.shortest_pivot + 1), name="pivot_shift")
        self.reciprocal = Signal(MANTISSA_BITS, name="reciprocal")
        self.target = Signal(signed(WORD_BITS), name="target", reset_less=True)
        self.stretch = Signal(range(plan.max_stretch + 1), name="stretch", reset_less=True)

    def build(
        self, multipliers: Multipliers, dots: Sequence[Complex], regulariser: Term, factors: Sequence[Complex]
    ) -> None:
        """Wire up the inputs, which come of the outputs."""
        p, operations = self._p, self._operations
        dot = dots[0].re
        if len(dots) > 1:
            unit = Term.of(operations.unit(dot.time), dot.time)
            dot = pipelined_select(p, "own_dot", unit, [each.re for each in dots])
        energy = self._energy(multipliers, factors)
        is_measure = operations.is_a(Kind.MEASURE, dot.time)
        # Rounding can leave a dot product just below zero.
        amount = Mux(is_measure, energy.value, Mux(dot.value[-1], 0, dot.value[:-1]))
        offset = Mux(is_measure, fixed.LOWEST_ENERGY, regulariser.value)
        amount, offset = (
            p.register(n, Term.of(v, dot.time)) for n, v in (("amount", amount), ("offset", offset))
        )
        whole = saturated(p, "divisor", add(p, "unclipped", amount, offset), PIVOT_BITS + 1)
        zeros, mantissa = _normalised(p, Term.of(whole.value.as_unsigned()[:PIVOT_BITS], whole.time))

        is_pivot = operations.is_a(Kind.PIVOT, zeros.time) & operations.is_last_part(zeros.time)
        shift = Term.of((PIVOT_BITS - self.shortest_pivot - zeros.value)[: len(self.shift)], zeros.time)
        self.shift_time = self._per_step("shifts", self.shift, Term.of(is_pivot, zeros.time), shift)
        self.reciprocal_time = self._per_step(
            "reciprocals", self.reciprocal, *_inverse(p, mantissa, is_pivot)
        )
        self._set_target(zeros, mantissa)
        self.energy_lag = energy.time - dot.time

    def _energy(self, multipliers: Multipliers, factors: Sequence[Complex]) -> Term:
        p, operations, design = self._p, self._operations, self._plan.design
        squares = [
            product(p, f"square{unit}_{name}", multipliers, rail, rail).within(0, 1 << (2 * WORD_BITS))
            for unit, factor in enumerate(factors)
            for name, rail in factor._asdict().items()
        ]
        across = tree_sum(p, "squares", squares)
        highest = across.high * design.rows * -(-design.users // len(factors))
        energy = Signal(range(highest + 1), reset_less=True)
        is_counted = operations.is_a(Kind.TRIAL_ROW, across.time - 1) & operations.is_last_part(
            across.time - 1
        )
        is_counted = p.control("is_counted", is_counted)
        with p.m.If(operations.is_a(Kind.KEEP, across.time)):
            p.m.d.sync += energy.eq(0)
        with p.m.Elif(is_counted):
            p.m.d.sync += energy.eq(energy + across.value)
        return Term.of(energy, across.time + 1)

    def _per_step(self, name: str, output: Signal, enable: Term, content: Term) -> int:
        """Keep `content` for the walk back. Returns when `output` has it."""
        ram = Ram(self._p, name, bits=len(output), depth=self._plan.design.rows)
        ram.write(enable, Term.of(self._step, enable.time), content)
        stored = ram.read(Term.of(self._step, enable.time + 1))
        self._p.m.d.comb += output.eq(stored.value)
        return stored.time

    def _set_target(self, zeros: Term, mantissa: Term) -> None:
        p, operations = self._p, self._operations
        leading_place = p.register("leading_place", Term.of((PIVOT_BITS - 1 - zeros.value)[:6], zeros.time))
        fraction = p.at(mantissa, leading_place.time).value[-1 - fixed.TARGET_TABLE_BITS : -1]
        index = Term.of(Cat(fraction, leading_place.value[0]), leading_place.time)
        # In logic, not ROM, so that it needs no initial values.
        entry = select(index, [constant(each, index.time) for each in self._plan.target_table])
        octaves = Term.of(leading_place.value[1:], leading_place.time)
        if most := self._plan.max_stretch:
            stretches = np.clip(np.arange(octaves.high + 1) - self._plan.stretch_from, 0, most).tolist()
            stretch = select(octaves, [constant(each, octaves.time) for each in stretches])
            with p.m.If(operations.is_a(Kind.MEASURE, stretch.time)):
                p.m.d.sync += self.stretch.eq(stretch.value)
            left = [constant(octave - each, octaves.time) for octave, each in enumerate(stretches)]
            octaves = select(octaves, left)
        target = saturated(
            p, "measured", barrel_shifted(p, "root", p.register("entry", entry), octaves, "right")
        )
        with p.m.If(operations.is_a(Kind.KEEP, 1)):
            p.m.d.sync += self.target.eq(self._plan.trial_target)
        with p.m.Elif(operations.is_a(Kind.MEASURE, target.time)):
            p.m.d.sync += self.target.eq(target.value)
        self.target_time = target.time + 1


def _normalised(p: Pipeline, term: Term) -> tuple[Term, Term]:
    """The leading zeros of `term`, and its bits from the leading one on."""
    flags: list[Term] = []
    for bit in reversed(range(ceil_log2(PIVOT_BITS - fixed.LOWEST_ENERGY.bit_length() + 1))):
        is_short = term.value[-(1 << bit) :] == 0
        moved = Mux(is_short, term.value.shift_left(1 << bit)[:PIVOT_BITS], term.value)
        flags.insert(0, p.register(f"is_short{bit}", Term.of(is_short, term.time)))
        term = p.register(f"normalised{bit}", Term.of(moved, term.time))
    zeros = Cat(p.at(flag, term.time).value for flag in flags)
    return Term.of(zeros, term.time), Term.of(term.value[-MANTISSA_BITS:], term.time)


def _inverse(p: Pipeline, mantissa: Term, start: Value) -> tuple[Term, Term]:
    """A pulse, and with it a row of ones divided by `mantissa`. Long division gives one bit a clock."""
    m = p.m
    divisor, remainder, quotient = (
        Signal(MANTISSA_BITS, name=name, reset_less=True) for name in ("mantissa", "remainder", "quotient")
    )
    progress = Signal(MANTISSA_BITS + 1)
    brought_down = Cat(1, remainder)
    less = brought_down - divisor
    m.d.sync += [
        remainder.eq(Mux(less[-1], brought_down, less)),
        quotient.eq(Cat(~less[-1], quotient)),
        progress.eq(Cat(start, progress)),
    ]
    with m.If(start):
        m.d.sync += [divisor.eq(mantissa.value), remainder.eq((1 << (MANTISSA_BITS - 1)) - 1)]
    time = mantissa.time + len(progress)
    return Term.of(progress[-1], time), Term.of(quotient, time)
