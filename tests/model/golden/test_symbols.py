"""The constellations and pilots of 5G, on their way into an `iq` core and into a `qam` core."""

import itertools
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from beamforge import Design, InputError, compute_image, generate, golden_model, output_gain, quantise_symbols
from beamforge.model.golden.coefficients import random_coefficients
from beamforge.model.golden.datapath import row_weights
from beamforge.model.golden.ports import PortLayout
from beamforge.model.golden.scaling import symbol_scale
from beamforge.model.link.modulation import Modulation

PORTS_PAGE = Path(__file__).parents[3] / "docs" / "ports.md"
ORDERS = [4, 16, 64, 256]
PILOTS = [(1 + 1j) / 2**0.5 * 10 ** (boost_db / 20) for boost_db in (0, 3)]


def iq(bits, **fields):
    return Design(symbol_format="iq", symbol_bits=bits, **fields)


def standard(order):
    """All words of bits and their points, by the formulas of TS 38.211, 5.1.3 to 5.1.6."""
    bits = np.array(list(itertools.product((0, 1), repeat=order.bit_length() - 1)))
    axis, power = {
        4: (lambda a: a, 2),
        16: (lambda a, b: a * (2 - b), 10),
        64: (lambda a, b, c: a * (4 - b * (2 - c)), 42),
        256: (lambda a, b, c, d: a * (8 - b * (4 - c * (2 - d))), 170),
    }[order]
    signs = 1 - 2 * bits.T
    return bits, (axis(*signs[::2]) + 1j * axis(*signs[1::2])) / power**0.5


def gains(design, points):
    """For each rail, what is sent over what was meant."""
    points = np.atleast_1d(points)
    return quantise_symbols(design, points).view(float) / (points * symbol_scale(design)).view(float)


@pytest.mark.parametrize("bits", range(5, 17))
def test_64_qam_is_exact_and_zero_is_silent(bits):
    _, points = standard(64)
    odd = np.rint(points * 42**0.5)
    assert np.array_equal(quantise_symbols(iq(bits), points), odd * 2 ** (bits - 4))
    assert quantise_symbols(iq(bits), 0) == 0


@pytest.mark.parametrize(("bits", "limit"), [(5, 0.029), (6, 0.036), (7, 0.034), (8, 0.011), (16, 2e-4)])
def test_every_modulation_stays_in_step_with_its_pilot(bits, limit):
    errors = [
        np.abs(gains(iq(bits), standard(order)[1]) / gains(iq(bits), pilot)[0] - 1).max()
        for order, pilot in itertools.product(ORDERS, PILOTS)
    ]
    assert max(errors) < limit


def test_the_shape_stays_and_peaks_are_clipped_with_a_warning():
    with pytest.warns(UserWarning, match="clipped: at 5 bits an axis reaches 1.16"):
        sent = quantise_symbols(iq(5), [[[2 - 2j, 0.1]], [[-1e308, 1.15j]]])
    assert sent.tolist() == [[[15 - 16j, 1]], [[-16, 15j]]]
    assert quantise_symbols(iq(5), np.zeros((0, 16), np.complex64)).shape == (0, 16)


@pytest.mark.parametrize(
    ("bits", "symbols", "message"),
    [
        (4, standard(256)[1], "an axis of 0.0767 became 0"),
        (8, standard(64)[1] / 50, "an axis of 0.00309 became 0"),
        (3, np.array([0.5, 0.75]) * (1 + 1j), "axes of 0.5 and 0.75 became the same"),
    ],
)
def test_points_that_rounding_loses_get_a_warning(bits, symbols, message):
    with pytest.warns(UserWarning, match=f"{bits} bits are too few.*{message}; raise symbol_bits"):
        quantise_symbols(iq(bits), symbols)


@pytest.mark.parametrize("bits", range(5, 17))
def test_mixed_modulations_and_noise_get_no_warning(bits):
    mixed = [*(point for order in ORDERS for point in standard(order)[1]), *PILOTS, 0, np.exp(0.5j * np.pi)]
    with warnings.catch_warnings(action="error"):
        quantise_symbols(iq(bits), mixed)
        quantise_symbols(iq(max(bits, 7)), np.random.default_rng(0).uniform(-1, 1, (9000, 2)) @ [1, 1j])


def test_headroom_makes_room_for_the_strongest_pilot():
    pilot = (1 + 1j) * 1.5**0.5  # +4.77 dB
    with pytest.warns(UserWarning, match="clipped.*headroom_db"):
        quantise_symbols(iq(5), pilot)
    points = np.concatenate([[pilot], *(standard(order)[1] for order in ORDERS)])
    with warnings.catch_warnings(action="error"):
        sent = quantise_symbols(iq(8), points, headroom_db=1) * 10 ** (1 / 20) / symbol_scale(iq(8))
        halved = quantise_symbols(iq(6), points, headroom_db=20 * np.log10(2))
    assert np.abs(sent - points).max() < 0.008
    assert halved[0] == 16 + 16j and np.array_equal(halved[1:], quantise_symbols(iq(5), points[1:]))


@pytest.mark.parametrize("headroom_db", [-1, np.nan, 61, "3", None])
def test_a_bad_headroom_is_refused(headroom_db):
    with pytest.raises(InputError, match="must be from 0 to 60"):
        quantise_symbols(iq(5), 1, headroom_db=headroom_db)


@pytest.mark.parametrize(
    ("design", "symbols", "message"),
    [
        (Design(), [1j], "symbol_format = 'qam'"),
        (iq(5), [[0, 1], [np.nan, 1]], r"symbols\[1, 0\] = nan: must be finite"),
        (iq(5), complex(0, np.inf), "symbols = infj: must be finite"),
        (iq(5), ["1"], "must be complex or real numbers"),
        (iq(5), [1, None], "must be complex or real numbers"),
        (iq(5), [[1], [1, 1]], "different lengths"),
    ],
)
def test_bad_symbols_are_refused(design, symbols, message):
    with pytest.raises(InputError, match=message):
        quantise_symbols(design, symbols)


@pytest.mark.parametrize("bits", range(2, 17))
def test_the_link_sends_what_quantise_symbols_gives(bits):
    modulation = Modulation.of(iq(bits))
    points = np.append(modulation.draw(np.random.default_rng(0), 200), modulation.grid_pilot)
    sent = quantise_symbols(iq(bits), points / modulation.energy**0.5)
    assert np.array_equal(sent, points * modulation.scale)


@pytest.mark.parametrize("bits", [5, 16])
def test_symbols_of_unit_power_leave_1_2_db_less_than_the_back_off(bits):
    design = iq(bits, structure="dense", antennas=16, users=4, output_bits=12, backoff_db=18.0)
    symbols = quantise_symbols(design, np.random.default_rng(0).choice(standard(64)[1], (4000, 4)))
    rails = golden_model(design, compute_image(design, "nlos"), symbols).samples.view(float)
    assert rails.std() == pytest.approx(output_gain(design) * symbol_scale(design) / 32**0.5, rel=0.01)
    assert 20 * np.log10(2**11 / rails.std()) == pytest.approx(18 - 1.18, abs=0.1)


def documented_field(order, bits):
    """A user's field of `s_axis_tdata` for each word of bits, from the Verilog in the manual's table."""
    name = "QPSK" if order == 4 else f"{order}-QAM"
    row = re.search(rf"^\| {name} \| (\d) \| `{{(.+)}}` \| `{{(.+)}}` \|$", PORTS_PAGE.read_text(), re.M)
    assert 4 ** int(row[1]) == order
    # On one bit, Python's ^ and ~ are Verilog's.
    wires = eval(f"[{row[3]}, {row[2]}]", {f"b{n}": each for n, each in enumerate(bits.astype(bool).T)})
    return (np.transpose(wires) @ (1 << np.arange(len(wires))[::-1])).tolist()


def check_mapping(order, bits, points):
    design = Design(users=1, symbol_bits=order.bit_length() // 2)
    amplitudes = points * symbol_scale(design)
    assert len(set(points)) == order and np.allclose(amplitudes, np.rint(amplitudes), atol=1e-5)
    beats = PortLayout(design).symbol_bytes(np.rint(amplitudes)[:, None])
    assert documented_field(order, bits) == [int.from_bytes(beat, "little") for beat in beats]


@pytest.mark.parametrize("order", ORDERS)
def test_the_manual_maps_bits_to_the_codes_of_the_standard(order):
    check_mapping(order, *standard(order))


@pytest.mark.parametrize("order", ORDERS)
def test_the_manual_maps_bits_to_the_codes_of_the_reference(reference_data, order):
    reference = np.load(reference_data / "reference" / "nr-symbols.npz")
    check_mapping(order, reference[f"bits_{order}"].reshape(order, -1), reference[f"symbols_{order}"])


def test_the_manifest_gives_the_scale(tmp_path):
    design = iq(6, structure="dense", antennas=8, users=1, lanes=1, coefficient_bits=4)
    generate(design, tmp_path)
    assert json.loads((tmp_path / "manifest.json").read_text())["symbol_scale"] == pytest.approx(4 * 42**0.5)


def test_the_widest_sums_are_exact_in_doubles():
    design = iq(16, structure="dense", antennas=64, users=64, coefficient_bits=18)
    rng = np.random.default_rng(0)
    weights = row_weights(design, random_coefficients(design, rng, full_scale=True))
    assert np.array_equal(weights, np.rint(weights))
    assert 2**39 < np.abs(weights).sum(axis=1).max() * 2**15 < 2**53
