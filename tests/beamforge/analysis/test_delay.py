import re

import numpy as np
import pytest

from beamforge import Design, ber, load_channels, measure_loss

SMALL = Design(antennas=32, users=4, beams=16)
QUICK = {"drops": 20, "slots": 50}


def walking(delay_us, **options):
    return ber(SMALL, "nlos", speed_kmh=5, delay_us=delay_us, **QUICK, **options)


@pytest.mark.parametrize(("snapshot", "expected_db"), [("0us", 15.5), ("125us", 17.5)])
def test_wf_for_walking_users_meets_the_reference(reference_data, snapshot, expected_db):
    folder = reference_data / "channels" / "walking"
    result = ber(
        Design(),
        folder / f"at-{snapshot}.npy",
        estimates=folder / "at-0us.npy",
        algorithms=["wf"],
        snr_db=[14, 16, 18, 20],
    )
    assert result.snr_db_at_target["wf"] == pytest.approx(expected_db, abs=0.4)
    assert result.delay_db == pytest.approx(expected_db - 15.5, abs=0.4)


def test_every_curve_is_stale_but_wf_fresh():
    still, stale = ber(SMALL, "nlos", **QUICK), walking(5000)
    assert (still.delay_db, still.advice, "wf-fresh" in still.curves) == (None, None, False)
    assert stale.curves["wf-fresh"] == still.curves["wf"]
    assert all(min(stale.curves[name].ber) > 0.1 for name in ("wf", "rs", "hardware"))
    assert stale.delay_db is None
    assert "never reaches 2 % BER" in stale.advice


def test_no_delay_has_no_price():
    result = walking(0, algorithms=["wf"])
    assert result.delay_db == pytest.approx(0, abs=1e-3)
    assert result.advice is None


def test_estimates_get_no_noise():
    channels = load_channels("nlos", SMALL, drops=4)
    known, perfect = measure_loss(SMALL, channels, estimates=channels), ber(SMALL, channels, csi="perfect")
    for name in "wf", "rs", "hardware":
        assert known.ber.curves[name].ber == pytest.approx(perfect.curves[name].ber, abs=1e-4)


@pytest.mark.parametrize("scale", [1 / 1.4, 2, "each user to 1"])
def test_an_estimates_scale_is_not_taken_for_delay(scale):
    channels = load_channels("nlos", SMALL, drops=8)
    factor = 1 / np.linalg.norm(channels, axis=-1, keepdims=True) if isinstance(scale, str) else scale
    with pytest.warns(UserWarning, match="estimates"):
        result = ber(SMALL, channels, estimates=factor * channels, algorithms=["wf"], slots=50)
    assert (result.delay_db, result.advice) == (pytest.approx(0, abs=0.01), None)


def test_the_command_reads_the_named_estimates_and_says_so(cli):
    channels = load_channels("nlos", SMALL, drops=8)
    levels = np.sqrt(np.mean(np.abs(channels) ** 2, axis=-1, keepdims=True))
    noisy = channels + 0.1 * levels * (np.random.default_rng(0).normal(size=(*channels.shape, 2)) @ [1, 1j])
    np.savez("both.npz", H=channels, H_est=noisy, H_other=channels)
    flags = ["--antennas", 32, "--users", 4, "--slots", 50, "--algorithms", "wf", "--channels", "both.npz"]
    text = cli(
        "ber", *flags, "--variable", "H", "--estimates", "both.npz", "--estimates-variable", "H_est"
    ).stdout
    assert "the estimates are both.npz (variable H_est)" in text
    price_db = ber(SMALL, channels, estimates=noisy, algorithms=["wf"], slots=50).delay_db
    assert price_db > 0.2 and f"against WF on the present channel: {price_db:.2f} dB" in text


def test_the_advised_delay_has_the_price_that_it_names():
    result = walking(120, algorithms=["wf"])
    assert result.delay_db > 1.5
    advised_us = float(re.search(r"about ([\d.]+) µs", result.advice)[1])
    assert walking(advised_us, algorithms=["wf"]).delay_db == pytest.approx(0.5, abs=0.15)


def test_the_command_reports_the_price(cli):
    flags = "ber --antennas 32 --users 4 --drops 8 --slots 50 --algorithms wf".split()  # noqa: SIM905
    moving = cli(*flags, "--channels", "nlos", "--speed-kmh", 5, "--delay-us", 80).stdout
    assert re.search(r"Price of delay.*: \d\.\d\d dB", moving)
    assert "Note: at 5 km/h and 80 µs" in moving

    np.save("now.npy", load_channels("nlos", SMALL, drops=8))
    np.save("fewer.npy", np.load("now.npy")[:7])
    figures = cli(*flags, "--channels", "now.npy", "--estimates", "now.npy", "--json").json
    assert (round(figures["delay_db"], 2), figures["channels"]["estimates"]) == (0, "now.npy")
    refused = cli(*flags, "--channels", "now.npy", "--estimates", "fewer.npy")
    assert refused.status == 2
    assert "7 × 4 × 32, and the channels are 8 × 4 × 32" in refused.stderr


def test_run_reports_the_price_with_advice(cli, simulator, tmp_path):
    flags = "--antennas 8 --users 2 --beams 8 --lanes 2 --drops 8 --vectors 16 --channels nlos".split()  # noqa: SIM905
    figures = cli("run", *flags, "--simulator", simulator, "--speed-kmh", 5, "--delay-us", 115, "--json").json
    assert figures["delay_db"] > 1
    assert "the delay must fall to about" in figures["advice"]
    assert "Price of delay" in (tmp_path / "build" / "report.html").read_text(encoding="utf-8")
