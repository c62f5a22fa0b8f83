"""The netlist edits find their cells by the hardware's marks, and fail if there are none."""

import json
import re
from dataclasses import replace

import pytest

from beamforge import CheckError, Design
from beamforge.constraints import find_board
from beamforge.constraints.ecp5 import LFE5U_85F
from beamforge.hw.marks import ATTRIBUTE, Mark
from beamforge.synthesis import ecp5, yosys
from beamforge.synthesis.board_design import TOP, board_modules, board_sources, board_verilog, self_test
from beamforge.synthesis.netlist import Netlist

# Words in block RAM, and three slices of the output buffer.
DENSE = Design(
    antennas=8, users=8, lanes=4, structure="dense", rounding="shaped", coefficient_bits=3, matrices=32
).replace(output_bits=10, symbol_format="iq", symbol_bits=4)


@pytest.mark.parametrize("edit", ecp5.MAPPING.edits[1:], ids=lambda edit: edit.__name__)
def test_an_edit_that_finds_nothing_fails_the_build(edit):
    design = Design() if "dsps" in edit.__name__ else DENSE
    netlist = Netlist({"ports": {}, "cells": {}, "netnames": {}}, design, LFE5U_85F)
    with pytest.raises(CheckError, match=f"the netlist edit {edit.__name__} finds none"):
        yosys.edit(netlist, replace(ecp5.MAPPING, edits=(edit,)))


def test_the_core_has_every_mark(core_of):
    found = re.findall(
        rf'{ATTRIBUTE} = "(\w+)"', core_of(DENSE.replace(coefficient_bits=4, lanes=8), dsps=0).verilog
    )
    assert set(found) == set(Mark) - {Mark.CLOCK, Mark.VERDICT}


@pytest.mark.exhaustive
def test_the_marks_survive_mapping_and_renaming(tmp_path):
    board = find_board("ulx3s-85f")
    (core,) = board_modules(DENSE, board, 0)
    renamed = re.sub(r"\bslice(\d)", r"part\1", core.verilog).replace(" buffer (", " fifo (")
    (tmp_path / "core.v").write_text(renamed)
    sources = board_sources(self_test(DENSE, [core]), board, board.pll_setting())
    (tmp_path / "top.il").write_text(sources["top.il"])
    crowded = replace(board.device, brams=12)
    yosys.synthesise(tmp_path, ["core.v", "top.il"], top=TOP, target="ecp5", board_design=(DENSE, crowded))
    netlist = Netlist(json.loads((tmp_path / yosys.NETLIST).read_text())["modules"][TOP])
    assert netlist.blocks(Mark.OUTPUT_SLICE) == [f"logic.harness.core.fifo.part{n}." for n in range(3)]
    flip_flops = netlist.cells("TRELLIS_FF")
    assert sum("ready_copy" in name for name in flip_flops) == 3
    assert sum("BEL" in cell["attributes"] for cell in flip_flops.values()) == 8 * 2 * 4 + 5
    assert all("BEL" in cell["attributes"] for cell in netlist.cells("DP16KD").values())


@pytest.mark.exhaustive
def test_the_marks_are_found_inside_the_system_block(tmp_path):
    board, design = find_board("ulx3s-85f"), Design(antennas=8, users=1, beams=1, lanes=4, solver_lanes=1)
    modules = board_modules(design, board, None)
    files = board_verilog(design, modules)
    files["top.il"] = board_sources(self_test(design, modules), board, board.pll_setting())["top.il"]
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    yosys.synthesise(tmp_path, list(files), top=TOP, target="ecp5", board_design=(design, board.device))
    netlist = Netlist(json.loads((tmp_path / yosys.NETLIST).read_text())["modules"][TOP])
    assert netlist.blocks(Mark.MAC_ARRAY) == ["logic.harness.system.core.array."]
    assert "logic.harness.system.core.buffer.slice0." in netlist.blocks(Mark.OUTPUT_SLICE)
    assert netlist.signal(Mark.HELD_SYMBOLS) and netlist.signal(Mark.VERDICT)
    assert any("ready_copy" in name for name in netlist.cells("TRELLIS_FF"))
