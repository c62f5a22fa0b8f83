"""Fixing the places of a wide `row-select` design's multipliers.

nextpnr's placer picks their sites late, when the logic has settled. In this structure the IFFT gathers at
one end of the chip, which may be far from any site. Given the places first, it settles around them.
"""

from collections.abc import Sequence

from beamforge.constraints.device import Site
from beamforge.hw.marks import Mark
from beamforge.synthesis.netlist import Netlist, counting_order, path_of


def fix_dsps(netlist: Netlist) -> int | None:
    """Give sites to the multipliers, if all are the core's and the IFFT needs more than a row of them."""
    design, device = netlist.design, netlist.device
    if not (design and device and design.has_addressed_rows and device.dsp_sites):
        return None
    if not (array := tuple(netlist.blocks(Mark.MAC_ARRAY))):
        return 0
    if not netlist.core_has_all("MULT18X18D"):
        return None
    cells = netlist.cells("MULT18X18D")
    names = sorted(cells, key=counting_order)
    in_array = [name for name in names if path_of(name).startswith(array)]
    places = _assign(in_array, [name for name in names if name not in in_array], device.dsp_sites)
    for name, site in places.items():
        cells[name]["attributes"]["BEL"] = site.name
    return len(places) or None


def _assign(in_array: list[str], in_ifft: list[str], sites: Sequence[Site]) -> dict[str, Site]:
    """The array's lie below the IFFT's, and units and lanes run from left to right."""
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
