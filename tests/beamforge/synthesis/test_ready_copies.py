import copy
import json

import pytest

from beamforge import Design
from beamforge.generation.verilog_core import build_core
from beamforge.hw.verilog import to_verilog
from beamforge.synthesis import ram_floorplan, ready_copies, yosys
from beamforge.synthesis.board_design import board_logic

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
    nets = {"all": {"bits": ["0", *range(2, 10 + slices)]}}
    module = {"cells": copy.deepcopy(cells), "netnames": nets}
    return ready_copies.add(module), cells, module["cells"]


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
    assert (added, after) == (0, before)


@pytest.mark.exhaustive
def test_the_slices_of_a_mapped_board_design_are_found(tmp_path):
    design = Design(antennas=8, users=1, lanes=4, structure="dense", coefficient_bits=4, output_bits=10)
    core = build_core(design)
    (tmp_path / "all.v").write_text(core.verilog + to_verilog(board_logic(design, core, bit_clocks=9), "top"))
    yosys.synthesise(tmp_path, ["all.v"], top="top", target="ecp5")
    module = json.loads((tmp_path / yosys.NETLIST).read_text())["modules"]["top"]
    assert len(ram_floorplan._symbol_flip_flops(module)) == 6
    assert ready_copies.add(module) == 3  # 81 bits
