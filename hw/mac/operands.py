"""Bringing the symbols to the row units, in the form that each unit's products want."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Mux, Value

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import BROADCAST_LATENCY, Complex, Pipeline, Term, complex_layout
from beamforge.hw.arithmetic.selection import pipelined_select, select
from beamforge.hw.mac.products import MultiplierProducts, Operands, Products
from beamforge.hw.mac.symbol_rams import Picker, bits_in_rams, pick_in_rams, units_with_symbol_rams
from beamforge.hw.memory.row_ports import read_latency
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape

# One copy of the symbols drives this many complex multipliers.
_COLUMNS_PER_COPY = 16


@dataclass
class Unit:
    """A row unit's own module, and how it multiplies."""

    p: Pipeline
    products: Products


def fold_part(design: Design, frames: Frames, time: int) -> Term:
    """Which of a folded row's clocks this is."""
    return Term.of(frames.slot(time).value[: ArrayShape.of(design).fold.bit_length() - 1], time)


class Distributor:
    """Gives the row `units` of the array `p` their operands, from the array's port `symbols`."""

    def __init__(
        self, p: Pipeline, design: Design, frames: Frames, units: list[Unit], symbols: Sequence[Any]
    ) -> None:
        self._p, self._design, self._frames, self._units, self._symbols = p, design, frames, units, symbols
        self._shape = ArrayShape.of(design)

    def own_operands(self, rows: Sequence[Any]) -> list[Operands]:
        """Each tap picks its user. Users rise along a row, so tap t can only need t to t + U − taps."""
        design, bits, units = self._design, self._design.symbol_bits, self._units
        time = read_latency(design, self._p.target)
        indices = [[Term.of(offset, time) for offset in row.user_offsets] for row in rows]
        if self._shape.fold > 1:
            indices = [self._folded_indices(own) for own in indices]
        pickers = [(unit.p, own) for unit, own in zip(units, indices, strict=True)]
        with_rams = units_with_symbol_rams(design, self._p.target)
        words = [Value.cast(symbol) for symbol in self._symbols]
        picks = self._pick_with_rams(words, pickers[:with_rams]) + self._pick_in_logic(
            words, pickers[with_rams:]
        )
        operands = []
        for unit, own_picks in zip(units, picks, strict=True):
            chosen = [Complex.of(complex_layout(bits)(pick.value), pick.time) for pick in own_picks]
            prepared = unit.products.prepare(unit.p, chosen)
            # The selectors gather round the symbols and the adders round the IFFT, often far apart.
            prepared.columns = [unit.p.sample_at(column, column.time + 1) for column in prepared.columns]
            operands.append(prepared)
        return operands

    def shared_operands(self) -> list[Operands]:
        """All units take the same users in the same clock, so what depends on them is made once."""
        p, units, symbols = self._p, self._units, [Complex.of(symbol, 0) for symbol in self._symbols]
        if self._shape.fold > 1:
            symbols = self._folded(symbols)
        prepared = {
            products: products.prepare(p, symbols) for products in dict.fromkeys(u.products for u in units)
        }
        ready = [(each.symbol_sum or symbols[0]).time for each in prepared.values()]
        time = max(read_latency(self._design, p.target), max(ready) + BROADCAST_LATENCY)
        operands = []
        for products, shared in prepared.items():
            alike = [unit.p for unit in units if unit.products is products]
            rails = [rail for pair in (*shared.columns, shared.symbol_sum or ()) for rail in pair]
            if isinstance(products, MultiplierProducts):
                nearby = [[p.at(rail, time) for rail in rails]] * len(alike)
            else:
                nearby = self._copies([p.at(rail, time - BROADCAST_LATENCY) for rail in rails], len(alike))
            for unit, copies in zip(alike, nearby, strict=True):
                ports = [unit.port(f"operand{index}", copy) for index, copy in enumerate(copies)]
                pairs = [Complex(*ports[index : index + 2]) for index in range(0, len(ports), 2)]
                operands.append(Operands(pairs[:-1], pairs[-1]) if shared.symbol_sum else Operands(pairs))
        return operands

    def _pick_with_rams(self, words: Sequence[Value], pickers: Sequence[Picker]) -> list[list[Term]]:
        """As `_pick_in_logic`, which is left only the bits that the RAMs have no room for."""
        bits = bits_in_rams(self._design, self._p.target)
        lows = pick_in_rams(self._p, self._design, self._frames, [word[:bits] for word in words], pickers)
        if bits == len(words[0]):
            return lows
        highs = self._pick_in_logic([word[bits:] for word in words], pickers, name="high_bits")
        return [
            [_joined(unit, parts) for parts in zip(low, high, strict=True)]
            for (unit, _), low, high in zip(pickers, lows, highs, strict=True)
        ]

    def _pick_in_logic(
        self, words: Sequence[Value], pickers: Sequence[Picker], name: str = "symbol"
    ) -> list[list[Term]]:
        """For each unit and each of its columns, the one of the users' `words` that its index names."""
        if not pickers:
            return []
        design, fold, picks = self._design, self._shape.fold, []
        _, (first_index, *_) = pickers[0]
        early = [self._p.at(Term.of(each, 0), first_index.time - BROADCAST_LATENCY) for each in words]
        for (unit, indices), copies in zip(pickers, self._copies(early, len(pickers)), strict=True):
            local = [unit.port(f"{name}{user}", copy) for user, copy in enumerate(copies)]
            own = []
            for column, index in enumerate(indices):
                reach = local[column * fold : (column + 1) * fold + design.users - design.taps]
                offset = unit.port(f"user_offset{column}", index)
                own.append(pipelined_select(unit, f"tap{column}_{name}", offset, reach))
            picks.append(own)
        return picks

    def _folded_indices(self, user_offsets: Sequence[Term]) -> list[Term]:
        """A column takes several taps in turn, so its user is counted from the first of them."""
        part = fold_part(self._design, self._frames, user_offsets[0].time)
        sums = [offset.value + part.value for offset in user_offsets]
        if spare := self._design.taps % self._shape.fold:
            # Never loaded: in a simulation its X would pass through the product with zero.
            sums[-1] = Mux(part.value < spare, sums[-1], 0)
        return [
            self._p.register(f"column{n}_user", Term.of(total, part.time)) for n, total in enumerate(sums)
        ]

    def _folded(self, symbols: Sequence[Complex]) -> list[Complex]:
        """A column takes `fold` users in turn."""
        p, part, fold = self._p, fold_part(self._design, self._frames, 0), self._shape.fold
        groups = [symbols[first : first + fold] for first in range(0, len(symbols), fold)]
        return [
            Complex(*(p.register(f"column{n}", select(part, rails)) for rails in zip(*group, strict=True)))
            for n, group in enumerate(groups)
        ]

    def _copies(self, terms: Sequence[Term], units: int) -> list[list[Term]]:
        """For each of `units` row units, a nearby copy of `terms`."""
        sharing = max(_COLUMNS_PER_COPY // self._shape.columns, 1)
        copies = [self._p.broadcast(f"symbol{i}", term, -(-units // sharing)) for i, term in enumerate(terms)]
        return [[copy[unit // sharing] for copy in copies] for unit in range(units)]


def _joined(p: Pipeline, parts: Sequence[Term]) -> Term:
    aligned = p.align(parts)
    return Term.of(Cat(part.value for part in aligned), aligned[0].time)
