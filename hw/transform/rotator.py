"""Multiplication of one lane by its twiddles. Every form gives the same bits; the cheapest is used."""

from collections.abc import Sequence
from functools import partial

from amaranth import Const

from beamforge.hw.arithmetic.frames import Frames, SlotTables
from beamforge.hw.arithmetic.multiplier import Multipliers
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term
from beamforge.hw.arithmetic.selection import select
from beamforge.hw.arithmetic.sums import Addend, add, round_off, total
from beamforge.hw.transform.digits import (
    TYPICAL_BITS,
    Columns,
    cheapest_factors,
    constant_columns,
    count_adders,
    nearest_turns,
    plan_product,
    product_luts,
    quadrant,
    turn_digits,
)
from beamforge.hw.transform.product import Product, turned_sum
from beamforge.hw.transform.product_plan import turned_rail

DSPS_PER_ROTATOR = 3
# With a shorter fraction, a whole rotator in logic is no larger than the adders around its DSPs.
_SHORTEST_DSP_FRACTION = 3
_RAILS = ("re", "im")


def luts_saved_per_dsp(data_bits: int, twiddle_bits: int) -> float:
    """A rough figure for weighing rotators against other uses of a DSP."""
    shift_and_add = 2 * twiddle_bits * (2 * data_bits + 3)
    around_the_dsps = 5 * data_bits + 2 * twiddle_bits
    return (shift_and_add - around_the_dsps) / DSPS_PER_ROTATOR


def may_use_dsps(multipliers: Multipliers, fraction: int) -> bool:
    return fraction >= _SHORTEST_DSP_FRACTION and multipliers.has_left(DSPS_PER_ROTATOR)


def oblique_angles(twiddles: Sequence[complex], fraction: int) -> set[complex]:
    """The twiddles other than 1, once whole quarter turns are taken out."""
    return {twiddle / quadrant(twiddle) for twiddle in twiddles} - {1 << fraction}


def turns_worth_leaving(twiddles: Sequence[complex], fraction: int, shift: int) -> list[complex]:
    """A quarter turn of each twiddle for the butterflies to apply, so that its rotator has less to do."""
    turns = nearest_turns(twiddles)
    if len(oblique_angles(twiddles, fraction)) <= 1:
        return turns
    rests = [twiddle / turn for twiddle, turn in zip(twiddles, turns, strict=True)]
    whole, reduced = (product_luts(turn_digits(each, fraction, shift), shift) for each in (twiddles, rests))
    # A butterfly chooses among turns with up to a LUT for each bit, and so may the next.
    in_butterflies = 3 * TYPICAL_BITS * (len(set(turns)) > 1)
    return turns if reduced + in_butterflies <= whole else [1] * len(turns)


def is_bypassed(twiddles: Sequence[complex], fraction: int, shift: int) -> bool:
    """Whether twiddles of 1 and one other angle are cheapest as that constant, with a way around it."""
    (angle,) = set(twiddles) - {1 << fraction}
    around = 1 + (shift > fraction)
    by_factors = 2 * TYPICAL_BITS * (count_adders(cheapest_factors(angle)) + 1 + around)
    return by_factors < product_luts(turn_digits(twiddles, fraction, shift), shift)


class Rotator:
    """round(sample · twiddles[slot] / 2**`shift`), where a twiddle of 2**`fraction` stands for one."""

    def __init__(self, p: Pipeline, frames: Frames, multipliers: Multipliers, *, fraction: int, shift: int):
        self._p, self._multipliers, self._fraction, self._shift = p, multipliers, fraction, shift
        self._tables = SlotTables(p, frames)

    def rotate(
        self, sample: Complex, twiddles: Sequence[complex], *, may_leave_turns: bool
    ) -> tuple[Complex, list[complex]]:
        """Returns the product, and the quarter turn that it still lacks in each slot.

        Rounding half to even is symmetric, so a quarter turn gives the same bits before it and after it.
        """
        fraction, shift, turns = self._fraction, self._shift, [1 + 0j] * len(twiddles)
        has_many_angles = len(oblique_angles(twiddles, fraction)) > 1
        widest = max((2 * sample.peak - 1).bit_length() + 1, fraction + 2)
        wants_dsps = has_many_angles and may_use_dsps(self._multipliers, fraction)
        if wants_dsps and self._multipliers.claim(DSPS_PER_ROTATOR, widest):
            return self._by_multipliers(self._ready(sample), twiddles), turns
        if may_leave_turns:
            turns = turns_worth_leaving(twiddles, fraction, shift)
            twiddles = [twiddle / turn for twiddle, turn in zip(twiddles, turns, strict=True)]
        elif not has_many_angles:
            sample = self._by_quarter_turns(sample, nearest := nearest_turns(twiddles))
            twiddles = [twiddle / turn for twiddle, turn in zip(twiddles, nearest, strict=True)]
        if len(set(twiddles)) == 1:
            return self._by_constant(sample, twiddles[0]), turns
        if not has_many_angles and is_bypassed(twiddles, fraction, shift):
            return self._by_one_angle(self._ready(sample), twiddles), turns
        bound = _product_bound(sample.peak, twiddles)
        return self._by_digits(self._ready(sample), turn_digits(twiddles, fraction, shift), bound), turns

    def _ready(self, sample: Complex) -> Complex:
        """From registers, and late enough for tables to be read."""
        sample = self._p.settled("sample", sample)
        return self._p.sample_at(sample, max(sample.time, SlotTables.LEAD))

    def _by_quarter_turns(self, sample: Complex, turns: Sequence[complex]) -> Complex:
        if set(turns) == {1}:
            return sample
        sample = self._ready(sample)
        zero = Term(Const(0), 0, 0, sample.time)
        rails = [
            turned_sum(
                self._p, self._tables, f"turned_{name}", zero, sample, [turned_rail(t, rail) for t in turns]
            )
            for rail, name in enumerate(_RAILS)
        ]
        return Complex(*rails)

    def _by_one_angle(self, sample: Complex, angles: Sequence[complex]) -> Complex:
        """Twiddles that are all either 1 or the same other angle."""
        p, unit = self._p, 1 << self._fraction
        (angle,) = set(angles) - {unit}
        level = sample.map(partial(round_off, p, shift=self._shift - self._fraction), "level_")
        tilted = self._by_constant(sample, angle)
        time = tilted.time
        level, tilted = p.sample_at(level, time), p.sample_at(tilted, time)
        tilt = self._tables.read("tilt", [int(angle != unit) for angle in angles], time)
        return Complex(*(p.register(n, select(tilt, [level[r], tilted[r]])) for r, n in enumerate(_RAILS)))

    def _by_constant(self, sample: Complex, constant: complex) -> Complex:
        if constant == 1 << self._fraction:
            return sample.map(partial(round_off, self._p, shift=self._shift - self._fraction))
        peak, so_far = sample.peak, 1 + 0j
        *factors, last = cheapest_factors(constant)
        for step, factor in enumerate(factors):
            so_far *= factor
            bound = _product_bound(peak, [so_far])
            rails = []
            for rail, name in enumerate(_RAILS):
                picks = [(shift, turned_rail(digit, rail)) for shift, (digit,) in constant_columns(factor)]
                addends = [Addend(sample[pick.rail], shift, pick.is_inverted) for shift, pick in picks]
                rails.append(total(self._p, f"factor{step}_{name}", addends).within(-bound, bound))
            sample = Complex(*rails)
        return self._by_digits(sample, constant_columns(last), _product_bound(peak, [constant]))

    def _by_multipliers(self, sample: Complex, twiddles: Sequence[complex]) -> Complex:
        """(x + jy)(c + js) from three products: c(x + y) − (c + s)y and c(x + y) − (c − s)x."""
        p = self._p
        both = add(p, "re_plus_im", sample.re, sample.im)

        def times(name: str, term: Term, factors: list[float]) -> Term:
            table = self._tables.read(name, [int(factor) for factor in factors], both.time)
            return self._multipliers.product(p, f"times_{name}", term, table)

        common = times("cos", both, [w.real for w in twiddles])
        from_im = times("cos_plus_sin", sample.im, [w.real + w.imag for w in twiddles])
        from_re = times("cos_minus_sin", sample.re, [w.real - w.imag for w in twiddles])
        bound = _product_bound(sample.peak, twiddles)
        re = add(p, "product_re", common, from_im, subtract=True).within(-bound, bound)
        im = add(p, "product_im", common, from_re, subtract=True).within(-bound, bound)
        return Complex(re, im).map(partial(round_off, p, shift=self._shift))

    def _by_digits(self, sample: Complex, columns: Columns, bound: int) -> Complex:
        product = Product(self._p, self._tables, self._p.sample_at(sample, sample.time))
        plans = zip(_RAILS, plan_product(columns, self._shift), strict=True)
        return Complex(*(product.rounded(name, plan, shift=self._shift, bound=bound) for name, plan in plans))


def _product_bound(peak: int, twiddles: Sequence[complex]) -> int:
    return peak * int(max(abs(twiddle.real) + abs(twiddle.imag) for twiddle in twiddles))
