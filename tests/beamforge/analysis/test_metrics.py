import csv

import numpy as np
import pytest

from beamforge import Design, InputError, ber, load_channels, normalise, precode
from beamforge.model.link import metrics

SMALL = Design(antennas=32, users=4, beams=8, lanes=2)
FINE = SMALL.replace(coefficient_bits=16, data_bits=18, twiddle_bits=16, output_bits=16, backoff_db=18.0)
KEYS = ("sum_rate", "sinr_db", "sinr_5_percent_db", "user_evm_percent", "hottest_antenna_db")
AT_15_DB = {"snr_db": [15], "csi": "perfect"}


def first(found):
    return [found[key][0] for key in KEYS]


def test_sum_rate_and_sinr_meet_an_independent_simulation(reference_data):
    source = reference_data / "channels" / "umi-los.mat"
    found = ber(Design(), source, algorithms=["wf", "rs"], slots=10, **AT_15_DB).metrics
    for name, (sum_rate, *sinrs_db) in {"wf": (121.4, 22.98, 21.80), "rs": (118.4, 22.40, 20.87)}.items():
        assert found[name].sum_rate[0] == pytest.approx(sum_rate, rel=0.005)
        assert first(found[name])[1:3] == pytest.approx(sinrs_db, abs=0.2)


def test_each_metric_follows_its_definition():
    channels = normalise(load_channels("nlos", SMALL, drops=5))
    matrices = np.fft.ifft(precode("rs", channels, snr_db=15, beams=8), axis=1, norm="ortho")
    heard = np.abs(channels @ matrices) ** 2
    own = np.einsum("duu->du", heard)
    others, antennas = heard.sum(axis=2) - own, (np.abs(matrices) ** 2).sum(axis=2)
    sinr = own / (others + 10**-1.5)
    expected = [
        np.log2(1 + sinr).sum(axis=1).mean(),
        *10 * np.log10(np.quantile(sinr, [0.5, 0.05])),
        100 * np.sqrt(np.mean(others / own)),
        10 * np.log10(np.median(antennas.max(axis=1) / antennas.mean(axis=1))),
    ]
    found = ber(FINE, channels, slots=3000, **AT_15_DB).metrics
    assert first(found["rs"]) == pytest.approx(expected, rel=1e-5)
    assert first(found["hardware"]) == pytest.approx(expected, rel=0.02)
    assert found["hardware"].hottest_antenna_db == pytest.approx(found["rs"].hottest_antenna_db, abs=1e-3)


@pytest.mark.parametrize("fault", [{"output_bits": 4}, {"backoff_db": 0.0}])
def test_rounding_and_clipping_count_against_the_hardware(fault):
    found = ber(FINE.replace(beams=32, **fault), drops=4, slots=100, **AT_15_DB).metrics
    assert found["hardware"].user_evm_percent[0] > 3 * found["rs"].user_evm_percent[0]
    assert found["hardware"].sinr_db[0] < found["rs"].sinr_db[0] - 1


def test_empty_subcarriers_count_for_nothing():
    flat = load_channels("los", SMALL, drops=3)
    with pytest.warns(UserWarning, match="Left out"):
        band = ber(
            SMALL.replace(matrices=3), np.stack([flat, 0 * flat, flat], 1), algorithms=["rs"], **AT_15_DB
        )
    found, expected = (
        first(band.metrics["rs"]),
        first(ber(SMALL, flat, algorithms=["rs"], **AT_15_DB).metrics["rs"]),
    )
    assert found == pytest.approx(expected, rel=0.01)


def test_a_percentiles_interval_is_that_of_the_plain_bootstrap():
    rng = np.random.default_rng(0)
    sinr = np.exp(rng.normal(size=(200, 1)) + rng.normal(size=(200, 8)))
    batches = [metrics.DropMetrics(*np.ones((3, 100)), half) for half in np.split(sinr, 2)]
    found = metrics.summarise([batches], seed=0)
    resamples = sinr[rng.integers(200, size=(1000, 200))]
    for key, share in ("sinr_db", 0.5), ("sinr_5_percent_db", 0.05):
        plain = np.quantile(10 * np.log10(np.quantile(resamples, share, axis=(1, 2))), [0.025, 0.975])
        assert found[key][1:, 0] == pytest.approx(plain, abs=0.25 * np.ptp(plain))


def test_percentiles_of_very_many_users_come_from_the_first_drops(monkeypatch):
    options = {"algorithms": ["rs"], "slots": 20} | AT_15_DB
    head, whole = (ber(SMALL, drops=drops, **options).metrics["rs"] for drops in (6, 12))
    monkeypatch.setattr("beamforge.analysis.comparison._TRIAL_SYMBOLS", 20 * 4 * 3)
    monkeypatch.setattr("beamforge.analysis.comparison._KEPT_SINRS", 4 * 4)
    thinned = ber(SMALL, drops=12, **options).metrics["rs"]
    assert (thinned.sinr_db, thinned.sum_rate) == (head.sinr_db, whole.sum_rate)


def test_a_better_estimate_lowers_the_evm_and_20_db_is_the_default():
    def evm(**options):
        found = ber(SMALL, algorithms=["wf"], drops=4, slots=20, snr_db=[40], **options).metrics
        return found["wf"].user_evm_percent[0]

    assert evm(estimate_snr_db=20) == evm()
    assert evm(estimate_snr_db=30) == pytest.approx(evm() / 10**0.5, rel=0.2)
    with pytest.raises(InputError, match="no estimate of its own"):
        evm(estimate_snr_db=30, csi="perfect")


def test_json_table_and_plots(cli, tmp_path):
    flags = ["--antennas", 8, "--users", 2, "--beams", 4, "--lanes", 2, "--drops", 6, "--slots", 50]
    result = cli("ber", *flags, "--snr-db", "10,20", "--estimate-snr-db", 25, "--json").json
    lines = list(csv.DictReader((tmp_path / "build/metrics.csv").read_text().splitlines()))
    assert [line["algorithm"] for line in lines[::2]] == list(result["metrics"]) == ["wf", "rs", "hardware"]
    for key in KEYS:
        assert [float(line[key]) for line in lines[4:]] == pytest.approx(
            result["metrics"]["hardware"][key], 1e-5
        )
        assert all(
            float(line[f"{key}_low"]) <= float(line[key]) <= float(line[f"{key}_high"]) for line in lines
        )
    # One column of a paper is 252 points wide. Publishers refuse Type 3 fonts.
    column = (tmp_path / "build/ber.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in column and b"/Type3" not in column
    assert "build/metrics.pdf" in result["more_files"]
