from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamforge import Design, InputError, coefficient_image, golden_model, output_gain, precoding_matrix
from beamforge.model.golden import integer_ifft
from beamforge.model.golden.ifft_plan import IfftPlan, bit_reversed
from beamforge.model.golden.rounding import Rounding
from beamforge.sim.scenario import random_symbols

STRUCTURES = ["row-select", "row-balanced", "dense"]
WIDE = {"coefficient_bits": 18, "data_bits": 18, "twiddle_bits": 18, "output_bits": 18, "backoff_db": 20}


def send(design, vectors=200, channels="los", drop=0):
    matrix = precoding_matrix(design, channels, drop=drop)
    symbols = random_symbols(design, np.random.default_rng(1), vectors)
    exact = np.fft.ifft(symbols @ matrix.T, norm="ortho") * output_gain(design)
    return golden_model(design, coefficient_image(design, matrix), symbols), exact


def error_db(samples, exact):
    return 10 * np.log10(np.sum(np.abs(samples - exact) ** 2) / np.sum(np.abs(exact) ** 2))


@given(
    st.lists(st.integers(-(2**20), 2**20), min_size=1, max_size=50), st.integers(-3, 9), st.integers(4, 18)
)
def test_shortening_rounds_half_to_even_and_saturates(numbers, shift, bits):
    saturated = np.zeros(len(numbers), dtype=bool)
    result = integer_ifft.shorten(
        np.array([[numbers]]), Rounding(shift, bits), integer_ifft.Clipping(saturated)
    )
    rounded = np.array([round(number / Fraction(2) ** shift) for number in numbers])
    clipped = rounded.clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    assert result.ravel().tolist() == clipped.tolist()
    assert saturated.tolist() == (clipped != rounded).tolist()


@pytest.mark.parametrize("points", [8, 16, 32, 64, 128, 256, 512, 1024])
def test_the_flow_graph_is_an_inverse_dft(points):
    plan = IfftPlan(points=points, input_bits=18, twiddle_bits=18, middle=Rounding(), output=Rounding())
    beams = np.random.default_rng(points).integers(-(2**17), 2**17, (2, points, 5))
    re, im = integer_ifft.ifft(
        plan, beams[:, bit_reversed(points)], integer_ifft.Clipping(np.zeros(5, dtype=bool))
    )
    assert error_db(re + 1j * im, np.fft.ifft(beams[0] + 1j * beams[1], axis=0) * points) < -90


def test_the_narrow_integer_type_holds_the_worst_input(monkeypatch):
    plan = IfftPlan(points=128, input_bits=12, twiddle_bits=11, middle=Rounding(), output=Rounding())
    assert integer_ifft.integer_type(plan) == np.int32
    tones = np.exp(-2j * np.pi * np.outer(bit_reversed(128), np.arange(128)) / 128 + 0.1j)
    beams = np.where(np.stack([tones.real, tones.imag]) > 0, 2047, -2048)
    narrow = integer_ifft.ifft(plan, beams, integer_ifft.Clipping(np.zeros(128, dtype=bool)))
    monkeypatch.setattr(integer_ifft, "integer_type", lambda plan: np.int64)
    assert np.array_equal(
        narrow, integer_ifft.ifft(plan, beams, integer_ifft.Clipping(np.zeros(128, dtype=bool)))
    )


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(
    "size",
    [
        {},
        {"antennas": 8, "users": 1, "beams": 1, "symbol_bits": 1},
        {"antennas": 32, "users": 5, "beams": 7, "symbol_bits": 12},
        {"antennas": 32, "users": 5, "beams": 7, "symbol_format": "iq", "symbol_bits": 16},
        {"antennas": 1024, "users": 3, "beams": 20},
    ],
)
def test_wide_words_give_floating_point(structure, size):
    sent, exact = send(Design(structure=structure, **size, **WIDE))
    assert error_db(sent.samples, exact) < -60


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("channels", ["los", "nlos"])
@pytest.mark.parametrize("drop", [0, 1])
def test_output_rms_is_set_by_the_backoff_alone_and_the_error_has_no_bias(structure, channels, drop):
    design = Design(structure=structure, backoff_db=13.5)
    sent, exact = send(design, 2000, channels, drop)
    rail_rms = np.sqrt(np.mean(np.abs(sent.samples) ** 2) / 2)
    assert 20 * np.log10(2 ** (design.output_bits - 1) / rail_rms) == pytest.approx(13.5, abs=0.1)
    # Truncation in any one step would pile up at antenna 0 as several steps of offset.
    assert np.abs(np.mean(sent.samples - exact, axis=0)).max() < 0.1


@pytest.mark.parametrize("structure", STRUCTURES)
def test_overload_clips_and_never_wraps(structure):
    design = Design(structure=structure, backoff_db=6)
    sent, exact = send(design)
    far_out = exact.real > 1.3 * 2 ** (design.output_bits - 1)
    assert far_out.sum() > 50
    assert sent.samples.real[far_out].min() > 0.6 * 2 ** (design.output_bits - 1)
    assert sent.saturated[far_out.any(axis=1)].all()


@pytest.mark.parametrize("structure", STRUCTURES)
def test_lanes_never_change_the_bits(structure):
    first, *others = (send(Design(structure=structure, lanes=lanes))[0].samples for lanes in (1, 4, 32, 128))
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("amplitude", [0, 2, 9, -9, 1.5, np.nan])
def test_symbols_off_the_grid_are_refused(amplitude):
    design = Design()
    image = coefficient_image(design, precoding_matrix(design))
    with pytest.raises(InputError, match="odd whole amplitudes from -7 to 7"):
        golden_model(design, image, np.full((1, 16), 1 + 1j * amplitude))
