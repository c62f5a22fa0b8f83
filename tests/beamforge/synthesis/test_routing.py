"""Several seeds, with a shell script in place of nextpnr."""

import json
import time
from contextlib import suppress

import psutil
import pytest

from beamforge import CheckError
from beamforge.constraints import find_board
from beamforge.model.progress import silent
from beamforge.synthesis import bitstream, nextpnr, seed_race
from beamforge.synthesis.routing import Router
from beamforge.synthesis.yosys import NETLIST, Resources

CORE = r"$flatten\logic.harness.core"
STEPS = [
    ("clk-to-q", 0.3, f"{CORE}.memory.store7.$ff"),
    ("routing", 3.4, f"{CORE}.array.row_unit12.$lut"),
    ("logic", 1.5, f"{CORE}.array.row_unit12.$lut"),
    ("setup", 0.1, f"{CORE}.array.row_unit12.$ff"),
]
TOOL = """#!/bin/sh
while [ "$1" != --seed ]; do shift; done
seed=$2
test -e netlist.json -a -e top.lpf || exit 9
echo "log of seed $seed"
reach() {{ sed "s/FMAX/$1/" '{folder}/report' > nextpnr.json; echo $seed > routed.txt; }}
hang() {{ sleep 600 & echo $$ $! > pids; mv pids '{folder}'/hung$seed; echo 'Routing 9 arcs.'; wait; }}
after() {{ until [ -e '{folder}'/$1 ]; do sleep 0.05; done; }}
case $seed in {cases} esac
"""
STUCK = "Routing 900 arcs.\n" + "Info: 1000 | 83 916 | 83 916 | 700| 1.39 1.39|\n" * 200


@pytest.fixture
def route(tmp_path, monkeypatch):
    """Takes what the tool does for each seed, from seed 0 on. The clock is 200 MHz."""

    def run(*scripts, at_once=2, progress=silent):
        steps = [{"type": kind, "delay": ns, "to": {"cell": cell, "port": "P"}} for kind, ns, cell in STEPS]
        report = {
            "utilization": {"TRELLIS_COMB": {"used": 7}},
            "fmax": {"clk": {"achieved": "FMAX"}},
            "critical_paths": [
                {"from": "posedge clk", "to": "<async>", "path": steps * 2},
                {"from": "posedge clk", "to": "posedge clk", "path": steps},
            ],
        }
        cases = " ".join(f"{seed}) {script};;" for seed, script in enumerate(scripts))
        files = {
            "tool": TOOL.format(folder=tmp_path, cases=cases),
            NETLIST: "",
            "top.lpf": "",
            "stuck": STUCK,
        }
        for name, text in (files | {"report": json.dumps(report).replace('"FMAX"', "FMAX")}).items():
            (tmp_path / name).write_text(text)
        (tmp_path / "tool").chmod(0o755)
        monkeypatch.setenv("BEAMFORGE_NEXTPNR_ECP5", str(tmp_path / "tool"))
        monkeypatch.setattr(seed_race, "side_by_side", lambda *_: at_once)
        router = Router(tmp_path, Resources(1, 2, 0, 0), find_board("ecpix5"), 200, range(len(scripts)))
        return router.run(progress)

    return run


def assert_stopped(folder, seeds):
    """The tool and its child. A killed child may take a moment to go, and may stay as a zombie."""
    for pid in (int(pid) for seed in seeds for pid in (folder / f"hung{seed}").read_text().split()):
        with suppress(psutil.NoSuchProcess):
            process, deadline = psutil.Process(pid), time.monotonic() + 60
            while process.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.05)


def test_the_first_to_pass_is_kept_and_the_others_are_stopped(route, tmp_path):
    routed = route("hang", "after hung0; reach 201", "hang")
    assert (routed.failure, routed.kept.seed, routed.tried) == (None, 1, (routed.kept,))
    assert (tmp_path / bitstream.ROUTED).read_text() == "1\n"
    assert (tmp_path / nextpnr.LOG).read_text() == "log of seed 1\n"
    assert not (tmp_path / "seed2").exists()
    assert_stopped(tmp_path, [0])


def test_seeds_that_fail_in_any_way_do_not_lose_a_later_one(route, tmp_path):
    routed = route(
        "kill -9 $$",
        "echo '{' > nextpnr.json",
        "cat ../stuck; exec sleep 600",
        "reach 199",
        "reach 230; echo 'Hold/min time violation'",
        "reach 200",
        at_once=1,
    )
    assert (routed.failure, routed.kept.seed) == (None, 5)
    causes = ["status -9", "no result", "does not converge", "reaches 199.00", "hold timing"]
    assert all(cause in seed.failure for cause, seed in zip(causes, routed.tried[:-1], strict=True))


def test_a_miss_names_the_best_seed_its_path_and_a_clock_of_the_pll(route, tmp_path):
    routed = route("reach 170", "reach 188.7", "exit 1", "reach 230; echo 'Hold/min time violation'")
    assert routed.failure == (
        "none of the 4 seeds passed. With seed 1, the best, timing is not met: the design reaches 188.70 MHz "
        "and the clock is 200.00 MHz. The slowest path runs from the coefficient memory to row unit 12: "
        "3.4 ns of wire, 1.9 ns of logic. This placement meets 187.5 MHz, but a build for another clock is "
        "placed anew: try --clock-mhz 187.5 --seeds 4, or other seeds with --seed 4 --seeds 4"
    )
    assert find_board("ecpix5").pll_setting(187.5).output_mhz == pytest.approx(187.5)
    assert (tmp_path / nextpnr.LOG).read_text() == "log of seed 1\n"


@pytest.mark.parametrize("script", ["reach 15", "reach 190; echo 'Hold/min time violation'"])
def test_no_clock_is_advised_where_none_would_do(route, script):
    failure = route(script).failure
    assert "other seeds with --seed 1" in failure and "--clock-mhz" not in failure


def test_a_known_reason_counts_before_a_crash(route):
    assert "With seed 1, routing does not converge" in route("exit 1", "cat ../stuck; exec sleep 600").failure


def test_if_every_seed_crashes_the_first_ones_log_is_kept(route, tmp_path):
    with pytest.raises(CheckError, match=r"(?s)none of the 2 seeds.*status 3.*log of seed 0"):
        route("exit 3", "exit 4")
    assert (tmp_path / nextpnr.LOG).read_text() == "log of seed 0\n"


@pytest.mark.parametrize("interruption", [KeyboardInterrupt, SystemExit], ids=["Ctrl-C", "SIGTERM"])
def test_an_interruption_stops_every_tool(route, tmp_path, interruption):
    def interrupt(stage, *counts):
        if stage == "Routing with seed 0":
            raise interruption

    with pytest.raises(interruption):
        route("after hung1; hang", "hang", "hang", progress=interrupt)
    assert_stopped(tmp_path, [0, 1])
    assert not (tmp_path / "seed2").exists()
    assert "log of seed 0" in (tmp_path / nextpnr.LOG).read_text()


@pytest.mark.parametrize(
    ("seeds", "cores", "limit", "at_once"),
    [(3, 8, "max", 3), (9, 4, "max", 4), (9, 8, "9000000000", 2), (9, 8, "1000", 1), (99, 64, "max", 17)],
)
def test_cores_and_memory_limit_the_seeds_at_a_time(tmp_path, monkeypatch, seeds, cores, limit, at_once):
    (tmp_path / "limit").write_text(f"{limit}\n")
    memory = psutil.virtual_memory()._replace(available=64 * 10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(seed_race.joblib, "cpu_count", lambda: cores)
    monkeypatch.setattr(seed_race, "_MEMORY_LIMITS", [tmp_path / "none", tmp_path / "limit"])
    assert seed_race.side_by_side(seeds, luts=50_000) == at_once
