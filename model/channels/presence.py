"""Idle users and absent antennas. Both are told by exact zeros in the channel. See docs/scheduler.md."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from beamforge.model.design import Design
from beamforge.model.errors import InputError

Mask = NDArray[np.bool_]

MIN_USERS_REMEDY = (
    "if it is idle on purpose, set min_users below users (--min-users 1, with --symbol-format iq)"
)


def as_band(channels: np.ndarray) -> np.ndarray:
    """(drops, subcarriers, U, B), also for flat drops (drops, U, B) and for one drop (U, B)."""
    return channels if channels.ndim == 4 else channels.reshape(-1, 1, *channels.shape[-2:])


def served_users(channels: np.ndarray) -> Mask:
    """For (…, subcarriers, U, B): the users (…, U) that are not idle."""
    return np.asarray(channels.any(axis=(-3, -1)))


def present_antennas(channels: np.ndarray) -> Mask:
    """For (…, subcarriers, U, B): the antennas (…, B) that are not absent."""
    return np.asarray(channels.any(axis=(-3, -2)))


def filled_up(channels: np.ndarray, antennas: int) -> np.ndarray:
    """`channels` with absent antennas after their own, up to that many."""
    missing = antennas - channels.shape[-1]
    return np.pad(channels, [(0, 0)] * (channels.ndim - 1) + [(0, missing)]) if missing else channels


def takes_idle_users(design: Design) -> bool:
    """Whether a user may be idle in a whole drop."""
    return design.min_users < design.users


def refuse_idle_users(
    channels: np.ndarray,
    design: Design | None = None,
    *,
    remedy: str = f"{MIN_USERS_REMEDY}, or else remove that user or drop",
    drops: Sequence[int] | None = None,
) -> None:
    """Refuse a user who is idle in a whole drop, unless `design` takes that. `drops` has their numbers."""
    if design is not None and takes_idle_users(design):
        return
    if not (is_served := served_users(as_band(channels))).all():
        drop, user = np.argwhere(~is_served)[0]
        raise InputError(
            f"user {user} of drop {drop if drops is None else drops[drop]} (counting from 0) is all zero "
            f"and cannot be served; {remedy}"
        )
