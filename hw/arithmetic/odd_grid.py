"""Complex numbers on the odd grid, whose product needs no multiplier.

A two's complement rail k of n bits stands for 2k + 1 there. That is Σ ±2**bit, with a plus at each set bit of
the *biased* rail u = k + 2**(n − 1), so it equals 2u − (2**n − 1), and inverting the bits negates it exactly.
Taking both rails together, a number is (1 + j) Σ turn·2**bit, and each turn is 1, j, −1 or −j.
"""

from collections.abc import Sequence

from amaranth import Cat, Mux, Value

from beamforge.hw.arithmetic.heap import HeapShape, heap_sum
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term


def turned(p: Pipeline, name: str, operand: Complex, turner: Complex) -> list[Complex]:
    """For each of the turns of `turner`, from its lowest bit up: the biased rails of `operand` after it."""
    time = operand.time
    assert time == turner.time

    def named(label: str, value: Value) -> Value:
        return p.wire(f"{name}_{label}", Term.of(value, time)).value

    re, im = named("re", _biased(operand.re)), named("im", _biased(operand.im))
    inverts_re, inverts_im = (
        named("inverts_re", ~_biased(turner.re)),
        named("inverts_im", ~_biased(turner.im)),
    )
    swaps = named("swaps", inverts_re ^ inverts_im)
    # A bit of a result is a function of four bits: one LUT4.
    return [
        Complex(
            Term.of(Mux(swap, im, re) ^ invert_re.replicate(len(re)), time),
            Term.of(Mux(swap, re, im) ^ invert_im.replicate(len(im)), time),
        )
        for swap, invert_re, invert_im in zip(swaps, inverts_re, inverts_im, strict=True)
    ]


def negated(number: Complex) -> Complex:
    """The biased rails of −`number`."""
    return Complex(*(Term.of(~_biased(rail), rail.time) for rail in number))


def negated_sum_shape(count: int, bits: int) -> HeapShape:
    """The heap of `negated_sum`, for `count` numbers with rails of `bits`."""
    return HeapShape(((bits, 0),) * count, 0, (count * ((1 << bits) - 1)).bit_length(), is_inverted=True)


def negated_sum(p: Pipeline, name: str, numbers: Sequence[Complex]) -> Complex:
    """The unsigned sum of `negated` of each of `numbers`."""
    shape = negated_sum_shape(len(numbers), len(numbers[0].re.value))
    total = heap_sum(p, name, shape, [negated(number) for number in numbers])
    return Complex(*(Term.of(rail.value.as_unsigned(), rail.time) for rail in total))


def _biased(rail: Term) -> Value:
    return Cat(rail.value[:-1], ~rail.value[-1])
