import re

import numpy as np
import pytest

from beamforge import (
    Design,
    InputError,
    cosim,
    golden_model,
    load_channels,
    normalise,
    simulate_solver,
    simulate_system,
    solver_model,
)
from beamforge.generation.modules import build_modules, system_of
from beamforge.generation.verilog_core import solver_timing

pytestmark = pytest.mark.usefixtures("shared_cores")

DESIGN = Design(antennas=8, users=2, beams=3, lanes=2, solver_lanes=2)
SCHEDULED = DESIGN.replace(matrices=2, symbol_format="iq", symbol_bits=6, min_users=1, calibration_bits=6)
FACTORS = np.linspace(0.7, 1.25, 8) * np.exp(2j * np.arange(8))
KAPPA = 2 * 1024**2 // 30
exhaustive = pytest.mark.exhaustive


def write_package(folder, pattern=None, replacement=None):
    modules = build_modules(DESIGN)
    for module in modules:
        (folder / module.file).write_text(module.verilog)
    system = system_of(DESIGN, modules)
    text, count = re.subn(pattern, replacement, system.verilog) if pattern else (system.verilog, 1)
    assert count
    (folder / system.file).write_text(text)
    return folder / system.file


def estimates(count):
    return (1024 * normalise(load_channels("los", DESIGN, drops=count))).round()


def check(folder, simulator):
    return cosim(DESIGN, folder, verilog=folder / "precoder.v", vectors=16, simulator=simulator)


def test_cosim_plays_both_ways_of_not_waiting(cli):
    flags = ["--antennas", 8, "--users", 2, "--beams", 3, "--lanes", 2, "--solver-lanes", 2]
    outcome = cli("cosim", *flags, "--vectors", 5000)
    assert outcome.status == 0 and "The system: 28 blocks" in outcome.stdout


@pytest.mark.parametrize(
    ("pattern", "replacement", "problem"),
    [
        (r" aborts <= \w+;", " aborts <= 0;", "(set too short, on_miss = 1), `channel_error` is 0"),
        pytest.param(r" missed <= \w+;", " missed <= 0;", "`missed` is 0, not 1", marks=exhaustive),
        pytest.param(r"= ~ clear;", "= 1;", "`missed` is 1, not 0", marks=exhaustive),
        pytest.param(r"on_miss == \S+;", "1;", "the Verilog gives", marks=exhaustive),
        pytest.param(
            r" core__may_start <= \w+",
            r"\g<0> & (core__takes_image | ~arrives)",
            "waited 1 clocks",
            marks=exhaustive,
        ),
    ],
)
def test_a_planted_fault_fails(tmp_path, simulator, pattern, replacement, problem):
    write_package(tmp_path, pattern, replacement)
    result = check(tmp_path, simulator)
    assert result.mismatches and all(each.startswith("the system: ") for each in result.problems)
    assert problem in "; ".join(result.problems)


@exhaustive
def test_a_long_run_puts_a_good_block_after_each_fault(tmp_path):
    write_package(tmp_path, r" aborts <= \w+;", " aborts <= 0;")
    result = cosim(DESIGN, tmp_path, verilog=tmp_path / "precoder.v", vectors=5000)
    assert "after block 256 (set in time, on_miss = 1), `missed` is 1" in "; ".join(result.problems)


@exhaustive
def test_a_package_of_an_earlier_release_is_still_checked(tmp_path, simulator, monkeypatch):
    """It has no system, no module for one in its core, and a solver that takes other clocks."""
    write_package(tmp_path).unlink()
    core, timing = tmp_path / "precoder.v", solver_timing(DESIGN)
    core.write_text(core.read_text().replace("precoder__core", "inner"))
    newer = timing._replace(cycles=timing.cycles - 2)
    monkeypatch.setattr("beamforge.cosimulation.solver.solver_timing", lambda design: newer)
    result = check(tmp_path, simulator)
    assert (result.problems, result.solver_cycles, result.system_blocks) == ((), timing.cycles, None)


def test_a_calibrated_solver_with_idle_users(tmp_path, simulator):
    result = cosim(
        SCHEDULED, tmp_path, active_users=(1, 2), calibration=FACTORS, vectors=16, simulator=simulator
    )
    assert (result.problems, result.system_blocks) == ((), 16)
    assert result.error_db < -25


@exhaustive
def test_the_error_counts_only_present_antennas_and_served_users(tmp_path, simulator):
    design = SCHEDULED.replace(solver_lanes=0)
    band = np.random.default_rng(0).normal(size=(3, 6, 2, 6, 2)) @ [1, 1j]
    options = {"group_subcarriers": 4, "group_offset": 1, "active_users": 1, "calibration": FACTORS}
    with pytest.warns(UserWarning, match="2 absent ones"):
        result = cosim(design, tmp_path, channels=band, vectors=40, simulator=simulator, **options)
    assert result.problems == () and result.error_db < -30


@exhaustive
def test_own_sets_carry_the_factors(simulator):
    channel, symbols = estimates(2), np.array([[9 - 4j, 3j], [-20, 7 + 7j]])
    image = solver_model(SCHEDULED, channel[:, None], KAPPA, calibration=FACTORS)
    options = {"calibration": FACTORS, "simulator": simulator}
    solved = simulate_solver(SCHEDULED, [channel], KAPPA, **options)
    result = simulate_system(SCHEDULED, {3: channel}, {3: KAPPA}, {3: symbols}, tid={3: [1, 0]}, **options)
    assert solved.problems == result.problems == () and (solved.images == image).all()
    assert (result.samples[3] == golden_model(SCHEDULED, image, symbols, [1, 0]).samples).all()


@pytest.mark.parametrize(
    "on_miss", ["keep", pytest.param("zeros", marks=exhaustive), pytest.param("wait", marks=exhaustive)]
)
def test_a_block_with_no_set_misses_alone(tmp_path, simulator, on_miss):
    sets, symbols = dict(zip((255, 257), estimates(2), strict=True)), [[1 + 3j, -7 - 1j], [5 - 1j, 3 + 3j]]
    blocks, verilog = dict.fromkeys(range(254, 258), symbols), write_package(tmp_path)
    result = simulate_system(
        DESIGN, sets, KAPPA, blocks, on_miss=on_miss, verilog=verilog, simulator=simulator
    )
    assert (result.problems, result.missed, result.channel_error) == ((), (254, 256), False)
    assert result.image_numbers == {254: 0, 255: 255, 256: 255, 257: 1}
    for number, channel in sets.items():
        right = golden_model(DESIGN, solver_model(DESIGN, channel, KAPPA), symbols).samples
        assert right.any() and (result.samples[number] == right).all()
    assert not result.samples[254].any()
    assert (result.samples[256] == result.samples[255] * (on_miss == "keep")).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"on_miss": 2}, "must be 'wait', 'keep' or 'zeros'"),
        ({"on_miss": "wait"}, "block 1 would wait for ever"),
        ({"blocks": [[[1 + 1j, 1 + 1j]]]}, "blocks must be a dict"),
        ({"sets": {}}, "sets must be a dict"),
        ({"blocks": {1: [[1 + 1j, 1 + 1j]]}}, "set 0 has no block"),
        ({"blocks": {0: [[1 + 1j, 1 + 1j]], 255: [[1 + 1j, 1 + 1j]]}}, "step from 0 to 255"),
        ({"blocks": {0: [[1 + 1j, 1 + 1j]], 1: []}}, "block 1 has no vector"),
        ({"regulariser": {1: KAPPA}}, "regulariser has no entry for number 0"),
        ({"calibration": FACTORS}, "calibration_bits = 0"),
    ],
)
def test_bad_input_is_refused(change, words):
    blocks = {number: [[1 + 1j, 1 + 1j]] for number in (0, 1)}
    with pytest.raises(InputError, match=words):
        simulate_system(
            DESIGN, **{"sets": {0: estimates(1)[0]}, "regulariser": KAPPA, "blocks": blocks} | change
        )
