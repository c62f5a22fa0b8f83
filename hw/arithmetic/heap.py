"""The sum of many complex words, as a bit heap; `heap_plan` explains the idea."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Value

from beamforge.hw.arithmetic.heap_plan import Adder, Stage, plan_heap
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term

# Adders share a carry chain up to this length. Starting one costs two LUTs, but timing sees it as one path.
_LONGEST_CHAIN = 24
_LONGEST_PAIRED_ADDER = 15
_ZERO = Const(0, 1)
# For each column, its bits.
_Heap = list[list[Value]]


class HeapShape(NamedTuple):
    """Unsigned words, each given as (bits, shift), and a constant. Their sum is signed and has `bits`.

    An inverter before an adder takes a whole LUT. Where the words' complements are the cheaper to come by,
    `is_inverted` sums those and inverts the result, which gives the same number.
    """

    words: tuple[tuple[int, int], ...]
    constant: int
    bits: int
    is_inverted: bool = False

    @property
    def added_constant(self) -> int:
        """The constant as the adders see it."""
        largest = sum(((1 << bits) - 1) << shift for bits, shift in self.words)
        return ~(largest + self.constant) if self.is_inverted else self.constant

    @property
    def stages(self) -> tuple[Stage, ...]:
        constant = self.added_constant
        return plan_heap(
            [
                sum(shift <= column < shift + bits for bits, shift in self.words) + ((constant >> column) & 1)
                for column in range(self.bits)
            ]
        )

    @property
    def luts(self) -> int:
        """For both rails."""
        return 2 * sum(adder.luts for stage in self.stages for adder in stage)


def heap_sum(p: Pipeline, name: str, shape: HeapShape, words: Sequence[Complex]) -> Complex:
    """The sum of `words`, which come in one clock, and of the constant on each rail."""
    (time,) = {rail.time for word in words for rail in word}
    heaps = [
        _filled(p, f"{name}_{rail}_word", shape, [getattr(word, rail).value for word in words])
        for rail in ("re", "im")
    ]
    stages = shape.stages
    for number, stage in enumerate(stages):
        heaps = _add_stage(p, f"{name}{number}", stage, heaps)
    totals = (Cat(column[0] if column else _ZERO for column in heap).as_signed() for heap in heaps)
    re, im = (~total if shape.is_inverted else total for total in totals)
    return Complex(Term.of(re, time + len(stages)), Term.of(im, time + len(stages)))


def _filled(p: Pipeline, name: str, shape: HeapShape, words: Sequence[Value]) -> _Heap:
    assert [len(word) for word in words] == [bits for bits, _ in shape.words]
    constant = shape.added_constant
    heap: _Heap = [[Const(1, 1)] * ((constant >> column) & 1) for column in range(shape.bits)]
    for number, (word, (_, shift)) in enumerate(zip(words, shape.words, strict=True)):
        # Amaranth would repeat an expression for each bit that is taken from it.
        named = p.wire(f"{name}{number}", Term.of(~word if shape.is_inverted else word, 0)).value
        for column, bit in zip(heap[shift:], named, strict=False):
            column.append(bit)
    return heap


def _add_stage(p: Pipeline, name: str, stage: Stage, heaps: Sequence[_Heap]) -> list[_Heap]:
    """Use up `heaps`, and return what they hold a clock later."""
    later: list[_Heap] = [[[] for _ in heap] for heap in heaps]
    for number, members in enumerate(_chains(stage)):
        taken = [_take(adder, heaps[rail]) for adder, rail in members]
        result = p.control(f"{name}_chain{number}", _chain_sum(taken))
        position = 0
        for adder, rail in members:
            for offset, column in enumerate(later[rail][adder.first :][: adder.luts]):
                column.append(result[position + offset])
            position += adder.luts
    waiting = [
        (bit, column)
        for heap, target in zip(heaps, later, strict=True)
        for bits, column in zip(heap, target, strict=True)
        for bit in bits
    ]
    if waiting:
        delayed = p.control(f"{name}_waiting", Cat(bit for bit, _ in waiting))
        for bit, (_, column) in zip(delayed, waiting, strict=True):
            column.append(bit)
    return later


def _chains(stage: Stage) -> Iterator[list[tuple[Adder, int]]]:
    """The adders of each carry chain, with their rails. Both rails together fill whole cells of two LUTs."""
    chain: list[tuple[Adder, int]] = []
    for adder in stage:
        for rails in [(0, 1)] if adder.luts <= _LONGEST_PAIRED_ADDER else [(0,), (1,)]:
            if chain and sum(each.luts for each, _ in chain) + len(rails) * adder.luts > _LONGEST_CHAIN:
                yield chain
                chain = []
            chain += [(adder, rail) for rail in rails]
    yield chain


def _take(adder: Adder, heap: _Heap) -> list[list[Value]]:
    """For each of the adder's columns: two operand bits and a carry-in, with zeros for those not taken."""
    return [
        [column.pop(0) for _ in range(count)] + [_ZERO] * (3 - count)
        for column, count in zip(heap[adder.first :], adder.taken, strict=False)
    ]


def _chain_sum(adders: Sequence[list[list[Value]]]) -> Value:
    """The adders' results, each with its carry-out on top, from one long addition.

    Between two adders both operands hold the upper one's carry-in. That place then shows the lower one's
    carry-out as its sum, and passes the carry-in on.
    """
    carry_in, *gaps = (columns[0][2] for columns in adders)
    left, right = (
        Cat(
            Cat(*(column[side] for column in columns), gap)
            for columns, gap in zip(adders, [*gaps, _ZERO], strict=True)
        )
        for side in range(2)
    )
    return (left + right + carry_in)[: len(left)]
