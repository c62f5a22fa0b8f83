"""Where each field of a coefficient image lies. See docs/coefficient-image.md."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamforge.model.design import ROLES, Design, stored_fields
from beamforge.model.golden.folding import ArrayShape, row_places
from beamforge.model.golden.scaling import exponent_bits

WORD_BITS = 32

Image = NDArray[np.uint32]
Content = Literal["signature", "headers", "values", "factors", "zeros"]


class Run(NamedTuple):
    """Items of `bits` each, side by side: `columns` of them for each of `units`. It may be empty."""

    content: Content
    bits: int
    units: int = 1
    columns: int = 1

    @property
    def size(self) -> int:
        return self.units * self.columns * self.bits


class Section(NamedTuple):
    """A part of an image: `copies` times so many `lines`. Every *line* is the same `runs`, lowest first."""

    runs: list[Run]
    lines: int = 1
    copies: int = 1

    @property
    def line_words(self) -> int:
        return sum(run.size for run in self.runs) // WORD_BITS

    @property
    def words(self) -> int:
        return self.copies * self.lines * self.line_words

    def find(self, content: Content) -> tuple[int, Run]:
        """The run with `content`, after its lowest bit in a line."""
        index = [run.content for run in self.runs].index(content)
        return sum(run.size for run in self.runs[:index]), self.runs[index]

    def offsets(self, content: Content, line: Any, unit: Any, column: Any = 0) -> NDArray[np.int64]:
        """The lowest bits of some items, counted from the start of their copy."""
        start, run = self.find(content)
        return line * self.line_words * WORD_BITS + start + (unit * run.columns + column) * run.bits


class Offsets(NamedTuple):
    """The lowest bit of each field, counted from the start of its matrix. Rows are in loading order."""

    headers: NDArray[np.int64]  # (rows,)
    values: NDArray[np.int64]  # (rows, taps)
    users: NDArray[np.int64]  # (rows, taps): the user offsets


@dataclass(frozen=True)
class ImageLayout:
    """An image is a list of `sections`. A *word* always has 32 bits.

    In format 1 a line is a row, and every header and entry has words of its own. Format 2 is packed: a line
    holds all that the MAC array reads in one clock. Format 3 adds the calibration factors to format 2.
    """

    design: Design

    @property
    def is_packed(self) -> bool:
        design = self.design
        is_large = design.matrices > 1 or design.load_bits > WORD_BITS
        return is_large or design.rounding == "shaped" or design.calibration_bits > 0

    @property
    def format_version(self) -> int:
        return 3 if self.design.calibration_bits else 2 if self.is_packed else 1

    @property
    def signature(self) -> int:
        """The format version in the top four bits, over a hash of the design."""
        fields = stored_fields(self.design) | {"backoff_db": f"{self.design.backoff_db:.3f}"}
        text = ",".join(
            f"{name}=" * ROLES[name].is_extension + str(value)
            for name, value in fields.items()
            if ROLES[name].changes != "solver"
        )
        return (self.format_version << 28) | (zlib.crc32(text.encode()) % (1 << 28))

    @property
    def exponent_bits(self) -> int:
        return exponent_bits(self.design)

    @property
    def target_bits(self) -> int:
        """Width of the beam number, which lies above the exponent in the header of an addressed row."""
        return self.design.antennas.bit_length() - 1 if self.design.has_addressed_rows else 0

    @property
    def header_bits(self) -> int:
        return self.exponent_bits + self.target_bits

    @property
    def user_offset_bits(self) -> int:
        """Width of the field that names a tap's user. It stores user − tap, since users rise along a row."""
        return (self.design.users - self.design.taps).bit_length()

    @property
    def entry_words(self) -> int:
        """Format 1: the words that hold a value and its user offset."""
        return _whole(2 * self.design.coefficient_bits + self.user_offset_bits, WORD_BITS)

    @property
    def control_bits(self) -> int:
        """Format 2: one row unit's header and user offsets."""
        return self.header_bits + ArrayShape.of(self.design).columns * self.user_offset_bits

    @cached_property
    def sections(self) -> dict[str, Section]:
        """The image, from its first word to its last. Each section ends with a beat."""
        design, shape = self.design, ArrayShape.of(self.design)
        if self.is_packed:
            lines = min(design.cycles_per_vector, design.rows * shape.fold)
            # The headers come first, since the array needs them before the values.
            headers = _filled([Run("headers", self.control_bits, shape.units)], WORD_BITS)
            values = Run("values", 2 * design.coefficient_bits, shape.units, shape.columns)
        else:
            lines, headers = design.rows, [Run("headers", WORD_BITS)]
            values = Run("values", self.entry_words * WORD_BITS, columns=design.taps)
        sections = {
            "signature": Section(_filled([Run("signature", WORD_BITS)], design.load_bits)),
            "matrices": Section(_filled([*headers, values], design.load_bits), lines, design.matrices),
        }
        if design.calibration_bits:
            # They come last, since the vectors of the image before need theirs the longest.
            factors = Run("factors", 2 * design.calibration_bits, design.lanes)
            sections["factors"] = Section(_filled([factors], design.load_bits), design.cycles_per_vector)
        return sections

    def span(self, section: str) -> slice:
        """The words of the image that it takes."""
        first = sum(self.sections[name].words for name in takewhile(section.__ne__, self.sections))
        return slice(first, first + self.sections[section].words)

    @property
    def control_words(self) -> int:
        """The words of a line before its values."""
        return self.sections["matrices"].find("values")[0] // WORD_BITS

    @property
    def line_value_bits(self) -> int:
        return self.sections["matrices"].find("values")[1].size

    @property
    def line_words(self) -> int:
        return self.sections["matrices"].line_words

    @property
    def lines(self) -> int:
        """Of each matrix."""
        return self.sections["matrices"].lines

    @property
    def beat_words(self) -> int:
        return self.design.load_bits // WORD_BITS

    @property
    def matrix_words(self) -> int:
        return self.lines * self.line_words

    @property
    def words(self) -> int:
        return sum(section.words for section in self.sections.values())

    @property
    def beats(self) -> int:
        """Clocks that loading takes."""
        return self.words // self.beat_words

    @property
    def factor_offsets(self) -> NDArray[np.int64]:
        """Format 3: the lowest bit of each antenna's factor, counted from the start of the section."""
        lines, lanes = np.divmod(np.arange(self.design.antennas), self.design.lanes)
        return self.sections["factors"].offsets("factors", lines, lanes)

    @property
    def offsets(self) -> Offsets:
        design, section = self.design, self.sections["matrices"]
        if self.is_packed:
            fold, (units, first_lines) = ArrayShape.of(design).fold, row_places(design)
        else:
            fold, units, first_lines = 1, np.zeros(design.rows, np.int64), np.arange(design.rows)
        columns, parts = np.divmod(np.arange(design.taps), fold)
        places = first_lines[:, None] + parts, units[:, None]
        values = section.offsets("values", *places, columns)
        return Offsets(
            # A row that takes several lines needs its header in the last.
            headers=section.offsets("headers", first_lines + fold - 1, units),
            values=values,
            users=section.offsets("headers", *places) + self.header_bits + columns * self.user_offset_bits
            if self.is_packed
            else values + 2 * design.coefficient_bits,
        )


def _filled(runs: list[Run], multiple: int) -> list[Run]:
    """`runs`, and zeros up to a `multiple` of bits."""
    words, bits = divmod(-sum(run.size for run in runs) % multiple, WORD_BITS)
    return [*runs, Run("zeros", bits), Run("zeros", WORD_BITS, words)]


def _whole(bits: int, unit: int) -> int:
    return -(-bits // unit)
