"""Groups of subcarriers: the design against its definition, and the wideband link."""

import numpy as np
import pytest

from beamforge import Design, InputError, ber, load_channels, normalise, precode
from beamforge.model.beamspace import to_beamspace
from beamforge.model.host.algorithms import solve
from beamforge.model.host.algorithms.groups import group_stacks
from beamforge.model.scenario import EVEN_SHARES
from beamforge.readers.sources import open_channels

DESIGN = Design(antennas=32, users=4, beams=8, lanes=2)
SNR_DB, KAPPA = 10.0, 0.4
SHAPES = [("wf", None), ("rs", None), ("balanced", None), ("balanced", 13), ("balanced", 8)]


def band(subcarriers, drops=2):
    return normalise(load_channels("nlos", DESIGN, drops=drops, subcarriers=subcarriers, spacing_khz=1000))


@pytest.mark.parametrize(("name", "rows"), SHAPES)
def test_each_matrix_is_the_least_squares_solution_on_its_support(name, rows):
    channels = band(11)
    matrices = precode(name, channels, snr_db=SNR_DB, beams=8, rows=rows, matrices=3)
    for drop, number in np.ndindex(2, 3):
        group = to_beamspace(channels[drop, EVEN_SHARES.matrix_numbers(11, 3) == number])
        phases = np.angle(np.sum(group * group[len(group) // 2].conj(), axis=-1, keepdims=True))
        stack = (group * np.exp(-1j * phases)).reshape(-1, 32)
        found, expected = matrices[drop, number], np.zeros((32, 4), complex)
        for user in range(4):
            own = np.flatnonzero(found[:, user])
            system = np.vstack([stack[:, own], np.sqrt(KAPPA * len(group)) * np.eye(len(own))])
            target = np.append(np.tile(np.eye(4)[user], len(group)), np.zeros(len(own)))
            expected[own, user] = np.linalg.lstsq(system, target)[0]
        np.testing.assert_allclose(found, expected / np.linalg.norm(expected), atol=1e-10)


@pytest.mark.parametrize(("name", "rows"), SHAPES)
def test_a_group_of_equal_subcarriers_gives_the_flat_result(name, rows):
    flat = normalise(load_channels("los", DESIGN, drops=3))
    turned = flat[:, None] * np.exp(1j * np.outer([-1, 0, 2], [1, 2, 3, 4]))[..., None]
    wide = solve(name, group_stacks(turned, 1), snr_db=SNR_DB, beams=8, rows=rows)
    np.testing.assert_allclose(wide, precode(name, flat, snr_db=SNR_DB, beams=8, rows=rows), atol=1e-9)


@pytest.mark.parametrize("rows", [8, 11, 16, 32])
def test_balanced_fills_the_rows_that_rs_takes(rows):
    flat = normalise(load_channels("nlos", DESIGN, drops=3))
    support = precode("balanced", flat, snr_db=SNR_DB, beams=8, rows=rows) != 0
    assert np.array_equal(support.any(axis=2), precode("rs", flat, snr_db=SNR_DB, beams=rows).any(axis=2))
    assert set(support.sum(axis=2).ravel()) - {0} == {-(-32 // rows)}


def test_spare_matrices_serve_the_subcarrier_below():
    channels = band(2)
    assert np.array_equal(group_stacks(channels, 5)[:5, 0], channels[0, [0, 0, 1, 1, 1]])


def test_an_algorithm_with_no_wideband_form_says_so():
    with pytest.raises(InputError, match="sbp has no wideband form"):
        ber(DESIGN.replace(matrices=2), band(4), algorithms=["sbp"])
    assert (
        ber(DESIGN.replace(matrices=4), band(4), algorithms=["sbp"], snr_db=[10], slots=5).grouping_db is None
    )


def test_sharing_a_matrix_has_a_price_that_falls_with_more_matrices():
    channels = load_channels("nlos", DESIGN, drops=4, subcarriers=24, spacing_khz=240)
    few, many = (ber(DESIGN.replace(matrices=m), channels, algorithms=["wf"], slots=40) for m in (2, 8))
    assert few.grouping_db > many.grouping_db + 0.2 > 0.2
    assert few.curves["wf-per-subcarrier"] == many.curves["wf-per-subcarrier"]


@pytest.mark.parametrize("fields", [{}, {"symbol_format": "iq", "symbol_bits": 7}, {"matrices": 9}])
def test_long_words_lose_nothing_on_a_band(fields):
    design = DESIGN.replace(**{"matrices": 3, "beams": 24, "backoff_db": 18.0} | fields)
    design = design.replace(coefficient_bits=16, data_bits=16, twiddle_bits=14, output_bits=16)
    channels = load_channels("los", design, drops=2, subcarriers=7)
    assert abs(ber(design, channels, slots=40).loss_db) < 0.02


@pytest.mark.parametrize(("name", "expected_db"), [("los", 22.7), ("nlos", 19.1)])
def test_wf_on_a_panel_meets_the_reference(reference_data, name, expected_db):
    design = Design(matrices=32)
    path = reference_data / "channels" / f"panel-{name}.mat"
    channels = open_channels(path, design, axes="users,antennas,subcarriers,drops")
    grid = [expected_db - 1.5, expected_db + 1.5]
    result = ber(design, channels, algorithms=["wf"], csi="perfect", snr_db=grid, slots=30)
    assert result.snr_db_at_target["wf"] == pytest.approx(expected_db, abs=0.4)
