"""The power of two by which an engine scales its channel."""

from collections.abc import Sequence

from amaranth import Const, Mux, Signal, Value
from amaranth.lib import data

from beamforge.hw.arithmetic.pipeline import Pipeline, Term
from beamforge.hw.arithmetic.selection import pipelined_select, select
from beamforge.hw.arithmetic.sums import Addend, total
from beamforge.hw.comments import describe
from beamforge.hw.solver.blocks import (
    bit_length,
    constant,
    magnitude,
    rails,
)
from beamforge.model.solver.plan import WORD_BITS, SolverPlan


class Gain:
    """Watches the channel load, and picks the power of two that brings its peak to `plan.peak_bits`.

    Attributes:
        factor: The factor of a GAIN operation, `latency` clocks after the last load.
        is_boosted: Whether that factor expects the channel `plan.boost_bits` higher.
        regulariser: κ at that gain, `regulariser.time` clocks after the last load.
    """

    def __init__(
        self, p: Pipeline, plan: SolverPlan, loads: Sequence[data.View], regulariser: Value, clear: Value
    ) -> None:
        describe(p.m, "Finds the channel's peak as it loads, and from that its gain and the regulariser.")
        shifts = range(plan.max_gain_shift, plan.peak_bits - WORD_BITS, -1)
        seen = Signal(len(shifts) - 1)
        arriving = Const(0)
        for path, load in enumerate(loads):
            re, im = rails(Term.of(load.entry, 0))
            top_bits = (magnitude(re) | magnitude(im))[-len(seen) :]
            arriving |= p.control(f"top_bits{path}", Mux(load.valid, top_bits, 0))
        p.m.d.sync += seen.eq(Mux(clear, 0, seen | arriving))
        choice = p.register("choice", bit_length(Term.of(seen, 2)))

        one = 1 << plan.factor_fraction
        boosts = [plan.boost_bits * (shift > plan.factor_gain_shift) for shift in shifts]
        factors = [
            constant((one - int(one * 2.0**shift)) >> boost, choice.time)
            for shift, boost in zip(shifts, boosts, strict=True)
        ]
        self.is_boosted = p.control("is_boosted", choice.value < plan.boost_bits)
        self.factor = p.register("factor", select(choice, factors))
        self.latency = self.factor.time

        given, count = Term.of(regulariser, 0), plan.design.solver_subcarriers
        summed = total(p, "summed", [Addend(given, bit) for bit in range(3) if (count >> bit) & 1])
        options = [
            Term.of(summed.value.as_unsigned().shift_left(plan.regulariser_shift + 2 * shift), choice.time)
            for shift in shifts
        ]
        scaled = pipelined_select(p, "scaled", choice, options)
        is_low = p.register("is_low", Term.of(scaled.value < plan.lowest_regulariser, scaled.time))
        floor = select(is_low, [p.at(scaled, is_low.time), constant(plan.lowest_regulariser, is_low.time)])
        self.regulariser = p.register("floored", floor)
