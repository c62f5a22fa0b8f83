"""From error counts to the SNR at a target BER, with bootstrap intervals over drops."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import PchipInterpolator

from beamforge.model.randomness import Stream, generator
from beamforge.model.scenario import TARGET_BER

FloatArray = NDArray[np.float64]
Interval = tuple[float | None, float | None]

RESAMPLES = 1000
# A two-sided 95 % interval.
_TAIL = 0.025
_BISECTIONS = 30
# A point without errors counts as this share of the target, since the curve is interpolated in log BER.
_FLOOR = 1e-4


def resampled_means(counts: ArrayLike, *, seed: int) -> FloatArray:
    """Means (RESAMPLES, …) over bootstrap resamples of the last axis, the drops.

    The same seed and number of drops pick the same resamples, so differences between curves are paired.
    """
    values = np.asarray(counts, float)
    drops = values.shape[-1]
    rng = generator(seed, Stream.BOOTSTRAP)
    picks = (np.bincount(rng.integers(drops, size=drops), minlength=drops) for _ in range(RESAMPLES))
    return np.stack([values @ weights for weights in picks]) / drops


def snr_at_target(snr_db: ArrayLike, error_rates: ArrayLike, target: float = TARGET_BER) -> FloatArray:
    """Where each curve (…, SNRs) first falls to `target`, by monotone cubic interpolation of log BER.

    +inf for a curve that never gets there, −inf for one that starts at or below it.
    """
    grid, rates = np.asarray(snr_db, float), np.asarray(error_rates, float)
    heights = np.log(np.maximum(rates / target, _FLOOR)).reshape(-1, len(grid))
    reached = heights <= 0
    crossings = np.where(reached[:, 0], -np.inf, np.inf)
    curves = np.flatnonzero(reached.any(axis=1) & ~reached[:, 0])
    if curves.size:
        segments = reached[curves].argmax(axis=1) - 1
        cubics = PchipInterpolator(grid, heights[curves], axis=1).c[:, segments, np.arange(curves.size)]
        low, high = np.zeros(curves.size), np.diff(grid)[segments]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            above = np.polyval(cubics, middle) > 0
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        crossings[curves] = grid[segments] + high
    return crossings.reshape(rates.shape[:-1])


def difference(first: ArrayLike, second: ArrayLike) -> FloatArray:
    """`first` − `second` for results of `snr_at_target`; NaN where both are off the same end of the grid."""
    with np.errstate(invalid="ignore"):
        return np.subtract(first, second)


def bounds(resamples: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The ends of the 95 % interval along the first axis. An undefined resample counts against both."""
    unknown = np.isnan(resamples)
    low = np.quantile(np.where(unknown, -np.inf, resamples), _TAIL, axis=0, method="lower")
    high = np.quantile(np.where(unknown, np.inf, resamples), 1 - _TAIL, axis=0, method="higher")
    return low, high


def interval(resamples: FloatArray) -> Interval:
    """The 95 % interval of one quantity; an end that lies off the SNR grid is None."""
    low, high = bounds(resamples)
    return finite_or_none(low), finite_or_none(high)


def drops_needed(found: Interval, drops: int, half_width: float) -> int | None:
    """The drops at which an interval `found` on `drops` shrinks to ±`half_width`; None if an end is open.

    The width falls with the root of the drops. That is a rough rule, so this is rounded up to two digits.
    """
    low, high = found
    if low is None or high is None:
        return None
    needed = max(math.ceil(drops * ((high - low) / 2 / half_width) ** 2), 1)
    unit = 10 ** max(len(str(needed)) - 2, 0)
    return math.ceil(needed / unit) * unit


def finite_or_none(value: float | FloatArray) -> float | None:
    """A number as JSON can hold it."""
    return float(value) if np.isfinite(value) else None
