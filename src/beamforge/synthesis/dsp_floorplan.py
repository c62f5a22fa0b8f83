"""Fixing the places of a wide `row-select` design's multipliers.

nextpnr's placer picks their sites late, when the logic has settled. In this structure the IFFT gathers at
one end of the chip, which may be far from any site. Given the places first, it settles around them.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from beamforge.constraints.board import Site


def fix_dsps(module: dict[str, Any], sites: Sequence[Site]) -> None:
    """Put the multipliers of a flat ECP5 netlist on `sites`, if the IFFT needs more than a row of them."""
    cells = module["cells"]
    places = _assign((name for name, cell in cells.items() if cell["type"] == "MULT18X18D"), sites)
    for name, site in places.items():
        cells[name]["attributes"]["BEL"] = site.name


def _assign(multipliers: Iterable[str], sites: Sequence[Site]) -> dict[str, Site]:
    """The array's lie below the IFFT's, and units and lanes run from left to right."""
    names = sorted(multipliers, key=_counting_order)
    in_array = [name for name in names if ".array." in name]
    in_ifft = [name for name in names if ".array." not in name]
    row = sum(site.y == sites[0].y for site in sites)
    if len(in_ifft) <= row:
        return {}
    middle = sum(site.x for site in sites) / len(sites)
    # A row is filled from its ends, so that two blocks that share it both stay centred.
    free = sorted(sites, key=lambda site: (-site.y, -abs(site.x - middle)))
    # The IFFT keeps off the lowest row if it can, to leave the array's logic room in one piece.
    first = max(len(in_array), min(row, len(sites) - len(in_ifft)))
    taken = sorted(free[: len(in_array)]) + sorted(free[first : first + len(in_ifft)])
    return dict(zip(in_array + in_ifft, taken, strict=True))


def _counting_order(name: str) -> str:
    """Sorts lane2 before lane10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(4), name)
