import functools
import re

import numpy as np
import pytest

from beamforge import Design, cosim, run, solver_model
from beamforge.generation.verilog_core import build_core, build_solver, solver_timing
from beamforge.sim.precoder import play_segments

pytestmark = pytest.mark.usefixtures("shared_cores")

DESIGN = Design(antennas=8, users=2, beams=3, lanes=2, solver_lanes=2)
FLAGS = ["--antennas", 8, "--users", 2, "--beams", 3, "--lanes", 2, "--solver-lanes", 2]
exhaustive = pytest.mark.exhaustive


@functools.cache
def sources():
    return build_core(DESIGN).verilog, build_solver(DESIGN).verilog


def check_edited(folder, simulator, pattern, replacement):
    core, solver = sources()
    edited, count = re.subn(pattern, replacement, solver, count=1)
    assert count == 1
    (folder / "core.v").write_text(core)
    (folder / "precoder__solver.v").write_text(edited)
    return cosim(DESIGN, folder, verilog=folder / "core.v", vectors=16, simulator=simulator)


def test_the_core_gets_the_images_that_the_solver_gave(cli, tmp_path, monkeypatch):
    loaded, solved = [], []

    def spy_on_core(simulation, design, segments, **options):
        loaded.extend(segments[0].images)
        return play_segments(simulation, design, segments, **options)

    def spy_on_solver(*arguments, **options):
        solved.append(solver_model(*arguments, **options))
        return solved[-1]

    monkeypatch.setattr("beamforge.cosimulation.core.play_segments", spy_on_core)
    monkeypatch.setattr("beamforge.sim.solver.solver_model", spy_on_solver)
    result = cli("cosim", *FLAGS, "--vectors", 300, "--json").json
    assert (result["mismatches"], result["solver_cycles"]) == (0, solver_timing(DESIGN).cycles)
    # Each good set went to the core. One that is too long and one that is too short did not.
    assert result["solver_sets"] == len(loaded) + 2 == len({image.tobytes() for image in loaded}) + 2 > 4
    assert {image.tobytes() for image in loaded} < {image.tobytes() for image in solved}
    assert result["error_db"] < -25
    assert (tmp_path / "build/cosim/precoder__solver.v").read_text() == sources()[1]


@pytest.mark.parametrize(
    ("pattern", "replacement", "problem"),
    [
        ("assign m_axis_coef_tdata = ", r"\g<0>2 ^ ", "image 0, word 0: the Verilog gives"),
        pytest.param(r" error <= \w+;", " error <= 0;", "`channel_error` must be high", marks=exhaustive),
        pytest.param(r"\| o__ready;", "| 1'b1;", "changed a beat that had not been taken", marks=exhaustive),
    ],
)
def test_a_planted_fault_fails(tmp_path, simulator, pattern, replacement, problem):
    result = check_edited(tmp_path, simulator, pattern, replacement)
    assert result.mismatches and all(each.startswith("the solver: ") for each in result.problems)
    assert problem in "; ".join(result.problems)


def test_other_clocks_than_the_manifests_fail(cli, tmp_path, monkeypatch):
    timing = solver_timing(DESIGN)
    promised = timing._replace(cycles=timing.cycles - 1)
    monkeypatch.setattr("beamforge.cosimulation.solver.solver_timing", lambda design: promised)
    (tmp_path / "core.v").write_text(sources()[0])
    (tmp_path / "precoder__solver.v").write_text(sources()[1])
    outcome = cli("cosim", *FLAGS, "--vectors", 16, "--verilog", "core.v")
    assert outcome.status == 1
    assert f"{timing.cycles} clocks from a set's last beat to its image's last, measured" in outcome.stdout
    assert f"takes {timing.cycles} clocks, not {promised.cycles}" in outcome.stderr


def test_a_core_without_its_solver_is_refused(cli, tmp_path):
    (tmp_path / "core.v").write_text(sources()[0])
    outcome = cli("cosim", *FLAGS, "--verilog", "core.v")
    assert outcome.status == 2 and "there is no precoder__solver.v" in outcome.stderr


@exhaustive
def test_a_band_goes_through_both_modules_of_one_file_with_waves(tmp_path, simulator):
    design = DESIGN.replace(structure="dense", beams=8, matrices=2, solver_subcarriers=2, load_bits=128)
    (tmp_path / "both.v").write_text(build_solver(design).verilog + build_core(design).verilog)
    rng = np.random.default_rng(0)
    band = (rng.normal(size=(3, 1, 2, 8, 2)) + rng.normal(size=(3, 8, 2, 8, 2)) / 20) @ [1, 1j]
    band *= np.exp(2j * np.pi * rng.random((3, 8, 2, 1)))  # no user hears these phases
    result = cosim(
        design,
        tmp_path,
        channels=band,
        verilog=tmp_path / "both.v",
        vectors=16,
        simulator=simulator,
        waves=True,
    )
    assert (result.problems, result.solver_sets) == ((), 3)
    assert result.error_db < -25
    assert "s_axis_channel_tdata" in result.solver_waves.read_text()


@exhaustive
def test_run_reports_the_measured_clocks(tmp_path):
    result = run(DESIGN, tmp_path, drops=4, vectors=16)
    assert (result.failure, result.solver_cycles) == (None, solver_timing(DESIGN).cycles)
    assert f"{result.solver_cycles} clocks from a set to its image" in result.report.read_text()
