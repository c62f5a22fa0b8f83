import numpy as np
import pytest

from beamforge import (
    Design,
    InputError,
    ber,
    compute_image,
    golden_model,
    load_channels,
    normalise,
    output_gain,
)
from beamforge.model.golden.ifft_plan import linear_map
from beamforge.model.golden.scaling import actual_backoff_db, ifft_plan
from beamforge.sim.scenario import random_symbols

BASE = Design(antennas=64, users=4, beams=24, data_bits=14, output_bits=12, backoff_db=15.0)
SHAPES = [
    {"structure": "dense"},
    {},
    {"structure": "row-balanced", "rows": 40},
    {"structure": "row-balanced"},
]


def through_the_hardware(design):
    """The error at the users once each has taken out its gain, and the output's power over the nominal."""
    errors, powers = [], []
    for drop in normalise(load_channels("nlos", design, drops=4)):
        symbols = random_symbols(design, np.random.default_rng(0), 200)
        sent = golden_model(design, compute_image(design, drop, snr_db=50), symbols).samples
        heard = sent @ drop.T
        equalised = heard * np.vecdot(symbols, symbols, axis=0) / np.vecdot(symbols, heard, axis=0)
        errors.append(np.mean(np.abs(equalised - symbols) ** 2))
        powers.append(
            np.sum(np.abs(sent / output_gain(design)) ** 2) / np.sum(np.abs(symbols) ** 2) * design.users
        )
    return 10 * np.log10(np.mean(errors)), 10 * np.log10(powers)


@pytest.mark.filterwarnings("ignore:the matrix sends")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("words", [{"coefficient_bits": 4}, {"coefficient_bits": 6, "twiddle_bits": 4}])
def test_users_hear_less_of_the_error_than_with_nearest(shape, words):
    design = BASE.replace(**shape, **words)
    (nearest_db, _), (shaped_db, powers_db) = map(
        through_the_hardware, (design, design.replace(rounding="shaped"))
    )
    assert shaped_db < nearest_db - 3
    # The host may scale by about 1 dB either way, and the radiated error comes on top.
    assert powers_db.min() > -1.5 and powers_db.max() < 3


def test_exact_twiddles_make_the_inverse_dft():
    exact = np.fft.ifft(np.eye(64), axis=0, norm="ortho")
    np.testing.assert_allclose(linear_map(ifft_plan(BASE.replace(twiddle_bits=18))), exact, atol=1e-5)


@pytest.mark.parametrize("backoff_db", [0.0, 9.0, 12.0, 30.0])
def test_a_grid_with_no_exponents_gives_at_least_the_backoff(backoff_db):
    design = Design(structure="dense", rounding="shaped", coefficient_bits=3, backoff_db=backoff_db)
    assert backoff_db <= actual_backoff_db(design) < backoff_db + 6.03


def test_only_shaped_rounding_goes_below_four_bits():
    with pytest.raises(InputError, match="--rounding shaped"):
        Design(coefficient_bits=3)
    with pytest.raises(InputError, match="from 2 to 18"):
        Design(coefficient_bits=1, rounding="shaped")


@pytest.mark.parametrize(
    ("preset", "name", "most_db"),
    [
        ("smallest-dense", "los", 0.8),
        ("smallest-dense", "nlos", 0.8),
        ("smallest-sparse", "los", 1.0),
        ("fastest", "los", 1.0),
        ("fastest-sparse", "los", 1.0),
    ],
)
@pytest.mark.exhaustive
def test_the_presets_keep_their_distance_behind_wf(reference_data, request, preset, name, most_db):
    design = Design.load(request.config.rootpath / "examples" / f"{preset}.toml")
    assert (
        ber(design, reference_data / "channels" / f"umi-{name}.mat", snr_db=[12, 14, 16, 18]).gap_db
        <= most_db
    )


@pytest.mark.parametrize("preset", ["smallest-dense", "smallest-sparse"])
@pytest.mark.exhaustive
def test_the_smallest_presets_stay_close_with_iq_symbols(reference_data, request, preset):
    design = Design.load(request.config.rootpath / "examples" / f"{preset}.toml")
    design = design.replace(symbol_format="iq", symbol_bits=5)
    assert ber(design, reference_data / "channels" / "umi-los.mat", snr_db=[12, 14, 16, 18]).gap_db <= 1.1


@pytest.mark.parametrize("name", ["los", "nlos"])
@pytest.mark.exhaustive
def test_the_carrier_preset_is_within_3_db_of_wf_on_a_panel(reference_data, request, name):
    design = Design.load(request.config.rootpath / "examples" / "carrier-50mhz.toml")
    file, axes = reference_data / "channels" / f"panel-{name}.mat", "users,antennas,subcarriers,drops"
    band = load_channels(file, design, axes=axes)
    assert (
        ber(design, band, csi="perfect", group_subcarriers=6, slots=20, snr_db=range(22, 31, 2)).gap_db <= 3.0
    )
