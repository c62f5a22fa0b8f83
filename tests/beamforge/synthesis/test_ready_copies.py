import copy

from beamforge import Design
from beamforge.constraints.ecp5 import LFE5U_25F
from beamforge.hw.marks import Mark
from beamforge.synthesis.ecp5.ready_copies import copy_ready
from beamforge.synthesis.netlist import Netlist

CLOCK, EARLY_READY, READY, VALID = 2, 3, 4, 5


def cell(kind, **pins):
    return {"type": kind, "parameters": {"REGSET": "SET"}, "connections": {p: [n] for p, n in pins.items()}}


def with_copies(slices):
    cells = {
        "ready": cell("TRELLIS_FF", CLK=CLOCK, DI=EARLY_READY, LSR="0", Q=READY),
        "core.delivered": cell("LUT4", A=READY, Z=6),
    }
    for n in range(slices):
        cells[f"core.buffer.slice{n}.$advance"] = cell("LUT4", A=VALID, B="0", D=READY, Z=10 + n)
    nets = {"all": {"bits": ["0", *range(2, 10 + slices)], "attributes": {}}}
    for n in range(slices):
        nets[f"core.buffer.slice{n}.clk"] = {"bits": [CLOCK], "attributes": Mark.OUTPUT_SLICE.attrs}
    module = {"cells": copy.deepcopy(cells), "netnames": nets}
    return copy_ready(Netlist(module, Design(lanes=min(2 * slices, 16)), LFE5U_25F)), cells, module["cells"]


def test_each_slice_reads_a_twin_of_the_flip_flop_on_a_net_of_its_own():
    added, before, after = with_copies(slices=12)
    twins = [after.pop(name) for name in list(after) if name not in before]
    nets = [after[f"core.buffer.slice{n}.$advance"]["connections"]["D"][0] for n in range(12)]
    assert added == len(set(nets)) == 12 and min(nets) >= 22
    assert twins == [cell("TRELLIS_FF", CLK=CLOCK, DI=EARLY_READY, LSR="0", Q=net) for net in nets]
    for n in range(12):
        after[f"core.buffer.slice{n}.$advance"]["connections"]["D"] = [READY]
    assert after == before


def test_one_slice_needs_no_copy():
    added, before, after = with_copies(slices=1)
    assert (added, after) == (None, before)
