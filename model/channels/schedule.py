"""A random scheduler: it chooses the users of each matrix, and leaves the others idle."""

from dataclasses import replace

import numpy as np

from beamforge.model.channels.channel_set import ChannelSet
from beamforge.model.channels.presence import as_band, takes_idle_users
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.randomness import Stream, generator


def scheduled(opened: ChannelSet, design: Design, seed: int) -> ChannelSet:
    """`opened` with zeros for all but its scenario's `active_users`. A drop's draw depends on no other."""
    if (counts := opened.scenario.active_range) is None:
        return opened
    low, high = counts
    asked = str(low) if low == high else f"{low}:{high}"
    if high > design.users:
        raise InputError(
            f"active_users = {asked}: must be from 1 to users ({design.users}); lower it, or raise --users"
        )
    if low < design.users and not takes_idle_users(design):
        symbols = " --symbol-format iq --symbol-bits 5" * (design.symbol_format != "iq")
        raise InputError(
            f"active_users = {asked}: with min_users = {design.min_users} every user must be served; "
            f"try --min-users {low}{symbols}"
        )
    is_live = np.asarray(as_band(opened.values).any(axis=-1))
    numbers = opened.scenario.grouping.matrix_numbers(opened.reading.subcarriers, design.matrices)
    is_chosen = np.zeros_like(is_live)
    for drop in range(len(is_live)):
        rng = generator(seed, Stream.SCHEDULE, opened.first_drop + drop)
        for group in (numbers == number for number in np.unique(numbers)):
            count, order = rng.integers(low, high, endpoint=True), rng.permutation(design.users)
            can_be_served = is_live[drop, group].any(axis=0)
            is_chosen[drop][np.ix_(group, order[can_be_served[order]][:count])] = True
    mask = is_chosen.reshape(*opened.values.shape[:-1], 1)
    return replace(
        opened,
        values=np.where(mask, opened.values, 0),
        known=None if opened.known is None else np.where(mask, opened.known, 0),
        reading=replace(opened.reading, active_users=asked),
    )
