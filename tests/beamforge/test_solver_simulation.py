import numpy as np
import pytest

from beamforge import Design, InputError, simulate_solver, solver_model
from beamforge.generation.verilog_core import build_core, build_solver

pytestmark = pytest.mark.usefixtures("shared_cores")

DESIGN = Design(antennas=8, users=2, beams=3, lanes=2, solver_lanes=2)
SETS = np.rint(np.random.default_rng(0).normal(size=(2, 2, 8, 2)) @ [700, 700j])


@pytest.fixture(scope="module")
def solver():
    return build_solver(DESIGN, name="mine")


def test_own_sets_give_the_models_images_in_the_stated_clocks(solver):
    # Verilator, because the docstring's example compiles the same text.
    result = simulate_solver(DESIGN, SETS.tolist(), [50_000, 9])
    assert result.problems == ()
    assert np.array_equal(
        result.images, [solver_model(DESIGN, SETS[0], 50_000), solver_model(DESIGN, SETS[1], 9)]
    )
    assert (result.cycles, result.set_cycles) == (solver.latency_cycles, solver.set_cycles)
    assert solver.set_cycles == result.image_clocks[0] < result.image_clocks[1] <= 2 * solver.set_cycles


@pytest.mark.filterwarnings("error")
def test_the_images_are_those_of_the_file(solver, simulator, tmp_path):
    file = tmp_path / "mine__solver.v"
    file.write_text(solver.verilog.replace("assign m_axis_coef_tdata = ", "assign m_axis_coef_tdata = 1 ^ "))
    result = simulate_solver(DESIGN, SETS[:1], 50_000, verilog=file, simulator=simulator)
    assert np.array_equal(result.images[0] ^ 1, solver_model(DESIGN, SETS[0], 50_000))
    assert result.problems[0].startswith("image 0, word 0: the Verilog gives")


def test_the_cores_file_is_refused(tmp_path):
    (tmp_path / "core.v").write_text(build_core(DESIGN).verilog)
    with pytest.raises(InputError, match=r"no module has the solver's ports.*NAME__solver\.v"):
        simulate_solver(DESIGN, SETS, 1, verilog=tmp_path / "core.v")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SETS[0], 1), r"shape \(2, 8\).* give one set as \[channel\]"),
        ((SETS.swapaxes(1, 2), 1), r"shape \(8, 2\)"),
        ((SETS[:0], 1), "there are 0 sets"),
        ((SETS / 2, 1), "whole numbers from -32768"),
        (("los", 1), "an array of numbers"),
        ((SETS, [1, 2, 3]), "one for each of the 2 sets"),
        ((SETS, 0.5), "regulariser = 0.5"),
        ((SETS, [1, 1 << 32]), "regulariser = 4294967296"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate_solver(DESIGN, *arguments)


def test_a_design_without_a_solver_and_an_unknown_simulator_are_refused():
    with pytest.raises(InputError, match="no solver"):
        simulate_solver(Design(antennas=8, users=2, beams=3), SETS, 1)
    with pytest.raises(InputError, match="must be verilator or icarus"):
        simulate_solver(DESIGN, SETS, 1, simulator="xsim")
