"""From the core's samples to the users: uncalibrated radio chains, multipath and noise."""

import numpy as np

from .carrier import CYCLIC_PREFIX, FFT_SIZE, Carrier

# The direct path and two echoes: the delay in samples of 16 ns, and the power in dB.
PATHS = {0: 0, 2: -8, 5: -14}
SECTOR_DEGREES = 55
CHAIN_GAIN_ERROR_DB = 1.0


def draw_chains(antennas: int, rng: np.random.Generator) -> np.ndarray:
    """The complex gain of each antenna's radio chain: any phase, and some error of level."""
    levels = 10 ** (rng.normal(0, CHAIN_GAIN_ERROR_DB, antennas) / 20)
    return levels * np.exp(1j * rng.uniform(-np.pi, np.pi, antennas))


def draw_response(degrees: np.ndarray, chains: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The impulse response (delay, users, antennas) of users in these directions from a λ/2 array.

    Each path is a plane wave. Echoes come from anywhere in the sector.
    """
    response = np.zeros((max(PATHS) + 1, len(degrees), len(chains)), complex)
    for delay, power_db in PATHS.items():
        directions = rng.uniform(-SECTOR_DEGREES, SECTOR_DEGREES, len(degrees)) if delay else degrees
        half_turns = np.outer(np.sin(np.radians(directions)), range(len(chains)))
        gains = 10 ** (power_db / 20) * np.exp(1j * rng.uniform(-np.pi, np.pi, (len(degrees), 1)))
        response[delay] = gains * np.exp(1j * np.pi * half_turns) * chains
    return response / np.sqrt(np.sum(np.abs(response) ** 2, axis=0).mean())


def channel_of(response: np.ndarray, carrier: Carrier) -> np.ndarray:
    """(subcarriers, users, antennas), with entries of unit mean power."""
    return np.fft.fft(response, FFT_SIZE, axis=0)[carrier.fft_bins]


def over_the_air(
    grid: np.ndarray, carrier: Carrier, response: np.ndarray, noise_power: float, rng: np.random.Generator
) -> np.ndarray:
    """OFDM modulation at each antenna, multipath and noise in time, and demodulation at each user."""
    symbols, _, antennas = grid.shape
    spectra = np.zeros((symbols, FFT_SIZE, antennas), complex)
    spectra[:, carrier.fft_bins] = grid
    blocks = np.fft.ifft(spectra, axis=1, norm="ortho")
    sent = np.concatenate([blocks[:, -CYCLIC_PREFIX:], blocks], axis=1).reshape(-1, antennas)

    heard = rng.normal(0, np.sqrt(noise_power / 2), (len(sent), response.shape[1], 2)) @ [1, 1j]
    for delay, path in enumerate(response):
        heard[delay:] += sent[: len(sent) - delay] @ path.T

    windows = heard.reshape(symbols, CYCLIC_PREFIX + FFT_SIZE, -1)[:, CYCLIC_PREFIX:]
    return np.fft.fft(windows, axis=1, norm="ortho")[:, carrier.fft_bins]
