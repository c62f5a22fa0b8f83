"""Calibration factors from the channels alone: those that make the users sparse in beamspace again.

A phase ramp across the array stays open. It moves every user by the same number of beams, and does no harm.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray, energy, to_beamspace
from beamforge.model.channels.presence import as_band, present_antennas

# The channel entries that are looked at: 1,024 users at 128 antennas. More change nothing.
_SAMPLED_ENTRIES = 1 << 17
_SUBCARRIERS_PER_USER = 4
# A user seldom lies right on a beam, so the beams are taken this much closer together.
_OVERSAMPLING = 4
_MOST_ROUNDS, _SETTLED = 40, 1e-3
# A weak chain is raised to at most this many times the median, or it would take all the power.
_LARGEST_FACTOR = 1.6
# A stored rail ends just below 2.
_LARGEST_RAIL = 1.75
_ANTENNAS_PER_STRONG_BEAM = 16
# Factors must raise the strongest beams' share by this much, and by this many standard errors.
_WORTH_FACTORS, _STANDARD_ERRORS = 0.03, 3
# Random phases give 0.7 with line of sight, and 0.3 without.
_WORTH_A_WARNING = 0.16


@dataclass(frozen=True)
class FoundFactors:
    """`before` and `after` are the mean share of a user's energy in its strongest `beams`.

    `unseen_gain` is what factors from one half of the users add to that share for the other half.
    """

    factors: ComplexArray
    beams: int
    before: float
    after: float
    unseen_gain: float = 0.0

    @property
    def looks_uncalibrated(self) -> bool:
        return self.unseen_gain > _WORTH_A_WARNING

    @property
    def is_improved(self) -> bool:
        return self.unseen_gain > 0


def find_factors(channels: np.ndarray, applied: ComplexArray | None = None) -> FoundFactors:
    """B factors of unit RMS for (drops, [subcarriers,] U, B), or ones if no others do better.

    They come on top of any factors that are `applied` already.
    """
    rows, owners = _sampled_users(as_band(channels))
    if applied is not None:
        rows *= np.where(applied == 0, 1, applied)
    ones = np.ones(channels.shape[-1], np.complex128)
    beams = max(1, len(ones) // _ANTENNAS_PER_STRONG_BEAM)
    before = _strong_share(rows, beams)
    unchanged = FoundFactors(ones, beams, *[float(before.mean()) if len(rows) else 0.0] * 2)
    if owners.max(initial=0) == 0:
        return unchanged
    # Factors can make any one user a plane wave, so they are judged on users that they have not seen.
    gains = -before
    for half in (owners % 2 == 0, owners % 2 == 1):
        gains[half] += _strong_share(rows[half] * _fitted(rows[~half]), beams)
    if gains.mean() < max(_WORTH_FACTORS, _STANDARD_ERRORS * gains.std() / math.sqrt(owners.max())):
        return unchanged
    factors = _fitted(rows)
    after = _strong_share(rows * factors, beams)
    return FoundFactors(factors, beams, unchanged.before, float(after.mean()), float(gains.mean()))


def _sampled_users(band: np.ndarray) -> tuple[ComplexArray, NDArray[np.intp]]:
    """Channels (n, B) of unit length, spread over drops, users and the band, and whose each is, from 0."""
    is_live, most = np.asarray(band.any(axis=-1)), _SAMPLED_ENTRIES // band.shape[-1]
    users = _spread(np.argwhere(is_live.any(axis=1)), most)
    each = min(_SUBCARRIERS_PER_USER, most // max(len(users), 1))
    parts = [band[drop, _spread(np.flatnonzero(is_live[drop, :, user]), each), user] for drop, user in users]
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    rows = np.concatenate([np.empty((0, band.shape[-1]), np.complex128), *parts])
    # Scaling first keeps the squares clear of underflow.
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True), owners


def _spread(items: np.ndarray, most: int) -> np.ndarray:
    """All `items`, or the middle one of each of `most` even parts."""
    return items if len(items) <= most else items[(2 * np.arange(most) + 1) * len(items) // (2 * most)]


def _strong_share(rows: ComplexArray, beams: int) -> NDArray[np.float64]:
    powers = np.sort(energy(to_beamspace(rows)), axis=1)
    return powers[:, -beams:].sum(axis=1) / powers.sum(axis=1)


def _fitted(rows: ComplexArray) -> ComplexArray:
    """The factors for `rows`. An absent antenna gets one."""
    is_present = present_antennas(rows[None])
    levels = np.sqrt(energy(rows).sum(axis=0)[is_present] / np.count_nonzero(rows, axis=0)[is_present])
    raised = 1 / np.maximum(levels, np.median(levels) / _LARGEST_FACTOR)
    sizes = np.ones(len(is_present))
    sizes[is_present] = np.minimum(raised / np.sqrt(np.mean(raised**2)), _LARGEST_RAIL)
    even = rows * sizes
    # Small errors are mended best from where the array stands, and large ones from a fresh start.
    climbs = [_climbed(even, start) for start in (np.ones(len(sizes), np.complex128), _predicted_turns(even))]
    turns, _ = max(climbs, key=lambda climb: climb[1])
    return np.where(is_present, sizes * turns, 1)


def _predicted_turns(rows: ComplexArray) -> ComplexArray:
    """Turn one antenna after another into the phase that the antennas before it predict.

    In a plane wave h[n] = h[n−a] · h[m] · h[m−a]*, up to its size, so the first two antennas are free and
    set all others. With a = 1 and m = n−1 alone this would be the phase's second difference. The sum over
    all a and m averages out more of the echoes, and bridges absent antennas.
    """
    turned, correlations = rows.T.copy(), np.zeros(rows.T.shape, np.complex128)
    turns = np.ones(len(turned), np.complex128)
    for antenna in range(1, len(turned)):
        earlier, lags = turned[antenna - 1 :: -1], slice(1, antenna + 1)
        predicted = np.einsum("ar,ar->r", correlations[lags], earlier)
        turns[antenna] = np.exp(1j * np.angle(np.vdot(turned[antenna], predicted)))
        turned[antenna] *= turns[antenna]
        correlations[lags] += turned[antenna] * earlier.conj()
    return turns


def _climbed(rows: ComplexArray, turns: ComplexArray) -> tuple[ComplexArray, float]:
    """Phases at a local maximum of Σ|y|⁴ over the beams y, and that sum.

    The sum is convex, so giving each factor the phase of its gradient never lowers it.
    """
    antennas, peakedness = rows.shape[1], 0.0
    for _ in range(_MOST_ROUNDS):
        beams = scipy.fft.fft((rows * turns).astype(np.complex64), _OVERSAMPLING * antennas)
        powers = energy(beams)
        gradient = np.vecdot(rows.T, scipy.fft.ifft(powers * beams)[:, :antennas].T)
        turns = np.exp(1j * np.angle(gradient))
        previous, peakedness = peakedness, float(np.sum(powers**2))
        if peakedness < previous * (1 + _SETTLED):
            break
    return turns, peakedness
