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
ROUND = "echo 'Info:     iter={} wires=9 overused={} overuse=99 tmgfail={} archfail=NA'"
ENDS = f"echo iter=150 steplen=1; {ROUND.format(15, 900, 900)}"
# It outlasts the second after which the log is read again.
NEAR_MISS = f"{ROUND.format(150, 0, 5)}; sleep 2"
LATE = f"{ROUND.format(150, 0, 900)}; exec sleep 600"
CROWDED = f"{ROUND.format(150, 900, 0)}; exec sleep 600"


@pytest.mark.parametrize(
    ("reroute", "rerouting", "runs", "fmax_mhz"),
    [
        (False, ENDS, ["plain"], 95),
        (True, ENDS, ["rerouting"], 130),
        (True, NEAR_MISS, ["rerouting"], 130),
        (True, LATE, ["rerouting", "plain"], 95),
        (True, CROWDED, ["rerouting", "plain"], 95),
    ],
    ids=["plain", "met", "near miss", "late", "crowded"],
)
def test_rerouting_gives_way_to_a_plain_run_only_after_a_wide_miss(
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
