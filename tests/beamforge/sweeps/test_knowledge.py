from pathlib import Path

import numpy as np
import pytest

from beamforge import Design, InputError, ber, load_channels, normalise, sweep
from beamforge.sweeps.search.families import list_families

SMALL = Design(antennas=16, users=2, beams=8, lanes=2)
QUICK = {"drops": 4, "slots": 20}
CHANNELS = load_channels("los", SMALL, drops=4)
FLAGS = ["--antennas", 16, "--users", 2, "--beams", 8, "--drops", 4, "--slots", 20, "--jobs", 1]


@pytest.mark.parametrize(
    ("design", "knowledge"),
    [
        (SMALL, {"speed_kmh": 5, "delay_us": 100}),
        (SMALL, {"estimates": CHANNELS * np.exp(0.01j * np.arange(16))}),
        (SMALL.replace(solver_lanes=2), {}),
    ],
    ids=["movement", "estimates", "solver"],
)
def test_a_sweep_gives_the_curve_of_ber(tmp_path, design, knowledge):
    (point,) = sweep(design, tmp_path, vary={"data_bits": [10]}, jobs=1, **QUICK, **knowledge).points
    assert point.ber == pytest.approx(ber(design, **QUICK, **knowledge).curves["hardware"].ber)
    assert point.ber != pytest.approx(ber(SMALL, **QUICK).curves["hardware"].ber)


def test_the_command_passes_the_knowledge_on(cli):
    np.save("known.npy", CHANNELS)
    flags = ["sweep", *FLAGS, "--vary", "data_bits=10", "--json"]
    assert cli(*flags, "--estimates", "known.npy").json["channels"]["estimates"] == "known.npy"
    assert cli(*flags, "--speed-kmh", 5, "--delay-us", 20).json["channels"]["delay_us"] == 20


def test_estimates_come_from_the_variable_that_is_named(cli):
    turned = CHANNELS * np.exp(0.01j * np.arange(16))
    np.savez("both.npz", H=CHANNELS, H_est=turned, H_old=CHANNELS[::-1])
    files = ["--channels", "both.npz", "--variable", "H", "--estimates", "both.npz"]
    outcome = cli(
        "sweep", *FLAGS, *files, "--estimates-variable", "H_est", "--vary", "data_bits=10", "--json"
    )
    expected = ber(SMALL, CHANNELS, estimates=turned, slots=20).curves["hardware"].ber
    assert outcome.json["points"][0]["ber"] == pytest.approx(expected)
    assert "H_est" in Path("build/report.html").read_text()


def test_a_crossing_beyond_the_default_grid_is_found(tmp_path):
    # Two users with nearly the same channel need far more power than the grid allows for.
    other = load_channels("nlos", SMALL, drops=4)
    close = normalise(CHANNELS)[:, :1] + 0.02 * normalise(other)
    wide = SMALL.replace(structure="dense", coefficient_bits=14, output_bits=14)
    options = {"csi": "perfect", "slots": 20}
    result = sweep(wide, tmp_path, channels=close, vary={"output_bits": [14, 11]}, jobs=1, **options)
    for point in result.points:
        expected = ber(point.design, close, **options)
        assert point.loss_db is not None
        assert point.snr_db[-1] > expected.snr_db_at_target["hardware"] > expected.snr_db[-1]
        assert point.loss_db == pytest.approx(expected.loss_db)
        assert point.loss_db_interval == pytest.approx(expected.loss_db_interval)


def test_a_search_keeps_to_what_the_solver_serves():
    design = SMALL.replace(solver_lanes=2)
    shapes = [shape for family in list_families(design, {}, any_shape=True) for shape in family.shapes]
    assert {(shape.structure, shape.solver_lanes) for shape in shapes} == {("row-select", 2), ("dense", 2)}
    with pytest.raises(InputError, match="the solver chooses whole rows"):
        list_families(design, {"structure": ["row-balanced"]}, any_shape=True)


def test_a_sweep_warns_at_the_callers_line(tmp_path):
    with pytest.warns(UserWarning, match="20 dB stronger") as caught:
        sweep(SMALL, tmp_path, vary={"data_bits": [10]}, jobs=1, estimates=10 * CHANNELS, **QUICK)
    assert caught[0].filename == __file__
