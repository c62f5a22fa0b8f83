"""Choosing how one lane is multiplied by its twiddles. Every form gives the same bits; the cheapest wins."""

from collections.abc import Sequence
from functools import cache
from typing import Literal, NamedTuple

from beamforge.hw.target import Target
from beamforge.hw.transform.digits import (
    TYPICAL_BITS,
    cheapest_factors,
    count_adders,
    nearest_turns,
    product_luts,
    quadrant,
    turn_digits,
)

DSPS_PER_ROTATOR = 3
# With a shorter fraction, a whole rotator in logic is no larger than the adders around its DSPs.
SHORTEST_DSP_FRACTION = 3
# A number for each clock of a vector.
BySlot = tuple[complex, ...]


class Rotation(NamedTuple):
    """round(sample · `first_turns` · `twiddles` / 2**`shift`), where a twiddle of 2**`fraction` means one.

    Rounding half to even is symmetric, so a quarter turn gives the same bits before it and after it.
    """

    form: Literal["multipliers", "constant", "one angle", "digits"]
    twiddles: BySlot
    fraction: int
    shift: int
    first_turns: BySlot = ()  # quarter turns that take an adder of their own, if any


def luts_saved_per_dsp(data_bits: int, twiddle_bits: int) -> float:
    """A rough figure for weighing rotators against other uses of a DSP."""
    shift_and_add = 2 * twiddle_bits * (2 * data_bits + 3)
    around_the_dsps = 5 * data_bits + 2 * twiddle_bits
    return (shift_and_add - around_the_dsps) / DSPS_PER_ROTATOR


def product_bound(peak: int, twiddles: Sequence[complex]) -> int:
    """The largest magnitude of a product's rails, if `peak` is that of the sample's."""
    return peak * int(max(abs(twiddle.real) + abs(twiddle.imag) for twiddle in twiddles))


@cache
def plan_rotation(
    twiddles: BySlot, target: Target, *, fraction: int, shift: int, has_dsps: bool, may_leave_turns: bool
) -> tuple[Rotation | None, BySlot]:
    """The rotator, if any is needed, and the quarter turns that it leaves to the next butterflies."""
    angles, left = _oblique_angles(twiddles, fraction), (1 + 0j,) * len(twiddles)
    quadrants, first_turns = tuple(map(quadrant, twiddles)), tuple[complex, ...]()
    if not angles and shift <= fraction and (may_leave_turns or set(quadrants) == {1}):
        return None, quadrants
    if len(angles) > 1 and has_dsps:
        return Rotation("multipliers", twiddles, fraction, shift), left
    nearest = tuple(nearest_turns(twiddles))
    rests = tuple(twiddle / turn for twiddle, turn in zip(twiddles, nearest, strict=True))
    if may_leave_turns:
        # A butterfly chooses among turns with up to a LUT for each bit, and so may the next.
        in_butterflies = 3 * TYPICAL_BITS * (len(set(nearest)) > 1)
        if len(angles) <= 1 or (
            _luts(rests, target, fraction, shift) + in_butterflies <= _luts(twiddles, target, fraction, shift)
        ):
            twiddles, left = rests, nearest
    elif len(angles) <= 1 and set(nearest) != {1}:
        twiddles, first_turns = rests, nearest
    rotation = Rotation("digits", twiddles, fraction, shift, first_turns)
    if len(set(twiddles)) == 1:
        return rotation._replace(form="constant"), left
    if len(angles) <= 1 and _is_bypassed(twiddles, target, fraction, shift):
        return rotation._replace(form="one angle"), left
    return rotation, left


def _oblique_angles(twiddles: BySlot, fraction: int) -> set[complex]:
    """The twiddles other than 1, once whole quarter turns are taken out."""
    return {twiddle / quadrant(twiddle) for twiddle in twiddles} - {1 << fraction}


def _luts(twiddles: BySlot, target: Target, fraction: int, shift: int) -> int:
    return product_luts(turn_digits(twiddles, target, fraction, shift), target, shift)


def _is_bypassed(twiddles: BySlot, target: Target, fraction: int, shift: int) -> bool:
    """Whether twiddles of 1 and one other angle are cheapest as that constant, with a way around it."""
    (angle,) = set(twiddles) - {1 << fraction}
    around = 1 + (shift > fraction)
    by_factors = 2 * TYPICAL_BITS * (count_adders(cheapest_factors(angle)) + 1 + around)
    return by_factors < _luts(twiddles, target, fraction, shift)
