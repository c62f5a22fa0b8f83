"""The power of two by which an engine scales its channel."""

from amaranth import Const, Mux, Signal, signed
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Term
from beamforge.hw.arithmetic.selection import pipelined_select, select
from beamforge.hw.arithmetic.sums import Addend, total
from beamforge.hw.solver.array import load_layout
from beamforge.hw.solver.block import Block
from beamforge.hw.solver.circuits import bit_length, constant, magnitude, rails, stored_in
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target
from beamforge.model.solver.plan import REGULARISER_BITS, WORD_BITS


class Gain(Block):
    """Finds the channel's peak as it loads, and from that its gain and the regulariser.

    Ports:
        clear, loads, regulariser: Forget the last channel; the next one's entries; its κ.
        factor, is_boosted: With these, GAIN brings the peak to `peak_bits`.
        scaled: κ at that gain, in a pivot's units, and at least `lowest_regulariser`.

    Attributes:
        latency: From the last load to the factor.
    """

    def __init__(self, shape: SolverShape, target: Target) -> None:
        super().__init__(
            target,
            clear=In(1),
            loads=In(load_layout(shape.design)).array(shape.paths),
            regulariser=In(REGULARISER_BITS),
            factor=Out(signed(WORD_BITS)),
            is_boosted=Out(1),
            scaled=Out(shape.regulariser_bits),
        )
        p, plan, arriving = self._p, shape.plan, Const(0)
        shifts = range(plan.max_gain_shift, plan.peak_bits - WORD_BITS, -1)
        seen = Signal(len(shifts) - 1)
        for path, load in enumerate(self.loads):
            re, im = rails(Term.of(load.entry, 0))
            top_bits = Term.of(Mux(load.valid, (magnitude(re) | magnitude(im))[-len(seen) :], 0), re.time)
            top_bits = p.register(f"top_bits{path}", top_bits)
            arriving |= top_bits.value
        peak = stored_in(p, seen, Term.of(Mux(self.clear, 0, seen | arriving), top_bits.time))
        choice = p.register("choice", bit_length(peak))

        one = 1 << plan.factor_fraction
        factors = [
            constant((one - int(one * 2.0**s)) >> plan.boost_bits * (s > plan.factor_gain_shift), choice.time)
            for s in shifts
        ]
        self._give("factor", p.register("chosen", select(choice, factors)))
        if plan.boost_bits:
            self._give(
                "is_boosted", p.register("boosts", Term.of(choice.value < plan.boost_bits, choice.time))
            )
        self.latency = self.times["factor"]

        given, count = self._take("regulariser", 0), shape.design.solver_subcarriers
        summed = total(p, "summed", [Addend(given, bit) for bit in range(3) if (count >> bit) & 1])
        options = [
            Term.of(summed.value.as_unsigned().shift_left(plan.regulariser_shift + 2 * shift), choice.time)
            for shift in shifts
        ]
        scaled = pipelined_select(p, "scaled", choice, options)
        is_low = p.register("is_low", Term.of(scaled.value < plan.lowest_regulariser, scaled.time))
        floor = select(is_low, [p.at(scaled, is_low.time), constant(plan.lowest_regulariser, is_low.time)])
        self._give("scaled", p.register("floored", floor))
