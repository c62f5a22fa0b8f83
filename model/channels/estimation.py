"""The channel as the transmitter knows it: a noisy observation, denoised by BEACHES."""

from collections.abc import Iterable

import numpy as np

from beamforge.model.beamspace import ComplexArray, energy, from_beamspace, to_beamspace
from beamforge.model.channels.presence import as_band, present_antennas
from beamforge.model.randomness import Stream, complex_normal, generator
from beamforge.model.scenario import Scenario

ESTIMATION_ERROR = Scenario().estimation_error
# Stands in for a magnitude of zero, which has no reciprocal.
_TINY = 1e-150


def estimate(
    channels: ComplexArray,
    *,
    seed: int,
    drop_numbers: Iterable[int] | None = None,
    error: float = ESTIMATION_ERROR,
    calibration: ComplexArray | None = None,
) -> ComplexArray:
    """BEACHES of √(1−ε) H + √ε Z for normalised `channels`. ε is `error`; `drop_numbers` key Z.

    Each subcarrier of (drops, subcarriers, U, B) has its own Z and is denoised on its own. A gap stays one,
    and so does an absent antenna. The channel is sparse only after its `calibration` factors, so it is
    denoised there, and then divided by them again.
    """
    numbers = range(len(channels)) if drop_numbers is None else drop_numbers
    errors = np.stack(
        [complex_normal(generator(seed, Stream.ESTIMATE, drop), *channels.shape[1:]) for drop in numbers]
    )
    is_present = present_antennas(as_band(channels)).reshape(len(channels), *[1] * (channels.ndim - 2), -1)
    # An antenna that a factor of zero turns off still has a channel.
    factors = np.ones(1, np.complex128) if calibration is None else np.where(calibration == 0, 1, calibration)
    observed = (np.sqrt(1 - error) * channels + np.sqrt(error) * errors * is_present) * factors
    variance = error * (energy(factors) * is_present).mean(axis=-1, keepdims=True)
    return beaches(observed, variance) / factors * (is_present & channels.any(axis=-1, keepdims=True))


def beaches(noisy: ComplexArray, noise_variance: float | np.ndarray) -> ComplexArray:
    """Soft-threshold each antenna-domain row in beamspace, where Stein's estimate of the error is least.

    After Mirfarshbafan, Gallyas-Sanhueza, Ghods and Studer, IEEE TCAS-I, 2020.
    """
    beams = to_beamspace(noisy)
    magnitudes = np.maximum(np.abs(beams), _TINY)
    # Between two neighbouring magnitudes the same beams survive, and the risk is a parabola in the threshold.
    upper = np.sort(magnitudes, axis=-1)
    lower = np.concatenate([np.zeros_like(upper[..., :1]), upper[..., :-1]], axis=-1)
    survivors = np.arange(upper.shape[-1], 0, -1)
    slopes = noise_variance * np.cumsum(1 / upper[..., ::-1], axis=-1)[..., ::-1]
    thresholds = np.clip(slopes / (2 * survivors), lower, upper)
    risks = np.cumsum(lower**2, axis=-1) + survivors * (thresholds**2 + 2 * noise_variance)
    risks -= slopes * thresholds
    threshold = np.take_along_axis(thresholds, risks.argmin(axis=-1, keepdims=True), axis=-1)
    return from_beamspace(beams * np.maximum(1 - threshold / magnitudes, 0))
