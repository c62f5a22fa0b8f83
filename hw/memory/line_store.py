"""The RAMs for images of format 2: one for each 32-bit word of a line, whichever fields that word holds."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Value

from beamforge.hw.arithmetic.pipeline import Pipeline, Term, resized
from beamforge.hw.comments import describe
from beamforge.hw.marks import Mark, mark_block
from beamforge.hw.memory.image_loader import LineLoader
from beamforge.hw.memory.row_ports import block_ram_words, memory_depth, output_registers
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.image_layout import WORD_BITS, ImageLayout

# One copy of the addresses and the write data drives this many RAMs. Block RAMs lie farther apart.
_BLOCK_RAMS_PER_COPY, _LUT_RAMS_PER_COPY = 2, 6
# Clocks from the loader to a write. One more, and a frame could read an image's last word too soon.
WRITE_TIME = 4


def store_lines(
    p: Pipeline,
    design: Design,
    loader: LineLoader,
    rows: Sequence[Any],
    *,
    idle_bank: Value,
    early: Term,
    late: Term,
) -> None:
    """Write what `loader` gives. `rows` gets control bits from the address `early`, values from `late`."""
    layout = ImageLayout(design)
    widths, block_rams = ram_widths(design), block_ram_words(design, p.target)
    registers = output_registers(design, p.target)
    sharing = _BLOCK_RAMS_PER_COPY if block_rams else _LUT_RAMS_PER_COPY

    def copies(name: str, term: Term, count: int) -> list[Term]:
        drivers = p.broadcast(name, term, -(-count // sharing)) if count else []
        return [drivers[index // sharing] for index in range(count)]

    def written(name: str, value: Value, count: int) -> list[Term]:
        return copies(name, p.at(p.wire(name, Term.of(value, 0)), 2), count)

    write_addresses = written("write_address", line_address(design, loader, idle_bank), len(widths))
    contents = []
    for part in range(layout.beat_words):
        word = loader.content.word_select(part, WORD_BITS)
        contents.append(written(f"write_word{part}", word, len(widths[part :: layout.beat_words])))
    enables = _beat_enables(p, loader, -(-len(widths) // layout.beat_words))
    read_addresses = copies("control_address", early, layout.control_words)
    read_addresses += copies("value_address", late, len(widths) - layout.control_words)

    words = []
    for index, width in enumerate(widths):
        store, (beat, part) = p.child(f"store{index}"), divmod(index, layout.beat_words)
        describe(store.m, "One word of every line of the image, in two banks.", 1 + registers)
        mark_block(store.m, Mark.WORD_STORE)
        enable = p.register(f"write{index}", enables[beat], keep=True)
        assert enable.time == write_addresses[index].time == WRITE_TIME
        words.append(
            store.ram(
                "words",
                depth=memory_depth(design),
                enable=store.port("enable", enable).value,
                write_at=store.port("write_address", write_addresses[index]).value,
                content=store.port("word", Term.of(contents[part][beat].value[:width], enable.time)).value,
                read_at=store.port("read_address", read_addresses[index]).value,
                output_registers=registers,
                in_block_ram=index < block_rams,
            )
        )

    controls, values = Cat(words[: layout.control_words]), Cat(words[layout.control_words :])
    p.m.d.comb += Cat(value for row in rows for value in row.values).eq(values)
    for unit, row in enumerate(rows if layout.control_bits else ()):
        own = controls.word_select(unit, layout.control_bits)
        header = p.wire(f"unit{unit}_header", Term.of(own[: layout.header_bits], early.time))
        p.m.d.comb += row.header.eq(p.at(header, late.time).value)
        if layout.user_offset_bits:
            p.m.d.comb += Cat(row.user_offsets).eq(own[layout.header_bits :])


def line_address(design: Design, loader: LineLoader, idle_bank: Value) -> Value:
    """Where the line that `loader` gives is stored."""
    slot = resized(loader.slot, design.cycles_per_vector.bit_length() - 1)
    return Cat(slot, idle_bank, loader.matrix)[: (memory_depth(design) - 1).bit_length()]


def ram_widths(design: Design) -> list[int]:
    """The used bits of each word of a line: first the control words, then the values."""
    layout = ImageLayout(design)
    sections = ArrayShape.of(design).units * layout.control_bits, layout.line_value_bits
    return [min(WORD_BITS, bits - first) for bits in sections for first in range(0, bits, WORD_BITS)]


def _beat_enables(p: Pipeline, loader: LineLoader, beats: int) -> list[Term]:
    """A pulse for each beat of a line. Its number is decoded in halves, so that no net reaches all."""
    beat, is_content = p.control("beat", loader.beat), p.control("is_content", loader.is_content)
    low_bits = len(beat) // 2
    lows = [
        p.control(f"beat_low{n}", is_content & (beat[:low_bits] == n if low_bits else 1))
        for n in range(1 << low_bits)
    ]
    highs = [p.control(f"beat_high{n}", beat[low_bits:] == n) for n in range(((beats - 1) >> low_bits) + 1)]
    return [
        p.register(f"is_beat{n}", Term.of(lows[n % len(lows)] & highs[n >> low_bits], 2))
        for n in range(beats)
    ]
