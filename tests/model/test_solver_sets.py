import numpy as np
import pytest

from beamforge import Design, solver_model
from beamforge.model.solver.sets import solver_inputs

DESIGN = Design(antennas=8, users=2, beams=4, solver_lanes=2)


def numbered_band(subcarriers):
    """One drop in which subcarrier f comes out as (f + 1)j, so that both its place and its phase show."""
    return np.ones((1, subcarriers, 2, 8)) * 1j * np.arange(1, subcarriers + 1)[:, None, None] / 1024


def taken(band, *, user=0, **fields):
    (only,) = solver_inputs(band, DESIGN.replace(**fields), snr_db=10)
    return (only.channel[:, :, user, 0].imag - 1).tolist()


@pytest.mark.parametrize(
    ("count", "expected"),
    [
        (1, [[3], [10]]),
        (2, [[0, 6], [7, 13]]),
        (3, [[0, 3, 6], [7, 10, 13]]),
        (4, [[0, 2, 4, 6], [7, 9, 11, 13]]),
    ],
)
def test_subcarriers_are_spread_evenly_over_each_group(count, expected):
    assert taken(numbered_band(14), matrices=2, solver_subcarriers=count) == expected


def test_a_short_group_repeats_its_subcarriers():
    assert taken(numbered_band(2), solver_subcarriers=4) == [[0, 0, 1, 1]]


def test_each_user_skips_its_own_gaps():
    band = numbered_band(7)
    band[:, :2, 1] = 0
    assert taken(band, solver_subcarriers=3) == [[0, 3, 6]]
    assert taken(band, solver_subcarriers=3, user=1) == [[2, 4, 6]]


def test_an_empty_group_borrows_the_subcarrier_below_it():
    band = numbered_band(6)
    band[:, 3:] = 0
    assert taken(band, matrices=2, solver_subcarriers=2) == [[0, 2], [2, 2]]


def test_entries_and_regulariser_are_scaled_rounded_and_clipped():
    flat = np.full((1, 2, 8), 0.5003 - 40j)
    ((channel, regulariser, _),) = solver_inputs(flat, DESIGN, snr_db=10)
    assert np.all(channel == 512 - 32768j)
    assert regulariser == 209715
    assert solver_inputs(flat, DESIGN, snr_db=-40)[0].regulariser == 2**32 - 1
    assert solver_model(DESIGN, channel, regulariser).dtype == np.uint32
