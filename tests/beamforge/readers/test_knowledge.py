import numpy as np
import pytest
import scipy.io
from scipy.special import j0

from beamforge import Design, InputError, ber, load_channels, normalise
from beamforge.model.channels import BUILT_IN_MODELS
from beamforge.model.channels.power import normalise_both
from beamforge.readers.sources import open_channels

SMALL = Design(antennas=16, users=4, beams=8)
FLAT = load_channels("los", SMALL, drops=6)
BAND = load_channels("los", SMALL, drops=2, subcarriers=8)
# At 18 km/h and 60 GHz, a user covers a wavelength in this time.
MICROSECONDS_PER_WAVELENGTH = 999.3


@pytest.fixture
def saved(tmp_path):
    def save(name, values):
        np.save(tmp_path / name, values)
        return tmp_path / f"{name}.npy"

    return save


@pytest.mark.parametrize("model", BUILT_IN_MODELS)
@pytest.mark.parametrize("wavelengths", [0.05, 0.2, 0.383, 0.6])
def test_the_correlation_over_time_is_clarkes(model, wavelengths):
    design, delay_us = Design(users=64), wavelengths * MICROSECONDS_PER_WAVELENGTH
    moved = open_channels(model, design, drops=30, speed_kmh=18, delay_us=delay_us)
    norms = np.linalg.norm(moved.values, axis=-1) * np.linalg.norm(moved.known, axis=-1)
    correlation = (np.vecdot(moved.known, moved.values) / norms).mean()
    assert correlation == pytest.approx(j0(2 * np.pi * wavelengths), abs=0.04)


@pytest.mark.parametrize("model", BUILT_IN_MODELS)
def test_movement_leaves_the_present_channel_and_is_the_same_across_the_band(model):
    flat = open_channels(model, SMALL, drops=2, speed_kmh=5, delay_us=200)
    band = open_channels(model, SMALL, drops=2, subcarriers=4, speed_kmh=10, delay_us=100)
    np.testing.assert_array_equal(flat.values, load_channels(model, SMALL, drops=2))
    np.testing.assert_allclose(band.known[:, 2], flat.known, rtol=1e-9)
    assert not np.allclose(flat.known, flat.values, rtol=1e-3, atol=0)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("los", {"speed_kmh": 5}, "add --delay-us"),
        ("los", {"delay_us": 5}, "add --speed-kmh"),
        ("los", {"speed_kmh": -1, "delay_us": 5}, "speed_kmh = -1"),
        ("los", {"speed_kmh": 1, "delay_us": float("nan")}, "delay_us = nan"),
        ("los", {"speed_kmh": 1, "delay_us": 1, "estimates": FLAT}, "drop the first two"),
        (FLAT, {"speed_kmh": 1, "delay_us": 1}, "built-in model"),
        (FLAT, {"estimates": FLAT[:5]}, "estimates are 5 × 4 × 16, and the channels are 6 × 4 × 16"),
        (FLAT, {"estimates_variable": "H"}, "in the file of --estimates"),
        (FLAT, {"estimates": FLAT * np.nan}, "finite"),
        (FLAT, {"estimates": FLAT * np.arange(4)[:, None]}, "all zero"),
        (FLAT, {"estimates": "absent.npy"}, "absent.npy: No such file"),
    ],
)
def test_bad_knowledge_is_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        open_channels(source, SMALL, **options)


@pytest.mark.parametrize("other", [FLAT[:5], FLAT[:, :3], FLAT.T, BAND], ids=lambda values: str(values.shape))
def test_a_file_of_another_shape_is_refused_with_both_shapes(saved, other):
    shape = " × ".join(map(str, other.shape))
    with pytest.raises(InputError, match=f"known.npy: the estimates are {shape}, .* are 6 × 4 × 16"):
        open_channels(saved("now", FLAT), SMALL, estimates=saved("known", other), drops=2)


def test_estimates_are_read_with_the_channels_axes_drops_and_mending(saved):
    options = {"axes": "antennas,users,subcarriers,drops", "drops": 1, "leave_out": "3", "fft_order": True}
    from_files = open_channels(saved("now", BAND.T), SMALL, estimates=saved("known", 1j * BAND.T), **options)
    del options["axes"]
    from_arrays = open_channels(BAND, SMALL, estimates=1j * BAND, **options)
    for opened in from_files, from_arrays:
        assert opened.values.shape == (1, 8, 4, 16)
        np.testing.assert_array_equal(opened.known, 1j * opened.values)


def test_the_estimates_may_have_another_name(tmp_path):
    scipy.io.savemat(tmp_path / "now.mat", {"H": FLAT, "G": -FLAT})
    scipy.io.savemat(tmp_path / "known.mat", {"H_hat": 1j * FLAT, "pilots": FLAT[0]})
    opened = open_channels(tmp_path / "now.mat", SMALL, variable="H", estimates=tmp_path / "known.mat")
    np.testing.assert_array_equal(opened.known, 1j * FLAT)
    with pytest.raises(InputError, match="any of H, G could be the estimates"):
        open_channels(FLAT, SMALL, estimates=tmp_path / "now.mat")


def test_a_pool_gives_the_same_users_even_if_only_the_channels_have_blocked_ones(saved):
    pool = FLAT.reshape(-1, 16)
    now = saved("now", pool * (np.arange(24) % 5 > 0)[:, None])
    options = {"axes": "positions,antennas", "drops": 5}
    opened = open_channels(now, SMALL, estimates=saved("known", 1j * pool), **options)
    halves = open_channels(opened, SMALL, split=True)
    assert not np.array_equal(halves.drawn, opened.drawn)
    for each in opened, halves:
        np.testing.assert_array_equal(each.known, 1j * each.values)
    with pytest.raises(InputError, match="as a file of that pool"):
        open_channels(now, SMALL, estimates=opened.known, **options)


def open_both(tmp_path, arrays, **options):
    np.savez(tmp_path / "f.npz", **arrays)
    (tmp_path / "sub").mkdir(exist_ok=True)
    # The same file, by another path.
    return open_channels(tmp_path / "f.npz", SMALL, estimates=tmp_path / "sub/../f.npz", **options)


def test_estimates_beside_the_channels_are_the_other_array(tmp_path):
    opened = open_both(tmp_path, {"H": FLAT, "H_est": 1j * FLAT}, variable="H")
    np.testing.assert_array_equal(opened.known, 1j * FLAT)
    assert (opened.reading.estimates_variable, opened.reading.warnings) == ("H_est", ())
    assert "variable H_est" in opened.reading.line()


def test_one_of_several_estimates_must_be_named(tmp_path):
    arrays = {"H": FLAT, "ls": 1j * FLAT, "a": -FLAT.real, "b": -FLAT.imag, "mmse": -1j * FLAT, "p": FLAT[0]}
    for name, factor in ("ls", 1j), ("a,b", -1):
        opened = open_both(tmp_path, arrays, variable="H", estimates_variable=name)
        np.testing.assert_array_equal(opened.known, factor * FLAT)
    for name, message in [
        (None, "any of ls, mmse could be the estimates.*--estimates-variable mmse"),
        ("G", "--estimates-variable G: no such numeric array"),
        ("p", "the estimates are 4 × 16, and the channels are 6 × 4 × 16"),
    ]:
        with pytest.raises(InputError, match=message):
            open_both(tmp_path, arrays, variable="H", estimates_variable=name)


def test_the_channel_is_never_its_own_estimate_in_silence(tmp_path):
    alone = open_both(tmp_path, {"H": FLAT})
    np.savez(tmp_path / "copy.npz", H=FLAT, H_est=1j * FLAT)
    copied = open_channels(tmp_path / "f.npz", SMALL, estimates=tmp_path / "copy.npz")
    for opened in alone, copied:
        (warning,) = opened.reading.warnings
        assert "equal the channels" in warning


def unit_users(values):
    return values / np.sqrt((np.abs(values) ** 2).sum(axis=(1, 3) if values.ndim == 4 else -1, keepdims=True))


def noisy(values, snr_db):
    noise = np.random.default_rng(0).normal(size=(*values.shape, 2)) @ [1, 1j]
    return values + noise * np.sqrt((np.abs(values) ** 2).mean(axis=-1, keepdims=True) / 2) / 10 ** (
        snr_db / 20
    )


SCALES = {
    "are 2.9 dB weaker": lambda values: values / 1.4,
    "are 0.2 dB stronger": lambda values: 1.02 * values,
    "are 3000 dB weaker": lambda values: 1e-150 * values,
    "by user": unit_users,
    "dB, by user": normalise,
    "+0.0 to +3.5 dB, by user": lambda values: values * np.array([1, 1, 1.5, 1])[:, None],
}


@pytest.mark.parametrize("channels", [FLAT, BAND], ids=["flat", "band"])
@pytest.mark.parametrize("said", SCALES)
def test_an_exact_estimate_at_another_scale_is_brought_to_the_channels_level(channels, said):
    opened = open_channels(channels, SMALL, estimates=SCALES[said](channels))
    np.testing.assert_allclose(opened.known, channels)
    (note,) = opened.reading.warnings
    assert said in note and "was scaled" in note


@pytest.mark.filterwarnings("ignore:.*was scaled")
@pytest.mark.parametrize("said", ["are 2.9 dB weaker", "by user"])
def test_a_scale_has_no_price(said):
    result = ber(SMALL, FLAT, estimates=SCALES[said](FLAT), algorithms=["wf"], slots=50)
    assert result.delay_db == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("snr_db", [10, 30])
@pytest.mark.parametrize("scale", [lambda values: values / 1.4, unit_users])
def test_a_noisy_estimate_at_another_scale_keeps_its_errors(scale, snr_db):
    estimates = noisy(FLAT, snr_db)
    known = open_channels(FLAT, SMALL, estimates=scale(estimates)).known
    np.testing.assert_allclose(known, unit_users(estimates) * np.linalg.norm(FLAT, axis=-1, keepdims=True))


@pytest.mark.parametrize("model", BUILT_IN_MODELS)
@pytest.mark.parametrize("drops", [1, 30])
def test_noise_and_age_are_not_taken_for_a_scale(model, drops):
    moved = [open_channels(model, SMALL, drops=drops, speed_kmh=5, delay_us=us) for us in (10, 300, 10_000)]
    channels = moved[0].values
    least_squares = {snr_db: noisy(channels, snr_db) for snr_db in (3, 10, 30)}
    mmse = [each / (1 + 10 ** (-snr_db / 10)) for snr_db, each in least_squares.items()]
    for estimates in [*(each.known for each in moved), *least_squares.values(), *mmse]:
        opened = open_channels(channels, SMALL, estimates=estimates)
        np.testing.assert_array_equal(opened.known, estimates)
        assert opened.reading.warnings == ()


@pytest.mark.parametrize("age", ["125us", "250us", "13ms"])
@pytest.mark.parametrize("drops", [1, 4, None])
def test_the_snapshots_of_walking_users_are_left_as_they_are(reference_data, age, drops):
    folder = reference_data / "channels" / "walking"
    opened = open_channels(folder / f"at-{age}.npy", Design(), estimates=folder / "at-0us.npy", drops=drops)
    np.testing.assert_array_equal(opened.known, np.load(folder / "at-0us.npy")[:drops])
    assert opened.reading.warnings == ()


def test_junk_that_is_left_out_does_not_count_for_the_level():
    estimates = 1j * BAND
    estimates[:, 3] *= 100
    opened = open_channels(BAND, SMALL, estimates=estimates, leave_out=3)
    np.testing.assert_array_equal(opened.known, 1j * opened.values)


def test_a_level_that_large_errors_can_explain_is_only_questioned():
    estimates = noisy(FLAT, -5)
    opened = open_channels(FLAT, SMALL, estimates=estimates)
    np.testing.assert_array_equal(opened.known, estimates)
    assert "were not scaled" in opened.reading.warnings[0]


@pytest.mark.parametrize("known", [FLAT, BAND], ids=["flat", "band"])
def test_power_control_goes_by_what_is_known(known):
    fading = np.array([1, 0.1, 2j, 1])[:, None]
    estimates, channels = normalise_both(known, known * fading)
    np.testing.assert_array_equal(estimates, normalise(known))
    np.testing.assert_allclose(channels, estimates * fading)


def test_a_single_drop_keeps_its_number_in_the_source(saved):
    for source in "los", FLAT, saved("now", FLAT):
        assert open_channels(source, SMALL, drop=3).first_drop == 3
