import re
import sys
from fnmatch import fnmatchcase

import pytest

from beamforge import Design
from beamforge.synthesis import yosys

SOURCE = """
module top__a_store(input [3:0] a, output y); assign y = ^a; endmodule
module top(input [8:0] a, output [2:0] y);
  top__a_store first(a[3:0], y[0]), second(a[7:4], y[1]);
  assign y[2] = a[8] & a[0];
endmodule
"""


def test_a_module_that_is_mapped_once_counts_for_each_instance(tmp_path):
    (tmp_path / "top.v").write_text(SOURCE)
    assert yosys.synthesise(tmp_path, ["top.v"], top="top", target="ecp5", netlist=False).luts == 3


def test_the_step_is_reported_while_yosys_runs(tmp_path, monkeypatch):
    tool = tmp_path / "yosys"
    tool.write_text("#!/bin/sh\necho '6.25. Executing MEMORY_LIBMAP pass.' >> yosys.log\nexec sleep 20\n")
    tool.chmod(0o755)
    monkeypatch.setenv("BEAMFORGE_YOSYS", str(tool))
    with pytest.raises(SystemExit, match="Mapping with Yosys: choosing the RAMs"):
        yosys.synthesise(tmp_path, [], top="top", target="ecp5", progress=sys.exit)


@pytest.mark.exhaustive
def test_every_module_that_is_mapped_alone_still_has_its_name(core_of, solver_of):
    select = Design(antennas=32, users=2, beams=16, lanes=4)
    balanced = Design(antennas=8, users=6, beams=2, lanes=2, structure="row-balanced")
    built = core_of(select), core_of(balanced), solver_of(select.replace(solver_lanes=1))
    names = re.findall(r"^module (\w+)", "".join(each.verilog for each in built), re.MULTILINE)
    patterns = yosys._MAPPED_ALONE.split()
    assert [each for each in patterns if not any(fnmatchcase(name, each) for name in names)] == []
