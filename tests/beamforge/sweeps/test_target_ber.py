"""Losses, budgets and the confirmation at another BER than 2 %."""

from dataclasses import replace
from pathlib import Path

import pytest

from beamforge import Design, InputError, ber, sweep
from beamforge.sweeps.points import drops_needed

SMALL = Design(antennas=16, users=2, beams=8, lanes=2)
QUICK = {"drops": 8, "slots": 200, "csi": "perfect"}


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    options = {"vary": {"coefficient_bits": [5]}, "target_ber": 0.002, "jobs": 1} | QUICK
    return sweep(SMALL, tmp_path_factory.mktemp("sweep"), **options)


def test_the_loss_is_read_at_the_target(coarse):
    (point,) = coarse.points
    expected = ber(point.design, target_ber=0.002, **QUICK)
    assert point.loss_db == pytest.approx(expected.loss_db)
    assert point.loss_db_interval == pytest.approx(expected.loss_db_interval)
    assert point.loss_db > ber(point.design, **QUICK).loss_db + 0.1
    assert "extra SNR for 0.2 % BER" in coarse.summary()
    assert [file.read_bytes()[:4] for file in coarse.more_files] == [b"%PDF"] * 2


def test_the_snr_of_the_estimate_is_that_of_ber(tmp_path):
    options = {"drops": 4, "slots": 20, "estimate_snr_db": 30}
    (point,) = sweep(SMALL, tmp_path, vary={"data_bits": [10]}, jobs=1, **options).points
    assert point.ber == pytest.approx(ber(SMALL, **options).curves["hardware"].ber)
    assert "estimated (30 dB) CSI" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("interval", "needed"),
    [((0.3, 1.3), 80), ((0.3, 0.99), None), ((0.7, 1.1), None), ((1.1, 3), None), ((0.3, None), 180)],
)
def test_only_a_wide_interval_that_holds_the_budget_asks_for_drops(coarse, interval, needed):
    assert drops_needed(replace(coarse.points[0], loss_db=0.8, loss_db_interval=interval), 20, 1) == needed


def test_a_search_on_too_few_drops_says_how_many_it_needs(cli, simulator, no_yosys):
    flags = ["--antennas", 16, "--users", 2, "--beams", 8, "--drops", 8, "--slots", 200, "--jobs", 1]
    flags += ["--vary", "coefficient_bits=5:8", "--vary", "data_bits=9", "--vary", "twiddle_bits=6"]
    flags += ["--vary", "output_bits=7", "--vary", "backoff_db=12", "--vectors", 16, "--simulator", simulator]
    outcome = cli("sweep", *flags, "--csi", "perfect", "--target-ber", 0.002, "--max-loss-db", 0.8, "--json")
    result = outcome.json
    assert (result["target_ber"], outcome.status) == (0.002, 0)
    assert result["best"]["loss_db"] <= 0.8 < result["best"]["loss_db_interval"][1]
    assert result["drops_needed"] > 8
    assert f"about {result['drops_needed']} drops" in Path("build/report.html").read_text()
    assert Path("build/best.toml").read_text().startswith("# Found for a target BER of 0.002.")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_ber": 1e-5}, "give at least 417 drops"),
        ({"target_ber": 0}, "must be between 0 and 0.5"),
        ({"target": 0.001}, "no keyword 'target'; did you mean target_ber"),
        ({"split": True}, "no keyword 'split'"),
        ({"lanes": 4}, "a field of the design"),
    ],
)
def test_a_bad_keyword_is_an_input_error(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sweep(SMALL, tmp_path, vary={"data_bits": [10]}, **QUICK, **options)


@pytest.mark.exhaustive
def test_a_design_for_1_db_at_a_thousandth_keeps_it_on_new_drops(tmp_path, simulator, no_yosys):
    link = {"csi": "perfect", "target_ber": 0.001}
    checks = {"simulator": simulator, "vectors": 16, "jobs": 1}
    best = sweep(Design(antennas=32, users=4, lanes=2), tmp_path, max_gap_db=1, **link, **checks).best
    assert best.loss_db <= 1
    assert ber(best.design, drops=200, seed=1000, **link).gap_db <= 1.3
