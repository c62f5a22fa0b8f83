"""The two ways to multiply a sample by a calibration factor: in logic, or in hard multipliers.

Both are exact. Their product holds half a step too much, so the rounding that follows needs no adder.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Value

from beamforge.hw.arithmetic.heap import HeapShape, heap_sum
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term, resized
from beamforge.hw.arithmetic.sums import add


class _Digit(NamedTuple):
    """Some bits of a recoded rail, from `shift` up. `multiples` has what each of their values stands for."""

    shift: int
    multiples: tuple[int, ...]

    @property
    def bits(self) -> int:
        return (len(self.multiples) - 1).bit_length()

    @property
    def negated(self) -> "_Digit":
        return self._replace(multiples=tuple(-multiple for multiple in self.multiples))


@dataclass(frozen=True)
class _Product:
    sample_bits: int
    factor_bits: int
    fraction: int  # the bits that will be rounded off

    @property
    def _half_step(self) -> int:
        return 1 << (self.fraction - 1)

    def _bounded(self, p: Pipeline, product: Complex) -> Complex:
        bound = 1 << (self.sample_bits + self.factor_bits - 1)
        return Complex(
            *(p.within(rail, self._half_step - bound, self._half_step + bound) for rail in product)
        )


class LogicProduct(_Product):
    """Each digit of the factor picks a multiple of a rail of the sample, and one bit heap sums them all.

    The digits are −1, 0, 1 and 2, so a bit of a multiple is one LUT4: it depends on the digit's two bits and
    on two of the sample's. The top digit, and a lone lowest bit, are simple enough for an adder's own LUTs.
    """

    dsps = 0

    @property
    def _pairs(self) -> range:
        """The lowest bit of each digit of two bits."""
        return range(1 - self.factor_bits % 2, self.factor_bits - 1, 2)

    @property
    def _digits(self) -> list[_Digit]:
        lowest = [_Digit(0, (0, 1))] * self._pairs.start
        # The top digit is the sign, −1 or 0, plus the carry of the recoding. Its value 2 does not occur.
        top = _Digit(self.factor_bits - 1, (0, 1, 0, -1))
        return [*lowest, *(_Digit(shift, (-1, 0, 1, 2)) for shift in self._pairs), top]

    def _word_bits(self, digit: _Digit) -> int:
        return self.sample_bits + max(map(abs, digit.multiples)) - 1

    @property
    def selection_luts(self) -> int:
        """For the four products of rails, and the recoding of the factor."""
        return 4 * len(self._pairs) * (self.sample_bits + 1) + 2 * self.factor_bits

    @property
    def heap(self) -> HeapShape:
        """The multiples of both rails, and then the ones that complete each negation."""
        words = [(self._word_bits(digit), digit.shift) for digit in self._digits] * 2
        ones = [(1, digit.shift) for digit in self._digits] * 2
        # A heap's words are unsigned, so each has its sign inverted, which adds this much.
        bias = sum(1 << (bits - 1 + shift) for bits, shift in words)
        return HeapShape(
            (*words, *ones[self._pairs.start :]),
            self._half_step - bias,
            self.sample_bits + self.factor_bits + 1,
        )

    @property
    def luts(self) -> int:
        return self.selection_luts + self.heap.luts

    def build(self, p: Pipeline, sample: Complex, factor: Complex) -> Complex:
        a, b = (rail.value for rail in factor.map(partial(self._recoded, p), "digits_"))
        sample = sample.map(p.register, "held_")
        time, words, ones = sample.time, [], []
        # The real rail is xa − yb, and the imaginary one xb + ya.
        for rail, for_re, for_im, is_subtracted in ((sample.re, a, b, False), (sample.im, b, a, True)):
            for digit in self._digits:
                re, re_one = self._multiple(rail.value, for_re, digit.negated if is_subtracted else digit)
                im, im_one = self._multiple(rail.value, for_im, digit)
                words.append(Complex(Term.of(re, time), Term.of(im, time)))
                if is_subtracted or min(digit.multiples) < 0:
                    ones.append(Complex(Term.of(re_one, time), Term.of(im_one, time)))
        return self._bounded(p, heap_sum(p, "sum", self.heap, words + ones))

    def _recoded(self, p: Pipeline, name: str, rail: Term) -> Term:
        """With 1 added to each pair of bits, their values 0 to 3 stand for −1 to 2."""
        offset = sum(1 << shift for shift in self._pairs)
        return p.register(name, Term.of(resized(rail.value + offset, self.factor_bits + 1), rail.time))

    def _multiple(self, rail: Value, digits: Value, digit: _Digit) -> tuple[Value, Value]:
        """`rail` times the digit, as a word with its sign inverted, and a one that is still to be added."""
        code, bits = digits[digit.shift :][: digit.bits], self._word_bits(digit)
        word, one = Const(0, bits), Const(0, 1)
        for value, multiple in enumerate(digit.multiples):
            if multiple:
                option = resized(rail.shift_left(abs(multiple) - 1), bits)
                word |= Mux(code == value, ~option if multiple < 0 else option, 0)
            if multiple < 0:
                one |= code == value
        return Cat(word[:-1], ~word[-1]), one


class MultiplierProduct(_Product):
    """(x + jy)(a + jb) from three products: a(x + y) − (a + b)y and a(x + y) − (a − b)x."""

    dsps = 3

    @property
    def operand_bits(self) -> int:
        return max(self.sample_bits, self.factor_bits) + 1

    @property
    def luts(self) -> int:
        """Three sums of rails, the half step, and the two differences."""
        product_bits = self.sample_bits + self.factor_bits + 1
        return self.sample_bits + 1 + 2 * (self.factor_bits + 1) + 3 * product_bits - self.fraction

    def build(self, p: Pipeline, sample: Complex, factor: Complex) -> Complex:
        common = p.product("times_re", add(p, "re_plus_im", *sample), factor.re)
        # The samples are narrower than their products, so it is they that wait for the common one.
        late = p.sample_at(sample, sample.time + 2)
        from_im = p.product("times_sum", late.im, add(p, "factor_sum", *factor))
        from_re = p.product("times_difference", late.re, add(p, "factor_difference", *factor, subtract=True))
        common = add(p, "common", common, Term(Const(1), 1, 1, common.time), shift=self.fraction - 1)
        re, im = (
            add(p, "sum_re", common, from_im, subtract=True),
            add(p, "sum_im", common, from_re, subtract=True),
        )
        return self._bounded(p, Complex(re, im))


Product = LogicProduct | MultiplierProduct
