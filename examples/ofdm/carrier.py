"""What the base station and its users agree on: the carrier, its groups, the modulations and the pilots."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import hadamard

import beamforge

# 50 MHz at a spacing of 120 kHz.
FFT_SIZE, CYCLIC_PREFIX, SUBCARRIERS = 512, 36, 384
RESOURCE_BLOCK = 12
GROUP = 2 * RESOURCE_BLOCK  # the fewest subcarriers that may share a matrix
PILOT_SYMBOLS, DATA_SYMBOLS = [2, 3], [0, 1, *range(4, 14)]
# The number is the bits in a symbol.
MODULATIONS = {"QPSK": 2, "16-QAM": 4, "64-QAM": 6, "256-QAM": 8}
# Ports on the same comb differ by a cover code over two OFDM symbols and four of the comb's subcarriers.
COMBS, COVER_CODES = 2, hadamard(8).reshape(8, 2, 4)


@dataclass(frozen=True)
class Carrier:
    """Groups and pilots count from point A. `offset` is how far into a group the first subcarrier lies."""

    subcarriers: int
    offset: int

    @property
    def groups(self) -> np.ndarray:
        """The group of each subcarrier."""
        return (np.arange(self.subcarriers) + self.offset) // GROUP

    @property
    def fft_bins(self) -> np.ndarray:
        """Where the subcarriers lie in the FFT, in rising frequency. The other bins are guards."""
        return np.arange(-self.subcarriers // 2, self.subcarriers // 2) % FFT_SIZE


def modulate(bits: np.ndarray) -> np.ndarray:
    """TS 38.211, 5.1. The last axis holds a symbol's bits: even ones make I, and odd ones Q."""
    signs = np.where(bits, -1, 1).reshape(*bits.shape[:-1], bits.shape[-1] // 2, 2)
    depth, rails = signs.shape[-2], signs[..., -1, :]
    for level in range(1, depth):
        rails = signs[..., -1 - level, :] * (2**level - rails)
    return rails @ [1, 1j] / np.sqrt(2 * (4**depth - 1) / 3)


def demodulate(points: np.ndarray, bit_count: int) -> np.ndarray:
    """The bits of the nearest point of the constellation."""
    words = (np.arange(2**bit_count)[:, None] >> np.arange(bit_count)) & 1
    return words[np.abs(points[..., None] - modulate(words)).argmin(axis=-1)]


def make_pilots(carrier: Carrier, users: int, rng: np.random.Generator) -> np.ndarray:
    """The grid of the pilot symbols. A port is silent on the other comb, and so has 3 dB more on its own."""
    if users > (ports := COMBS * len(COVER_CODES)):
        raise beamforge.InputError(f"users = {users}: the pilots have {ports} ports")
    sequence = np.sqrt(2) * modulate(rng.integers(2, size=(len(PILOT_SYMBOLS), carrier.subcarriers, 2)))
    teeth, combs = np.divmod(np.arange(carrier.subcarriers) + carrier.offset, COMBS)
    covers = COVER_CODES[..., teeth % COVER_CODES.shape[-1]]
    return np.stack([sequence * covers[user // COMBS] * (combs == user % COMBS) for user in range(users)], -1)
