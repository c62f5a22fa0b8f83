"""Idle users, absent antennas and calibration factors: in algorithms, rounding and the solver's sets."""

from pathlib import Path

import numpy as np
import pytest

from beamforge import ALGORITHMS, Design, InputError, ber, load_channels, normalise, output_gain, precode
from beamforge.model.golden import datapath
from beamforge.model.golden.calibration import factor_values, rounded_factors
from beamforge.model.golden.coefficients import code_values, stored_entries
from beamforge.model.golden.scaling import exponent_bits
from beamforge.model.host.algorithms import Algorithm, regulariser
from beamforge.model.host.matrices import ideal_matrices
from beamforge.model.image_power import power_warning
from beamforge.model.link.modulation import Modulation
from beamforge.model.matrix_source import matrix_source
from beamforge.model.scenario import EVEN_SHARES
from beamforge.model.solver.sets import RMS_ENTRY, solver_inputs

SMALL = Design(antennas=32, users=8, min_users=1, beams=12, symbol_format="iq", symbol_bits=5)
ODD_DENSE = SMALL.replace(structure="dense", rounding="shaped", coefficient_bits=4)
DESIGNS = {
    "select": SMALL,
    "shaped-balanced": SMALL.replace(structure="row-balanced", rounding="shaped", coefficient_bits=6),
    "dense": SMALL.replace(structure="dense"),
    "odd-dense": ODD_DENSE,
}


def drops_for(design, served=slice(None), antennas=None, count=2):
    channels = np.zeros((count, design.users, design.antennas), complex)
    channels[:, served, :antennas] = load_channels("los", design, drops=count)[:, served, :antennas]
    return normalise(channels)


def stored_for(design, channels, calibration=None, algorithm=None):
    return matrix_source(design, algorithm, calibration).stored(channels, EVEN_SHARES, snr_db=15)


def through_core(design, stored, channel):
    """The symbols, of which idle users send none, and the samples, in units of `output_gain`."""
    modulation = Modulation.of(design)
    symbols = modulation.draw(np.random.default_rng(0), 2000, design.users) * modulation.scale
    symbols *= channel.any(axis=1)
    return symbols, datapath.apply(design, stored, symbols).samples / output_gain(design)


def level_db(design, stored, channel):
    """The mean power of the antennas that are present, against what `output_gain` gives each of B."""
    symbols, samples = through_core(design, stored, channel)
    sent = np.mean(np.abs(samples[:, channel.any(axis=0)]) ** 2) * design.antennas
    return 10 * np.log10(sent / np.mean(np.abs(symbols[:, channel.any(axis=1)]) ** 2))


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "balanced"])
def test_idle_users_change_nothing_for_the_others(name):
    schedules = [[1, 4, 6], [2], [0, 1, 7], list(range(8))]
    channels = np.concatenate([drops_for(SMALL, served, count=1) for served in schedules])
    matrices = precode(name, channels, snr_db=10, beams=12)
    for matrix, channel, served in zip(matrices, channels, schedules, strict=True):
        (alone,) = precode(name, channel[None, served], snr_db=10, beams=12)
        np.testing.assert_allclose(matrix[:, served], alone, atol=1e-9)
        assert not np.delete(matrix, served, axis=1).any()


@pytest.mark.parametrize("subcarriers", [1, 3])
def test_the_served_users_get_all_the_taps(subcarriers):
    band, served = load_channels("nlos", SMALL, drops=1, subcarriers=subcarriers), [0, 3, 4, 6]
    band = band.reshape(1, subcarriers, 8, 32) * np.isin(np.arange(8), served)[:, None]
    matrix = precode("balanced", normalise(band), snr_db=10, beams=12)[0, 0]
    alone = precode("balanced", normalise(band[:, :, served]), snr_db=10, beams=24)[0, 0]
    assert (np.count_nonzero(matrix, axis=1) == 3).all()
    np.testing.assert_allclose(matrix[:, served], alone, atol=1e-9)


@pytest.mark.parametrize(("min_users", "rows"), [(1, 3), (8, 8)])
def test_an_own_algorithm_sees_only_the_served_users_under_a_scheduler(min_users, rows):
    design, calls = SMALL.replace(structure="dense", min_users=min_users), []

    def flat(channel, kappa):
        calls.append((len(channel), kappa))
        return np.ones(channel.shape[::-1])

    stacks = drops_for(design, [1, 2, 5], count=1)[:, None]
    (matrix,) = ideal_matrices(design, stacks, snr_db=10, algorithm=Algorithm(flat))
    assert calls == [(rows, pytest.approx(0.3))]
    assert np.flatnonzero(matrix.any(axis=0)).tolist() == [1, 2, 5]
    assert np.linalg.norm(matrix) == pytest.approx(1)


@pytest.mark.parametrize("solver_lanes", [0, 4])
@pytest.mark.parametrize(
    "design",
    [
        Design(symbol_format="iq", symbol_bits=5, min_users=1),
        ODD_DENSE.replace(users=16, antennas=64),
        ODD_DENSE.replace(min_users=2),
    ],
    ids=["default", "two-exponent-bits", "one-exponent-bit"],
)
def test_few_users_get_the_full_power(design, solver_lanes):
    design = design.replace(solver_lanes=solver_lanes)
    for served in range(design.min_users, 5):
        channels = drops_for(design, slice(served))
        for stored, channel in zip(stored_for(design, channels), channels, strict=True):
            assert abs(level_db(design, stored, channel)) < 0.5
            idle = code_values(design, stored.values[stored.users >= served])
            # The solver feeds the error of an odd value back, so an idle column may reach the next one.
            assert np.abs(idle).max() <= design.has_odd_values * (3 if solver_lanes else 1)


@pytest.mark.exhaustive
@pytest.mark.parametrize("preset", [None, "carrier-50mhz"])
def test_min_users_of_one_serves_few_users_and_costs_a_full_load_little(preset, reference_data):
    design = Design(symbol_format="iq", symbol_bits=5)
    if preset:
        design = Design.load(Path(__file__).parents[3] / "examples" / f"{preset}.toml")
    drops = load_channels(reference_data / "channels" / "umi-los.mat", design, drops=24)
    roomy = design.replace(min_users=1)
    for served in range(1, 5):
        channels = normalise(drops[:8] * (np.arange(16) < served)[:, None])
        for stored, channel in zip(stored_for(roomy, channels), channels, strict=True):
            assert abs(level_db(roomy, stored, channel)) < 0.5
    link = {"algorithms": ["wf", "hardware"], "snr_db": (13, 14.5, 16), "slots": 200}
    assert ber(roomy, drops, **link).gap_db - ber(design, drops, **link).gap_db <= 0.1


def test_the_dense_odd_grid_pays_only_for_the_exponents_that_it_needs():
    assert [exponent_bits(ODD_DENSE.replace(min_users=fewest)) for fewest in (8, 7, 2, 1)] == [0, 1, 1, 2]


def test_too_few_users_for_the_design_give_a_warning_that_names_the_field():
    design = ODD_DENSE.replace(min_users=8)
    full, lone = stored_for(design, drops_for(design, count=6)), stored_for(design, drops_for(design, [3]))
    assert power_warning(design, full, typical=True) is None
    for typical in (False, True):
        assert "try --min-users 1" in power_warning(design, [*full, lone[0]], typical=typical)
    assert power_warning(ODD_DENSE, stored_for(ODD_DENSE, drops_for(design, [3]))) is None


@pytest.mark.parametrize("name", [*DESIGNS, "solver"])
def test_a_group_that_serves_nobody_stores_zeros(name):
    design = DESIGNS.get(name, SMALL.replace(solver_lanes=4)).replace(matrices=2)
    band = drops_for(design)[None]
    band[0, 1] = 0
    stored = stored_for(design, np.concatenate([band, 0 * band]))
    assert [each.values.any() for each in stored] == [True, False, False, False]
    assert power_warning(design, stored[1:]) is None


@pytest.mark.parametrize(
    ("name", "algorithm"), [*((name, None) for name in DESIGNS), ("select", "1s-rs"), ("odd-dense", "rs")]
)
def test_the_back_off_holds_for_the_antennas_that_are_present(name, algorithm):
    design = DESIGNS[name]
    channels = drops_for(design, slice(4), antennas=20)
    stored = stored_for(design, channels, algorithm=algorithm)
    assert all(abs(level_db(design, *each)) < 0.4 for each in zip(stored, channels, strict=True))
    assert power_warning(design, stored) is None


def test_absent_antennas_look_no_better_than_a_smaller_array():
    channels = drops_for(SMALL, antennas=16)
    padded, small = (
        precode("wf", each, snr_db=10, beams=1) for each in (channels, normalise(channels[..., :16]))
    )
    heard = [
        h @ np.fft.ifft(p, axis=1, norm="ortho") for h, p in ((channels, padded), (channels[..., :16], small))
    ]
    np.testing.assert_allclose(*heard, atol=1e-9)
    sparse = np.fft.ifft(precode("rs", channels, snr_db=10, beams=12), axis=1, norm="ortho")
    np.testing.assert_allclose(np.linalg.norm(sparse[:, :16], axis=(1, 2)), 1)


@pytest.mark.parametrize("level", [0.7, 1.3])
@pytest.mark.parametrize("name", ["select", "shaped-balanced"])
def test_the_matrices_are_made_for_the_rounded_factors_and_the_power_after_them(name, level):
    design, rng = DESIGNS[name].replace(calibration_bits=4, output_bits=10), np.random.default_rng(0)
    chains = rng.uniform(0.8, 1.2, 32) * np.exp(2j * np.pi * rng.random(32))
    channels = normalise(drops_for(design, slice(4)) * chains)
    factors = rounded_factors(design, level / chains)
    ideal = ideal_matrices(design, channels[:, None], snr_db=15, factors=factors)
    sent = factor_values(design, factors)[:, None] * np.fft.ifft(ideal, axis=1, norm="ortho")
    np.testing.assert_allclose(np.linalg.norm(sent, axis=(1, 2)), 1)
    for stored, channel in zip(stored_for(design, channels, level / chains), channels, strict=True):
        np.testing.assert_array_equal(stored.factors, factors)
        symbols, samples = through_core(design, stored, channel)
        couplings = np.abs(np.linalg.lstsq(symbols[:, :4], samples @ channel[:4].T)[0]) ** 2
        assert couplings.sum() / np.trace(couplings) - 1 < 3e-4
        assert abs(level_db(design, stored, channel)) < 0.3


def test_factors_far_from_unit_power_are_named_as_the_cause():
    design = SMALL.replace(calibration_bits=8)
    channels = drops_for(design, [0])
    assert "RMS of 1" in power_warning(design, stored_for(design, channels, np.full(32, 0.1)))
    with pytest.raises(InputError, match="rounds to zero"):
        stored_for(design, channels, np.full(32, 1e-3))


def test_a_design_without_factors_ignores_a_calibration_that_it_is_compared_under():
    channels = drops_for(SMALL)
    plain, given = stored_for(SMALL, channels)[0], stored_for(SMALL, channels, np.full(32, 1j))[0]
    np.testing.assert_array_equal(stored_entries(SMALL, plain), stored_entries(SMALL, given))


def test_a_set_has_the_regulariser_of_the_mean_number_served():
    design = SMALL.replace(matrices=3, solver_lanes=4, calibration_bits=6)
    bands = np.stack([drops_for(design, count=3)] * 2)
    bands[0, 0, 1:], bands[0, 1, 4:], bands[0, 2] = 0, 0, 0
    few, full = solver_inputs(bands, design, snr_db=10)
    assert (few.regulariser, full.regulariser) == tuple(
        round(RMS_ENTRY**2 * regulariser(n, 10)) for n in (2.5, 8)
    )
    factors = rounded_factors(design, np.full(32, 0.5j))
    _, weaker = solver_inputs(bands, design, snr_db=10, factors=factors)
    assert weaker.factors is factors and weaker.regulariser == pytest.approx(full.regulariser / 4, abs=1)
    np.testing.assert_array_equal(weaker.channel, full.channel)


def test_a_solver_that_overdrives_the_present_antennas_is_warned_of():
    design = Design(structure="dense", antennas=16, users=2, lanes=2, solver_lanes=1)
    channels = load_channels("los", design, drops=3) * (np.arange(16) < 8)
    stored = matrix_source(design).stored(normalise(channels), EVEN_SHARES, snr_db=15)
    assert "absent antennas' share of the power to the others; allow for that with 3.0 dB" in power_warning(
        design, stored, typical=True
    )
