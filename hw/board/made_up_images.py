"""The self-test's images for a core on its own. They are made up as they load, because a block RAM would be
the slowest path of the board design.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from amaranth import Cat, Module, Mux, Value
from amaranth.lib.memory import Memory
from numpy.typing import NDArray

from beamforge.hw.board.harness import CORE_MODULE
from beamforge.hw.board.prbs import PRBS_BITS, prbs_numbers
from beamforge.hw.board.registers import register
from beamforge.hw.instance import instance_of
from beamforge.hw.precoder import precoder_signature
from beamforge.model.design import Design
from beamforge.model.golden.coefficients import random_coefficients
from beamforge.model.golden.folding import row_index_bits
from beamforge.model.golden.image import pack
from beamforge.model.golden.image_layout import WORD_BITS, Image, ImageLayout
from beamforge.model.golden.scaling import max_exponent

# Far more than the core takes to free a bank or accept an image, or the board's registers add.
MARGIN_CLOCKS = 64


class Moment(NamedTuple):
    """Where the `Generator` is. `place` is the next clock, counted from an image's first line."""

    place: Value
    prbs: Value
    phase_starts: Value
    is_loading: Value
    is_second: Value


@dataclass(frozen=True)
class MadeUpImages:
    design: Design

    @property
    def layout(self) -> ImageLayout:
        return ImageLayout(self.design)

    @property
    def line_bits(self) -> int:
        """A matrix starts every 2 to this power lines. In format 1, a line is a row."""
        return (self.layout.lines - 1).bit_length()

    @property
    def column_bits(self) -> int:
        """A line starts every 2 to this power clocks, the first `MARGIN_CLOCKS` into its phase."""
        return (self.layout.line_words - 1).bit_length()

    @property
    def entry_mask(self) -> int:
        """The bits of entry words that come from the PRBS: all but one that could name too high a user."""
        design, user_offset_bits = self.design, ImageLayout(self.design).user_offset_bits
        too_far = not self.layout.is_packed and (1 << user_offset_bits) - 1 > design.users - design.taps
        top_bit = (2 * design.coefficient_bits + user_offset_bits - 1) % WORD_BITS
        return (1 << WORD_BITS) - 1 - (too_far << top_bit)

    @property
    def spread_bits(self) -> int:
        """A row's rank among the beams is its number, above this many bits of the PRBS."""
        return self.design.antennas.bit_length() - 1 - (self.design.rows - 1).bit_length()

    @property
    def target_wiring(self) -> list[int]:
        """For each bit of a header's beam, the bit of the rank. Rising ranks are sorted by lane."""
        beam_bits, slot_bits = row_index_bits(self.design), self.design.cycles_per_vector.bit_length() - 1
        targets = range(ImageLayout(self.design).target_bits)
        return [(beam_bits.index(bit) + slot_bits) % len(beam_bits) for bit in targets]

    @property
    def factor_places(self) -> range:
        """Format 3: the words of the calibration factors follow the last line, one in every clock."""
        first = (self._line_numbers[-1].item() + 1) << self.column_bits
        factors = self.layout.sections.get("factors")
        return range(first, first + (factors.words if factors else 0))

    @property
    def clocks(self) -> int:
        return self.factor_places.stop + MARGIN_CLOCKS

    @cached_property
    def control_words(self) -> NDArray[np.uint32]:
        """Format 2: the legal start of each line, (blocks, lines, words), alike in all matrices."""
        design, layout, rng = self.design, self.layout, np.random.default_rng(0)
        blocks = []
        for block in range(2):
            stored = random_coefficients(design, rng)
            image = pack(design, [replace(stored, exponents=stored.exponents * block)] * design.matrices)
            lines = image[layout.span("matrices")].reshape(-1, layout.line_words)
            blocks.append(lines[: layout.lines, : layout.control_words])
        return np.array(blocks)

    @property
    def _line_numbers(self) -> NDArray[np.int64]:
        return np.add.outer(
            np.arange(self.design.matrices) << self.line_bits, range(self.layout.lines)
        ).ravel()

    def image(self, block: int, phase_clocks: int) -> Image:
        """The first has the lowest exponent throughout; the second has any, and so overdrives the core."""
        layout, lines = self.layout, self._line_numbers
        first_clock = block * phase_clocks + MARGIN_CLOCKS
        starts = first_clock + (lines << self.column_bits)
        prbs = prbs_numbers(8 * np.add.outer(starts, range(layout.line_words)), PRBS_BITS)
        words = (prbs | (prbs << PRBS_BITS)) & self.entry_mask
        if layout.is_packed:
            words[:, : layout.control_words] = np.tile(self.control_words[block], (self.design.matrices, 1))
        else:
            spread = (prbs[:, 0] >> layout.exponent_bits) % (1 << self.spread_bits)
            ranks = spread | (lines << self.spread_bits)
            targets = sum(((ranks >> source) & 1) << bit for bit, source in enumerate(self.target_wiring))
            words[:, 0] = (prbs[:, 0] & (block * max_exponent(self.design))) | (
                targets << layout.exponent_bits
            )
        image = np.append([layout.signature] * layout.beat_words, words)
        if self.factor_places:
            prbs = prbs_numbers(8 * (first_clock + np.array(self.factor_places)), PRBS_BITS)
            image = np.append(image, (prbs | (prbs << PRBS_BITS)) & self.entry_mask)
        return image.astype(np.uint32)

    def instantiate(self, m: Module, controls: Any, reset: Value) -> tuple[Any, Value]:
        """In the `Harness`. Returns the module's ports, and the error flag."""
        core = precoder_signature(self.design).create(path=("core",))
        m.submodules.core = instance_of(CORE_MODULE, core, reset)
        return core, core.coef_error

    def drive(self, m: Module, controls: Any, now: Moment) -> None:
        """In the `Generator`."""
        layout, matrices, place, prbs = self.layout, self.design.matrices, now.place, now.prbs
        column, lines = place[: self.column_bits], place[self.column_bits :]
        line, matrix = lines[: self.line_bits], lines[self.line_bits :]
        last_line = ((matrices - 1) << self.line_bits) + layout.lines - 1
        # The signature fills the beat before the first line.
        is_signature = register(m, "is_signature", place[layout.beat_words.bit_length() - 1 :].all())
        in_line = register(m, "in_line", column < layout.line_words)
        in_image = register(m, "in_image", (line < layout.lines) & (matrix < matrices))
        factors = self.factor_places
        last_place = factors[-1] if factors else (last_line << len(column)) + layout.line_words - 1
        is_last = register(m, "is_last", place == last_place)

        word = random_word = Cat(prbs, prbs)[:WORD_BITS] & self.entry_mask
        if not layout.is_packed:
            rank = Cat(prbs[layout.exponent_bits :][: self.spread_bits], register(m, "row", line))
            exponent = Mux(now.is_second, prbs[: layout.exponent_bits], 0)
            header = Cat(exponent, *(rank[bit] for bit in self.target_wiring))
            word = Mux(register(m, "is_header", column == 0), header, word)
        elif layout.control_words:
            control = self._control_word(m, column, line, now.is_second)
            word = Mux(register(m, "is_control", column < layout.control_words), control, word)
        is_due = is_signature | in_line & in_image
        if factors:
            is_factor = register(m, "is_factor", (place >= factors.start) & (place < factors.stop))
            word, is_due = Mux(is_factor, random_word, word), is_due | is_factor
        m.d.comb += [
            controls.word.eq(register(m, "word", Mux(is_signature, layout.signature, word))),
            controls.word_is_last.eq(register(m, "word_is_last", is_last)),
            controls.word_valid.eq(register(m, "word_valid", now.is_loading & is_due)),
        ]

    def _control_word(self, m: Module, column: Value, line: Value, is_second: Value) -> Value:
        """`control_words`, a clock later."""
        words = self.control_words
        column = column[: (words.shape[2] - 1).bit_length()]
        table = np.zeros((2, 1 << len(line), 1 << len(column)), np.uint32)
        table[:, : words.shape[1], : words.shape[2]] = words
        m.submodules.controls = rom = Memory(
            shape=WORD_BITS, depth=table.size, init=table.ravel().tolist(), attrs={"rom_style": "logic"}
        )
        read = rom.read_port()
        m.d.comb += read.addr.eq(Cat(column, line, is_second))
        return read.data
