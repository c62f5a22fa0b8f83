"""The segments that a cosimulation plays: one at full rate, and some that try to break the protocol."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from beamforge.model.design import Design
from beamforge.model.golden.calibration import random_factors
from beamforge.model.golden.coefficients import random_coefficients
from beamforge.model.golden.datapath import golden_model
from beamforge.model.golden.image import pack, unpack
from beamforge.model.golden.image_layout import Image, ImageLayout
from beamforge.model.golden.ports import PortLayout
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.golden.scaling import max_exponent
from beamforge.sim.lone_clips import lone_clips
from beamforge.sim.scenario import Segment, random_symbols, random_tids

# From the last word of one image, through the switch, to the first word of the next.
_LOADER_TURNAROUND_CLOCKS = 20
# About what the pipeline takes to fill, and the bench to see it drained.
_SEGMENT_CLOCKS = 250
# A shorter run would spend its time on loading images.
_VECTORS_FOR_EVERY_EXPONENT = 64


def random_image(design: Design, rng: np.random.Generator, *, full_scale: bool = False) -> Image:
    """Any legal support, exponents, values and factors, far outside what a precoding algorithm gives."""
    stored = [random_coefficients(design, rng, full_scale=full_scale) for _ in range(design.matrices)]
    factors = random_factors(design, rng)
    return pack(design, [replace(each, factors=factors) for each in stored])


def _unclipped_image(design: Design, rng: np.random.Generator, exponent: int) -> Image:
    """Every row at `exponent`, with values so small that clipping seldom hides a wrong bit."""
    terms = design.taps * (design.rows if design.has_transform else 1)
    scale = min(1, 2.0 ** (max_exponent(design) - exponent) / np.sqrt(2 * terms))
    stored = [
        replace(
            each,
            exponents=np.full(design.rows, exponent),
            values=np.rint(each.values * scale).astype(np.int64),
        )
        for each in unpack(design, random_image(design, rng))
    ]
    return pack(design, stored)


def _quiet(design: Design, image: Image, vectors: int, rng: np.random.Generator) -> Segment:
    """Zeros, then vectors picked not to clip: the sticky flags must stay low throughout.

    A slow consumer makes the core run out of credit.
    """
    candidates = random_symbols(design, rng, 8 * vectors)
    calmest = np.argsort(golden_model(design, image, candidates).saturated, kind="stable")
    return Segment([image], candidates[calmest[:vectors]], [1], stalls=(0, 0, 0.8))


def full_rate(design: Design, images: Sequence[Image], vectors: int, rng: np.random.Generator) -> Segment:
    """No stalls, and as many of `images` as can each load while the block before is sent."""
    shortest = -(-(ImageLayout(design).beats + _LOADER_TURNAROUND_CLOCKS) // design.cycles_per_vector)
    blocks = min(len(images), max(vectors // shortest, 1))
    starts = [block * (vectors // blocks) for block in range(blocks)]
    symbols = random_symbols(design, rng, vectors)
    return Segment(list(images[:blocks]), symbols, starts, tids=random_tids(design, rng, vectors))


def rough(design: Design, images: Sequence[Image], vectors: int, rng: np.random.Generator) -> list[Segment]:
    """A reset in mid-vector; then `vectors` (at least 8) under stalls, faulty images and extreme values."""
    first, second, third = islice(cycle(images), 3)
    slots, layout = design.cycles_per_vector, ImageLayout(design)
    beat = layout.beat_words
    # The reset finds both flags high, clipped samples under way, the FIFO in use and another image begun.
    cut = Segment(
        [first[:beat], random_image(design, rng, full_scale=True), second],
        random_symbols(design, rng, 80 // slots + 6),
        [0],
        cut_after_beats=slots + slots // 2,
    )
    quiet = _quiet(design, first, max(vectors // 8, 2), rng)
    vectors -= len(quiet.symbols)

    foreign = third.copy()
    foreign[0] ^= 1 << rng.integers(32)
    truncated, overlong = third[: beat * rng.integers(1, layout.beats)], np.append(third, third[-beat:])
    loads = [second, truncated, first, foreign, overlong, third, random_image(design, rng)]
    symbols = random_symbols(design, rng, vectors)
    corners = slice(vectors - max(vectors // 8, 1), vectors)
    low, high = map(PortLayout(design).amplitudes, signed_limits(design.symbol_bits))
    symbols[corners] = np.where(symbols[corners].real < 0, low, high) + 1j * np.where(
        symbols[corners].imag < 0, low, high
    )
    # The first vector comes before any image, and two blocks are a single vector long.
    middle = vectors // 3
    starts = [1, middle, middle + 1, middle + 2]
    if vectors >= _VECTORS_FOR_EVERY_EXPONENT:
        for exponent in range(max_exponent(design) + 1):
            loads.append(_unclipped_image(design, rng, exponent))
            starts.append(vectors // 2 + exponent * (vectors // 16))
    loads.append(random_image(design, rng, full_scale=True))
    starts.append(vectors - vectors // 4)
    tids = random_tids(design, rng, vectors, any_number=True)
    return [cut, quiet, Segment(loads, symbols, starts, stalls=(0.2, 0.2, 0.4), tids=tids)]


def endless_image(design: Design, image: Image) -> Segment:
    """A master that never raises `tlast`. `coef_error` must rise by the first beat too many."""
    beats = np.append(image, image[-ImageLayout(design).beat_words :])
    return Segment([beats], np.zeros((0, design.users), np.complex128), [], images_end=False)


def single_clips(design: Design, clocks: int, rng: np.random.Generator) -> list[Segment]:
    """As many of the `lone_clips` as take about `clocks`, since each needs a reset and a whole image."""
    count = clocks // (ImageLayout(design).beats + _SEGMENT_CLOCKS)
    segments = list(lone_clips(design, rng).values()) if count else []
    return [segments[index] for index in rng.permutation(len(segments))[:count]]
