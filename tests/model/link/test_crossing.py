import numpy as np
import pytest
from scipy.stats import norm

from beamforge.model.link.confidence import snr_at_target
from beamforge.model.link.crossing import is_even, missing_snrs

USUAL = tuple(np.arange(0, 31, 2.0))
EVERY = np.arange(-40, 81, 2.0)


def falling(shift_db, floor=0.0):
    return lambda snr_db: norm.sf((10 ** ((shift_db - snr_db) / 10) + floor) ** -0.5)


CURVES = {
    "usual": falling(8),
    "far below": falling(-30),
    "far above": falling(55),
    "flattening": falling(8, 0.23),
    "floor": falling(8, 0.25),
    "always below": falling(-60),
    "narrow dip": lambda snr_db: np.minimum(0.019 * np.exp(((snr_db - 22) / 6) ** 2), 0.3 + snr_db / 1e3),
    "on a point": lambda snr_db: np.minimum(0.02 * 2 ** (14 - snr_db), 0.5),
}


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("asked", [[], [15], [0, 20, 40], [-40], [80], [60.5, 61], range(5, 16), USUAL])
def test_any_grid_leads_to_the_crossing_of_the_whole_range(name, asked):
    curve, grid = CURVES[name], np.array(asked, float)
    while missing := missing_snrs(grid, curve(grid), 0.02, USUAL):
        grid = np.union1d(grid, list(missing))
    assert len(grid) <= len(asked) + 16
    even = grid[is_even(grid)]
    assert snr_at_target(even, curve(even)) == pytest.approx(snr_at_target(EVERY, curve(EVERY)), abs=1e-6)


def test_the_default_grid_needs_no_more_points():
    assert missing_snrs(USUAL, CURVES["usual"](np.array(USUAL)), 0.02, USUAL) == set()
