"""The RAMs for the calibration factors of an image of format 3: one for each 32-bit word of a line."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Mux, Value

from beamforge.hw.arithmetic.pipeline import BROADCAST_LATENCY, Pipeline, Term, resized
from beamforge.hw.comments import describe
from beamforge.hw.memory.image_loader import ImageLoader, LineLoader
from beamforge.model.design import Design
from beamforge.model.golden.image_layout import WORD_BITS, ImageLayout

# One copy of the addresses and the write data drives this many RAMs.
_RAMS_PER_COPY = 2
# From an address at a RAM to its factors: the read, and a register behind it.
_STORE_LATENCY = 2
# Clocks from the loader to a write, and from an address to its factors.
WRITE_TIME = 1 + BROADCAST_LATENCY
READ_LATENCY = BROADCAST_LATENCY + _STORE_LATENCY


def factor_ram_widths(design: Design) -> list[int]:
    """The used bits of each word of a line."""
    bits = ImageLayout(design).sections["factors"].find("factors")[1].size
    return [min(WORD_BITS, bits - first) for first in range(0, bits, WORD_BITS)]


def loader_pause(design: Design, factor_time: int) -> int:
    """The clocks for which the loader must wait after a switch, lest it overwrite factors still in use.

    The last vector of the old image needs them `factor_time` clocks later. The next image's matrices load
    first, and in all but the smallest designs that takes longer.
    """
    layout = ImageLayout(design)
    last_read = factor_time - _STORE_LATENCY
    # A beat can be taken two clocks after the pause ends.
    first_write = 2 + layout.span("factors").start // layout.beat_words + ImageLoader.latency + WRITE_TIME
    return max(last_read + 1 - first_write, 0)


def store_factors(
    p: Pipeline,
    design: Design,
    loader: LineLoader,
    factors: Sequence[Any],
    *,
    idle_bank: Value,
    read_at: Term,
) -> None:
    """Write what `loader` gives. `read_at` is a slot, a bank, and whether that holds an image.

    If not, `factors` is zero. So are the samples then, but a simulator would take 0 times X for X.
    """
    widths, beat_words = factor_ram_widths(design), ImageLayout(design).beat_words
    slot_bits = design.cycles_per_vector.bit_length() - 1

    def copies(name: str, term: Term, count: int) -> list[Term]:
        drivers = p.broadcast(name, term, -(-count // _RAMS_PER_COPY)) if count else []
        return [drivers[index // _RAMS_PER_COPY] for index in range(count)]

    def written(name: str, value: Value, count: int) -> list[Term]:
        return copies(name, p.register(name, Term.of(value, 0)), count)

    place = Cat(resized(loader.factor_slot, slot_bits), idle_bank)
    write_addresses = written("factor_write_address", place, len(widths))
    read_addresses = copies("factor_read_address", read_at, len(widths))
    contents = [
        written(
            f"factor_word{part}", loader.content.word_select(part, WORD_BITS), len(widths[part::beat_words])
        )
        for part in range(min(beat_words, len(widths)))
    ]
    arrived = p.register("factor_beat_arrived", Term.of(Cat(loader.is_factors, loader.factor_beat), 0))

    words = []
    for index, width in enumerate(widths):
        store, (beat, part) = p.child(f"factor_store{index}"), divmod(index, beat_words)
        describe(store.m, "One word of every line of the calibration factors, in two banks.", _STORE_LATENCY)
        is_due = p.register(f"write_factors{index}", Term.of(arrived.value == 2 * beat + 1, arrived.time))
        address = store.port("read_address", read_addresses[index]).value
        word = store.ram(
            "words",
            depth=2 * design.cycles_per_vector,
            enable=store.port("enable", p.at(is_due, WRITE_TIME)).value,
            write_at=store.port("write_address", write_addresses[index]).value,
            content=store.port("word", Term.of(contents[part][beat].value[:width], WRITE_TIME)).value,
            read_at=address[:-1],
        )
        words.append(store.control("factors", Mux(store.control("has_image", address[-1]), word, 0)))
    p.m.d.comb += Cat(factors).eq(Cat(words))
