"""The calibration factors: their rounding, their place in an image of format 3, and their product."""

from dataclasses import replace

import numpy as np
import pytest

from beamforge import Design, InputError, golden_model, solver_model
from beamforge.model.golden.calibration import factor_values, random_factors, rounded_factors
from beamforge.model.golden.coefficients import random_coefficients, stored_entries
from beamforge.model.golden.image import pack, unpack
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.sim.scenario import random_symbols

DESIGN = Design(antennas=8, users=2, beams=4, lanes=4, calibration_bits=6)


def test_a_factor_is_rounded_to_nearest_with_two_bits_before_the_point():
    given = [1, -1j, 0.53 + 0.54j, 2, -2 - 2j, 0, 1 / 32, 3 / 32]
    stored = [[16, 0], [0, -16], [8, 9], [31, 0], [-32, -32], [0, 0], [0, 0], [2, 0]]
    assert rounded_factors(DESIGN, given).tolist() == stored
    assert factor_values(DESIGN, rounded_factors(DESIGN)).tolist() == [1] * 8


@pytest.mark.parametrize(
    ("bits", "calibration", "message"),
    [
        (0, np.ones(8), "--calibration-bits 6"),
        (6, np.ones(7), "each of the 8 antennas"),
        (6, "ones", "8 complex numbers"),
        (6, [1, 1, 2.1j, 1, 1, 1, 1, 1], "antenna 2 .* RMS of 1"),
        (6, [1, np.nan, 1, 1, 1, 1, 1, 1], "antenna 1"),
    ],
)
def test_factors_that_cannot_be_stored_are_refused(bits, calibration, message):
    with pytest.raises(InputError, match=message):
        rounded_factors(DESIGN.replace(calibration_bits=bits), calibration)


def test_the_factors_end_the_image_as_documented():
    factors = np.array([[16, 0], [0, -16], [1, 2], [-1, -2], [0, 0], [0, 0], [0, 0], [31, -32]])
    stored = replace(random_coefficients(DESIGN, np.random.default_rng(0)), factors=factors)
    image = pack(DESIGN, [stored])
    assert image[0] >> 28 == 3
    assert image[-4:].tolist() == [0x81C00010, 0x0000FBF0, 0x00000000, 0x000081F0]
    assert ImageLayout(DESIGN).span("factors").stop == len(image)
    assert np.array_equal(unpack(DESIGN, image)[0].factors, factors)


@pytest.mark.parametrize(("bits", "output_bits"), [(4, 4), (6, 8), (12, 18)])
def test_a_sample_is_the_uncalibrated_one_times_its_factor(bits, output_bits):
    rng, design = np.random.default_rng(bits), DESIGN.replace(calibration_bits=bits, output_bits=output_bits)
    plain, factors = design.replace(calibration_bits=0), random_factors(design, rng)
    stored, symbols = random_coefficients(design, rng), random_symbols(design, rng, 500)
    before = golden_model(plain, pack(plain, [stored]), symbols)
    after = golden_model(design, pack(design, [replace(stored, factors=factors)]), symbols)
    rails = np.rint(before.samples * factor_values(design, factors)).view(float)
    clipped = rails.clip(-(2 ** (output_bits - 1)), 2 ** (output_bits - 1) - 1)
    assert np.array_equal(after.samples.view(float), clipped)
    assert np.array_equal(after.saturated, before.saturated | (rails != clipped).any(axis=1))
    assert np.any(after.saturated & ~before.saturated)
    assert np.array_equal(golden_model(design, pack(design, [stored]), symbols).samples, before.samples)


def test_the_solver_separates_the_users_through_its_rounded_factors():
    rng, design = np.random.default_rng(1), DESIGN.replace(solver_lanes=2, calibration_bits=4)
    channel = np.rint(1024 * rng.normal(size=(2, 8, 2))) @ [1, 1j]
    calibration = np.exp(2j * np.pi * rng.random(8))
    (stored,) = unpack(design, solver_model(design, channel, 0, calibration=calibration))
    assert np.array_equal(stored.factors, rounded_factors(design, calibration))
    at_antennas = np.fft.ifft(stored_entries(design, stored), axis=0)
    heard = np.abs(channel * factor_values(design, stored.factors) @ at_antennas)
    assert max(heard[0, 1], heard[1, 0]) < 0.02 * heard.diagonal().min()
