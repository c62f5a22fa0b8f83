"""Groups of a given size, such as two resource blocks, and whether a band and a design suit them."""

from dataclasses import replace
from typing import Any

import numpy as np

from beamforge.model.channels.channel_set import ChannelSet
from beamforge.model.design import MAX_MATRICES
from beamforge.model.errors import InputError
from beamforge.model.scenario import whole_number


def with_scenario(opened: ChannelSet, matrices: int, keywords: dict[str, Any]) -> ChannelSet:
    """`opened` with those `keywords` of the scenario. A set keeps the ones that it has been given before."""
    scenario, again = replace(opened.scenario, **keywords), opened.redraw_split
    check_groups(opened.values, matrices, size := scenario.group_subcarriers)
    notes, guards = opened.reading.warnings, _lower_guards(opened.values) if size else 0
    if (
        size
        and guards % size
        and size < opened.reading.subcarriers
        and size != opened.reading.group_subcarriers
    ):
        notes += (
            f"The groups count from the band's first subcarrier, so its empty ones ({guards}) leave the "
            f"first group that has a channel with {size - guards % size} of {size}. If those are guards, "
            "give only the active subcarriers",
        )
    return replace(
        opened,
        reading=replace(opened.reading, group_subcarriers=size, warnings=notes),
        redraw_split=(lambda: with_scenario(again(), matrices, keywords)) if again else None,
        scenario=scenario,
    )


def check_groups(channels: np.ndarray, matrices: int, group_subcarriers: int | None) -> None:
    """Refuse a size that cuts `channels` into more groups than there are `matrices`."""
    if (size := whole_number("group_subcarriers", group_subcarriers, 1)) is None:
        return
    if channels.ndim != 4:
        raise InputError(
            f"group_subcarriers = {size}: these channels have no subcarriers; "
            "drop it, or give a band with --subcarriers or --axes"
        )
    subcarriers = channels.shape[1]
    if (groups := -(-subcarriers // size)) <= matrices:
        return
    remedies = [f"--matrices {groups}"] if groups <= MAX_MATRICES else []
    remedies.append(f"--group-subcarriers {-(-subcarriers // matrices)}")
    if _lower_guards(channels) or not channels[:, -1].any():
        remedies.append("only the active subcarriers, since empty guards count too")
    raise InputError(
        f"group_subcarriers = {size}: {subcarriers} subcarriers make {groups} groups, and matrices = "
        f"{matrices}; try {', or '.join(remedies)}"
    )


def _lower_guards(channels: np.ndarray) -> int:
    """The subcarriers below the first that has any channel."""
    return int(channels.any(axis=(0, 2, 3)).argmax())
