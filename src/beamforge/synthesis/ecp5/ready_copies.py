"""Giving each slice of the output buffer its own copy of the flip-flop that drives `m_axis_tready`.

AXI4-Stream lets `tready` stop a beat in the very next clock, so it must reach every slice within one. To
register it inside the core would take a second output register and a LUT for each bit of a beat. Copies of
the consumer's own flip-flop do the same for no LUT, but neither Yosys nor nextpnr makes them.
"""

from collections import defaultdict
from copy import deepcopy
from itertools import count
from typing import Any

from beamforge.hw.marks import Mark
from beamforge.synthesis.netlist import Bit, Cell, Netlist, path_of


def copy_ready(netlist: Netlist) -> int | None:
    """Copy each flip-flop that feeds LUTs in several slices."""
    if not (netlist.design and netlist.device):
        return None
    module, cells, readers = netlist.module, netlist.module["cells"], _luts_in_slices(netlist)
    fresh_nets, copies = count(_highest_net(module) + 1), {}
    for cell in cells.values():
        if cell["type"] != "TRELLIS_FF" or len(slices := readers[cell["connections"]["Q"][0]]) < 2:
            continue
        for path, luts in slices.items():
            net = next(fresh_nets)
            copies[f"{path}ready_copy{net}"] = copy = deepcopy(cell)
            copy["connections"]["Q"] = [net]
            module["netnames"][f"{path}ready{net}"] = {"hide_name": 0, "bits": [net], "attributes": {}}
            for pins in (lut["connections"] for lut in luts):
                pins.update({pin: [net] for pin, bits in pins.items() if bits == cell["connections"]["Q"]})
    cells.update(copies)
    sample_bits = netlist.design.lanes * 2 * netlist.design.output_bits
    has_one_slice = sample_bits < netlist.device.block_ram.width
    return None if has_one_slice else len(copies)


def _luts_in_slices(netlist: Netlist) -> dict[Bit, dict[str, list[Cell]]]:
    """For each net, the LUTs that are on it in each slice."""
    luts: dict[Bit, dict[str, list[Cell]]] = defaultdict(lambda: defaultdict(list))
    slices = netlist.blocks(Mark.OUTPUT_SLICE)
    for name, cell in netlist.cells("LUT4").items():
        for path in filter(path_of(name).startswith, slices):
            for (net,) in cell["connections"].values():
                luts[net][path].append(cell)
    return luts


def _highest_net(module: dict[str, Any]) -> int:
    """Yosys lists every net under `netnames`."""
    bits = (bit for net in module["netnames"].values() for bit in net["bits"])
    return max((bit for bit in bits if isinstance(bit, int)), default=0)
