"""Random streams keyed by seed, purpose and drop, so no result depends on how the drops are split up."""

from enum import IntEnum

import numpy as np

from beamforge.model.beamspace import ComplexArray
from beamforge.model.errors import InputError


class Stream(IntEnum):
    """What a stream is for. The numbers are part of every seeded result."""

    CHANNEL = 0
    ESTIMATE = 1
    SYMBOLS = 2
    NOISE = 3
    PILOT_NOISE = 4
    BOOTSTRAP = 5
    POSITIONS = 6
    MOVEMENT = 7
    SCHEDULE = 8


def generator(seed: int, stream: Stream, drop: int = 0) -> np.random.Generator:
    """The generator of one stream of one drop."""
    if seed < 0:
        raise InputError(f"seed = {seed}: must not be negative; try 0")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), drop)))


def complex_normal(rng: np.random.Generator, *shape: int) -> ComplexArray:
    """Circularly symmetric Gaussian samples of unit variance."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * np.sqrt(0.5)
