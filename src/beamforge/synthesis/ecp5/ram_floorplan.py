"""Fixing the places of the block RAMs of a dense design that needs most of them.

nextpnr gives the last few RAMs whatever sites are left, which may be across the chip from their row unit.
Laid out in the order of the units, they each draw their own unit to them. The symbols must then reach the
whole chip, so they start from its centre.
"""

from collections.abc import Sequence

from beamforge.constraints.device import Site
from beamforge.hw.marks import Mark
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.synthesis.netlist import Netlist, path_of

# With fewer of the sites in use, every RAM finds one nearby.
_CROWDED = 2 / 3


def fix_rams(netlist: Netlist) -> int | None:
    """Give sites to the block RAMs, if all are the core's and they are so many that it pays."""
    design, device = netlist.design, netlist.device
    if (
        not (design and device and device.block_ram_sites and ImageLayout(design).is_packed)
        or design.has_transform
    ):
        return None
    symbols, shares = _symbol_flip_flops(netlist), _shares(netlist)
    if not (symbols and netlist.blocks(Mark.WORD_STORE) and netlist.blocks(Mark.MAC_ARRAY)):
        return 0
    if len(shares) < _CROWDED * device.brams or not netlist.core_has_all("DP16KD"):
        return None
    places = _spread(shares, _snake(device.block_ram_sites))
    places |= zip(symbols, device.central_flip_flops, strict=False)
    for name, site in places.items():
        netlist.module["cells"][name]["attributes"]["BEL"] = site.name
    return len(places)


def _shares(netlist: Netlist) -> dict[str, float]:
    """For each RAM, how far along the row units it belongs, from 0 to 1."""
    rams = netlist.cells("DP16KD")
    return {
        name: (number + 0.5) / len(blocks)
        for blocks in map(netlist.blocks, (Mark.WORD_STORE, Mark.SUM_STORE, Mark.OUTPUT_SLICE))
        for number, path in enumerate(blocks)
        for name in rams
        if path_of(name).startswith(path)
    }


def _snake(sites: Sequence[Site]) -> list[Site]:
    """Back and forth from the bottom up. The top row has the most logic around it, for units with LUT RAM."""
    rows = sorted({site.y for site in sites}, reverse=True)
    return sorted(sites, key=lambda site: (-site.y, -site.x if rows.index(site.y) % 2 else site.x))


def _spread(shares: dict[str, float], path: Sequence[Site]) -> dict[str, Site]:
    """A site for each, in order, and as near to its share of `path` as the others allow."""
    places, position = {}, -1
    for taken, name in enumerate(sorted(shares, key=lambda name: (shares[name], name))):
        last_possible = len(path) - (len(shares) - taken)
        position = min(max(int(shares[name] * len(path)), position + 1), last_possible)
        places[name] = path[position]
    return places


def _symbol_flip_flops(netlist: Netlist) -> list[str]:
    """The register that holds the vector through its frame."""
    drivers = {cell["connections"]["Q"][0]: name for name, cell in netlist.cells("TRELLIS_FF").items()}
    return [drivers[net] for net in dict.fromkeys(netlist.signal(Mark.HELD_SYMBOLS)) if net in drivers]
