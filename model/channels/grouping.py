"""Groups of a given size, such as two resource blocks, and whether a band and a design suit them."""

from dataclasses import replace
from typing import Any

import numpy as np

from beamforge.model.channels.channel_set import ChannelSet
from beamforge.model.channels.schedule import scheduled
from beamforge.model.design import MAX_MATRICES, Design
from beamforge.model.errors import InputError
from beamforge.model.scenario import whole_number


def with_scenario(opened: ChannelSet, design: Design, keywords: dict[str, Any], seed: int = 0) -> ChannelSet:
    """`opened` with those `keywords` of the scenario. A set keeps the ones that it has been given before."""
    scenario, again = replace(opened.scenario, **keywords), opened.redraw_split
    size, offset = scenario.group_subcarriers, scenario.group_offset
    check_groups(opened.values, design.matrices, size, offset)
    notes, guards = opened.reading.warnings, _lower_guards(opened.values) if size else 0
    if (
        size
        and guards
        and (guards + offset) % size
        and size < opened.reading.subcarriers
        and size != opened.reading.group_subcarriers
    ):
        notes += (
            f"The groups count from the band's first subcarrier, so its empty ones ({guards}) leave the "
            f"first group that has a channel with {size - (guards + offset) % size} of {size}. If those are "
            "guards, give only the active subcarriers",
        )
    grouped = replace(
        opened,
        reading=replace(opened.reading, group_subcarriers=size, group_offset=offset, warnings=notes),
        redraw_split=(lambda: with_scenario(again(), design, keywords, seed)) if again else None,
        scenario=scenario,
    )
    return (
        grouped if scenario.active_users == opened.scenario.active_users else scheduled(grouped, design, seed)
    )


def check_groups(
    channels: np.ndarray, matrices: int, group_subcarriers: int | None, group_offset: int = 0
) -> None:
    """Refuse a size that cuts `channels` into more groups than there are `matrices`."""
    offset = whole_number("group_offset", group_offset, 0)
    if (size := whole_number("group_subcarriers", group_subcarriers, 1)) is None:
        if offset:
            raise InputError(
                f"group_offset = {offset}: it shifts groups of a given size; add --group-subcarriers 24"
            )
        return
    if channels.ndim != 4:
        raise InputError(
            f"group_subcarriers = {size}: these channels have no subcarriers; "
            "drop it, or give a band with --subcarriers or --axes"
        )
    subcarriers = channels.shape[1]
    if (groups := -(-(subcarriers + offset) // size)) <= matrices:
        return
    remedies = [f"--matrices {groups}"] if groups <= MAX_MATRICES else []
    remedies.append(f"--group-subcarriers {-(-(subcarriers + offset) // matrices)}")
    if offset >= size:
        remedies.append(f"--group-offset {offset % size}, which gives the same groups from matrix 0 on")
    if _lower_guards(channels) or not channels[:, -1].any():
        remedies.append("only the active subcarriers, since empty guards count too")
    shifted = f" with group_offset = {offset}" if offset else ""
    raise InputError(
        f"group_subcarriers = {size}: {subcarriers} subcarriers{shifted} make {groups} groups, and "
        f"matrices = {matrices}; try {', or '.join(remedies)}"
    )


def _lower_guards(channels: np.ndarray) -> int:
    """The subcarriers below the first that has any channel."""
    return int(channels.any(axis=(0, 2, 3)).argmax())
