"""The ways to form Σ value · symbol / (1 + j) along a row: in logic, or in hard multipliers.

Each has a `prepare` step that needs only the symbols, so that row units with the same symbols share it.
Their sum holds `half_step` too much: half a step of the rounding that follows, or zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from amaranth import Cat

from beamforge.hw.arithmetic.heap import HeapShape, heap_sum
from beamforge.hw.arithmetic.odd_grid import negated, negated_sum, negated_sum_shape, turned
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term, resized
from beamforge.hw.arithmetic.sums import Addend, add, total
from beamforge.hw.memory.row_ports import stores_value_sums
from beamforge.hw.target import Target
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.scaling import max_exponent, row_rounding, value_bits

# A smaller saving does not pay for the registers and the long wires around a DSP.
LUTS_WORTH_A_DSP = 16


@dataclass
class Operands:
    """What a row unit multiplies its values by, and the sums that `HeapProducts` may be given ready-made."""

    columns: list[Complex]
    symbol_sum: Complex | None = None
    value_sum: Complex | None = None


class HeapProducts:
    """In logic: each symbol is turned by each digit of its value, and all is summed as one bit heap.

    That is the product of two numbers on the odd grid; see `odd_grid`. A plain value or an `iq` symbol lies
    1 + j below its place on that grid, so the other factor is subtracted once. Along a row those
    corrections add up to the sum of the symbols, which all row units share unless their taps are addressed,
    and to the sum of the values, which the memory may hold. Else they join the heap word by word.

    Attributes:
        half_step: Added to the sum, if it goes straight on to be rounded. That saves the rounding's adder.
    """

    def __init__(self, design: Design) -> None:
        shape, shift = ArrayShape.of(design), row_rounding(design).shift
        # A folded row's spare entries must be zero, which the odd grid lacks.
        self._is_plain = not design.has_odd_values or design.taps % shape.fold > 0
        self._is_iq = design.symbol_format == "iq"
        self._digits = value_bits(design) if self._is_plain else design.coefficient_bits
        self.shares_symbol_sum = self._is_plain and not design.has_addressed_taps and shape.units > 1
        self.takes_value_sum = stores_value_sums(design)
        is_rounded_next = shape.fold == 1 and not max_exponent(design) and shift > 0
        self.half_step = 1 << (shift - 1) if is_rounded_next else 0

        words = [(design.symbol_bits, digit) for digit in range(self._digits)] * shape.columns
        self.turn_luts = 2 * sum(bits for bits, _ in words)
        has_loose_words = False
        for is_needed, is_summed, bits in (
            (self._is_plain, self.shares_symbol_sum, design.symbol_bits),
            (self._is_iq, self.takes_value_sum, self._digits),
        ):
            if is_summed:
                words.append((negated_sum_shape(shape.columns, bits).bits, 0))
            elif is_needed:
                words += [(bits, 0)] * shape.columns
                has_loose_words = True

        # Each word w stands for 2w less its largest value. A plain value counts double on the odd grid.
        value_peak = (1 << self._digits) - 1 + self._is_plain
        symbol_peak = (1 << design.symbol_bits) - 1 + self._is_iq
        offset = shape.columns * (value_peak * symbol_peak - 2 * self._is_plain * self._is_iq)
        self._bound = (shape.columns * value_peak * symbol_peak) >> self._is_plain
        constant, self._lowest_bit = divmod((self.half_step << self._is_plain) - offset, 2)
        bits = (self._bound + self.half_step).bit_length() + self._is_plain
        self.heap = HeapShape(tuple(words), constant, bits, is_inverted=has_loose_words)
        self.luts_per_product = (self.turn_luts + self.heap.luts) / shape.columns

    def prepare(self, p: Pipeline, symbols: Sequence[Complex]) -> Operands:
        return Operands(
            list(symbols), negated_sum(p, "symbol_sum", symbols) if self.shares_symbol_sum else None
        )

    def combine(self, p: Pipeline, values: Sequence[Complex], operands: Operands) -> Complex:
        codes = [
            Complex(*(Term.of(rail.value[-self._digits :], rail.time) for rail in value)) for value in values
        ]
        words = []
        for column, (code, symbol) in enumerate(zip(codes, operands.columns, strict=True)):
            words += turned(p, f"column{column}", symbol, code)
        if self._is_plain:
            words += [operands.symbol_sum] if operands.symbol_sum else map(negated, operands.columns)
        if self._is_iq:
            words += [operands.value_sum] if operands.value_sum else map(negated, codes)
        low, high = self.half_step - self._bound, self.half_step + self._bound
        rails = []
        for rail in heap_sum(p, "sum", self.heap, words):
            whole = rail.value if self._is_plain else Cat(self._lowest_bit, rail.value).as_signed()
            rails.append(p.within(Term.of(whole, rail.time), low, high))
        return Complex(*rails).map(p.wire, "sum_")


class MultiplierProducts:
    """Hard multipliers: two per product where both rails of a symbol fit one operand, else four."""

    half_step = 0
    takes_value_sum = False

    def __init__(self, design: Design, target: Target) -> None:
        self._value_bits = value_bits(design)
        self._is_iq = design.symbol_format == "iq"
        self._limit = (1 << design.symbol_bits) - 1 + self._is_iq
        symbol_bits = self._limit.bit_length() + 1
        self._product_bits = self._value_bits + symbol_bits - 1
        # Two spare bits let four products add up before their rails must be parted.
        self._field_bits = min(target.multiplier_bits - symbol_bits, self._product_bits + 2)
        self._packed = self._field_bits >= self._product_bits
        self.dsps_per_product = 2 if self._packed else 4
        self.operand_bits = max(self._value_bits, symbol_bits + self._packed * self._field_bits)
        self.luts_per_product = 4 * (self._product_bits + 3)

    def prepare(self, p: Pipeline, symbols: Sequence[Complex]) -> Operands:
        """For z = symbol / (1 + j): z and jz with packed rails, or else just the rails of z."""
        columns = []
        for column, (i, q) in enumerate(symbols):
            # Amplitudes 2i + 1 and 2q + 1 give i + q + 1, which is i − ~q.
            both = i.value + q.value if self._is_iq else i.value - ~q.value
            re, im, minus_im = (
                Term(value, -self._limit, self._limit, i.time)
                for value in (both, q.value - i.value, i.value - q.value)
            )
            re, im = p.register(f"z{column}_re", re), p.register(f"z{column}_im", im)
            if self._packed:
                minus_im = p.register(f"z{column}_minus_im", minus_im)
                z = add(p, f"z{column}", re, im, shift=self._field_bits)
                re, im = z, add(p, f"jz{column}", minus_im, re, shift=self._field_bits)
            columns.append(Complex(re, im))
        return Operands(columns)

    def combine(self, p: Pipeline, values: Sequence[Complex], operands: Operands) -> Complex:
        pairs = list(enumerate(zip(values, operands.columns, strict=True)))
        product_bound = self._limit << (self._value_bits - 1)
        re: list[Addend] = []
        im: list[Addend] = []
        if self._packed:
            group = 1 << (self._field_bits - self._product_bits)
            for first in range(0, len(pairs), group):
                products = [
                    Addend(p.product(f"column{column}_times{rail}", value[rail], operand[rail]))
                    for column, (value, operand) in pairs[first : first + group]
                    for rail in range(2)
                ]
                packed = total(p, f"group{first}_sum", products)
                bound = len(products) // 2 * product_bound
                low = resized(packed.value, self._field_bits).as_signed()
                # A negative low rail borrowed one.
                high = packed.value.shift_right(self._field_bits) + low[-1]
                re.append(Addend(p.register(f"group{first}_re", Term(low, -bound, bound, packed.time))))
                im.append(Addend(p.register(f"group{first}_im", Term(high, -bound, bound, packed.time))))
        else:
            for column, (value, z) in pairs:
                re.append(Addend(p.product(f"column{column}_re_re", value.re, z.re)))
                re.append(Addend(p.product(f"column{column}_im_im", value.im, z.im), negative=True))
                im.append(Addend(p.product(f"column{column}_re_im", value.re, z.im)))
                im.append(Addend(p.product(f"column{column}_im_re", value.im, z.re)))
        bound = len(pairs) * product_bound
        return Complex(
            p.within(total(p, "sum_re", re), -bound, bound), p.within(total(p, "sum_im", im), -bound, bound)
        )


Products = HeapProducts | MultiplierProducts


class ArrayStage(NamedTuple):
    """How each row unit multiplies, and the hard multipliers that they take together."""

    design: Design
    target: Target
    products: tuple[Products, ...]
    dsps: int


def luts_saved_per_dsp(design: Design, target: Target) -> float:
    """A rough figure for weighing row products against other uses of a DSP."""
    soft, hard = HeapProducts(design), MultiplierProducts(design, target)
    # A unit that picks its own symbols cannot share its `prepare` step with others.
    unshared = 8 * (design.symbol_bits + 1) if design.has_addressed_taps else 0
    return (soft.luts_per_product - hard.luts_per_product - unshared) / hard.dsps_per_product


def plan_array(design: Design, target: Target, dsps: float) -> ArrayStage:
    """The first row units get hard multipliers, if those pay and while `dsps` last. The others use logic."""
    soft, hard, shape = HeapProducts(design), MultiplierProducts(design, target), ArrayShape.of(design)
    pays = (
        luts_saved_per_dsp(design, target) >= LUTS_WORTH_A_DSP and hard.operand_bits <= target.multiplier_bits
    )
    each = hard.dsps_per_product * shape.columns
    products = tuple(hard if pays and (unit + 1) * each <= dsps else soft for unit in range(shape.units))
    return ArrayStage(design, target, products, each * products.count(hard))
