import dataclasses

import numpy as np
import pytest
from scipy.stats import norm

from beamforge.model.design import Design
from beamforge.model.golden import datapath
from beamforge.model.link.modulation import Modulation
from beamforge.model.link.trial import Link, Trial
from beamforge.model.scenario import Scenario
from beamforge.readers.sources import load_channels

SMALL = Design(antennas=32, users=4, beams=12)
FINE = SMALL.replace(coefficient_bits=16, data_bits=18, twiddle_bits=16, output_bits=16, backoff_db=18.0)
SNR_DB = 14


def gray_qam_ber(bits, symbol_snr):
    """The exact BER on an AWGN link: every decision region, weighted by its distance in bits."""
    size = 1 << bits
    deviation = np.sqrt((size**2 - 1) / 3 / symbol_snr)
    edges = np.array([-np.inf, *range(2 - size, size - 1, 2), np.inf])
    labels = [level ^ (level >> 1) for level in range(size)]
    errors = 0
    for label, amplitude in zip(labels, range(1 - size, size, 2), strict=True):
        chances = np.diff(norm.cdf(edges, amplitude, deviation))
        errors += chances @ [(label ^ other).bit_count() for other in labels]
    return errors / size / bits


def awgn_ber(bits, snr_db, receiver):
    link = Link(slots=10_000, receiver=receiver, grid_pilot=False)
    trial = Trial(np.ones((20, 1, 8)), link, modulation=Modulation(bits), scenario=Scenario(csi="perfect"))
    errors = trial.send(
        trial.matrices(Design(antennas=8, users=1, beams=1), snr_db, "mrt"), snr_db
    ).bit_errors
    return np.mean(errors / trial.bits_per_drop)


@pytest.mark.parametrize("bits", range(1, 6))
def test_awgn_matches_the_closed_form(bits):
    snr_db = 6 * bits - 10
    assert awgn_ber(bits, snr_db, "ideal") == pytest.approx(
        gray_qam_ber(bits, 8 * 10 ** (snr_db / 10)), rel=0.03
    )


def test_a_noisy_pilot_costs_about_three_db():
    assert awgn_ber(3, 12, "ideal") < awgn_ber(3, 14.5, "pilot")
    assert awgn_ber(3, 12, "ideal") > awgn_ber(3, 15.5, "pilot")


def prepare(design, drops=slice(0, 8), **link):
    channels = load_channels("los", design, drops=8)[drops]
    trial = Trial(channels, Link(**link), modulation=Modulation.of(design), drop_numbers=range(8)[drops])
    return trial, trial.matrices(design, SNR_DB)


def hardware(design, **options):
    trial, matrices = prepare(design, **options)
    return trial.send(matrices, SNR_DB, design)


def test_counts_do_not_depend_on_how_the_drops_are_split():
    np.testing.assert_array_equal(
        hardware(SMALL, drops=slice(5, 7)).bit_errors, hardware(SMALL).bit_errors[5:7]
    )


@pytest.mark.parametrize("receiver", ["pilot", "ideal"])
@pytest.mark.parametrize(
    "changes", [{}, {"structure": "row-balanced"}, {"structure": "dense"}, {"symbol_bits": 9}]
)
def test_long_words_make_the_errors_of_floating_point(changes, receiver):
    design = FINE.replace(**changes)
    trial, matrices = prepare(design, receiver=receiver)
    expected = trial.send(matrices, SNR_DB).bit_errors
    counts = trial.send(matrices, SNR_DB, design)
    assert expected.sum() > 200
    np.testing.assert_allclose(counts.bit_errors, expected, atol=3)
    assert counts.distortion.max() < 1e-6
    assert not counts.saturated_vectors.any()


def test_a_louder_datapath_gains_nothing(monkeypatch):
    expected, apply = hardware(SMALL), datapath.apply

    def louder(*arguments):
        sent = apply(*arguments)
        return dataclasses.replace(sent, samples=2 * sent.samples)

    monkeypatch.setattr(datapath, "apply", louder)
    np.testing.assert_array_equal(hardware(SMALL).bit_errors, expected.bit_errors)


def test_clipping_shows_in_every_count():
    clean, clipped = hardware(FINE), hardware(FINE.replace(backoff_db=0.0))
    assert clipped.bit_errors.sum() > 1.3 * clean.bit_errors.sum()
    assert clipped.distortion.min() > 0.01
    assert clipped.saturated_vectors.min() > 250


def test_the_hardware_cannot_send_the_papers_pilot():
    with pytest.raises(ValueError, match="grid pilot"):
        hardware(SMALL, grid_pilot=False)
