"""Fixing the multipliers' places when a design needs nearly all of them.

nextpnr's placer picks their sites late, when the logic has settled. With few to spare, some end up a
chip's width from their adders. Given their places from the start, it settles the logic around them.
"""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from beamforge.constraints.board import DspSite
from beamforge.files import write_file

# Up to this share of the sites, the placer is left to choose.
_CROWDED = 2 / 3


def fix_crowded_dsps(netlist: Path, *, top: str, dsps: int, sites: Sequence[DspSite]) -> None:
    """Give each of the `dsps` multipliers of an ECP5 netlist one of `sites`, if they are crowded."""
    if not sites or dsps <= _CROWDED * len(sites):
        return
    mapped = json.loads(netlist.read_text())
    cells = mapped["modules"][top]["cells"]
    multipliers = (name for name, cell in cells.items() if cell["type"] == "MULT18X18D")
    for name, site in _assign(multipliers, sites).items():
        cells[name]["attributes"]["BEL"] = site.name
    write_file(netlist, json.dumps(mapped))


def _assign(multipliers: Iterable[str], sites: Sequence[DspSite]) -> dict[str, DspSite]:
    """Data flows down the chip, from the array to the IFFT, and units and lanes run from left to right."""
    names = sorted(multipliers, key=_counting_order)
    middle = sum(site.x for site in sites) / len(sites)
    # A row is filled from its ends, so that two blocks that share it both stay centred.
    free = sorted(sites, key=lambda site: (site.y, -abs(site.x - middle)))
    in_array = [name for name in names if ".array." in name]
    in_ifft = [name for name in names if ".array." not in name]
    taken = sorted(free[: len(in_array)]) + sorted(free[len(in_array) : len(names)])
    return dict(zip(in_array + in_ifft, taken, strict=True))


def _counting_order(name: str) -> str:
    """Sorts lane2 before lane10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(4), name)
