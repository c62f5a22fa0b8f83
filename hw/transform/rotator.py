"""The hardware of a `rotation_plan`: one lane times its twiddles."""

from collections.abc import Sequence
from functools import partial

from amaranth import Const

from beamforge.hw.arithmetic.frames import Frames, SlotTables
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term
from beamforge.hw.arithmetic.selection import select
from beamforge.hw.arithmetic.sums import Addend, add, round_off, total
from beamforge.hw.transform.digits import (
    Columns,
    cheapest_factors,
    constant_columns,
    plan_product,
    turn_digits,
)
from beamforge.hw.transform.product import Product, turned_sum
from beamforge.hw.transform.product_plan import turned_rail
from beamforge.hw.transform.rotation_plan import Rotation, product_bound

_RAILS = ("re", "im")


class Rotator:
    """Builds `rotation` in `p`."""

    def __init__(self, p: Pipeline, frames: Frames, rotation: Rotation) -> None:
        self._p, self._rotation, self._tables = p, rotation, SlotTables(p, frames)
        self._fraction, self._shift = rotation.fraction, rotation.shift

    def rotate(self, sample: Complex) -> Complex:
        form, twiddles = self._rotation.form, self._rotation.twiddles
        if self._rotation.first_turns:
            sample = self._by_quarter_turns(self._ready(sample), self._rotation.first_turns)
        if form == "constant":
            return self._by_constant(sample, twiddles[0])
        sample = self._ready(sample)
        if form == "multipliers":
            return self._by_multipliers(sample, twiddles)
        if form == "one angle":
            return self._by_one_angle(sample, twiddles)
        columns = turn_digits(twiddles, self._p.target, self._fraction, self._shift)
        return self._by_digits(sample, columns, product_bound(sample.peak, twiddles))

    def _ready(self, sample: Complex) -> Complex:
        """From registers, and late enough for tables to be read."""
        sample = self._p.settled("sample", sample)
        return self._p.sample_at(sample, max(sample.time, SlotTables.LEAD))

    def _by_quarter_turns(self, sample: Complex, turns: Sequence[complex]) -> Complex:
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
            bound = product_bound(peak, [so_far])
            rails = []
            for rail, name in enumerate(_RAILS):
                picks = [(shift, turned_rail(digit, rail)) for shift, (digit,) in constant_columns(factor)]
                addends = [Addend(sample[pick.rail], shift, pick.is_inverted) for shift, pick in picks]
                rails.append(self._p.within(total(self._p, f"factor{step}_{name}", addends), -bound, bound))
            sample = Complex(*rails)
        return self._by_digits(sample, constant_columns(last), product_bound(peak, [constant]))

    def _by_multipliers(self, sample: Complex, twiddles: Sequence[complex]) -> Complex:
        """(x + jy)(c + js) from three products: c(x + y) − (c + s)y and c(x + y) − (c − s)x."""
        p = self._p
        both = add(p, "re_plus_im", sample.re, sample.im)
        assert both.shape.width <= p.target.multiplier_bits

        def times(name: str, term: Term, factors: list[float]) -> Term:
            table = self._tables.read(name, [int(factor) for factor in factors], both.time)
            return p.product(f"times_{name}", term, table)

        common = times("cos", both, [w.real for w in twiddles])
        from_im = times("cos_plus_sin", sample.im, [w.real + w.imag for w in twiddles])
        from_re = times("cos_minus_sin", sample.re, [w.real - w.imag for w in twiddles])
        bound = product_bound(sample.peak, twiddles)
        re = p.within(add(p, "product_re", common, from_im, subtract=True), -bound, bound)
        im = p.within(add(p, "product_im", common, from_re, subtract=True), -bound, bound)
        return Complex(re, im).map(partial(round_off, p, shift=self._shift))

    def _by_digits(self, sample: Complex, columns: Columns, bound: int) -> Complex:
        product = Product(self._p, self._tables, self._p.sample_at(sample, sample.time))
        plans = zip(_RAILS, plan_product(columns, self._p.target, self._shift), strict=True)
        return Complex(*(product.rounded(name, plan, shift=self._shift, bound=bound) for name, plan in plans))
