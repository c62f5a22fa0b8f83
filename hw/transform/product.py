"""The hardware of a `product_plan`: words picked from a sample's rails, and the adders that sum them."""

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Cat, Const

from beamforge.hw.arithmetic.frames import SlotTables
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term, resized
from beamforge.hw.arithmetic.selection import select
from beamforge.hw.arithmetic.sums import carried_sum, round_off, round_off_half_added, shifted
from beamforge.hw.transform.product_plan import Node, Pick, RailPlan, Sum, Table, Word


def picked(p: Pipeline, tables: SlotTables, name: str, sample: Complex, picks: Sequence[Pick | None]) -> Term:
    """`picks[slot]` of `sample`, not registered. None picks zero."""
    used = list(dict.fromkeys(picks))
    # An adder's own LUTs can only make the choice if its first option is zero or a plain rail.
    used.sort(key=lambda pick: (pick is not None, len(used) == 2 and pick is not None and pick.is_inverted))
    options = []
    for pick in used:
        rail = sample[pick.rail] if pick else Term(Const(0).as_signed(), 0, 0, sample.time)
        is_inverted = pick and pick.is_inverted
        options.append(Term(~rail.value, ~rail.high, ~rail.low, rail.time) if is_inverted else rail)
    index = tables.read(f"{name}_choice", [used.index(pick) for pick in picks], sample.time)
    return p.wire(name, select(index, options))


def turned_sum(
    p: Pipeline, tables: SlotTables, name: str, start: Term, sample: Complex, picks: Sequence[Pick]
) -> Term:
    """`start` plus `picks[slot]` of `sample`, with an inverted rail negated exactly. It takes one adder."""
    ends = [
        -end if pick.is_inverted else end
        for pick in set(picks)
        for end in (sample[pick.rail].low, sample[pick.rail].high)
    ]
    carry = tables.read(f"{name}_negates", [int(pick.is_inverted) for pick in picks], sample.time)
    value = carried_sum(start, picked(p, tables, f"{name}_operand", sample, picks), carry)
    return p.register(name, p.within(value, start.low + min(ends), start.high + max(ends)))


class Product:
    """Products of one `sample`, whose rails are valid in the same clock."""

    def __init__(self, p: Pipeline, tables: SlotTables, sample: Complex) -> None:
        self._p, self._tables, self._sample = p, tables, sample

    def rounded(self, name: str, plan: RailPlan, *, shift: int, bound: int) -> Term:
        """One rail with `shift` bits rounded off. Before that, its magnitude is at most `bound`."""
        p, tree, half = self._p, plan.tree, plan.has_half << shift >> 1
        label, time = f"product_{name}", self._sample.time
        whole = self._sum(label, tree) if isinstance(tree, Sum) else self._operand(label, tree, time)
        whole = p.within(shifted(whole, tree.shift), half - bound, half + bound)
        # Where one LUT can mend a tie, it does so in the last adder's clock.
        if isinstance(tree, Sum) and not (plan.has_half and shift < p.target.lut_inputs):
            whole = p.register(label, whole)
        return (round_off_half_added if plan.has_half else round_off)(p, name, whole, shift)

    def _operand(self, name: str, node: Node, time: int) -> Term:
        if isinstance(node, Word):
            return picked(self._p, self._tables, name, self._p.sample_at(self._sample, time), node.picks)
        if isinstance(node, Table):
            return self._tables.read(name, node.entries, time)
        return self._p.at(self._p.register(name, self._sum(name, node)), time)

    def _sum(self, name: str, node: Sum) -> Term:
        """In units of 2**`node.shift`, and not registered."""
        time, first = self._sample.time + node.clocks - 1, node.first_place
        low, high = self._operand(f"{name}_l", node.low, time), self._operand(f"{name}_h", node.high, time)
        bypassed, empty = first - node.shift, node.high.shift - first
        # The carry-in pays one unit, and the empty places below `high` the rest.
        units = [paid >> first for paid in node.paid]
        carry = self._tables.read(f"{name}_carry", [min(each, 1) for each in units], time)
        fill = self._tables.read(f"{name}_fill", [max(each - 1, 0) for each in units], time)
        upper = Term(low.value.shift_right(bypassed), low.low >> bypassed, low.high >> bypassed, time)
        filled = Cat(resized(fill.value, empty), high.value)
        filled = filled.as_signed() if high.shape.signed else filled
        high = Term(filled, (high.low << empty) + fill.low, (high.high << empty) + fill.high, time)
        added = carried_sum(upper, high, carry)
        value = Cat(resized(low.value, bypassed), added.value)
        return replace(
            added,
            value=value.as_signed() if added.shape.signed else value,
            low=low.low + ((high.low + carry.low) << bypassed),
            high=low.high + ((high.high + carry.high) << bypassed),
        )
