"""Estimates that were saved at another scale than the channels.

The link takes its power control from the estimates, so their scale would pass for a gain or a loss of SNR.
Noise and age change an estimate's level too, but they also turn its direction. So a difference in level
counts as a scale only if it is more than the difference in direction explains.
"""

import math

import numpy as np

from beamforge.model.beamspace import energy
from beamforge.model.channels.presence import as_band, served_users

_DB_PER_NEPER = 20 / math.log(10)
_SAME_DB = 0.01
_ODD_DB = 3


def at_channel_level(known: np.ndarray, channels: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """`known`, with each user scaled to its channel's level if it was at another scale, and what to say."""
    by_drop = np.array([_compare(*drop) for drop in zip(known, channels, strict=True)])
    is_served = served_users(as_band(channels))
    known_db, excess_db, unlikeness = by_drop.swapaxes(0, 1)[:, is_served]
    mean_db, spread_db = excess_db.mean(), excess_db.std()
    # Noise adds this much power to a least-squares estimate, and an MMSE estimate lacks as much.
    bias_db = _SAME_DB - 10 * np.log10(1 - unlikeness).mean()
    # An error of this size would move a user's level so far if it lay all along the channel.
    swing_db = _DB_PER_NEPER * math.sqrt(unlikeness.mean())
    chance_db = 3 * spread_db / math.sqrt(excess_db.size)
    is_normalised = known_db.std() < _SAME_DB < spread_db
    offset = f"{abs(mean_db):.{0 if abs(mean_db) >= 10 else 1}f} dB {'stronger' if mean_db > 0 else 'weaker'}"
    if is_normalised or spread_db > bias_db + swing_db:
        found = f"differ from the channels by {excess_db.min():+.1f} to {excess_db.max():+.1f} dB, by user"
    elif abs(mean_db) > bias_db + swing_db / 4 + chance_db:
        found = f"are {offset} than the channels"
    else:
        doubt = (
            f"The estimates are {offset} than the channels. Their errors can explain that, so they were not "
            "scaled. If they are at another scale, every SNR is off by that much; save both at one scale"
        )
        return known, [doubt] if abs(mean_db) > _ODD_DB else []
    gains = np.ones(is_served.shape)
    gains[is_served] = 10 ** (-excess_db / 20)
    return known * (gains[:, None, :, None] if known.ndim == 4 else gains[..., None]), [
        f"The estimates {found}, which is more than their errors explain. Each user's estimate was scaled to "
        "the level of its channel, so that the scale does not count as a gain or a loss."
    ]


@np.errstate(all="ignore")  # Channels that are zero or not finite get a message of their own.
def _compare(known: np.ndarray, channel: np.ndarray) -> np.ndarray:
    """For each user of a drop: the estimate's level in dB, its lead on the channel, and their unlikeness.

    The unlikeness is the share of energy that the two do not have in common: 0 if they are parallel.
    """
    both = np.array([known, channel], np.complex128).reshape(2, -1, *known.shape[-2:])
    # A subcarrier counts only where both have it, unless they have none in common.
    is_shared = np.any(both[0], axis=-1) & np.any(both[1], axis=-1)
    both *= (is_shared | ~is_shared.any(axis=0))[..., None]
    # Scaling first keeps the squares clear of underflow.
    peaks = np.abs(both).max(axis=(1, 3))
    both /= peaks[:, None, :, None]
    sizes = np.sqrt(energy(both).sum(axis=(1, 3)))
    likeness = (np.abs(np.vecdot(*both)).sum(axis=0) / sizes.prod(axis=0)) ** 2
    known_db, channel_db = 20 * np.log10(peaks * sizes)
    return np.array([known_db, known_db - channel_db, 1 - likeness.clip(1e-6, 1)])
