"""The solver's Verilog against `solver_model`, bit for bit."""

import re

import numpy as np
import pytest

from beamforge import Design, InputError, Solver, solver_model
from beamforge.generation.verilog_core import build_solver
from beamforge.model.golden.calibration import random_factors
from beamforge.model.golden.coefficients import stored_entries
from beamforge.model.golden.image import unpack
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.solver import set_entries, set_shape
from beamforge.sim import simulators, solver
from beamforge.sim.script import Script

SMALL = Design(antennas=8, users=2, beams=2, lanes=2, solver_lanes=2)
ALL_ONES = (1 << 32) - 1
exhaustive = pytest.mark.exhaustive


def case(name, *marks, **fields):
    return pytest.param(SMALL.replace(**fields), id=name, marks=marks)


SHAPED, DENSE = {"rounding": "shaped"}, {"structure": "dense"}
IQ = {"symbol_format": "iq", "symbol_bits": 5}
GRID = [
    case(
        "two-engines",
        exhaustive,
        pytest.mark.in_ci,
        users=3,
        solver_subcarriers=2,
        matrices=3,
        solver_engines=2,
        load_bits=64,
        **SHAPED,
    ),
    case("odd-grid", exhaustive, users=3, solver_lanes=1, coefficient_bits=3, solver_subcarriers=2, **SHAPED),
    case("one-user", exhaustive, users=1, beams=1, lanes=1, coefficient_bits=18, solver_subcarriers=4),
    case("four-units", exhaustive, users=3, antennas=16, beams=5, lanes=8, solver_lanes=16, load_bits=128),
    case("all-beams", exhaustive, users=8, beams=8, lanes=8, solver_lanes=16, load_bits=256, matrices=2),
    case(
        "folded-rows",
        exhaustive,
        **SHAPED | {"users": 5, "antennas": 32, "lanes": 1, "coefficient_bits": 17, "twiddle_bits": 4},
    ),
    case("padded-parts", exhaustive, users=7, antennas=64, beams=9, solver_lanes=16, solver_subcarriers=3),
    case("boosted", exhaustive, antennas=32, beams=3, solver_lanes=4),
    case("stretched", exhaustive, antennas=64, beams=64, lanes=8, **SHAPED),
    case("dense-stretched", exhaustive, antennas=256, users=1, coefficient_bits=4, **DENSE | SHAPED),
    case("dense", exhaustive, users=6, solver_lanes=4, solver_subcarriers=4, **DENSE),
    case(
        "dense-odd", exhaustive, users=5, solver_lanes=32, coefficient_bits=4, load_bits=256, **DENSE | SHAPED
    ),
    case(
        "dense-engines",
        exhaustive,
        **DENSE | SHAPED | {"users": 3, "solver_lanes": 16, "solver_subcarriers": 3, "coefficient_bits": 6},
        **{"matrices": 4, "solver_engines": 3, "symbol_format": "iq"},
    ),
    case("calibrated", exhaustive, calibration_bits=4),
    case(
        "calibrated-engines",
        exhaustive,
        **{"antennas": 16, "lanes": 8, "calibration_bits": 12, "load_bits": 128, "solver_subcarriers": 2},
        **{"matrices": 2, "solver_engines": 2},
    ),
    case("calibrated-one-beat", exhaustive, users=1, lanes=1, calibration_bits=7, load_bits=256),
    case("min-users", exhaustive, users=8, coefficient_bits=3, min_users=1, **DENSE | SHAPED | IQ),
    case(
        "min-users-half",
        exhaustive,
        users=16,
        antennas=16,
        coefficient_bits=4,
        min_users=8,
        **DENSE | SHAPED | IQ,
    ),
    case("paper", exhaustive, antennas=128, users=16, beams=32, lanes=8, solver_lanes=16),
]


def noise(design, level, seed=0):
    rails = np.random.default_rng(seed).normal(scale=level, size=(*set_shape(design), 2))
    return np.rint(rails).clip(-32768, 32767) @ [1, 1j]


def extreme_sets(design):
    """(channel, regulariser) pairs at the ends of every range."""
    shape = set_shape(design)
    full_scale, equal_users = noise(design, 1e7), np.broadcast_to(noise(design, 700)[:, :, :1], shape)
    gap = noise(design, 3000)
    gap[:, design.solver_subcarriers // 2, 0] = 0
    # A lone user, on an array whose last antennas are absent.
    lone = noise(design, 1024)
    lone[:, :, :-1] = lone[..., -3:] = 0
    return [
        (np.zeros(shape, complex), 0),
        (full_scale, 0),
        (equal_users, 0),
        (np.full(shape, -32768 - 32768j), ALL_ONES),
        (noise(design, 1), ALL_ONES),
        (gap, 1),
        (lone, 1024**2 // 30),
    ]


def with_factors(design, sets):
    """Each set as its entries. Any calibration factors differ from one to the next."""
    rng = np.random.default_rng(1)
    return [(set_entries(design, channel, random_factors(design, rng)), kappa) for channel, kappa in sets]


def script(built, sets, **options):
    packets = [solver.channel_packet(*each) for each in sets]
    return Script({solver.CHANNEL: packets}, patience=4 * built.set_cycles, **options)


def play(design, built, scripts, simulator, verilog=None, **options):
    simulation = simulators.build(verilog or built.verilog, "precoder__solver", simulator)
    return solver.play(simulation, design, scripts, **options)


@pytest.mark.parametrize("design", GRID)
def test_images_are_the_models_whatever_the_stalls_resets_and_lengths(design, checked_ranges):
    built, beat = build_solver(design), design.load_bits // 32
    good = [(noise(design, level, seed), level**2 // 8) for seed, level in enumerate((180, 2900))]
    good = with_factors(design, good)
    entries = good[0][0]
    wrong = [(each, 9000) for each in (entries[:beat], entries[:-beat], np.tile(entries, 2)[: -3 * beat])]
    scripts = [
        script(built, good[:1]),
        script(built, with_factors(design, extreme_sets(design))),
        script(built, [*wrong, *good], stalls={solver.CHANNEL: 0.3, solver.IMAGE: 0.7}),
        # Resets that find it taking in, solving and sending.
        *(script(built, good, cut_after_beats=0, linger=built.set_cycles * n // 7) for n in range(1, 7)),
        script(built, good, cut_after_beats=2),
        script(built, good[1:]),
    ]
    verdict = play(design, built, scripts, "verilator")
    assert verdict.problems == []
    assert verdict.packets == 14
    assert solver.measured_cycles(verdict) == built.latency_cycles


@pytest.mark.icarus
@pytest.mark.parametrize(
    "design",
    [
        case("sparse"),
        case("calibrated", calibration_bits=6),
        case("padded", exhaustive, users=3, solver_subcarriers=3, solver_lanes=8, load_bits=64, **SHAPED),
        case(
            "dense",
            exhaustive,
            pytest.mark.in_ci,
            users=3,
            solver_lanes=8,
            coefficient_bits=3,
            **DENSE | SHAPED,
        ),
    ],
)
def test_no_output_is_x_even_without_initial_values(design):
    built = build_solver(design)
    bare = re.sub(r"^(  reg .*) = .*;$", r"\1;", built.verilog, flags=re.M)
    bare = re.sub(r"^  initial begin\n.*?^  end\n", "", bare, flags=re.M | re.S)
    assert "enum_" not in built.verilog
    assert "initial begin" in built.verilog and "initial begin" not in bare
    scripts = [script(built, with_factors(design, extreme_sets(design)[:4]))]
    assert play(design, built, scripts, "icarus", bare, idle_payload_may_be_x=True).problems == []


@pytest.mark.parametrize("design", [pytest.param(*each.values, id=each.id) for each in GRID])
def test_any_input_gives_an_image_that_the_core_can_route(design):
    for channel, regulariser in extreme_sets(design):
        image = solver_model(design, channel, regulariser)
        assert len(image) == ImageLayout(design).words
        assert all(len(set(matrix.targets)) == design.rows for matrix in unpack(design, image))


@pytest.mark.parametrize("fields", [{"beams": 16}, DENSE | SHAPED | {"coefficient_bits": 4}])
@pytest.mark.parametrize("served", [1, 4, 16])
def test_the_users_who_are_served_share_the_whole_power(fields, served):
    design = Design(antennas=32, users=16, solver_lanes=4, min_users=1, **IQ, **fields)
    channel = noise(design, 724)
    channel[:, :, served:] = 0
    (stored,) = unpack(design, solver_model(design, channel, served * 1024**2 // 30))
    power = np.sum(np.abs(stored_entries(design, stored)[:, :served]) ** 2)
    assert abs(10 * np.log10(power)) < 0.5


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
def test_a_design_without_a_solver_has_no_component():
    with pytest.raises(InputError, match="has no solver"):
        Solver(Design())
