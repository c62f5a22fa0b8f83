import numpy as np
import pytest

from beamforge import Design, ber, load_channels, normalise, solver_model
from beamforge.model.golden.image import pack
from beamforge.model.link.modulation import Modulation
from beamforge.model.link.trial import Link, Trial
from beamforge.model.scenario import Scenario

SMALL = Design(antennas=32, users=4, beams=16, solver_lanes=4)
SNR_DB = range(10, 31, 2)


def test_the_link_stores_the_solvers_image_of_what_is_known():
    design = SMALL.replace(matrices=2, solver_subcarriers=3)
    known, now = (load_channels("los", design, drops=1, subcarriers=10, seed=seed) for seed in (0, 1))
    trial = Trial(
        now, Link(slots=1), modulation=Modulation.of(design), known=known, scenario=Scenario(csi="perfect")
    )
    ends_and_middles = np.rint(1024 * normalise(known))[0, [[0, 2, 4], [5, 7, 9]]]
    expected = solver_model(design, ends_and_middles, round(4 * 1024**2 / 100))
    np.testing.assert_array_equal(pack(design, trial.stored_matrices(design, snr_db=20)), expected)


@pytest.mark.parametrize(
    ("fields", "band"),
    [
        ({}, {"drops": 20}),
        ({"matrices": 4}, {"drops": 20}),
        ({"matrices": 4, "solver_subcarriers": 3}, {"drops": 3, "subcarriers": 12}),
    ],
    ids=["flat", "idle matrices", "groups"],
)
def test_the_solver_is_as_good_as_the_host(fields, band):
    design = SMALL.replace(**fields)
    solver, host = (
        ber(design.replace(solver_lanes=lanes), "los", snr_db=SNR_DB, slots=100, **band) for lanes in (4, 0)
    )
    assert solver.curves["rs"] == host.curves["rs"]
    assert solver.curves["hardware"] != host.curves["hardware"]
    assert solver.loss_db == pytest.approx(host.loss_db, abs=0.2)


def test_one_subcarrier_of_a_wide_group_is_worse_than_three():
    band = {"drops": 4, "subcarriers": 12, "spacing_khz": 240, "snr_db": [24], "slots": 50, "csi": "perfect"}
    one, three = (
        ber(SMALL.replace(solver_subcarriers=count), "nlos", **band).curves["hardware"].ber[0]
        for count in (1, 3)
    )
    assert three < 0.7 * one


def test_row_select_on_quadriga_is_within_a_fifth_of_a_db_of_the_host(reference_data):
    channels = reference_data / "channels" / "umi-los.mat"
    solver, host = (
        ber(Design(solver_lanes=lanes), channels, drops=12, slots=50, snr_db=[13, 15, 17]).gap_db
        for lanes in (16, 0)
    )
    assert solver == pytest.approx(host, abs=0.2)
