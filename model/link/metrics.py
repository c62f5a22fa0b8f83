"""Measures besides the BER: sum rate, SINR, EVM at the users, and the hottest antenna."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamforge.model.link import confidence
from beamforge.model.link.confidence import FloatArray

_LOW_SHARE = 0.05


class Reception(NamedTuple):
    """What the users of some drops get without noise, at a transmit power of 1.

    `signal` is the square of each user's own true gain, and `error` the power of all else that it hears.
    Both are (drops, subcarriers, U), like `is_live`. `antenna_power` is (drops, B), at any scale, and
    NaN for an absent antenna.
    """

    signal: FloatArray
    error: FloatArray
    is_live: NDArray[np.bool_]
    antenna_power: FloatArray


class DropMetrics(NamedTuple):
    """One entry per drop. `sinr` has a line per drop, with NaN where a user has no channel."""

    sum_rate: FloatArray
    squared_evm: FloatArray
    hottest_antenna: FloatArray
    sinr: NDArray[np.float32]

    @classmethod
    def of(cls, reception: Reception, snr_db: float) -> "DropMetrics":
        signal, error, is_live, antenna_power = reception
        sinr = signal / (error + 10 ** (-snr_db / 10))
        # A user with no gain puts out zero, so its error is its whole symbol.
        squared_evm = np.divide(error, signal, out=np.ones_like(error), where=signal > 0)
        mean_power = np.nanmean(antenna_power, axis=1)
        return cls(
            np.log2(1 + sinr).sum(axis=(1, 2), where=is_live) / is_live.any(axis=2).sum(axis=1),
            squared_evm.mean(axis=(1, 2), where=is_live),
            np.divide(
                np.nanmax(antenna_power, axis=1), mean_power, out=np.ones(len(signal)), where=mean_power > 0
            ),
            np.where(is_live, sinr, np.nan).astype(np.float32).reshape(len(signal), -1),
        )


def summarise(points: Sequence[Sequence[DropMetrics]], *, seed: int) -> dict[str, FloatArray]:
    """By metric, the value and the ends of its 95 % interval (3, points). A point is a list of batches."""
    sum_rates = np.array([np.concatenate([batch.sum_rate for batch in point]) for point in points])
    squared_evms = np.array([np.concatenate([batch.squared_evm for batch in point]) for point in points])
    sinrs = [[batch.sinr for batch in point] for point in points]
    hottest = [[batch.hottest_antenna[:, None] for batch in point] for point in points]
    with np.errstate(divide="ignore"):
        return {
            "sum_rate": _means(sum_rates, seed),
            "sinr_db": 10 * np.log10(_quantiles(sinrs, 0.5, seed)),
            "sinr_5_percent_db": 10 * np.log10(_quantiles(sinrs, _LOW_SHARE, seed)),
            "user_evm_percent": 100 * np.sqrt(_means(squared_evms, seed)),
            "hottest_antenna_db": 10 * np.log10(_quantiles(hottest, 0.5, seed)),
        }


def _means(by_drop: FloatArray, seed: int) -> FloatArray:
    return np.array(
        [by_drop.mean(axis=1), *confidence.bounds(confidence.resampled_means(by_drop, seed=seed))]
    )


def _quantiles(points: Sequence[Sequence[np.ndarray]], share: float, seed: int) -> FloatArray:
    """For batches (drops, values) with NaN for no value. The interval is Woodruff's.

    That resamples only the share of values below the quantile, which is a mean over the drops. Where it
    comes out 1 % higher, the resample's quantile is about 1 % lower among all values.
    """
    values = np.array([np.quantile(_pooled(point), share) for point in points])
    below = [np.concatenate([(b <= v).sum(axis=1) for b in p]) for p, v in zip(points, values, strict=True)]
    counted = np.concatenate([np.isfinite(batch).sum(axis=1) for batch in points[0]])
    resampled = confidence.resampled_means([*below, counted], seed=seed)
    with np.errstate(invalid="ignore"):
        excess = resampled[:, :-1] / resampled[:, -1:] - np.sum(below, axis=1) / counted.sum()
    shares = np.clip(confidence.bounds(share - excess), 0, 1).T
    ends = [np.quantile(_pooled(point), each) for point, each in zip(points, shares, strict=True)]
    return np.array([values, *np.transpose(ends)], float)


def _pooled(batches: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([batch[np.isfinite(batch)] for batch in batches])
