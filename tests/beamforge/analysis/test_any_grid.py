"""No figure of the link depends on the SNRs that were asked for."""

import numpy as np
import pytest

from beamforge import Design, ber, measure_loss

DESIGN = Design(antennas=32, users=4, beams=8, lanes=2)
QUICK = {"slots": 100, "drops": 20}
WALKING = {"algorithms": ["wf"], "speed_kmh": 5, "delay_us": 250} | QUICK


def figures(result):
    needed = [(result.snr_db_at_target[name], *result.snr_db_interval[name]) for name in result.curves]
    losses = (result.loss_db, *result.loss_db_interval, result.gap_db, *result.gap_db_interval)
    return [value for group in (*needed, losses) for value in group]


@pytest.fixture(scope="module")
def usual():
    return ber(DESIGN, **QUICK)


@pytest.mark.parametrize("grid", [[0, 20, 40], [-10, -5], [14.5], [60, 70]], ids=str)
def test_every_grid_gives_the_same_figures_and_intervals(usual, grid):
    result = ber(DESIGN, snr_db=grid, **QUICK)
    assert result.snr_db_at_target["wf"] == pytest.approx(14.04, abs=0.03)
    assert figures(result) == pytest.approx(figures(usual), abs=1e-6)
    assert result.snr_db == tuple(grid) and len(result.curves["wf"].ber) == len(grid)


def test_the_end_of_a_grid_is_not_never():
    result = ber(DESIGN, snr_db=range(5, 16), **WALKING)
    assert result.snr_db_at_target["wf"] == pytest.approx(15.32, abs=0.03)
    assert result.delay_db == pytest.approx(ber(DESIGN, **WALKING).delay_db)
    assert "never" not in repr(result)


def test_a_loss_beyond_the_default_grid_is_found():
    design = Design(structure="dense", antennas=8, users=2, lanes=2, coefficient_bits=16, output_bits=16)
    nearly_parallel = np.exp(1j * np.outer([0, 0.02], np.arange(8)))
    result = measure_loss(design, nearly_parallel, csi="perfect")
    assert result.wf_snr_db > result.ber.snr_db[-1]
    assert abs(result.loss_db) < 1


def test_never_is_said_of_a_floor_with_the_limit():
    result = ber(DESIGN, algorithms=["mrt"], snr_db=[10], **QUICK)
    assert result.snr_db_at_target["mrt"] is None
    assert result.added_points["mrt"][-1].snr_db == 80
    assert "up to 80 dB its BER stays at about" in repr(result)


def test_a_target_below_what_the_bits_resolve_is_doubted(usual):
    assert usual.warnings == ()
    result = ber(DESIGN, algorithms=["wf"], csi="perfect", target_ber=1e-6, **QUICK)
    assert "counts only 0.048 bit errors" in repr(result)
