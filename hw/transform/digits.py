"""Ways to write whole complex numbers so that multiplying by them takes few adders."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice

from beamforge.hw.target import Target
from beamforge.hw.transform.product_plan import RailPlan, Word, plan_rail, turned_rail

# Multiplying by one of these only swaps and negates rails.
QUARTER_TURNS = (1 + 0j, 1j, -1 + 0j, -1j)
_DIGITS = (0j, *QUARTER_TURNS)
# Spellings are compared for a sample of this many bits.
TYPICAL_BITS = 10
# Zero digits can save words where the twiddles are this few or their fraction this short.
_FEW_TWIDDLES, _SHORT_FRACTION = 4, 2
_SPELLINGS_TRIED = 12

# Shifts, each with a digit for every twiddle, such that a twiddle is Σ digit·2**shift.
Columns = list[tuple[int, tuple[complex, ...]]]


def quadrant(twiddle: complex) -> complex:
    """The quarter turn that takes the first quadrant to that of `twiddle`."""
    return next(turn for turn in QUARTER_TURNS if (first := twiddle / turn).real > 0 and first.imag >= 0)


def nearest_turns(twiddles: Sequence[complex]) -> list[complex]:
    """The quarter turn nearest to each. Those halfway all go the way that leaves fewer different turns."""

    def nearest(twiddle: complex, side: int) -> complex:
        return max(QUARTER_TURNS, key=lambda turn: ((twiddle / turn).real, side * (twiddle / turn).imag))

    ways = ([nearest(twiddle, side) for twiddle in twiddles] for side in (1, -1))
    return min(ways, key=lambda turns: len(set(turns)))


def signed_digits(number: int) -> list[tuple[int, bool]]:
    """The fewest (shift, negative) pairs whose ±2**shift add up to `number`."""
    digits, shift = [], 0
    while number:
        if number & 1:
            digit = 2 - number % 4
            digits.append((shift, digit < 0))
            number -= digit
        number >>= 1
        shift += 1
    return digits


def count_adders(factors: Sequence[complex]) -> int:
    """For one rail, to multiply by `factors` in turn."""
    return sum(len(signed_digits(int(f.real))) + len(signed_digits(int(f.imag))) - 1 for f in factors)


def _divided(number: complex, divisor: complex) -> complex | None:
    product, norm = number * divisor.conjugate(), (divisor * divisor.conjugate()).real
    return None if product.real % norm or product.imag % norm else product / norm


def _one_adder_factors(limit: float) -> Iterator[complex]:
    yield 1 + 1j
    for shift in range(1, int(limit).bit_length() + 1):
        yield from ((1 << shift) + turn for turn in QUARTER_TURNS if (1 << shift) + turn != 1)


@cache
def cheapest_factors(constant: complex) -> tuple[complex, ...]:
    """Factors of `constant` to multiply by in turn: 45 + 45j is (1 + j)·3·15, three adders and not seven."""
    options: list[tuple[complex, ...]] = [(constant,)]
    for factor in _one_adder_factors(abs(constant)):
        if (rest := _divided(constant, factor)) is not None:
            # The last factor's adder also rounds, for which its highest digit had best be positive.
            (turn,) = nearest_turns([rest])
            options.append((factor * turn, *cheapest_factors(rest / turn)))
    return min(options, key=lambda factors: (count_adders(factors), len(factors)))


def constant_columns(constant: complex) -> Columns:
    """The signed digits of both rails of `constant`."""
    return [
        (shift, (-axis if is_negative else axis,))
        for part, axis in ((constant.real, 1 + 0j), (constant.imag, 1j))
        for shift, is_negative in signed_digits(int(part))
    ]


def plan_product(columns: Columns, target: Target, shift: int, bits: int = TYPICAL_BITS) -> list[RailPlan]:
    """For each rail of a sample of `bits` bits, with `shift` bits rounded off."""
    return [
        plan_rail(
            [
                Word(place, tuple(turned_rail(digit, rail) if digit else None for digit in digits))
                for place, digits in columns
            ],
            target,
            shift,
            bits,
        )
        for rail in range(2)
    ]


def product_luts(columns: Columns, target: Target, shift: int) -> int:
    """For both rails of a typical sample."""
    return sum(plan.luts for plan in plan_product(columns, target, shift))


def turn_digits(twiddles: Sequence[complex], target: Target, fraction: int, shift: int) -> Columns:
    """The cheapest spelling found, for a product that has `shift` bits rounded off.

    A digit is a quarter turn or zero. No shift uses all five, so choosing among them fits one LUT4.
    """
    distinct = tuple(sorted(set(twiddles), key=lambda twiddle: (twiddle.real, twiddle.imag)))
    return [
        (place, tuple(digits[distinct.index(twiddle)] for twiddle in twiddles))
        for place, digits in _cheapest_columns(distinct, target, fraction, shift)
    ]


@cache
def _cheapest_columns(twiddles: tuple[complex, ...], target: Target, fraction: int, shift: int) -> Columns:
    shifts = (0, *range(fraction + 1))
    # Quarter turns alone reach every number whose rails differ in parity; a leading 1 mends the rest.
    leads = [complex((twiddle.real + twiddle.imag + 1) % 2) for twiddle in twiddles]
    spellings = [
        (lead, *_spellings(twiddle - lead, shifts[1:], QUARTER_TURNS)[0])
        for twiddle, lead in zip(twiddles, leads, strict=True)
    ]
    options = [_columns(shifts, spellings)]
    if len(twiddles) <= _FEW_TWIDDLES or fraction <= _SHORT_FRACTION:
        thinned = {_thinned((*shifts, fraction), first, twiddles) for first in range(len(shifts) + 1)}
        shortest = [each for each in sorted(thinned) if len(each) == min(map(len, thinned))]
        options += [_improved(each, twiddles, target, shift) for each in shortest]
    return min(options, key=lambda columns: _cost(columns, target, shift))


def _columns(shifts: Sequence[int], spellings: Sequence[Sequence[complex]]) -> Columns:
    columns = zip(shifts, zip(*spellings, strict=True), strict=True)
    return [(shift, digits) for shift, digits in columns if any(digits)]


def _cost(columns: Columns, target: Target, shift: int) -> tuple[int, int]:
    too_wide = sum(len(set(digits)) > target.lut_inputs for _, digits in columns)
    return too_wide, product_luts(columns, target, shift)


def _improved(shifts: tuple[int, ...], twiddles: Sequence[complex], target: Target, shift: int) -> Columns:
    """Give each twiddle in turn the spelling that goes best with those before it, and then with all."""
    chosen: dict[complex, tuple[complex, ...]] = {}
    for twiddle in 2 * list(twiddles):
        options = [chosen | {twiddle: spelling} for spelling in _spellings(twiddle, shifts, _DIGITS)]
        if len(options) > 1:
            options.sort(key=lambda option: _cost(_columns(shifts, list(option.values())), target, shift))
        chosen = options[0]
    return _columns(shifts, list(chosen.values()))


@cache
def _spellings(
    number: complex, shifts: tuple[int, ...], alphabet: tuple[complex, ...]
) -> tuple[tuple[complex, ...], ...]:
    """The first few ways to give each of `shifts` a digit."""
    if not shifts:
        return () if number else ((),)
    weight = 1 << shifts[0]
    too_far = abs(number.real) + abs(number.imag) > sum(1 << shift for shift in shifts)
    if too_far or number.real % weight or number.imag % weight:
        return ()
    ways = (
        (digit, *rest)
        for digit in alphabet
        for rest in _spellings(number - digit * weight, shifts[1:], alphabet)
    )
    return tuple(islice(ways, _SPELLINGS_TRIED))


def _thinned(shifts: tuple[int, ...], first: int, twiddles: Sequence[complex]) -> tuple[int, ...]:
    """Drop every shift that these few twiddles can do without, trying them from the `first` on."""
    for shift in shifts[first:] + shifts[:first]:
        fewer = shifts[: shifts.index(shift)] + shifts[shifts.index(shift) + 1 :]
        if all(_spellings(twiddle, fewer, _DIGITS) for twiddle in twiddles):
            shifts = fewer
    return shifts
