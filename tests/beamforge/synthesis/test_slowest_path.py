import json

import pytest

from beamforge.synthesis.sdf_timing import TimedPath
from beamforge.synthesis.slowest_path import by_blocks

CORE = "logic.harness.core"


def cell(inputs, output):
    return {"connections": {"A": inputs, "Z": [output]}, "port_directions": {"A": "input", "Z": "output"}}


@pytest.mark.parametrize(
    ("name", "block"),
    [
        (rf"$flatten\{CORE}.array.row_unit12.$ff", "row unit 12"),
        (f"{CORE}.memory.store3.words.0.0", "the coefficient memory"),
        (f"{CORE}.ifft.twiddles4.lane2.dsp", "the IFFT's twiddles4"),
        (f"$flatten{CORE}.buffer.slice2.$ff", "the output FIFO"),
        ("logic.harness.system.solver.engine0.array.$ff", "the solver's engine0"),
        ("logic.harness.system.solver.packer.buffer.slice0.$ff", "the solver's packer"),
        ("logic.harness.system.blocks.$ff", "the system block's control"),
        ("$ff$1", "the image loader"),
        ("$ff$1_DFFLC", "the image loader"),
        ("$lut$2_LC", "the image loader"),
        ("$ff$3", "the board's harness"),
        ("$nextpnr_ICESTORM_LC_0", "the board's top level"),
    ],
)
def test_a_cell_is_named_by_its_own_path_or_else_by_its_nets(tmp_path, name, block):
    cells = {"$lut$2": cell([4, "0"], 2), "$ff$1": cell([2], 3), "$ff$3": cell(["0"], 4)}
    nets = {"$abc$2": 2, f"{CORE}._7_": 3, f"{CORE}.memory.loader.beat": 3, f"{CORE}.s_axis_tdata": 4}
    module = {"cells": cells, "netnames": {name: {"bits": [bit]} for name, bit in nets.items()}}
    (tmp_path / "netlist").write_text(json.dumps({"modules": {"top": module}}))
    path = by_blocks(TimedPath(5300, f"{name}/CLK", f"{name}/DI", 1900), tmp_path / "netlist", top="top")
    assert str(path) == f"within {block}: 3.4 ns of wire, 1.9 ns of logic"
