import numpy as np
import pytest

from beamforge.analysis.comparison import default_snr_grid
from beamforge.analysis.error_rate import ber, measure_loss
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.readers.sources import load_channels

SMALL = Design(antennas=32, users=4, beams=12)

# SNR for 2 % BER from an independent simulation: LoS K=16, LoS K=32, nLoS K=16, nLoS K=32.
INDEPENDENT = {
    "wf": (14.2, 14.2, 14.3, 14.3),
    "mrt": (None, None, None, None),
    "rs": (16.9, 14.8, None, 20.5),
    "1s-rs": (None, 15.2, None, None),
    "sbp": (15.2, 14.3, None, 15.7),
    "1s-sbp": (15.7, 15.0, 21.7, 15.9),
    "balanced": (15.0, 14.4, 21.2, 15.9),
    "local-wf": (None, None, None, None),
    "gbs": (18.5, 15.2, None, 23.4),
    "qr": (17.2, 14.9, None, 20.9),
}


@pytest.fixture(scope="module")
def channels():
    return load_channels("los", SMALL, drops=12)


def test_loss_follows_the_word_length(channels):
    fine = measure_loss(SMALL.replace(coefficient_bits=14, data_bits=14, output_bits=12), channels)
    coarse = measure_loss(SMALL.replace(output_bits=4), channels)
    assert abs(fine.loss_db) < 0.05
    low, high = coarse.loss_db_interval
    assert 0.5 < low < coarse.loss_db < high
    assert coarse.loss_db == pytest.approx(coarse.hardware_snr_db - coarse.floating_point_snr_db)
    assert coarse.wf_snr_db < coarse.floating_point_snr_db == fine.floating_point_snr_db


def test_a_target_out_of_reach_gives_no_figure(channels):
    result = measure_loss(SMALL.replace(beams=1), channels)
    assert (result.loss_db, result.hardware_snr_db, result.floating_point_snr_db) == (None, None, None)
    assert result.wf_snr_db is not None


def test_a_curve_does_not_depend_on_its_company_or_the_batches(channels, monkeypatch):
    together = ber(SMALL, channels, algorithms=["wf", "sbp"], snr_db=[10, 14])
    monkeypatch.setattr("beamforge.analysis.comparison._TRIAL_SYMBOLS", 6000)
    assert ber(SMALL, channels, algorithms=["sbp"], snr_db=[14, 10]).curves["sbp"] == together.curves["sbp"]


def test_with_the_hardware_every_curve_sends_the_stronger_grid_pilot(channels):
    without, beside = (ber(SMALL, channels, algorithms=a, snr_db=[14]) for a in (["wf"], ["wf", "hardware"]))
    assert list(beside.curves) == ["wf", "rs", "hardware"]
    assert beside.curves["wf"].ber < without.curves["wf"].ber


def test_a_core_that_clips_is_warned_of(channels):
    with pytest.warns(UserWarning, match="a typical matrix.*clip"):
        ber(SMALL.replace(backoff_db=0.0), channels[:2], snr_db=[14], slots=20)


def test_one_drop_has_no_interval(channels):
    result = ber(SMALL, channels[0], algorithms=["wf"])
    assert result.snr_db_at_target["wf"] is not None
    assert result.snr_db_interval["wf"] == (None, None)
    assert result.curves["wf"].low is None


def test_progress_runs_to_its_total(channels):
    calls = []
    ber(SMALL, channels, algorithms=["wf"], snr_db=[0, 5], progress=lambda *call: calls.append(call))
    assert [call[1:] for call in calls[:3]] == [(0, 24), (12, 24), (24, 24)]
    assert calls[-1][0] == "Finding the SNR for 2 % BER" and calls[-1][1] == calls[-1][2]


@pytest.mark.parametrize(
    ("antennas", "users", "symbol_bits"), [(1024, 1, 1), (8, 2, 1), (64, 2, 5), (128, 16, 12)]
)
def test_the_default_grid_holds_the_crossing(antennas, users, symbol_bits):
    design = Design(antennas=antennas, users=users, symbol_bits=symbol_bits, beams=1)
    result = ber(design, load_channels("los", design, drops=5), algorithms=["wf"], slots=100, csi="perfect")
    assert result.snr_db == default_snr_grid(design)
    assert result.snr_db[3] < result.snr_db_at_target["wf"] < result.snr_db[-4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithms": "wf"}, "must list"),
        ({"algorithms": []}, "must list"),
        ({"snr_db": []}, "0 SNR points"),
        ({"csi": "none"}, "estimated or perfect"),
        ({"target_ber": 2}, "target_ber = 2"),
    ],
)
def test_bad_arguments_are_refused(channels, options, message):
    with pytest.raises(InputError, match=message):
        ber(SMALL, channels, **options)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", INDEPENDENT)
@pytest.mark.parametrize(
    ("column", "model", "beams"), [(0, "los", 16), (1, "los", 32), (2, "nlos", 16), (3, "nlos", 32)]
)
def test_reproduces_an_independent_simulation(name, column, model, beams, reference_data):
    source, expected = reference_data / "channels" / f"umi-{model}.mat", INDEPENDENT[name][column]

    def needed(**options):
        return ber(Design(beams=beams), source, algorithms=[name], **options).snr_db_at_target[name]

    if expected is None:
        assert needed(snr_db=range(14, 31, 4)) is None
        return
    # With K = U the estimation error can make GBS fail in a whole drop, which moves it by 0.7 dB.
    seeds = range(10 if (name, beams) == ("gbs", 16) else 2)
    grid = 2 * round(expected / 2) + np.arange(-4, 5, 2)
    measured = np.mean([needed(snr_db=grid, seed=seed) for seed in seeds])
    assert measured == pytest.approx(expected, abs=0.6 if expected > 20 else 0.25)


@pytest.mark.parametrize("model", ["los", pytest.param("nlos", marks=pytest.mark.exhaustive)])
def test_built_in_channels_give_the_gaps_of_quadriga(model, reference_data):
    def gaps(source):
        grid = range(12, 17 if model == "los" else 25, 2)
        needed = ber(Design(), source, algorithms=["wf", "sbp", "rs"], snr_db=grid).snr_db_at_target
        return np.array([needed["sbp"], needed["rs"]]) - needed["wf"]

    assert (np.abs(gaps(model) - gaps(reference_data / "channels" / f"umi-{model}.mat")) < [0.5, 1]).all()


@pytest.mark.parametrize(
    ("structure", "algorithms", "has_k"),
    [("dense", None, False), ("dense", ["wf", "rs"], True), ("row-select", None, True)],
)
def test_a_plot_names_k_only_if_a_curve_depends_on_it(structure, algorithms, has_k, tmp_path, monkeypatch):
    titles = []
    monkeypatch.setattr("matplotlib.axes.Axes.set_title", lambda _, title, **__: titles.append(title))
    design = Design(antennas=8, users=2, beams=4, lanes=2, structure=structure)
    ber(design, np.eye(2, 8), algorithms=algorithms, snr_db=[0, 9], slots=5, out=tmp_path)
    assert titles == [f"B = 8, U = 2, {'K = 4, ' * has_k}64-QAM"]
