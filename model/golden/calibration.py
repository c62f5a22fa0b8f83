"""The factors by which each antenna's sample is multiplied after the IFFT. See docs/calibration.md."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.integer_ifft import Clipping, Rails, shorten
from beamforge.model.golden.rounding import Rounding, signed_limits

# (antennas, 2): the real and the imaginary rail of each factor, as stored.
Factors = NDArray[np.int64]

_BITS_BEFORE_POINT = 2


def factor_fraction(design: Design) -> int:
    """A stored rail of 2 to this power stands for one."""
    return design.calibration_bits - _BITS_BEFORE_POINT


def calibration_rounding(design: Design) -> Rounding:
    """From the product of a sample and its factor back to a sample."""
    return Rounding(factor_fraction(design), design.output_bits)


def rounded_factors(design: Design, calibration: ArrayLike | None = None) -> Factors | None:
    """One complex number for each antenna, by default ones, as `design` stores them. None if it does not."""
    if not design.calibration_bits:
        if calibration is None:
            return None
        raise InputError("calibration_bits = 0: this design stores no factors; try --calibration-bits 6")
    if calibration is None:
        return stored_factors(design, None)
    try:
        values = np.asarray(calibration, np.complex128)
    except (TypeError, ValueError):
        raise InputError(f"the calibration must be {design.antennas} complex numbers") from None
    if values.shape != (design.antennas,):
        raise InputError(
            f"the calibration has shape {values.shape}: it needs one factor for each of "
            f"the {design.antennas} antennas"
        )
    rails, limit = np.stack([values.real, values.imag], axis=-1), 1 << (_BITS_BEFORE_POINT - 1)
    if len(misfits := np.flatnonzero(~(np.abs(rails) <= limit).all(axis=-1))):
        raise InputError(
            f"the calibration factor of antenna {misfits[0]} is {values[misfits[0]]:.3g}: both rails must be "
            f"from {-limit} to {limit}; scale the factors to an RMS of 1, and limit those of weak antennas"
        )
    nearest = np.rint(rails * (1 << factor_fraction(design)))
    return nearest.clip(*signed_limits(design.calibration_bits)).astype(np.int64)


def stored_factors(design: Design, factors: Factors | None) -> Factors:
    """`factors`, or ones for None."""
    return np.tile([1 << factor_fraction(design), 0], (design.antennas, 1)) if factors is None else factors


def factor_values(design: Design, factors: Factors | None) -> NDArray[np.complex128]:
    """The complex number that each stored factor stands for. None stands for ones."""
    if factors is None:
        return np.ones(design.antennas, np.complex128)
    return factors @ np.array([1, 1j]) / (1 << factor_fraction(design))


def random_factors(design: Design, rng: np.random.Generator) -> Factors | None:
    """Any legal factors, for tests of the hardware."""
    if not design.calibration_bits:
        return None
    return rng.integers(*signed_limits(design.calibration_bits), (design.antennas, 2), endpoint=True)


def times_factors(samples: Rails, factors: Factors, rounding: Rounding, clipping: Clipping) -> Rails:
    """`samples` (rail, antenna, vector), each multiplied by its antenna's factor."""
    # A sample has at most 18 bits and a factor 12, so the sum of two products fits 32.
    (x, y), (a, b) = samples.astype(np.int32), factors.T[..., None].astype(np.int32)
    return shorten(np.stack([a * x - b * y, a * y + b * x]), rounding, clipping)
