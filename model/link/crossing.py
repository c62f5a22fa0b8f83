"""Which SNRs to simulate, so that a curve's SNR at the target BER does not depend on the grid asked for.

A crossing is always interpolated from the same four points: the even numbers of dB around it. Other points
only help to find those. With an estimate's error a curve can fall, level off and rise again, so "never"
needs the whole range up to the highest SNR, and a closer look at the lowest BER.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.model.host.algorithms import SNR_RANGE_DB
from beamforge.model.link.confidence import FloatArray, snr_at_target

STEP_DB = 2
LOWEST_DB, HIGHEST_DB = SNR_RANGE_DB
_STRIDE_DB = 10
# A lowest BER of less than this many times the target may hide a lower one between its neighbours.
_NEAR_MISS = 4


def is_even(snr_db: ArrayLike) -> NDArray[np.bool_]:
    """Which of the SNRs a crossing may be read from."""
    return np.asarray(snr_db, float) % STEP_DB == 0


def missing_snrs(snr_db: ArrayLike, ber: ArrayLike, target: float, usual: Sequence[float]) -> set[float]:
    """The even SNRs to simulate next, for a curve that is known at the rising `snr_db`. Repeat until none.

    Then `snr_at_target` of its even points is settled. `usual` is the design's default grid.
    """
    grid, rates = np.asarray(snr_db, float), np.asarray(ber, float)
    for part in (np.ones(len(grid), bool), is_even(grid)):
        wanted = _wanted(grid[part], rates[part], target, usual)
        if missing := {float(np.clip(snr, LOWEST_DB, HIGHEST_DB)) for snr in wanted} - set(grid):
            return missing
    return set()


def _wanted(grid: FloatArray, rates: FloatArray, target: float, usual: Sequence[float]) -> list[float]:
    if not len(grid):
        return [usual[len(usual) // 2]]
    crossing = float(snr_at_target(grid, rates, target))
    if crossing == -math.inf:
        return [_even_below(grid[0] - _STRIDE_DB)]
    if crossing < math.inf:
        # A crossing right on a point belongs to the step below it.
        below = STEP_DB * (math.ceil(crossing / STEP_DB) - 1)
        inner: list[float] = [below, below + STEP_DB]
        return [below - STEP_DB, below + 2 * STEP_DB] if set(inner) <= set(grid) else inner
    coarse = [*usual[::3], usual[-1] + _STRIDE_DB, usual[-1] + 2 * _STRIDE_DB]
    coarse = [*(snr for snr in coarse if LOWEST_DB <= snr < HIGHEST_DB), HIGHEST_DB]
    if grid[-1] < HIGHEST_DB:
        return [next(snr for snr in coarse if snr > grid[-1])]
    if not set(coarse) <= set(grid) or rates.min() > _NEAR_MISS * target:
        return coarse
    around = grid[max(rates.argmin() - 1, 0) : rates.argmin() + 2]
    gaps = zip(around, np.diff(around), strict=False)
    return [_even_below(start + width / 2) for start, width in gaps if STEP_DB < width <= _STRIDE_DB]


def _even_below(snr_db: float) -> float:
    return STEP_DB * math.floor(snr_db / STEP_DB)
