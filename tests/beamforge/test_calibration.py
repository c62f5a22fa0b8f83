"""Calibration from the user's side: finding factors, reading them, and what they win back in the link."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from beamforge import Design, InputError, ber, calibrate, describe_channels, load_channels, normalise, sweep
from beamforge.analysis.calibration import calibration_advice
from beamforge.main_job.advice import Adviser
from beamforge.model.beamspace import energy
from beamforge.model.channels import estimate
from beamforge.model.link.trial import Link, Trial
from beamforge.model.progress import silent
from beamforge.readers.sources import open_channels

PLAIN = Design(antennas=32, users=4, beams=12, lanes=4)
DESIGN = PLAIN.replace(calibration_bits=6)
SIZES = ("--antennas", 32, "--users", 4)
QUICK = {"snr_db": [16], "slots": 40}
EXAMPLES = Path(__file__).parents[2] / "examples"


def random_chains(antennas, seed=0):
    """Any phase, and 1 dB of RMS gain error."""
    rng = np.random.default_rng(seed)
    return np.exp(2j * np.pi * rng.random(antennas)) * 10 ** (rng.normal(size=antennas) / 20)


CHAINS = random_chains(32)
CLEAN = load_channels("los", DESIGN, drops=12)
SMEARED = CLEAN * CHAINS


def likeness_up_to_a_ramp(residue):
    """1 if `residue` is a plane wave."""
    return energy(np.fft.fft(residue, 64 * len(residue))).max() / energy(residue).sum() / len(residue)


def test_blind_factors_undo_the_chains():
    factors = calibrate(DESIGN, SMEARED)
    assert likeness_up_to_a_ramp(CHAINS) < 0.3 and likeness_up_to_a_ramp(factors * CHAINS) > 0.99
    assert energy(factors).mean() == pytest.approx(1)


def test_they_are_found_over_a_band_with_idle_users_and_absent_antennas():
    design = DESIGN.replace(symbol_format="iq", min_users=1)
    band = load_channels("los", design, drops=8, subcarriers=6) * CHAINS
    absent = [0, 9, 10, 11, 12, 13, 30, 31]
    band[..., absent] = band[::2, :, 1] = band[:, :3, 2] = 0
    factors = calibrate(design, band)
    residue = factors * CHAINS * band.any(axis=(0, 1, 2))
    assert np.all(factors[absent] == 1) and likeness_up_to_a_ramp(residue) > 0.98 * 24 / 32


def test_a_nearly_dead_chain_does_not_take_the_power():
    weak = SMEARED * np.where(np.arange(32) == 5, 1e-3, 1)
    sizes = np.abs(calibrate(DESIGN, weak))
    assert sizes[5] < 1.8 and np.median(sizes) > 0.9


@pytest.mark.parametrize("kind", ["los", "nlos", "noise", "one user"])
def test_ones_are_given_where_nothing_does_better(kind):
    design = DESIGN.replace(users=1) if kind == "one user" else DESIGN
    channels = {
        "noise": np.random.default_rng(0).normal(size=(2, 4, 64)).view(complex),
        "one user": SMEARED[:1, :1],
    }.get(kind, kind)
    assert np.all(calibrate(design, channels) == 1)


def test_factors_win_the_sparse_precoder_back_and_leave_wf_alone():
    clean, smeared, mended = (
        ber(DESIGN, channels, csi="perfect", calibration=factors, **QUICK)
        for channels, factors in ((CLEAN, None), (SMEARED, None), (SMEARED, 1 / CHAINS))
    )
    assert mended.curves["wf"] == smeared.curves["wf"]
    assert smeared.gap_db > clean.gap_db + 1.5 and abs(mended.gap_db - clean.gap_db) < 0.4


def test_power_is_counted_after_the_rounded_factors():
    opened = open_channels(SMEARED, DESIGN, calibration=1.4 / CHAINS, csi="perfect")
    trial = Trial.of(opened, Link(slots=100), DESIGN)
    matrices = trial.matrices(DESIGN, 15)
    np.testing.assert_allclose(np.linalg.norm(matrices, axis=(1, 2)), 1)
    # Rounding the factors to 6 bits is an error of −32 dB, which a matrix for the exact ones would show.
    fine = DESIGN.replace(coefficient_bits=14, data_bits=14, twiddle_bits=14, output_bits=14, backoff_db=18.0)
    assert trial.send(matrices, 15, fine).distortion.max() < 1e-4


def test_the_estimate_is_denoised_after_the_factors():
    channels = normalise(SMEARED)
    blind, informed = (
        energy(estimate(channels, seed=0, error=0.2, calibration=factors) - channels).mean()
        for factors in (None, 1 / CHAINS)
    )
    assert informed < 0.8 * blind


def test_auto_uses_other_drops_than_the_error_rate():
    whole, part = (
        open_channels(SMEARED, DESIGN, calibration="auto", for_link=True, drops=n) for n in (None, 5)
    )
    np.testing.assert_array_equal(whole.values, SMEARED[:9])
    np.testing.assert_array_equal(whole.calibration, calibrate(DESIGN, SMEARED[9:]))
    np.testing.assert_array_equal(part.values, SMEARED[:5])
    np.testing.assert_array_equal(part.calibration, calibrate(DESIGN, SMEARED[5:11]))
    assert "calibration factors from 3 other drops" in whole.reading.line()
    with pytest.raises(InputError, match="only one; give more drops"):
        ber(DESIGN, SMEARED[:1], calibration="auto")


def test_the_image_of_any_drop_has_the_factors_of_all():
    opened = open_channels(SMEARED, DESIGN, calibration="auto", drop=11)
    np.testing.assert_array_equal(opened.calibration, calibrate(DESIGN, SMEARED))


@pytest.mark.parametrize("form", ["npy", "column.mat", "parts.mat", "complex.csv", "parts.csv", "rows.txt"])
def test_a_file_of_factors_is_read(tmp_path, form):
    path, parts = tmp_path / f"factors.{form}", np.column_stack([CHAINS.real, CHAINS.imag])
    {
        "npy": lambda: np.save(path, CHAINS),
        "column.mat": lambda: scipy.io.savemat(path, {"c": CHAINS[:, None], "antenna": np.arange(32)}),
        "parts.mat": lambda: scipy.io.savemat(path, {"c_re": CHAINS.real, "c_im": CHAINS.imag}),
        "complex.csv": lambda: np.savetxt(path, CHAINS),
        "parts.csv": lambda: np.savetxt(path, parts, delimiter=",", header="re,im", comments=""),
        "rows.txt": lambda: np.savetxt(path, parts.T),
    }[form]()
    np.testing.assert_allclose(open_channels(CLEAN, DESIGN, calibration=path).calibration, CHAINS)


def test_a_file_that_lost_its_imaginary_parts_is_refused(tmp_path):
    np.savetxt(tmp_path / "factors.csv", CHAINS.real)
    with pytest.raises(InputError, match="imaginary parts were lost"):
        open_channels(CLEAN, DESIGN, calibration=tmp_path / "factors.csv")


def test_absent_antennas_at_the_end_need_no_factors():
    factors = open_channels(CLEAN[..., :24], DESIGN, calibration=CHAINS[:24]).calibration
    np.testing.assert_array_equal(factors, [*CHAINS[:24], *[1] * 8])


@pytest.mark.parametrize(
    ("design", "factors", "message"),
    [
        (PLAIN, CHAINS, "--calibration-bits 6"),
        (PLAIN, "auto", "--calibration-bits 6"),
        (PLAIN.replace(structure="dense"), CHAINS, "dense matrix absorbs"),
        (DESIGN, CHAINS[:24], "needs 32 complex factors"),
        (DESIGN, CHAINS * 3, "scale the factors"),
        (DESIGN, CHAINS / 100, "RMS of 0.01"),
        (DESIGN, np.where(np.arange(32) == 7, np.nan, 1), "antenna 7 is not finite"),
        (DESIGN, "missing.npy", "no such file"),
    ],
)
def test_unusable_factors_are_refused(design, factors, message):
    with pytest.raises(InputError, match=message):
        ber(design, CLEAN, calibration=factors)


def test_the_command_writes_factors_that_other_commands_take(cli, tmp_path):
    np.save(tmp_path / "h.npy", SMEARED)
    assert "looks uncalibrated" in cli("channels", "info", "h.npy", *SIZES).stdout
    report = json.loads(cli("calibrate", "--channels", "h.npy", *SIZES, "--json").stdout)
    assert report["is_improved"] and report["share_after"] > report["share_before"] + 0.4
    np.testing.assert_array_equal(np.load(tmp_path / "build/calibration.npy"), calibrate(DESIGN, SMEARED))
    flags = ("--beams", 12, "--calibration-bits", 6, "--calibration", "build/calibration.npy")
    outcome = cli("complexity", "--channels", "h.npy", *SIZES, *flags)
    assert outcome.status == 0 and "calibration factors from build/calibration.npy" in outcome.stdout


def test_run_advises_to_calibrate_until_the_factors_are_right():
    opened = open_channels(SMEARED, PLAIN)
    advice = Adviser(PLAIN, opened, ber(PLAIN, opened, **QUICK), seed=0, progress=silent).advice()
    assert "looks uncalibrated" in advice and "--calibration-bits 6 and --calibration auto" in advice
    assert calibration_advice(opened, PLAIN.replace(structure="dense")) is None
    assert calibration_advice(open_channels(SMEARED, DESIGN, calibration=1 / CHAINS), DESIGN) is None
    assert "even with" in calibration_advice(open_channels(SMEARED, DESIGN, calibration=CHAINS), DESIGN)


def test_a_sweep_varies_the_bits_and_reuses_no_point_of_other_factors(tmp_path):
    def losses(factors):
        vary = {"calibration_bits": [0, 8]}
        options = {"vary": vary, "calibration": factors, "csi": "perfect", "slots": 20, "jobs": 1}
        return [point.loss_db for point in sweep(PLAIN, tmp_path, channels=SMEARED, **options).points]

    (without, mended), (_, wrong) = losses(1 / CHAINS), losses(np.ones(32))
    assert mended < without - 1.5 and wrong == without
    with pytest.raises(InputError, match="cannot vary calibration_bits"):
        sweep(DESIGN, tmp_path, vary={"calibration_bits": [4, 6]}, max_loss_db=1)


BAND = "users,antennas,subcarriers,drops"


@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("umi-los.mat", None),
        ("umi-nlos.mat", None),
        ("umi-los-band.mat", BAND),
        ("panel-los.mat", BAND),
        ("panel-nlos.mat", BAND),
        ("walking/at-0us.npy", None),
        ("forms/clean.npy", None),
        ("public/BERLIN_UMA_LOS.mat", "antennas,positions"),
        ("public/agora-two-clusters.hdf5", "drops,antennas,users"),
    ],
)
def test_calibrated_reference_arrays_get_ones_and_no_warning(reference_data, name, axes):
    path = reference_data / "channels" / name
    reading = describe_channels(path, axes=axes).channels
    assert not any("uncalibrated" in warning for warning in reading.warnings)
    design = Design(antennas=reading.antennas, users=reading.users, beams=1)
    assert np.all(calibrate(design, open_channels(path, design, axes=axes)) == 1)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("design", "most_db"),
    [(Design(), 1.2), (Design(solver_lanes=16), 1.3), (Design.load(EXAMPLES / "smallest-sparse.toml"), 1.6)],
    ids=["default", "solver", "smallest-sparse"],
)
def test_blind_six_bit_factors_keep_the_sparse_designs_near_wf(reference_data, design, most_db):
    channels = load_channels(reference_data / "channels/umi-los.mat", design) * random_chains(128)
    result = ber(design.replace(calibration_bits=6), channels, calibration="auto", csi="perfect", snr_db=[14])
    print(f"{result.gap_db:.2f} dB behind WF")
    assert (result.channels.drops, result.channels.calibration) == (94, "6 other drops")
    assert result.gap_db <= most_db
