"""The solver's golden model against floating point. tests/hw/solver holds the Verilog against the model."""

import numpy as np
import pytest

from beamforge import Design, InputError, compute_image, load_channels, normalise, precode, solver_model
from beamforge.model.beamspace import to_beamspace
from beamforge.model.golden.ifft_plan import linear_map
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.golden.scaling import ifft_plan
from beamforge.model.solver import set_shape
from beamforge.model.solver.limits import solver_warnings
from beamforge.model.solver.phase import into_phase
from beamforge.model.solver.plan import SolverPlan
from benchmarks.solver_range import solver_matrix, worst_sinr_db

SPARSE = Design(solver_lanes=16)
DENSE = Design(solver_lanes=16, structure="dense")
SNR_DB = 15


def solved(design, channel, level=1024):
    return solver_matrix(design, channel, SNR_DB, level)


def drop(design, model="los", **options):
    return normalise(load_channels(model, design, drops=1, **options))[0]


def decibels(error):
    return 20 * np.log10(np.linalg.norm(error))


@pytest.mark.parametrize("level", [256, 1024, 4096])
@pytest.mark.parametrize("model", ["los", "nlos"])
@pytest.mark.parametrize("design", [SPARSE, DENSE], ids=["rs", "wf"])
def test_the_matrix_is_the_algorithms_at_unit_power_over_the_whole_range_of_levels(design, model, level):
    design = design.replace(coefficient_bits=12, twiddle_bits=14)
    channel = drop(design, model)
    exact = precode(design.algorithm, channel[None], snr_db=SNR_DB, beams=design.beams)[0]
    matrix = solved(design, channel, level)
    assert np.array_equal(np.abs(matrix).any(axis=1), exact.any(axis=1))
    assert abs(decibels(matrix)) < 0.15
    heard, wanted = (to_beamspace(channel) @ each / np.linalg.norm(each) for each in (matrix, exact))
    assert decibels(heard - wanted) - decibels(wanted) < -40


@pytest.mark.parametrize(
    ("fields", "model", "snr_db", "level", "most_loss_db"),
    [
        ({"users": 4, "solver_subcarriers": 4, "structure": "dense"}, "los", 30, 1024, 1),
        ({"antennas": 256, "users": 1, "structure": "dense"}, "los", 20, 1024, 0.1),
        ({"antennas": 1024, "users": 4, "structure": "dense"}, "los", 30, 4096, 0.5),
        ({"antennas": 1024, "beams": 256}, "los", 30, 256, 2.5),
        ({"antennas": 1024, "beams": 256}, "nlos", 30, 256, 1),
        ({"antennas": 1024}, "nlos", 30, 256, 0.5),
        ({"beams": 128}, "los", 30, 1024, 1.5),
    ],
)
def test_large_arrays_and_few_users_get_floating_points_sinr(fields, model, snr_db, level, most_loss_db):
    design = SPARSE.replace(coefficient_bits=12, twiddle_bits=14, **fields)
    count = design.solver_subcarriers
    band = normalise(load_channels(model, design, drops=2, subcarriers=16 * count)[:, :count])
    losses = []
    for channel, exact in zip(
        band, precode(design.algorithm, band, snr_db=snr_db, beams=design.beams)[:, 0], strict=True
    ):
        matrix = solver_matrix(design, channel, snr_db, level)
        losses.append(worst_sinr_db(channel, exact, snr_db) - worst_sinr_db(channel, matrix, snr_db))
        assert abs(decibels(matrix)) < 0.25
    assert np.mean(losses) < most_loss_db


@pytest.mark.parametrize("snr_db", [-10, 60])
@pytest.mark.parametrize("structure", ["row-select", "dense"])
def test_a_channel_that_is_at_its_peak_everywhere_still_gets_unit_power(structure, snr_db):
    design = SPARSE.replace(antennas=256, users=2, beams=256, structure=structure)
    # A chirp has one magnitude on every antenna, and in every beam.
    chirps = np.exp(1j * np.pi * np.arange(256) ** 2 / 256 * np.array([[1], [-1]]))
    for level in (256, 330, 4096):
        assert abs(decibels(solver_matrix(design, chirps, snr_db, level))) < 0.25


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"users": 2, "solver_subcarriers": 4}, "4 subcarriers of only 2 users"),
        ({"users": 48, "beams": 96}, "48 users on 96 beams"),
        ({"antennas": 16, "structure": "dense"}, "16 users on 16 antennas"),
        ({"antennas": 1024, "beams": 256}, "256 rows"),
    ],
)
def test_a_design_that_18_bits_limit_gets_a_warning(fields, cause):
    (warning,) = solver_warnings(SPARSE.replace(**fields))
    assert cause in warning
    assert solver_warnings(Design(**fields)) == []


def test_the_papers_size_gets_no_warning():
    assert solver_warnings(SPARSE) == solver_warnings(DENSE.replace(solver_subcarriers=4)) == []


@pytest.mark.parametrize("structure", ["row-select", "dense"])
def test_a_group_gets_the_hosts_matrix_whatever_the_phase_of_each_subcarrier(structure):
    design = Design(antennas=32, users=4, beams=12, structure=structure, solver_lanes=4, solver_subcarriers=3)
    band = drop(design, "nlos", subcarriers=48)[::8][:3]
    band *= np.exp(2j * np.pi * np.random.default_rng(0).random((3, design.users, 1)))
    exact = precode(design.algorithm, band[None], snr_db=SNR_DB, beams=design.beams)[0, 0]
    # Each user's column may have a phase of its own.
    assert np.abs(np.vecdot(solved(design, band), exact, axis=0)).sum() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("empty", range(4))
def test_an_empty_subcarrier_leaves_the_others_in_phase(empty):
    rng = np.random.default_rng(empty)
    rows = np.rint(rng.normal(size=(32, 2)) @ [900, 900j] * np.exp(2j * np.pi * rng.random((4, 1, 1))))
    rows[empty] = 0
    live = np.delete(into_phase(rows), empty, axis=0)
    assert np.abs(live - live[0]).max() < 0.01 * np.abs(live).max()


def test_shaped_rounding_hides_most_of_its_error_from_the_users():
    design = DENSE.replace(coefficient_bits=5)
    channel = drop(design, "nlos")
    exact = solved(DENSE.replace(coefficient_bits=14), channel)
    nearest, shaped = (
        decibels(to_beamspace(channel) @ (solved(design.replace(rounding=rounding), channel) - exact))
        for rounding in ("nearest", "shaped")
    )
    assert shaped < nearest - 6


def test_the_odd_grid_gives_the_power_that_output_gain_states():
    design = DENSE.replace(rounding="shaped", coefficient_bits=4)
    assert abs(decibels(solved(design, drop(design, "nlos")))) < 0.3


@pytest.mark.parametrize("antennas", [8, 32, 128])
def test_the_solver_sees_the_channel_through_the_cores_own_twiddles(antennas):
    design = Design(antennas=antennas, users=2, beams=4, twiddle_bits=4, solver_lanes=1)
    assert np.allclose(linear_map(SolverPlan(design).ifft), linear_map(ifft_plan(design)).T)


def test_a_solver_leaves_the_images_signature_and_old_design_files_alone():
    plain = Design(matrices=4)
    design = plain.replace(solver_lanes=8, solver_engines=2, solver_subcarriers=3)
    assert ImageLayout(design).signature == ImageLayout(plain).signature
    assert np.array_equal(compute_image(design), compute_image(plain))
    assert "solver" not in plain.to_toml()


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"solver_lanes": 12}, "try 8 or 16"),
        ({"solver_lanes": 256}, "try 128"),
        ({"solver_lanes": 4, "solver_engines": 2}, r"from 1 to matrices \(1\)"),
        ({"solver_lanes": 4, "solver_subcarriers": 5}, "from 1 to 4"),
        ({"solver_lanes": 4, "structure": "row-balanced"}, "chooses whole rows"),
    ],
)
def test_a_design_that_the_solver_cannot_serve_is_refused_with_the_reason(fields, reason):
    with pytest.raises(InputError, match=reason):
        Design(**fields)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"design": Design()}, "has no solver"),
        ({"channel": np.zeros((128, 16))}, r"shape \(128, 16\).* 1 × 1 × 16 × 128"),
        ({"channel": "h.npy"}, "array of numbers"),
        ({"channel": np.full((16, 128), 0.5)}, "whole numbers"),
        ({"channel": np.full((16, 128), 32768j)}, "whole numbers"),
        ({"channel": np.full((16, 128), np.nan)}, "whole numbers"),
        ({"regulariser": 0.5}, "whole number"),
        ({"regulariser": 1 << 32}, "whole number"),
    ],
)
def test_bad_arguments_are_named(change, reason):
    with pytest.raises(InputError, match=reason):
        solver_model(**{"design": SPARSE, "channel": np.zeros(set_shape(SPARSE)), "regulariser": 0} | change)
