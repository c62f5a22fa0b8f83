"""Picking a tap's symbol with a block RAM, where a tree of LUTs would be large.

Each tap has a RAM with a copy of the symbols that it can reach, four to a word. The upper bits of its user
index choose the word, so only a choice among four is left for LUTs.
"""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Value

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import BROADCAST_LATENCY, Pipeline, Term
from beamforge.hw.arithmetic.selection import pipelined_select
from beamforge.hw.memory.row_ports import spare_block_rams
from beamforge.hw.target import Target
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape

_PLACE_BITS = 2
SYMBOLS_PER_WORD = 1 << _PLACE_BITS
_FEWEST_BITS = 4
# With fewer, the selectors that fill the RAMs take about as many LUTs as the RAMs save.
_FEWEST_WORDS, _FEWEST_UNITS = 3, 4
# One copy of the addresses and the words drives this many row units.
_UNITS_PER_COPY = 2
# A row unit, with the user index of each of its taps.
Picker = tuple[Pipeline, Sequence[Term]]


class _Feed(NamedTuple):
    """What the RAMs of one row unit are given. `words` has one for each tap."""

    enable: Term
    write_address: Term
    words: Sequence[Term]
    read_bank: Term


def words_per_vector(design: Design) -> int:
    """The words that hold all the symbols which one tap can reach."""
    return -(-_reach(design) // SYMBOLS_PER_WORD)


def rams_per_tap(design: Design, target: Target) -> int:
    """Each RAM holds some of a symbol's bits. A few bits left over are not worth another."""
    bits = target.block_ram.width // SYMBOLS_PER_WORD
    return max((2 * design.symbol_bits + bits - _FEWEST_BITS) // bits, 1)


def bits_in_rams(design: Design, target: Target) -> int:
    """How many of a symbol's low bits a unit with RAMs picks in them. It picks the others in logic."""
    return min(
        2 * design.symbol_bits, rams_per_tap(design, target) * (target.block_ram.width // SYMBOLS_PER_WORD)
    )


def units_with_symbol_rams(design: Design, target: Target) -> int:
    """How many of the first row units pick their symbols this way."""
    shape = ArrayShape.of(design)
    fills_in_a_frame = _FEWEST_WORDS <= words_per_vector(design) <= design.cycles_per_vector
    units = min(
        shape.units, spare_block_rams(design, target) // (shape.columns * rams_per_tap(design, target))
    )
    pays = design.has_addressed_taps and units >= _FEWEST_UNITS
    return units if pays and fills_in_a_frame else 0


def pick_in_rams(
    p: Pipeline, design: Design, frames: Frames, symbols: Sequence[Value], pickers: Sequence[Picker]
) -> list[list[Term]]:
    """For each unit and each of its taps t: `symbols[t + index]`."""
    if not pickers:
        return []
    feeds = _feeds(p, design, frames, symbols, len(pickers))
    picks = []
    for number, (unit, own_indices) in enumerate(pickers):
        feed = feeds[number // _UNITS_PER_COPY]
        local = _Feed(
            unit.port("symbols_enable", feed.enable),
            unit.port("symbols_address", feed.write_address),
            [unit.port(f"tap{tap}_symbols", word) for tap, word in enumerate(feed.words)],
            unit.port("symbols_bank", feed.read_bank),
        )
        offsets = (unit.port(f"user_offset{tap}", index) for tap, index in enumerate(own_indices))
        picks.append([_pick(unit, local, tap, offset) for tap, offset in enumerate(offsets)])
    return picks


def _reach(design: Design) -> int:
    return design.users - design.taps + 1


def _feeds(p: Pipeline, design: Design, frames: Frames, symbols: Sequence[Value], units: int) -> list[_Feed]:
    """A frame's first slots write one word each. Frames use the two banks in turn."""
    count = words_per_vector(design)
    position = Term.of(frames.bank_and_slot(p, "symbols_write", 0), 0)
    slot, bank = position.value[:-1], position.value[-1]
    word_number = Term.of(slot[: (count - 1).bit_length()], 0)
    words = [
        _word(p, f"tap{tap}_word", word_number, symbols[tap : tap + _reach(design)])
        for tap in range(design.taps)
    ]
    sent = max(word.time for word in words)
    copies = -(-units // _UNITS_PER_COPY)

    def broadcast(name: str, term: Term, time: int = sent) -> list[Term]:
        return p.broadcast(name, p.at(p.wire(name, term), time), copies)

    enables = broadcast("symbols_enable", Term.of(slot < count, 0))
    addresses = broadcast("symbols_address", Term.of(Cat(word_number.value, bank), 0))
    contents = [broadcast(f"tap{tap}_symbols", word) for tap, word in enumerate(words)]
    # Even a frame's first row may want the last word.
    read_time = enables[0].time + count
    banks = broadcast("symbols_bank", Term.of(bank, 0), read_time - BROADCAST_LATENCY)
    return [
        _Feed(*parts) for parts in zip(enables, addresses, zip(*contents, strict=True), banks, strict=True)
    ]


def _word(p: Pipeline, name: str, number: Term, symbols: Sequence[Value]) -> Term:
    """Word `number` of `symbols`. No index points at the places that the last word has to spare."""
    places = p.align(
        pipelined_select(
            p, f"{name}_place{place}", number, [Term.of(each, 0) for each in symbols[place::SYMBOLS_PER_WORD]]
        )
        for place in range(SYMBOLS_PER_WORD)
    )
    return Term.of(Cat(place.value for place in places), places[0].time)


def _pick(p: Pipeline, feed: _Feed, tap: int, index: Term) -> Term:
    content, index = feed.words[tap].value, p.at(index, feed.read_bank.time)
    stored = p.ram(
        f"tap{tap}_ram",
        depth=1 << len(feed.write_address.value),
        enable=feed.enable.value,
        write_at=feed.write_address.value,
        content=content,
        read_at=Cat(index.value[_PLACE_BITS:], feed.read_bank.value),
        in_block_ram=True,
    )
    word = p.register(f"tap{tap}_word", Term.of(stored, index.time + 1))
    place = p.at(p.wire(f"tap{tap}_place", Term.of(index.value[:_PLACE_BITS], index.time)), word.time)
    bits = len(content) // SYMBOLS_PER_WORD
    options = [Term.of(word.value.word_select(each, bits), word.time) for each in range(SYMBOLS_PER_WORD)]
    return pipelined_select(p, f"tap{tap}_symbol", place, options)
