from types import SimpleNamespace

import pytest

from beamforge.model.progress import silent
from beamforge.synthesis import netlist_check
from beamforge.synthesis.yosys import Resources


@pytest.mark.parametrize(
    ("simulator", "cells", "clocks", "gigabytes", "asked", "is_played"),
    [
        ("verilator", 2000, 2000, 8, None, True),
        ("verilator", 130_000, 10_000, 8, None, True),
        ("verilator", 130_000, 10_000, 4, None, False),
        ("verilator", 20_000, 1_000_000, 8, None, False),
        ("icarus", 20_000, 10_000, 8, None, False),
        ("icarus", 20_000, 10_000, 8, True, True),
        ("verilator", 2000, 2000, 8, False, False),
    ],
)
def test_the_check_is_the_default_where_it_is_cheap(
    monkeypatch, simulator, cells, clocks, gigabytes, asked, is_played
):
    monkeypatch.setattr(netlist_check, "simulator", lambda: simulator)
    monkeypatch.setattr(netlist_check, "free_bytes", lambda: gigabytes * 10**9)
    monkeypatch.setattr(netlist_check, "_failure", lambda *_: "wrong")
    mapped, schedule = Resources(cells // 2, cells // 2, 0, 0), SimpleNamespace(round_clocks=clocks)
    outcome = netlist_check.check(None, None, mapped, schedule, asked=asked, progress=silent)
    assert outcome == (is_played, "wrong" if is_played else None)
