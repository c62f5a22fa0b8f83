import pytest

from beamforge.synthesis import nextpnr
from beamforge.synthesis.yosys import Resources

SCRIPT = """#!/bin/sh
case "$*" in
  *--tmg-ripup*) mhz=130; echo rerouting >> runs; {rerouting};;
  *) mhz=95; echo plain >> runs;;
esac
echo '{{"utilization": {{"TRELLIS_COMB": {{"used": 7}}}},' > nextpnr.json
echo '"fmax": {{"clk": {{"achieved": '$mhz'}}}}}}' >> nextpnr.json
"""
ENDS = "echo iter=150 steplen=1; echo iter=15 wires=9"
NEVER_ENDS = "echo iter=150 wires=9; exec sleep 600"


@pytest.mark.parametrize(
    ("reroute", "rerouting", "runs", "fmax_mhz"),
    [
        (False, ENDS, ["plain"], 95),
        (True, ENDS, ["rerouting"], 130),
        (True, NEVER_ENDS, ["rerouting", "plain"], 95),
    ],
)
def test_rerouting_gives_way_to_a_plain_run_if_it_never_ends(
    tmp_path, monkeypatch, reroute, rerouting, runs, fmax_mhz
):
    tool = tmp_path / "nextpnr"
    tool.write_text(SCRIPT.format(rerouting=rerouting))
    tool.chmod(0o755)
    monkeypatch.setenv("BEAMFORGE_NEXTPNR_ECP5", str(tool))
    placed = nextpnr.place_and_route(
        tmp_path, Resources(1, 2, 3, 4), family="ecp5", options=(), clock_mhz=128, seed=0, reroute=reroute
    )
    assert (tmp_path / "runs").read_text().split() == runs
    assert placed == nextpnr.Placement(Resources(7, 2, 3, 4), fmax_mhz)
