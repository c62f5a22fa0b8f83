"""Channels that are given in Python as an array."""

import numpy as np

from beamforge.model.channels.band import unlikeness
from beamforge.model.channels.channel_set import ChannelSet
from beamforge.model.channels.presence import filled_up
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.readers.filling import filling_note, is_smaller_array
from beamforge.readers.values import parts_doubt

# Neighbouring subcarriers differ by less than this `unlikeness`, and independent drops by far more.
_ALIKE = 0.2
_SAMPLED_DROPS = 16


def array_as_set(channels: np.ndarray, design: Design) -> ChannelSet:
    """`channels` with their reading, and any doubts about it."""
    values, notes = unmasked(channels), []
    if is_smaller_array(values, design):
        notes.append(filling_note(values.shape[-1], design.antennas))
        values = filled_up(values, design.antennas)
    values = fitting(values, design)
    # The host in C takes (subcarriers, U, B), and the same shape means drops here.
    first = values[: _SAMPLED_DROPS + 1]
    is_stack = values.ndim == 3 and len(values) > 1
    if is_stack and (design.matrices > 1 or unlikeness(first[:-1], first[1:]) < _ALIKE):
        notes.append(
            f"Its shape {values.shape} is read as {len(values)} flat drops, each with one matrix for the "
            "whole band. If they are the subcarriers of one drop, give channels[None]"
        )
    return checked_array(values, *notes)


def checked_array(values: np.ndarray, *doubts: str) -> ChannelSet:
    """Channels or estimates of the right shape as a set, with these `doubts` and any about their parts."""
    first = values[:_SAMPLED_DROPS]
    rows = first[:, first.shape[1] // 3] if values.ndim == 4 else first
    if doubt := parts_doubt(rows.reshape(-1, values.shape[-1])):
        doubts = (*doubts, f"{doubt}.")
    return ChannelSet.of(values, source="the array", format="array", warnings=doubts)


def unmasked(values: np.ndarray) -> np.ndarray:
    """A plain array. NetCDF's readers mask what is missing, and under the mask lies no channel."""
    if np.ma.is_masked(values):
        place = tuple(np.argwhere(np.ma.getmaskarray(values))[0].tolist())
        raise InputError(f"the array is masked at {place}, so that entry is missing; remove that drop")
    return np.asarray(values)


def fitting(values: np.ndarray, design: Design) -> np.ndarray:
    """`values` with an axis of drops, if they have the design's users and antennas."""
    channels = unmasked(values)
    drop_shape = (design.users, design.antennas)
    fits = channels.ndim <= 4 and channels.shape[-2:] == drop_shape and channels.size > 0
    if not fits or not np.issubdtype(channels.dtype, np.number):
        raise InputError(
            f"channels of shape {channels.shape} and type {channels.dtype}: the design needs numbers of "
            f"shape (drops, {design.users}, {design.antennas}), or with subcarriers after the drops; "
            "reorder the axes or change the design"
        )
    return channels[None] if channels.ndim == 2 else channels
