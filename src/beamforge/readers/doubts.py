"""What speaks against reading an array by a layout, in sentences."""

import numpy as np

from beamforge.readers.evidence import Evidence
from beamforge.readers.layout import DESIGN_ANTENNAS
from beamforge.readers.view import View

# With fewer pairs of subcarriers than this, their being unlike may be chance.
_FEWEST_PAIRS = 8


def find_doubts(view: View, *, is_given: bool, is_drawn: bool = False) -> list[str]:
    """The doubts about `view`, each without its full stop.

    Whoever has given the layout may use subcarriers or paths as drops on purpose, and is not asked again.
    Where users are drawn from one pool, it is no fault that neighbours in it are alike.
    """
    evidence = Evidence(view, view.named("subcarriers"))
    if evidence.is_blank:
        return []
    # The other tests compare rows along the antenna axis, and mean nothing if that is the wrong one.
    if doubt := antenna_doubt(evidence):
        return [doubt]
    doubts = []
    if evidence.domain not in (None, evidence.antennas.name):
        doubts.append(f"The {evidence.antennas.name} look like {evidence.domain}, judging by their sparsity")
    # Only a lone table can be a pool that was taken for a drop, and only if a design could have its sizes.
    may_be_pool = view.drops == 1 and "users" in view.names and view.members in DESIGN_ANTENNAS
    if may_be_pool and not is_given and view.antennas > view.members and evidence.is_track(evidence.antennas):
        doubts.append("All users have the same beams, as if the antennas were positions along a track")
    for axis in [] if is_drawn and view.drops == 1 else view.named("users"):
        if evidence.is_parallel(axis):
            doubts.append("The users are nearly parallel, as subcarriers or neighbouring positions are")
        elif not is_given and evidence.is_paths(axis):
            doubts.append("The users look like paths: unequal in power, yet not independent")
    for axis in sorted(view.named("positions"), key=lambda axis: axis.length)[-1:]:
        # A grid's neighbours are alike, and so are those a whole row apart. This distance is seldom either.
        if evidence.is_parallel(axis, max(1, int(0.38 * axis.length))):
            doubts.append("Even distant positions are nearly parallel, as repeated measurements are")
    for axis in view.named("subcarriers"):
        correlations = evidence.correlations(axis)
        if len(correlations) >= _FEWEST_PAIRS and np.median(correlations) < 0.1:
            doubts.append(
                "The subcarriers have nothing in common with their neighbours, as if they were drops or users"
            )
        elif evidence.is_repeated(axis):
            doubts.append("The subcarriers differ only by noise, as repeated measurements of one drop do")
    for axis in [] if is_given else view.named("drops"):
        if evidence.is_band(axis):
            doubts.append("The drops follow on from each other, as subcarriers or moments of one drop do")
        elif evidence.is_paths(axis):
            doubts.append("The drops look like paths: unequal in power, yet not independent")
    return doubts


def antenna_doubt(evidence: Evidence) -> str | None:
    """The doubt, if any, that the antenna axis is the right one."""
    if (sparser := evidence.sparser_axis()) is None:
        return None
    return (
        f"The axis of {evidence.antennas.length} taken for {evidence.antennas.name} is not sparse in "
        f"beamspace, but the axis of {sparser.length} is"
    )
