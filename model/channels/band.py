"""Subcarriers that carry no channel, or junk, or that are out of order.

A user's row that is all zero is a *gap*. It keeps its place in the band, and counts for nothing.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from beamforge.model.beamspace import energy
from beamforge.model.channels.channel_set import ChannelSet
from beamforge.model.channels.presence import refuse_idle_users, served_users
from beamforge.model.errors import InputError
from beamforge.model.scenario import whole_number

# Numbers from 0, or text such as "0-3,20".
SubcarrierList = str | int | Iterable[int]

# Fading moves a subcarrier less than this from its neighbours in a typical drop, and never twice as far up.
_ODD_LEVEL_DB = 10
_NEIGHBOURS = 3  # on each side
# More empty subcarriers than this in the middle of a band are guards, not a null at DC.
_WIDEST_DC_NULL = 3
_SAMPLED_DROPS = 16


def checked_band(
    opened: ChannelSet, leave_out: SubcarrierList | None, fft_order: bool, idle_users: bool = False
) -> ChannelSet:
    """`opened` in rising frequency, with `leave_out` emptied, and with warnings on what is left.

    With `idle_users`, a user with no channel on some subcarriers is the normal case, and gets no warning.
    """
    values, count = opened.values, opened.reading.subcarriers
    if values.ndim == 3:
        if leave_out is not None or fft_order:
            raise InputError("--leave-out and --fft-order need subcarriers, and these channels have none")
        return opened
    # The messages give each subcarrier the number that it has in the source.
    numbers = np.fft.fftshift(np.arange(count)) if fft_order else np.arange(count)
    known = opened.known
    if leave_out is not None or fft_order:
        values = _rearranged(values, numbers, leave_out)
        known = None if known is None else _rearranged(known, numbers, leave_out)
    is_live = np.any(values, axis=-1)
    is_used = np.any(is_live, axis=(0, 2))
    notes = []
    if not is_used.all():
        notes.append(f"Left out, as there is no channel: {_named(numbers[~is_used])}.")
    if not idle_users and (is_patchy := is_used & ~is_live.all(axis=(0, 2))).any():
        notes.append(f"Left out for the users and drops with no channel there: {_named(numbers[is_patchy])}.")
    is_odd = np.zeros(count, bool)
    if is_used.sum() > _NEIGHBOURS:
        is_odd[is_used] = _odd_levels(values, is_used)
    if is_odd.any():
        notes.append(
            f"Far stronger or weaker than the rest of the band: {_named(numbers[is_odd])}. "
            f"If that is junk, give --leave-out {_ranges(numbers[is_odd | ~is_used])}"
        )
    if _seems_in_fft_order(values, np.flatnonzero(is_used & ~is_odd)):
        notes.append(
            "The band's ends fit together and its middle does not, as in FFT order, so the groups would be "
            f"wrong. If so, {'leave out' if fft_order else 'give'} --fft-order"
        )
    again = opened.redraw_split
    return replace(
        opened,
        values=values,
        known=known,
        reading=replace(opened.reading, warnings=(*opened.reading.warnings, *notes)),
        redraw_split=(lambda: checked_band(again(), leave_out, fft_order, idle_users)) if again else None,
    )


def unlikeness(first: np.ndarray, second: np.ndarray) -> float:
    """The mean share of a row's energy that its partner lacks: 0 if they are parallel. Gaps are skipped."""
    with np.errstate(all="ignore"):
        first, second = (rows / np.abs(rows).max(axis=-1, keepdims=True) for rows in (first, second))
        shares = energy(np.vecdot(first, second)) / (energy(first).sum(axis=-1) * energy(second).sum(axis=-1))
    shares = shares[np.isfinite(shares)]
    return float(1 - shares.mean()) if shares.size else np.nan


def _rearranged(
    values: np.ndarray, numbers: NDArray[np.intp], leave_out: SubcarrierList | None
) -> np.ndarray:
    values = values[:, numbers]
    if leave_out is not None:
        was_idle = ~served_users(values)[:, None, :, None]
        values[:, np.isin(numbers, _parsed(leave_out, len(numbers)))] = 0
        remedy = "--leave-out took all that it had, so leave out fewer subcarriers"
        refuse_idle_users(values.any(axis=-1, keepdims=True) | was_idle, remedy=remedy)
    return values


def _odd_levels(values: np.ndarray, is_used: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which of the used subcarriers stand out from their neighbours, or lie far below the whole band."""
    levels_db = np.array([_levels_db(drop[is_used]) for drop in values])
    padded = np.pad(levels_db, ((0, 0), (_NEIGHBOURS, _NEIGHBOURS)), mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=1)
    excess_db, typical_db = levels_db - np.median(windows, axis=-1), np.median(levels_db, axis=0)
    return (
        (np.abs(np.median(excess_db, axis=0)) > _ODD_LEVEL_DB)
        | (excess_db.max(axis=0) > 2 * _ODD_LEVEL_DB)
        # Guards that hold only noise have neighbours like themselves.
        | (np.abs(typical_db) > 2 * _ODD_LEVEL_DB)
    )


def _levels_db(drop: np.ndarray) -> NDArray[np.float64]:
    """Each subcarrier's power, with every user's upper quartile as 0 dB. A gap counts as 0 dB too."""
    with np.errstate(all="ignore"):
        peaks = np.abs(drop).max(axis=-1).astype(float)
        sizes = peaks * np.linalg.norm(drop / peaks[..., None], axis=-1)
        # A gap's size is NaN, which is sorted last.
        quartiles = np.sort(sizes, axis=0)[3 * (peaks > 0).sum(axis=0) // 4, np.arange(sizes.shape[1])]
        powers = np.nan_to_num((sizes / quartiles) ** 2, nan=1).clip(1e-30, 1e30)
    return 10 * np.log10(powers.mean(axis=1))


def _seems_in_fft_order(values: np.ndarray, used: NDArray[np.intp]) -> bool:
    """In FFT order the band's two edges meet in the middle, and its centre is split between the ends."""
    count, drops = values.shape[1], values[:_SAMPLED_DROPS]
    lower, upper = used[used < (count + 1) // 2], used[used >= (count + 1) // 2]
    if min(len(lower), len(upper)) < 2:
        return False
    empty_in_middle, empty_at_ends = upper[0] - lower[-1] - 1, lower[0] + count - 1 - upper[-1]
    if empty_at_ends <= _WIDEST_DC_NULL < empty_in_middle:
        return True
    middle, *others = (
        unlikeness(drops[:, one], drops[:, other])
        for one, other in ((lower[-1], upper[0]), (upper[-1], lower[0]), lower[-2:], upper[:2])
    )
    return all(middle > 4 * other + 1e-4 for other in others)


def _parsed(listed: SubcarrierList, count: int) -> list[int]:
    if not isinstance(listed, str):
        each = listed if isinstance(listed, Iterable) else [listed]
        listed = ",".join(str(whole_number("leave_out", number, 0)) for number in each)
    numbers: list[int] = []
    for part in listed.replace(",", " ").split():
        found = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part)
        if not found or not int(found[1]) <= int(found[2] or found[1]) < count:
            raise InputError(f"--leave-out {part}: must be subcarriers from 0 to {count - 1}, as in 0-1,5")
        numbers += range(int(found[1]), int(found[2] or found[1]) + 1)
    return numbers


def _ranges(numbers: NDArray[np.intp]) -> str:
    """As `--leave-out` takes them."""
    rising = np.sort(numbers)
    runs = np.split(rising, np.flatnonzero(np.diff(rising) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _named(numbers: NDArray[np.intp]) -> str:
    listed = re.sub(r"^((?:[^,]+,){8}).*", r"\1…", _ranges(numbers))
    return f"subcarrier{'s' * (len(numbers) > 1)} {listed} (counting from 0)"
