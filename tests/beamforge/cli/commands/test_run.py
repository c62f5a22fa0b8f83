import functools
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from beamforge.analysis.error_rate import measure_loss
from beamforge.main_job import job as main_job
from beamforge.model.design import Design
from beamforge.readers.sources import load_channels
from beamforge.sim import simulators, verilog_file
from beamforge.synthesis import nextpnr, yosys
from tests.constraints.test_own_board import BOARD_FILE

pytestmark = pytest.mark.usefixtures("shared_cores")

SMALL = Design(antennas=16, users=2, beams=8, lanes=2)
SIZE = ["--antennas", 16, "--users", 2, "--beams", 8, "--lanes", 2]


@pytest.fixture
def run(cli, simulator):
    return functools.partial(cli, "run", "--drops", 8, "--simulator", simulator, "--vectors", 20)


def test_the_figures_of_every_step_are_at_the_top_level(run):
    outcome = run(*SIZE, "--json")
    result = outcome.json
    assert outcome.status == 0
    assert result["design"] == SMALL.model_dump()
    assert (result["vectors"], result["mismatches"], result["cycles_per_vector"]) == (20, 0, 8)
    assert result["loss_db"] == measure_loss(SMALL, load_channels("los", SMALL, drops=8)).loss_db
    assert result["luts"] is result["bitstream"] is result["clock_mhz"] is result["advice"] is None
    assert "module precoder" in Path(result["verilog"]).read_text()
    page = Path(result["report"]).read_text()
    assert (
        page.index(f"It loses {result['loss_db']:.2f} dB") < page.index("<img") < page.index("beamforge run")
    )


def test_a_fault_in_the_generated_file_exits_1_and_builds_nothing(run, monkeypatch):
    generate = main_job.generate

    def generate_with_fault(design, out, **options):
        manifest = generate(design, out, **options)
        file = out / manifest.files[0]
        file.write_text(re.sub(r"(lanes0_1_sum_re <= .*);", r"\1 ^ 4;", file.read_text(), count=1))
        return manifest

    monkeypatch.setattr(main_job, "generate", generate_with_fault)
    monkeypatch.setattr(main_job, "synth", None)
    outcome = run(*SIZE, "--board", "icebreaker", "--json")
    assert outcome.status == 1
    assert outcome.json["mismatches"] > 0
    assert "the golden model" in outcome.stderr
    assert "A check failed" in Path("build/report.html").read_text()


def test_the_verilog_that_is_built_is_the_one_cosimulated(run, monkeypatch):
    monkeypatch.setattr(yosys, "synthesise", lambda *arguments, **options: yosys.Resources(10**6, 0, 0, 0))
    build, simulated = simulators.build, []
    monkeypatch.setattr(
        simulators, "build", lambda text, *rest, **more: simulated.append(text) or build(text, *rest, **more)
    )
    assert run(*SIZE, "--board", "ulx3s-25f", "--json").json["mismatches"] == 0
    built = Path("build/ulx3s-25f/precoder.v").read_text()
    assert "MULT18X18D" in built and simulated[-1].startswith(built)


def test_a_fault_in_a_vendors_cell_exits_1_and_builds_nothing(run, monkeypatch):
    faulty = simulators.ecp5_multiplier_model().replace("a * b", "a + b")
    monkeypatch.setattr(verilog_file, "ecp5_multiplier_model", lambda: faulty)
    monkeypatch.setattr(main_job, "synth", None)
    outcome = run(*SIZE, "--board", "ulx3s-25f")
    assert outcome.status == 1 and "the core for ulx3s-25f: vector" in outcome.stderr


def test_missed_timing_exits_1_with_the_figures(run, monkeypatch):
    def synthesise(folder, *arguments, **options):
        (folder / yosys.NETLIST).touch()
        return yosys.Resources(900, 800, 0, 1)

    monkeypatch.setattr(yosys, "synthesise", synthesise)
    monkeypatch.setattr(nextpnr, "place_and_route", lambda _, used, **k: nextpnr.Placement(used, 20.0))
    outcome = run("--board", "icebreaker", "--dsps", 0, "--clock-mhz", 30, "--seeds", 2, "--json")
    result = outcome.json
    assert outcome.status == 1
    assert "timing is not met" in outcome.stderr
    assert (result["luts"], result["fmax_mhz"], result["clock_mhz"]) == (900, 20, 30)
    assert [each["seed"] for each in result["seeds_tried"]] == [0, 1]
    assert (result["mismatches"], result["bitstream"]) == (0, None)


def test_a_board_may_come_from_the_users_file(run, monkeypatch, tmp_path):
    def synth(design, folder, *, board, **options):
        return SimpleNamespace(folder=folder / board.name, notes=("it has no UART",))

    monkeypatch.setattr(main_job, "synth", synth)
    (tmp_path / "mine.py").write_text(BOARD_FILE)
    outcome = run(*SIZE, "--board", "mine.py", "--dsps", 0, "--json")
    assert outcome.status == 0, outcome.stderr
    assert (tmp_path / outcome.json["folder"]).is_dir() and not outcome.json["folder"].endswith(".py")
    assert "it has no UART" in (tmp_path / "build/report.html").read_text(encoding="utf-8")


@pytest.mark.exhaustive
def test_a_board_gets_its_bitstream(cli):
    result = cli("run", "--board", "icebreaker", "--json").json
    assert (result["vectors"], result["mismatches"]) == (10_000, 0)
    assert result["fmax_mhz"] >= result["clock_mhz"]
    assert Path(result["bitstream"]).stat().st_size > 10_000


@pytest.mark.parametrize(
    ("beams", "verdict"),
    [(5, "dB behind WF"), pytest.param(1, "never reaches 2 % BER", marks=pytest.mark.exhaustive)],
)
def test_a_structure_that_suits_the_channels_badly_points_to_the_page(run, beams, verdict):
    rich = np.random.default_rng(0).standard_normal((8, 2, 32)).view(complex)
    np.save("rich.npy", rich)
    outcome = run(*SIZE, "--channels", "rich.npy", "--beams", beams)
    assert outcome.status == 0
    assert re.search(f"{verdict}.*docs/structures.md", outcome.stdout)


@pytest.mark.parametrize(
    ("arguments", "variable", "message"),
    [
        (["--board", "zcu111"], None, "the boards are"),
        (["--board", "icebreaker", "--clock-mhz", 500], None, "clock_mhz = 500"),
        (["--board", "icebreaker", "--seed", 1 << 31], None, "with a board"),
        (["--board", "icebreaker"], "BEAMFORGE_ICEPACK", "no such program"),
        pytest.param(["--simulator", "icarus"], "BEAMFORGE_VVP", "no such program", marks=pytest.mark.icarus),
        (["--simulator", "verilator"], "BEAMFORGE_MAKE", "no such program"),
        (["--out", "file/below"], None, "cannot write to file/below"),
        (["--vectors", 0], None, "vectors = 0"),
    ],
)
def test_bad_input_is_refused_before_the_first_step(run, monkeypatch, arguments, variable, message):
    Path("file").touch()
    monkeypatch.setattr(main_job, "generate", None)
    if variable:
        monkeypatch.setenv(variable, "absent")
    outcome = run(*SIZE, *arguments)
    assert outcome.status == 2
    assert message in outcome.stderr
