import numpy as np
import pytest

from beamforge import (
    Design,
    InputError,
    coefficient_image,
    compute_image,
    golden_model,
    load_channels,
    normalise,
    output_gain,
    precode,
    precoding_matrix,
)
from beamforge.sim.scenario import random_symbols


def assert_applies(design, hex_file, matrix):
    image = [int(line, 16) for line in hex_file.read_text().splitlines()]
    symbols = random_symbols(design, np.random.default_rng(0), 50)
    exact = np.fft.ifft(symbols @ matrix.T, norm="ortho") * output_gain(design)
    assert np.linalg.norm(golden_model(design, image, symbols).samples - exact) < 0.03 * np.linalg.norm(exact)


def test_the_image_of_a_channel_file_applies_that_drops_precoder(cli, tmp_path):
    channels = load_channels("los", Design(), drops=3)
    np.save(tmp_path / "h.npy", channels)
    assert (
        cli("coefficients", "--channels", "h.npy", "--drop", 2, "--snr-db", 10, "--json").json["words"] == 545
    )
    assert_applies(
        Design(), tmp_path / "build/coefficients.hex", precoding_matrix(Design(), channels, drop=2, snr_db=10)
    )
    outcome = cli("coefficients", "--channels", "h.npy", "--drop", 3)
    assert (outcome.status, "drops 0 to 2" in outcome.stderr) == (2, True)


@pytest.mark.parametrize("structure", ["row-select", "row-balanced"])
def test_an_sbp_matrix_is_refused_until_the_suggested_design_is_used(cli, tmp_path, structure):
    matrix = precode("sbp", normalise(load_channels("los", Design(), drops=1)), snr_db=15, beams=8)[0]
    np.save(tmp_path / "p.npy", 1e-6 * matrix)
    refused = cli("coefficients", "--matrix", "p.npy", "--structure", structure, "--beams", 8)
    assert refused.status == 2
    assert not (tmp_path / "build").exists()
    flags = refused.stderr.split("holds it is ")[1].split(" (")[0].split()
    fields = {name[2:]: int(v) if v.isdigit() else v for name, v in zip(flags[::2], flags[1::2], strict=True)}
    assert cli("coefficients", "--matrix", "p.npy", *flags, "--beams", fields["beams"] - 1).status == 2
    assert cli("coefficients", "--matrix", "p.npy", *flags).status == 0
    assert_applies(Design(**fields), tmp_path / "build/coefficients.hex", matrix)


def test_rounding_the_taps_up_is_said(cli):
    outcome = cli("coefficients", "--structure", "row-balanced", "--beams", 20)
    assert "K·U/rows = 2.5 is rounded up to 3" in outcome.stdout


@pytest.mark.parametrize("function", [compute_image, precoding_matrix])
@pytest.mark.parametrize("matrices", [1, 4])
def test_subcarriers_that_are_read_as_drops_get_a_warning(function, matrices, recwarn):
    design = Design(antennas=8, users=2, beams=4, lanes=2, matrices=matrices)
    band = load_channels("los", design, drops=1, subcarriers=12)
    with pytest.warns(UserWarning, match=r"12 flat drops.*channels\[None\]"):
        assert np.array_equal(function(design, band[0]), function(design, band[0, 0]))
    function(design, band)
    function(design.replace(matrices=1), load_channels("los", design, drops=12))
    assert not recwarn


def test_a_bare_matrix_for_a_shaped_design_gets_a_warning(recwarn):
    design = Design(antennas=8, users=2, beams=4, lanes=2)
    matrix = precoding_matrix(design)
    coefficient_image(design, matrix)
    assert not recwarn
    with pytest.warns(UserWarning, match="compute_image") as caught:
        coefficient_image(design.replace(rounding="shaped"), matrix)
    assert caught[0].filename == __file__


def zero_forcing_case(tmp_path):
    """A dense design's flags, and zero forcing for drop 1 of h.npy in both domains."""
    channels = load_channels("los", Design(antennas=16, users=4, beams=8), drops=2)
    in_antennas = np.linalg.pinv(normalise(channels[1]))
    for name, array in (
        ("h", channels),
        ("antennas", in_antennas),
        ("beams", np.fft.fft(in_antennas, axis=0)),
    ):
        np.save(tmp_path / f"{name}.npy", array)
    return ["coefficients", "--antennas", 16, "--users", 4, "--structure", "dense"]


@pytest.mark.parametrize(
    "channels", [[], ["--channels", "h.npy", "--drop", 1]], ids=["alone", "with-channels"]
)
def test_a_matrix_in_the_wrong_domain_gets_a_warning(cli, tmp_path, channels):
    command = [*zero_forcing_case(tmp_path), *channels]
    assert "looks like an antenna-domain matrix" in cli(*command, "--matrix", "antennas.npy").stderr
    assert (
        "looks like a beamspace matrix"
        in cli(*command, "--matrix", "beams.npy", "--domain", "antennas").stderr
    )
    for domain in ("antennas", "beams"):
        assert cli(*command, "--matrix", f"{domain}.npy", "--domain", domain).stderr == ""
        beams = np.load(tmp_path / "beams.npy")
        design = Design(antennas=16, users=4, structure="dense")
        assert_applies(design, tmp_path / "build/coefficients.hex", beams / np.linalg.norm(beams))


def test_a_matrix_with_its_channels_is_shaped(cli, tmp_path):
    command = [*zero_forcing_case(tmp_path), "--rounding", "shaped", "--coefficient-bits", 5]
    matrix, channels = np.load(tmp_path / "antennas.npy"), np.load(tmp_path / "h.npy")
    np.savez(tmp_path / "both.npz", H=channels, P=matrix, other=matrix + 1)
    files = ["--matrix", "both.npz", "--matrix-variable", "P", "--channels", "both.npz", "--variable", "H"]
    assert cli(*command, *files, "--domain", "antennas", "--drop", 1).stderr == ""
    image = [int(line, 16) for line in (tmp_path / "build/coefficients.hex").read_text().split()]
    design = Design(antennas=16, users=4, structure="dense", rounding="shaped", coefficient_bits=5)
    assert image == coefficient_image(design, matrix, domain="antennas", channel=channels[1]).tolist()


def test_the_command_line_takes_a_built_in_algorithm_or_a_users_file(cli, tmp_path):
    (tmp_path / "own.py").write_text(
        "def mine(h, kappa):\n    return h.conj().T\ndef bad(h, kappa):\n    1 / 0\n"
    )
    command, design = zero_forcing_case(tmp_path), Design(antennas=16, users=4, structure="dense")
    for algorithm in ("mrt", "own.py:mine"):
        assert cli(*command, "--hardware-algorithm", algorithm).status == 0
        matrix = precode("mrt", normalise(load_channels("los", design, drops=1)), snr_db=15, beams=1)[0]
        assert_applies(design, tmp_path / "build/coefficients.hex", matrix)
    for algorithm, cause in (
        ("own.py:bad", "line 4, in bad\n    1 / 0"),
        ("own.py:bad", "bad, on drop 3: ZeroDivisionError"),
        ("own.py", "own.py:NAME"),
        ("own.py:absent", "does not define absent"),
        ("rss", "unknown algorithm"),
    ):
        outcome = cli(*command, "--hardware-algorithm", algorithm, "--drop", 3)
        assert outcome.status == 2 and cause in outcome.stderr


RADIO = Design(antennas=32, users=4, beams=12, symbol_format="iq", symbol_bits=5, calibration_bits=6)
# Whole sixteenths, so that six bits hold them exactly.
FACTORS = np.round(16 * np.exp(2j * np.pi * np.random.default_rng(0).random(32))) / 16


def test_every_way_to_an_image_takes_the_physical_channel_and_the_factors(cli, tmp_path):
    channel = load_channels("los", RADIO, drops=1)[0] / FACTORS
    matrix = precoding_matrix(RADIO, channel, calibration=FACTORS)
    image = compute_image(RADIO, channel, calibration=FACTORS)
    symbols = np.round(random_symbols(RADIO, np.random.default_rng(0), 50) / 2)
    exact = FACTORS * np.fft.ifft(symbols @ matrix.T, norm="ortho") * output_gain(RADIO)
    assert np.linalg.norm(golden_model(RADIO, image, symbols).samples - exact) < 0.06 * np.linalg.norm(exact)
    assert coefficient_image(RADIO, matrix, calibration=FACTORS).tolist() == image.tolist()

    (tmp_path / "d.toml").write_text(RADIO.to_toml())
    for name, values in {"h": channel[None], "p": matrix, "c": FACTORS}.items():
        np.save(tmp_path / f"{name}.npy", values)
    for out, source in {"a": ("--channels", "h.npy"), "b": ("--matrix", "p.npy")}.items():
        cli("coefficients", "d.toml", *source, "--calibration", "c.npy", "--out", out)
        written = (tmp_path / out / "coefficients.hex").read_text().split()
        assert [int(line, 16) for line in written] == image.tolist()


def test_factors_need_a_design_that_stores_them():
    design = RADIO.replace(calibration_bits=0)
    with pytest.raises(InputError, match="calibration_bits"):
        compute_image(design, calibration=FACTORS)
    with pytest.raises(InputError, match="calibration_bits"):
        coefficient_image(design, precoding_matrix(design), calibration=FACTORS)


def test_a_user_who_is_idle_in_a_whole_drop_needs_min_users():
    channel, scheduled = load_channels("los", RADIO, drops=1)[0], RADIO.replace(min_users=1)
    channel[1:] = 0
    matrix = precoding_matrix(scheduled, channel)
    assert matrix.any(axis=0).tolist() == [True, False, False, False]
    assert (
        coefficient_image(scheduled, matrix, channel=channel).tolist()
        == compute_image(scheduled, channel).tolist()
    )
    assert precoding_matrix(scheduled, active_users=2).any(axis=0).sum() == 2
    for function in (compute_image, precoding_matrix, lambda d, h: coefficient_image(d, matrix, channel=h)):
        with pytest.raises(InputError, match="min_users"):
            function(RADIO, channel)


def test_an_offset_shifts_the_groups():
    design = RADIO.replace(matrices=3)
    band = normalise(load_channels("nlos", design, drops=1, subcarriers=7))
    shifted = precoding_matrix(design, band, group_subcarriers=3, group_offset=2)
    for matrix, own in zip(shifted, np.split(band, [1, 4], axis=1), strict=True):
        padded = np.pad(own, [(0, 0), (0, 3 - own.shape[1]), (0, 0), (0, 0)])
        np.testing.assert_allclose(matrix, precode("rs", padded, snr_db=15, beams=12)[0, 0], atol=1e-9)
    grouped = precode("rs", band, snr_db=15, beams=12, matrices=3, group_subcarriers=3, group_offset=2)
    np.testing.assert_allclose(grouped[0], shifted, atol=1e-9)
