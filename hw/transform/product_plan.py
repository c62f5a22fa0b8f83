"""Planning one rail of a product with twiddles, as a tree of adders. It builds no hardware.

The product is a sum of *words*. In each slot a word is a rail of the sample, or that rail inverted, or zero.
An inverted rail is one short of its negative, and rounding needs half a step more. That correction, the
*debt*, is *paid* with no adder of its own: through the carry-ins, and through the empty places below an
operand that is shifted up. Rounding then has only ties left to mend.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from beamforge.hw.target import Target


class Pick(NamedTuple):
    """A rail of the sample: 0 is the real one."""

    is_inverted: bool
    rail: int


def turned_rail(turn: complex, rail: int) -> Pick:
    """What a quarter turn moves to `rail`."""
    return Pick(turn.real < 0, rail) if turn.real else Pick((turn.imag > 0) == (rail == 0), 1 - rail)


def lut_inputs(picks: Sequence[Pick | None]) -> int:
    """What one bit of a choice among `picks` depends on: the rails, and the bits of its index."""
    options = set(picks)
    return len({pick.rail for pick in options if pick}) + (len(options) - 1).bit_length()


@dataclass(frozen=True)
class Word:
    """`picks[slot]` times 2**`shift`."""

    shift: int
    picks: tuple[Pick | None, ...]
    clocks = 0

    @cached_property
    def inputs(self) -> int:
        return lut_inputs(self.picks)


@dataclass(frozen=True)
class Table:
    """A number for each slot, for a debt that the adders have no room for."""

    entries: tuple[int, ...]
    shift, clocks, inputs = 0, 0, 1


@dataclass(frozen=True)
class Sum:
    """`low` + `high` + `paid[slot]`. It has room to pay up to 2**`high.shift`."""

    low: "Node"
    high: "Node"
    shift: int
    clocks: int
    paid: tuple[int, ...]
    inputs = 1

    @property
    def first_place(self) -> int:
        """The bits of `low` below this one bypass the adder."""
        return min([self.high.shift, *((paid & -paid).bit_length() - 1 for paid in self.paid if paid)])


Node = Word | Table | Sum


class RailPlan(NamedTuple):
    """`tree` is the product, plus half a step if `has_half`."""

    tree: Node
    has_half: bool
    adder_luts: int
    selection_luts: int

    @property
    def luts(self) -> int:
        return self.adder_luts + self.selection_luts


def plan_rail(words: Sequence[Word], target: Target, shift: int, bits: int) -> RailPlan:
    """The cheapest way to sum `words` of `bits` bits and round `shift` bits off."""
    slots, is_exact = range(len(words[0].picks)), shift <= min(word.shift for word in words)
    debts = [
        sum(1 << word.shift for word in words if (pick := word.picks[slot]) and pick.is_inverted)
        for slot in slots
    ]
    with_half = debts if is_exact else [debt + (1 << (shift - 1)) for debt in debts]
    plans = []
    for has_half, tree in ((not is_exact, _tree(words, with_half)), (False, _tree(words, debts))):
        if tree is not None:
            plans.append(_priced(tree, target, has_half, shift, bits))
    if not plans:
        tree = _tree([*words, Table(tuple(with_half))], [0] * len(slots))
        assert tree is not None
        plans.append(_priced(tree, target, not is_exact, shift, bits))
    return min(plans, key=lambda plan: plan.luts)


def _tree(leaves: Sequence[Node], debts: Sequence[int]) -> Node | None:
    """One adder a clock, the earliest operands first. None if the adders cannot pay `debts`."""
    waiting, sums = list(leaves), list[Sum]()
    while len(waiting) > 1:
        waiting.sort(key=lambda node: (node.clocks, node.shift))
        low, high = sorted(waiting[:2], key=lambda node: node.shift)
        sums.append(Sum(low, high, low.shift, max(low.clocks, high.clocks) + 1, ()))
        waiting[:2] = sums[-1:]
    shares = {debt: _shares(sums, debt) for debt in set(debts)}
    if not all(sum(paid) == debt for debt, paid in shares.items()):
        return None
    places = {id(adder): place for place, adder in enumerate(sums)}

    def paying(node: Node) -> Node:
        if not isinstance(node, Sum):
            return node
        paid = tuple(shares[debt][places[id(node)]] for debt in debts)
        return replace(node, low=paying(node.low), high=paying(node.high), paid=paid)

    return paying(waiting[0])


def _shares(sums: Sequence[Sum], debt: int) -> list[int]:
    """What each adder pays of `debt`. Carry-ins come first, since the other places lengthen an adder."""
    shares, widest_first = [0] * len(sums), sorted(enumerate(sums), key=lambda each: -each[1].high.shift)
    for place, adder in widest_first:
        if debt >= (carry := 1 << adder.high.shift):
            shares[place], debt = carry, debt - carry
    for place, adder in reversed(widest_first):
        if not shares[place]:
            shares[place] = debt & ((1 << adder.high.shift) - (1 << adder.shift))
            debt -= shares[place]
    return shares


def _priced(tree: Node, target: Target, has_half: bool, shift: int, bits: int) -> RailPlan:
    adders, selections, top = _count(tree, target, bits)
    if has_half:
        selections += 1
    elif shift > tree.shift:
        adders += top - shift + 1
    return RailPlan(tree, has_half, adders, selections)


def _count(node: Node, target: Target, bits: int) -> tuple[int, int, int]:
    """The LUTs in adders, those in selections, and the place above the top bit."""
    if isinstance(node, Table):
        return 0, 0, max(node.entries).bit_length()
    if isinstance(node, Word):
        return 0, 0, node.shift + bits
    (*low, low_top), (*high, high_top) = _count(node.low, target, bits), _count(node.high, target, bits)
    top = max(low_top, high_top) + 1
    # An adder's own LUTs can make both operands, or the narrower choice, if their inputs suffice.
    fewer, more = sorted((node.low.inputs, node.high.inputs))
    outside = (fewer + more > target.lut_inputs) + (fewer >= target.lut_inputs)
    return low[0] + high[0] + top - node.first_place, low[1] + high[1] + outside * bits, top
