from copy import deepcopy
from pathlib import Path
from unittest.mock import Mock

import pytest

from beamforge.constraints import all_boards, find_board
from beamforge.generation.verilog_core import build_core
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.output.files import write_file
from beamforge.output.ownership import claim
from beamforge.synthesis import bitstream, flow, nextpnr, seed_race, yosys
from beamforge.synthesis.ecp5 import ready_copies
from beamforge.synthesis.sdf_timing import TimedPath

pytestmark = pytest.mark.usefixtures("shared_cores")

TINY = ("--antennas", 8, "--users", 1, "--beams", 1, "--lanes", 1)
# Its beat takes two slices of the output buffer.
SLICED = ("--antennas", 8, "--users", 1, "--structure", "dense", "--lanes", 2, "--output-bits", 12)
SLICED += ("--coefficient-bits", 4)


def fake_tool(monkeypatch, variable, script):
    path = Path(f"fake {variable}").absolute()
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    monkeypatch.setenv(f"BEAMFORGE_{variable}", str(path))


@pytest.fixture
def old_bitstream(cli):
    path = Path("build/icebreaker/precoder.bin")
    with claim(path.parent):
        return write_file(path, "of an earlier run")


@pytest.fixture
def mapped(monkeypatch):
    """Stands in for Yosys, where a test is about what follows it."""

    def set_result(**resources):
        counts = yosys.Resources(**{"luts": 900, "flip_flops": 900, "dsps": 0, "brams": 1} | resources)

        def synthesise(folder, *arguments, **options):
            write_file(folder / yosys.NETLIST, '{"modules": {"top": {"cells": {}, "netnames": {}}}}')
            return counts

        monkeypatch.setattr(yosys, "synthesise", synthesise)

    set_result()
    return set_result


def reach(monkeypatch, fmax_mhz):
    monkeypatch.setattr(nextpnr, "place_and_route", lambda _, used, **k: nextpnr.Placement(used, fmax_mhz))


@pytest.mark.exhaustive
@pytest.mark.in_ci
def test_the_smallest_preset_is_built_and_programmed(cli, monkeypatch):
    fake_tool(monkeypatch, "OPENFPGALOADER", 'echo "$1 $2"; cp "$3" loaded')
    outcome = cli("synth", "--board", "icebreaker", "--program", "--json", "--out", "my build")
    result, board, folder = outcome.json, find_board("icebreaker"), Path("my build/icebreaker")
    assert outcome.status == 0
    assert result["fmax_mhz"] >= result["clock_mhz"] == board.clock_mhz
    assert result["vectors_per_second"] == board.clock_mhz * 1e6 / board.preset.cycles_per_vector
    core = build_core(board.preset, dsps=board.device.dsps, family="ice40")
    assert (folder / "precoder.v").read_text() == core.verilog
    assert (result["dsps"], result["netlist_checked"]) == (core.dsps, True)
    assert Design.load(folder / "design.toml") == board.preset
    packed = Path(result["bitstream"]).read_bytes()
    assert bytes.fromhex("7eaa997e") in packed[:16]  # the iCE40's preamble
    assert (folder / "loaded").read_bytes() == packed
    assert (folder / "program.log").read_text() == "--board ice40_generic\n"
    # nextpnr works the clock out from the dividers that the PLL was given.
    assert (
        f"Derived frequency constraint of {board.clock_mhz:.1f} MHz" in (folder / "nextpnr.log").read_text()
    )
    assert yosys.FIRST_CALL_NOTE in outcome.stderr
    assert not (folder / "running").exists()


@pytest.mark.exhaustive
@pytest.mark.parametrize("board", all_boards(), ids=lambda board: board.name)
def test_every_preset_meets_timing(cli, board):
    result = cli("synth", "--board", board.name, "--json").json
    assert result["fmax_mhz"] >= result["clock_mhz"] == pytest.approx(board.clock_mhz)
    assert Path(result["bitstream"]).stat().st_size > 10_000
    log = Path(result["folder"], "nextpnr.log").read_text()
    assert f"Derived frequency constraint of {board.clock_mhz:.1f} MHz" in log
    assert f"/{board.device.luts}" in log.replace(" ", "")


@pytest.mark.exhaustive
def test_the_board_design_keeps_the_whole_core(cli):
    bare = cli("synth", "--target", "ecp5", *TINY, "--json").json
    whole = cli("synth", "--board", "ulx3s-25f", "--estimate", *TINY, "--json").json
    assert (whole["dsps"], whole["brams"]) == (bare["dsps"], bare["brams"])
    assert 0 < bare["luts"] < whole["luts"] < bare["luts"] + 800
    assert whole["bitstream"] is whole["fmax_mhz"] is whole["vectors_per_second"] is None


@pytest.mark.exhaustive
@pytest.mark.parametrize("target", ["ice40", "xcup"])
def test_dsps_are_capped(cli, target):
    result = cli("synth", "--target", target, *TINY, "--dsps", 0, "--json").json
    assert result["dsps"] == 0 < result["luts"]


def test_a_hopeless_design_fails_before_any_tool(cli, monkeypatch, old_bitstream):
    monkeypatch.setattr(flow, "board_sources", None)
    outcome = cli("synth", "--board", "icebreaker", "--antennas", 128, "--users", 16, "--lanes", 128)
    assert outcome.status == 1
    assert "LUTs and the device has 5280; lower lanes" in outcome.stderr
    assert old_bitstream.read_text() == "of an earlier run"


@pytest.mark.parametrize("stop", [KeyboardInterrupt, InputError("a tool is missing")])
@pytest.mark.parametrize("where", [("--board", "icebreaker"), ("--target", "ice40")])
def test_a_run_that_is_stopped_or_refused_leaves_the_earlier_result_whole(
    cli, monkeypatch, mapped, where, stop
):
    reach(monkeypatch, 50)
    fake_tool(monkeypatch, "ICEPACK", 'touch "$2"')
    assert cli("synth", *where, *TINY).status == 0
    before = {path: path.read_bytes() for path in Path("build").glob("*/*.*")}
    monkeypatch.setattr(yosys, "synthesise", Mock(side_effect=stop))
    assert cli("synth", *where, *TINY, "--output-bits", 9).status in (2, 130)
    assert {path: path.read_bytes() for path in Path("build").glob("*/*.*")} == before


@pytest.mark.exhaustive
@pytest.mark.in_ci
def test_the_smallest_ecp5_design_is_checked_and_routed(cli):
    outcome = cli("synth", "--board", "ulx3s-25f", *SLICED, "--json")
    result = outcome.json
    assert (outcome.status, result["netlist_checked"]) == (0, True)
    assert 0 < result["slack_ns"] == pytest.approx(10 - 1000 / result["fmax_mhz"])
    assert b"LFE5U-25F" in Path(result["bitstream"]).read_bytes()[:64]
    assert "Mapping with Yosys: " in outcome.stderr and "Placing: " in outcome.stderr


@pytest.mark.exhaustive
@pytest.mark.parametrize("wrong", [pytest.param("always ready", marks=pytest.mark.in_ci), "a clock late"])
def test_a_wrong_copy_of_ready_fails_the_build(cli, monkeypatch, wrong):
    """Neither shows unless `m_axis` stalls."""

    def miscopy(flip_flop):
        copy = deepcopy(flip_flop)
        pins = copy["connections"]
        if not planted:
            pins["DI"] = ["1"] if wrong == "always ready" else pins["Q"]
            pins["LSR"] = ["0"]
            planted.append(copy)
        return copy

    planted = []
    monkeypatch.setattr(ready_copies, "deepcopy", miscopy)
    monkeypatch.setattr(nextpnr, "place_and_route", None)
    outcome = cli("synth", "--board", "ulx3s-25f", *SLICED, "--json")
    assert (outcome.status, outcome.json["netlist_checked"], outcome.json["bitstream"]) == (1, True, None)
    assert "the netlist fails the self-test in simulation: its output differs" in outcome.stderr


def test_without_a_simulator_the_check_is_left_out_unless_it_is_asked_for(cli, monkeypatch, mapped):
    reach(monkeypatch, 40)
    fake_tool(monkeypatch, "ICEPACK", 'echo > "$2"')
    monkeypatch.setenv("PATH", "")
    outcome = cli("synth", "--board", "icebreaker", *TINY, "--json")
    assert (outcome.status, outcome.json["netlist_checked"]) == (0, False)
    assert outcome.json["slack_ns"] == pytest.approx(1000 / 36 - 25)
    assert "Leaving out the netlist check: the netlist check needs a simulator" in outcome.stderr
    assert "was not simulated; --check-netlist" in cli("synth", "--board", "icebreaker", *TINY).stdout


def test_a_design_that_does_not_fit_is_not_placed(cli, monkeypatch, mapped, old_bitstream):
    mapped(brams=31)
    monkeypatch.setattr(nextpnr, "place_and_route", None)
    estimate = cli("synth", "--board", "icebreaker", *TINY, "--estimate")
    assert (estimate.status, old_bitstream.exists()) == (0, True)
    assert "does not fit icebreaker" in estimate.stdout
    outcome = cli("synth", "--board", "icebreaker", *TINY, "--json")
    assert (outcome.status, outcome.json["brams"], old_bitstream.exists()) == (1, 31, False)
    assert "needs 31 block RAMs and the device has 30; lower matrices, beams" in outcome.stderr


@pytest.mark.parametrize(("flags", "advised"), [((), True), (("--dsps", 156), False)])
def test_idle_dsps_are_offered_when_luts_run_out(cli, mapped, flags, advised):
    mapped(luts=90_000)
    outcome = cli("synth", "--board", "ulx3s-85f", *TINY, *flags)
    assert outcome.status == 1
    assert ("--dsps 156 may also save some LUTs" in outcome.stderr) == advised


@pytest.mark.parametrize(
    ("cells", "message"), [(5400, "needs 5400 logic cells of 5280"), (900, "ERROR: odd")]
)
def test_a_failing_nextpnr_is_explained_and_its_log_kept(cli, monkeypatch, mapped, cells, message):
    fake_tool(monkeypatch, "NEXTPNR_ICE40", f"echo 'ICESTORM_LC:  {cells}/  5280'; echo 'ERROR: odd'; exit 1")
    outcome = cli("synth", "--board", "icebreaker", *TINY)
    assert outcome.status == 1
    assert message in outcome.stderr
    assert "ERROR: odd" in Path("build/icebreaker/nextpnr.log").read_text()


def test_missed_timing_gives_a_clock_that_passes_and_no_bitstream(cli, monkeypatch, mapped, old_bitstream):
    reach(monkeypatch, 31.9)
    fake_tool(monkeypatch, "OPENFPGALOADER", "touch loaded")
    outcome = cli("synth", "--board", "icebreaker", *TINY, "--clock-mhz", 40, "--program", "--json")
    assert outcome.status == 1
    assert "reaches 31.90 MHz and the clock is 39.75 MHz. This placement meets 31.88 MHz" in outcome.stderr
    assert outcome.json["bitstream"] is outcome.json["vectors_per_second"] is None
    assert not old_bitstream.exists()
    assert not list(Path().rglob("loaded"))


def test_the_seed_that_passes_is_packed_and_named(cli, monkeypatch, mapped, old_bitstream):
    def place_and_route(folder, used, *, seed, **options):
        for name in (nextpnr.LOG, bitstream.ROUTED):
            write_file(folder / name, f"of seed {seed}")
        path = TimedPath(20_000, "logic.link.a/CLK", "logic.checker.b/DI", logic_ps=8000)
        return nextpnr.Placement(used, 50 if seed == 8 else 20, slowest=path)

    monkeypatch.setattr(nextpnr, "place_and_route", place_and_route)
    monkeypatch.setattr(seed_race, "side_by_side", lambda *_: 1)
    fake_tool(monkeypatch, "NEXTPNR_ICE40", "exit 1")
    fake_tool(monkeypatch, "ICEPACK", 'cp "$1" "$2"')
    arguments = ("synth", "--board", "icebreaker", *TINY, "--seed", 7, "--seeds", 3)
    result = cli(*arguments, "--json").json
    assert (result["kept_seed"], result["fmax_mhz"], result["failure"]) == (8, 50, None)
    assert [(each["seed"], each["fmax_mhz"]) for each in result["seeds_tried"]] == [(7, 20), (8, 50)]
    assert result["slowest_path"] == {
        "start": "the UART link",
        "end": "the self-test",
        "wire_ns": 12,
        "logic_ns": 8,
    }
    # The second run may replace what the first left.
    assert "Kept seed 8; to repeat this placement, give synth --seed 8" in cli(*arguments).stdout
    assert old_bitstream.read_text() == old_bitstream.with_name(nextpnr.LOG).read_text() == "of seed 8"
    assert not any(path.is_dir() for path in old_bitstream.parent.iterdir())


@pytest.mark.exhaustive
def test_the_kept_seed_alone_gives_the_same_bitstream(cli):
    arguments = ("synth", "--board", "icebreaker", *TINY, "--json")
    raced = cli(*arguments, "--seed", 5, "--seeds", 2).json
    alone = cli(*arguments, "--seed", raced["kept_seed"], "--out", "alone").json
    assert Path(raced["bitstream"]).read_bytes() == Path(alone["bitstream"]).read_bytes()
    path = raced["slowest_path"]
    assert path["wire_ns"] + path["logic_ns"] == pytest.approx(1000 / raced["fmax_mhz"], abs=0.01)
    assert "the board's top level" not in path.values()


def test_a_design_that_does_not_route_is_a_failure_with_its_resources(cli, monkeypatch, mapped):
    # In one write, so that the flow never sees a part of it.
    log = Path("stuck.log").absolute()
    log.write_text("Routing 900 arcs.\n" + "Info: 1000 | 83 916 | 83 916 | 700| 1.39 1.39|\n" * 200)
    fake_tool(monkeypatch, "NEXTPNR_ECP5", f"cat '{log}'; exec sleep 600")
    outcome = cli("synth", "--board", "ulx3s-25f", *TINY, "--json")
    assert (outcome.status, outcome.json["luts"], outcome.json["bitstream"]) == (1, 900, None)
    assert "Routing 200/900" in outcome.stderr
    assert "routing does not converge" in outcome.json["failure"]


def test_a_ram_that_reads_before_it_writes_limits_the_clock(cli, monkeypatch):
    def synthesise(folder, *arguments, **options):
        write_file(folder / yosys.NETLIST, '{"WRITEMODE_A": "READBEFOREWRITE"}')
        return yosys.Resources(900, 900, 0, 1)

    monkeypatch.setattr(yosys, "synthesise", synthesise)
    outcome = cli("synth", "--board", "ulx3s-25f", *TINY, "--clock-mhz", 160)
    assert outcome.status == 1
    assert "allows 135 MHz on ulx3s-25f; try --clock-mhz 135" in outcome.stderr


def test_a_failing_loader_leaves_the_bitstream(cli, monkeypatch, mapped, old_bitstream):
    reach(monkeypatch, 50)
    fake_tool(monkeypatch, "ICEPACK", 'printf new > "$2"')
    fake_tool(monkeypatch, "OPENFPGALOADER", "echo no device; exit 1")
    outcome = cli("synth", "--board", "icebreaker", *TINY, "--program")
    assert outcome.status == 1
    assert "openFPGALoader could not load it" in outcome.stderr
    assert "no device" in outcome.stderr
    assert old_bitstream.read_text() == "new"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "give either --board"),
        (("--board", "icebreaker", "--target", "ecp5"), "give either --board"),
        (("--board", "zcu111"), "board = 'zcu111': unknown; the boards are ecpix5, icebreaker"),
        (("--board", "icebreaker", "--clock-mhz", 100), "clock_mhz = 100: must be from"),
        (("--board", "icebreaker", "--seed", 1 << 31), "must be from 0 to"),
        (("--board", "icebreaker", "--program"), "openFPGALoader is not on PATH"),
        (("--board", "icebreaker", "--program", "--estimate"), "drop --estimate or --program"),
        (("--board", "icebreaker", "--seed", (1 << 31) - 2, "--seeds", 3), "must be from 0 to 2147483645"),
        (("--board", "icebreaker", "--seeds", 0), "seeds = 0: must be a whole number from 1 to 1000"),
        (("--board", "icebreaker", "--seeds", 1001), "seeds = 1001: must be"),
        (("--board", "icebreaker", "--dsps", -1), "dsps"),
        (("--board", "icebreaker", "--check-netlist"), "the netlist check needs a simulator"),
        (("--board", "icebreaker", "--check-netlist", "--estimate"), "drop --estimate or --check-netlist"),
        (("--target", "ecp5", "--check-netlist"), "need --board"),
        (("--target", "ecp5", "--seeds", 2), "need --board"),
        (("--target", "ecp5", "--clock-mhz", 100), "need --board"),
    ],
)
def test_bad_input_is_refused_and_costs_no_bitstream(cli, monkeypatch, old_bitstream, arguments, message):
    monkeypatch.setenv("PATH", "")
    outcome = cli("synth", *arguments)
    assert outcome.status == 2
    assert message in outcome.stderr
    assert old_bitstream.exists()


def test_a_hold_violation_fails_the_build_at_any_clock(cli, monkeypatch, mapped, old_bitstream):
    report = '{"utilization": {"ICESTORM_LC": {"used": 7}}, "fmax": {"clk": {"achieved": 99}}}'
    warning = "Warning: Hold/min time violation for clock"
    fake_tool(monkeypatch, "NEXTPNR_ICE40", f"echo '{warning}'; echo '{report}' > nextpnr.json")
    fake_tool(monkeypatch, "ICEPACK", 'touch "$2"')
    outcome = cli("synth", "--board", "icebreaker", *TINY)
    assert outcome.status == 1 and "hold timing is not met" in outcome.stderr
    assert not old_bitstream.exists()


def test_a_target_gives_the_solvers_share(cli, mapped):
    mapped(luts=700, flip_flops=800, dsps=5, brams=1)
    assert "solver" not in cli("synth", *TINY, "--target", "ecp5").stdout.partition("The logs")[0]
    assert cli("synth", *TINY, "--solver-lanes", 1, "--target", "ecp5").stdout.splitlines()[:2] == [
        "1400 LUTs, 1600 flip-flops, 10 DSPs, 2 block RAMs, by Yosys's count",
        "Of these, the solver has 700 LUTs, 800 flip-flops, 5 DSPs, 1 block RAMs",
    ]
