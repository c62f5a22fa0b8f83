"""The user's own estimates: what the transmitter knows in place of the present channel."""

import shlex
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from beamforge.model.channels.channel_set import ChannelSet, Reading, Request
from beamforge.model.channels.presence import (
    as_band,
    filled_up,
    present_antennas,
    refuse_idle_users,
    served_users,
)
from beamforge.model.errors import InputError
from beamforge.model.progress import Progress
from beamforge.model.scenario import Scenario
from beamforge.readers.arrays import checked_array, unmasked
from beamforge.readers.layout import Sizes, long_axes
from beamforge.readers.levels import at_channel_level
from beamforge.readers.reading import find_channels, stored_shapes


def with_estimates(
    channels: ChannelSet,
    scenario: Scenario,
    request: Request,
    mend: Callable[[ChannelSet], ChannelSet],
    progress: Progress,
) -> ChannelSet:
    """`channels`, which were opened with `request` and `mend`, with the scenario's estimates, if any.

    A file is read just as the channels were. An array must line up with the array that the channels were
    given as, or else with `channels.values`.
    """
    if (estimates := scenario.estimates) is None:
        return channels
    if isinstance(estimates, str | PathLike):
        known = mend(_read_like(channels, Path(estimates), scenario.estimates_variable, request, progress))
    elif channels.drawn is not None:
        raise InputError("the users are drawn from a pool, so give the estimates as a file of that pool too")
    else:
        known = _array_like(channels, unmasked(estimates))
        known = mend(known) if channels.reading.format == "array" else known
    notes = [
        f"The estimates: {each}" for each in known.reading.warnings if each not in channels.reading.warnings
    ]
    values = _of_those_present(known.values.reshape(channels.values.shape), channels)
    if known.reading.format != "array" and np.array_equal(values, channels.values):
        notes.append(
            "The estimates equal the channels, so this is perfect knowledge. If their file holds the "
            "estimates as another array, name that with --estimates-variable"
        )
    values, on_levels = at_channel_level(values, channels.values)

    def redraw_split() -> ChannelSet:
        assert channels.redraw_split
        return with_estimates(channels.redraw_split(), scenario, request, mend, progress)

    reading = replace(
        channels.reading,
        estimates=known.reading.source,
        estimates_variable=known.reading.variable,
        warnings=(*channels.reading.warnings, *notes, *on_levels),
    )
    again = redraw_split if channels.redraw_split else None
    return replace(channels, known=values, reading=reading, redraw_split=again)


def _of_those_present(known: np.ndarray, channels: ChannelSet) -> np.ndarray:
    """`known` with zeros for the idle users and absent antennas of `channels`, and for no other user."""
    band = as_band(channels.values)
    is_served = served_users(band)[:, None, :, None]
    kept = np.where(is_served & present_antennas(band)[:, None, None], as_band(known), 0)
    refuse_idle_users(
        kept.any(axis=-1, keepdims=True) | ~is_served,
        remedy="give that user an estimate, or remove that drop",
        drops=range(channels.first_drop, channels.first_drop + len(band)),
    )
    return kept.reshape(known.shape)


def _read_like(
    channels: ChannelSet, path: Path, variable: str | None, request: Request, progress: Progress
) -> ChannelSet:
    reading, shapes = channels.reading, stored_shapes(path, variable)
    alike = [name for name, shape in shapes.items() if long_axes(shape) == long_axes(reading.stored_shape)]
    if not alike:
        raise _other_shape(f"{path}: the estimates", list(shapes.values()), reading.stored_shape)
    sizes, same_users = Sizes(reading.users, reading.antennas), replace(request, rows=channels.drawn)
    name = variable or _evident_name(alike, path, reading)
    return find_channels(path, [sizes], same_users, name or None, reading.axes, progress)


def _evident_name(alike: list[str], path: Path, reading: Reading) -> str | None:
    """Which of the arrays in `path` that have the channels' shape holds the estimates."""
    channel_names = {reading.variable, *(reading.variable or "").split(",")}
    others = [name for name in alike if name not in channel_names]
    if others and Path(reading.source).exists() and path.samefile(reading.source):
        alike = others
    elif len(others) < len(alike):  # Two snapshots of one simulation use the same names.
        return reading.variable
    if len(alike) > 1:
        raise InputError(
            f"{path}: any of {', '.join(alike)} could be the estimates; choose one, as in "
            f"--estimates-variable {shlex.quote(alike[-1])}"
        )
    return alike[0]


def _array_like(channels: ChannelSet, estimates: np.ndarray) -> ChannelSet:
    antennas = channels.reading.antennas
    if estimates.ndim and antennas - channels.reading.absent_antennas <= estimates.shape[-1] < antennas:
        estimates = filled_up(estimates, antennas)
    if long_axes(estimates.shape) != long_axes(channels.values.shape):
        raise _other_shape("the estimates", [estimates.shape], channels.values.shape)
    if not np.issubdtype(estimates.dtype, np.number) or not np.isfinite(estimates).all():
        raise InputError("the estimates must all be finite numbers; repair or remove the drops that are not")
    return checked_array(estimates.reshape(channels.values.shape))


def _other_shape(subject: str, found: list[tuple[int, ...]], wanted: tuple[int, ...]) -> InputError:
    *listed, expected = (" × ".join(map(str, shape)) or "a scalar" for shape in (*found, wanted))
    return InputError(
        f"{subject} are {' or '.join(dict.fromkeys(listed)) or 'missing'}, and the channels are {expected}; "
        "give both in one shape, with the same drops and users in the same order"
    )
