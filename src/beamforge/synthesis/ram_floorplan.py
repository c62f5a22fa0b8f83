"""Fixing the places of the block RAMs of a dense design that needs most of them.

nextpnr gives the last few RAMs whatever sites are left, which may be across the chip from their row unit.
Laid out in the order of the units, they each draw their own unit to them. The symbols must then reach the
whole chip, so they start from its centre.
"""

import re
from collections.abc import Sequence
from typing import Any

from beamforge.constraints.board import Device, Site
from beamforge.model.design import Design
from beamforge.model.golden.image_layout import ImageLayout

# With fewer of the sites in use, every RAM finds one nearby.
_CROWDED = 2 / 3
# Each of these families is numbered in the order of the row units that it serves.
_WORDS = ".core.memory.store"
_MEMBER = re.compile(rf"({re.escape(_WORDS)}|\.core\.memory\.store_of_sums|\.core\.buffer\.slice)(\d+)\.")
_SYMBOLS = (".core.symbols", ".core.admission.symbols")


def fix_rams(module: dict[str, Any], design: Design, device: Device) -> None:
    """Give sites to the block RAMs of a flat ECP5 netlist, if they are so many that it pays."""
    cells, layout = module["cells"], ImageLayout(design)
    rams = [name for name, cell in cells.items() if cell["type"] == "DP16KD" and _MEMBER.search(name)]
    if not (device.block_ram_sites and layout.is_packed) or len(rams) < _CROWDED * device.brams:
        return
    places = _spread(_shares(rams, layout.line_words), _snake(device.block_ram_sites))
    places |= zip(_symbol_flip_flops(module), device.central_flip_flops, strict=False)
    for name, site in places.items():
        cells[name]["attributes"]["BEL"] = site.name


def _shares(rams: Sequence[str], line_words: int) -> dict[str, float]:
    """For each RAM, how far along the row units it belongs, from 0 to 1."""
    members = {name: (found[1], int(found[2])) for name in rams if (found := _MEMBER.search(name))}
    # A line's last words may lie in LUT RAM, so that family's size is not to be had from its block RAMs.
    sizes = {family: number + 1 for family, number in sorted(members.values())} | {_WORDS: line_words}
    return {name: (number + 0.5) / sizes[family] for name, (family, number) in members.items()}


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


def _symbol_flip_flops(module: dict[str, Any]) -> list[str]:
    """The register that holds the vector through its frame."""
    nets = [bit for name, net in module["netnames"].items() if name.endswith(_SYMBOLS) for bit in net["bits"]]
    drivers = {
        cell["connections"]["Q"][0]: name
        for name, cell in module["cells"].items()
        if cell["type"] == "TRELLIS_FF"
    }
    return [drivers[net] for net in dict.fromkeys(nets) if net in drivers]
