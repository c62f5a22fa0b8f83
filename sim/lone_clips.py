"""Vectors in which just one source of `saturated` fires.

The flag is sticky and shared. So a source that is cut off shows only after a reset, in a vector that clips
nowhere else. Such vectors are searched for with the golden model.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamforge.model.design import Design
from beamforge.model.golden.calibration import random_factors
from beamforge.model.golden.coefficients import Coefficients, random_coefficients
from beamforge.model.golden.datapath import clipped_samples
from beamforge.model.golden.folding import lanes_after, row_places
from beamforge.model.golden.image import pack, unpack
from beamforge.model.golden.scaling import ifft_plan, max_exponent
from beamforge.sim.scenario import Segment, random_symbols

_MATRICES, _VECTORS = 96, 128


class Source(NamedTuple):
    """`step` is 0 for the rows, 1 for the IFFT's middle, 2 for its output and 3 for the calibration.

    A row's `lane` is its unit.
    """

    step: int
    is_high: int
    rail: int
    lane: int


def lone_clips(design: Design, rng: np.random.Generator) -> dict[Source, Segment]:
    """A segment of one vector for each source that was seen to fire alone. Some never can."""
    lanes = [row_places(design)[0]]
    if design.has_transform:
        plan = ifft_plan(design)
        lanes += [
            lanes_after(done, plan.points, design.lanes) for done in (plan.middle_boundary, plan.stages)
        ]
    if design.calibration_bits:
        lanes.append(np.arange(design.antennas) % design.lanes)
    single = design.replace(matrices=1)
    found: dict[Source, tuple[Coefficients, np.ndarray]] = {}
    for trial in range(_MATRICES):
        # Packing puts the rows in the order in which the units get them.
        (stored,) = unpack(single, pack(single, [_near_clipping(design, rng, trial)]))
        symbols = random_symbols(design, rng, _VECTORS)
        fired = np.zeros((len(lanes), 2, 2, design.lanes, _VECTORS), bool)
        for step, mask in enumerate(clipped_samples(design, stored, symbols)):
            ends, rails, places, vectors = np.nonzero(mask)
            fired[step, ends, rails, lanes[step][places], vectors] = True
        alone = np.argwhere(fired & (fired.sum(axis=(0, 1, 2, 3)) == 1)).tolist()
        for *source, vector in alone:
            found.setdefault(Source(*source), (stored, symbols[vector : vector + 1]))
    return {
        source: Segment([pack(design, [stored] * design.matrices)], symbols, [0])
        for source, (stored, symbols) in found.items()
    }


def _near_clipping(design: Design, rng: np.random.Generator, trial: int) -> Coefficients:
    """In turn: many weak rows, which add up at the output, and a few strong ones, which clip earlier."""
    stored, loudness = random_coefficients(design, rng), np.zeros(design.rows)
    exponents = np.full(design.rows, max_exponent(design))
    if trial % 3 == 0:
        loudness += rng.uniform(1, 3) / np.sqrt(design.taps * (design.rows if design.has_transform else 1))
    elif trial % 3 == 1 or not design.has_transform:
        loudness[rng.integers(design.rows)] = 1
    else:
        # These beams meet in the IFFT's first half, and no later stage turns or negates their sum.
        stride = design.antennas >> ifft_plan(design).middle_boundary
        is_apart = np.arange(design.antennas) % stride > 0
        targets = np.sort(np.lexsort((rng.random(design.antennas), is_apart))[: design.rows])
        stored = replace(stored, targets=targets)
        loudness[~is_apart[targets]] = 2 / np.sqrt(design.taps * np.count_nonzero(~is_apart[targets]))
    values = np.rint(stored.values * np.minimum(loudness, 1)[:, None, None]).astype(np.int64)
    factors = random_factors(design, rng)
    if factors is not None and trial % 2:
        # Below one in size, they do not clip again what clipped before them.
        factors //= 4
    return replace(stored, exponents=exponents, values=values, factors=factors)
