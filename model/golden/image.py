"""The coefficient image: the 32-bit words that load a design's matrices. See docs/coefficient-image.md."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.calibration import stored_factors
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.golden.folding import beam_lanes
from beamforge.model.golden.image_layout import WORD_BITS, Image, ImageLayout


def pack(design: Design, stored: Sequence[Coefficients]) -> Image:
    """The image that loads `stored`, which has one member for each of the design's matrices."""
    assert len(stored) == design.matrices
    layout, bits = ImageLayout(design), design.coefficient_bits
    offsets, lanes = layout.offsets, beam_lanes(design)
    image = np.zeros(layout.words, np.uint32)
    image[layout.span("signature").start] = layout.signature
    for words, matrix in zip(_matrix_words(layout, image), stored, strict=True):
        # Addressed rows are dealt to the units by rising lane, so no two of one lane meet in a clock.
        order = np.argsort(lanes[matrix.targets] * design.has_addressed_rows, kind="stable")
        headers = matrix.exponents | (matrix.targets << layout.exponent_bits)
        _write(words, offsets.headers, layout.header_bits, headers[order])
        _write_rails(words, offsets.values, bits, matrix.values[order])
        _write(words, offsets.users, layout.user_offset_bits, matrix.users[order] - np.arange(design.taps))
    if design.calibration_bits:
        factors, *others = (stored_factors(design, matrix.factors) for matrix in stored)
        assert all(np.array_equal(factors, each) for each in others), "an image has one set of factors"
        _write_rails(image[layout.span("factors")], layout.factor_offsets, design.calibration_bits, factors)
    return image


def unpack(design: Design, image: ArrayLike) -> list[Coefficients]:
    """Read an image as the hardware does, refusing one that it would drop or misroute."""
    layout, bits = ImageLayout(design), design.coefficient_bits
    all_words = np.asarray(image).astype(np.int64)
    if all_words.shape != (layout.words,):
        raise InputError(f"the image has {all_words.size} words; this design's have {layout.words}")
    if all_words[0] != layout.signature:
        raise InputError(
            f"the image was made for another design: its signature is {all_words[0]:08x}, "
            f"not {layout.signature:08x}"
        )
    offsets, lanes, factors, stored = layout.offsets, beam_lanes(design), None, []
    if design.calibration_bits:
        section = all_words[layout.span("factors")]
        factors = _read_rails(section, layout.factor_offsets, design.calibration_bits)
    for words in _matrix_words(layout, all_words):
        values = _read_rails(words, offsets.values, bits)
        user_offsets = _read(words, offsets.users, layout.user_offset_bits)
        if user_offsets.max() > design.users - design.taps:
            raise InputError(
                f"row {user_offsets.max(axis=1).argmax()} of the image names a user out of its tap's reach"
            )
        targets, exponents = np.divmod(
            _read(words, offsets.headers, layout.header_bits), 1 << layout.exponent_bits
        )
        if not design.has_addressed_rows:
            targets = np.arange(design.rows)
        elif len(set(targets)) < design.rows or np.any(np.diff(lanes[targets]) < 0):
            raise InputError("the image's rows must name different beams and be sorted by lane")
        users = user_offsets + np.arange(design.taps)
        stored.append(Coefficients(targets, exponents, users, values, factors=factors))
    return stored


def to_beats(design: Design, image: Image) -> list[int]:
    """The values of `s_axis_coef_tdata`. The first word of a beat is its lowest."""
    beats = image.astype("<u4").reshape(-1, ImageLayout(design).beat_words)
    return [int.from_bytes(beat.tobytes(), "little") for beat in beats]


def to_hex(design: Design, image: Image) -> str:
    """One beat per line, as `$readmemh` reads them."""
    return "".join(f"{beat:0{design.load_bits // 4}x}\n" for beat in to_beats(design, image))


def _matrix_words(layout: ImageLayout, image: np.ndarray) -> np.ndarray:
    return image[layout.span("matrices")].reshape(-1, layout.matrix_words)


def _write_rails(words: Image, offsets: NDArray[np.int64], bits: int, rails: NDArray[np.int64]) -> None:
    """Complex numbers (…, 2), with the real rail below the imaginary one."""
    _write(words, offsets[..., None] + bits * np.arange(2), bits, rails)


def _read_rails(words: NDArray[np.int64], offsets: NDArray[np.int64], bits: int) -> NDArray[np.int64]:
    half = 1 << (bits - 1)
    return (_read(words, offsets[..., None] + bits * np.arange(2), bits) ^ half) - half


def _write(words: Image, offsets: NDArray[np.int64], bits: int, fields: NDArray[np.int64]) -> None:
    """A field may run over into the next word."""
    if bits:
        shifted = (fields % (1 << bits)) << (offsets % WORD_BITS)
        np.bitwise_or.at(words, offsets // WORD_BITS, shifted.astype(np.uint32))
        np.bitwise_or.at(words, (offsets + bits - 1) // WORD_BITS, (shifted >> WORD_BITS).astype(np.uint32))


def _read(words: NDArray[np.int64], offsets: NDArray[np.int64], bits: int) -> NDArray[np.int64]:
    low, high = (words.take(offsets // WORD_BITS + step, mode="clip") for step in (0, 1))
    return ((low | (high << WORD_BITS)) >> (offsets % WORD_BITS)) % (1 << bits)
