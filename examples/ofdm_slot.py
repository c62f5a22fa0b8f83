"""One slot of a 5G downlink, from bits to bits, through the simulated Verilog and a multipath channel.

Usage: python examples/ofdm_slot.py [FOLDER] [--design FILE] [--snr-db DB]
It writes the core and constellations.png to FOLDER. A design needs iq symbols and at most 16 users.

A grid is an array (OFDM symbols, active subcarriers, users), or behind the core (…, antennas).
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import hadamard

import beamforge
from beamforge import Design

DESIGN = Design(
    structure="dense", antennas=32, users=4, lanes=8, matrices=16, load_bits=128,
    symbol_format="iq", symbol_bits=5, coefficient_bits=10, output_bits=10, backoff_db=15.0,
)  # fmt: skip
SNR_DB = 45.0
# Matrices made for a higher SNR spend their power on exact nulls, and the core's own rounding then shows.
MATRIX_SNR_DB = 25.0

# 50 MHz at a spacing of 120 kHz. A design with fewer than 16 matrices fills only a part of it.
FFT_SIZE, CYCLIC_PREFIX, CARRIER_SUBCARRIERS = 512, 36, 384
GROUP = 24  # two resource blocks, the fewest that may share a matrix
PILOT_SYMBOLS, DATA_SYMBOLS = [2, 3], [0, 1, *range(4, 14)]
# The users take these in turn. The number is the bits in a symbol.
MODULATIONS = {"QPSK": 2, "16-QAM": 4, "64-QAM": 6, "256-QAM": 8}
# Ports on the same comb differ by a cover code over two OFDM symbols and four of the comb's subcarriers.
COMBS, COVER_CODES = 2, hadamard(8).reshape(8, 2, 4)
SPAN = COMBS * COVER_CODES.shape[-1]  # subcarriers under one code
# The direct path and two echoes: the delay in samples of 16 ns, and the power in dB.
PATHS = {0: 0, 2: -8, 5: -14}


@dataclass(frozen=True)
class Reception:
    """One user's equalised data `points`, and how far they are from those that were sent."""

    modulation: str
    points: np.ndarray
    bit_errors: int
    evm_percent: float


def modulate(bits: np.ndarray) -> np.ndarray:
    """TS 38.211, 5.1. The last axis holds a symbol's bits: even ones make I, and odd ones Q."""
    signs = np.where(bits, -1, 1).reshape(*bits.shape[:-1], -1, 2)
    depth, rails = signs.shape[-2], signs[..., -1, :]
    for level in range(1, depth):
        rails = signs[..., -1 - level, :] * (2**level - rails)
    return rails @ [1, 1j] / np.sqrt(2 * (4**depth - 1) / 3)


def demodulate(points: np.ndarray, bit_count: int) -> np.ndarray:
    """The bits of the nearest point of the constellation."""
    words = (np.arange(2**bit_count)[:, None] >> np.arange(bit_count)) & 1
    return words[np.abs(points[..., None] - modulate(words)).argmin(axis=-1)]


def make_pilots(users: int, subcarriers: int, rng: np.random.Generator) -> np.ndarray:
    """The grid of the pilot symbols. A port is silent on the other comb, and so has 3 dB more on its own."""
    if users > (ports := COMBS * len(COVER_CODES)):
        raise beamforge.InputError(f"users = {users}: the pilots have {ports} ports")
    sequence = modulate(rng.integers(2, size=(len(PILOT_SYMBOLS), subcarriers // COMBS, 2)))
    pilots = np.zeros((len(PILOT_SYMBOLS), subcarriers, users), complex)
    for user in range(users):
        code, comb = divmod(user, COMBS)
        pilots[:, comb::COMBS, user] = np.sqrt(2) * sequence * np.tile(COVER_CODES[code], subcarriers // SPAN)
    return pilots


def estimate_gains(heard: np.ndarray, pilots: np.ndarray) -> np.ndarray:
    """A user's gain on each subcarrier, from what it `heard` of its own `pilots` (2, subcarriers)."""

    def by_span(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(PILOT_SYMBOLS), -1, GROUP // SPAN, SPAN).sum(axis=(0, 3))

    # Summing over a cover code cancels the other ports, and leaves one gain at the middle of its pilots.
    power, places = np.abs(pilots) ** 2, np.arange(GROUP)
    gains = by_span(heard * pilots.conj()) / by_span(power)
    middles = places[power[0, :GROUP] > 0].reshape(GROUP // SPAN, -1).mean(axis=1)
    # The matrix changes between groups, so each group gets a curve of its own.
    return np.concatenate([np.polyval(np.polyfit(middles, group, 2), places) for group in gains])


def draw_channel(design: Design, rng: np.random.Generator) -> np.ndarray:
    """The impulse response (delay, users, antennas): a plane wave on a λ/2 array for each path."""
    response = np.zeros((max(PATHS) + 1, design.users, design.antennas), complex)
    for delay, power_db in PATHS.items():
        # The users stand apart, as a scheduler would choose them. Echoes come from anywhere in the sector.
        degrees = rng.uniform(-60, 60, design.users) if delay else np.linspace(-55, 55, design.users)
        half_turns = np.outer(np.sin(np.radians(degrees)), range(design.antennas))
        gains = 10 ** (power_db / 20) * np.exp(1j * rng.uniform(-np.pi, np.pi, (design.users, 1)))
        response[delay] = gains * np.exp(1j * np.pi * half_turns)
    return response / np.linalg.norm(response[:, 0, 0])


def fft_bins(subcarriers: int) -> np.ndarray:
    """Where the active subcarriers lie in the FFT, in rising frequency. The other bins are guards."""
    return np.arange(-subcarriers // 2, subcarriers // 2) % FFT_SIZE


def precode(design: Design, verilog: Path, image: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """The core turns a grid of users into one of antennas. Guards never enter it, and so take no clocks."""
    tids = np.tile(np.arange(symbols.shape[1]) // GROUP, len(symbols))
    result = beamforge.simulate(design, image, symbols.reshape(-1, design.users), tids, verilog=verilog)
    if result.problems:
        raise beamforge.CheckError(result.problems[0])
    return result.samples.reshape(*symbols.shape[:2], design.antennas)


def over_the_air(
    grid: np.ndarray, response: np.ndarray, snr_db: float, rng: np.random.Generator
) -> np.ndarray:
    """OFDM modulation at each antenna, multipath and noise in time, and demodulation at each user."""
    symbols, subcarriers, antennas = grid.shape
    spectra = np.zeros((symbols, FFT_SIZE, antennas), complex)
    spectra[:, fft_bins(subcarriers)] = grid
    blocks = np.fft.ifft(spectra, axis=1, norm="ortho")
    sent = np.concatenate([blocks[:, -CYCLIC_PREFIX:], blocks], axis=1).reshape(-1, antennas)

    noise_power = np.mean(np.sum(np.abs(grid) ** 2, axis=-1)) / 10 ** (snr_db / 10)
    heard = rng.normal(0, np.sqrt(noise_power / 2), (len(sent), response.shape[1], 2)) @ [1, 1j]
    for delay, path in enumerate(response):
        heard[delay:] += sent[: len(sent) - delay] @ path.T

    windows = heard.reshape(symbols, CYCLIC_PREFIX + FFT_SIZE, -1)[:, CYCLIC_PREFIX:]
    return np.fft.fft(windows, axis=1, norm="ortho")[:, fft_bins(subcarriers)]


def receive(heard: np.ndarray, pilots: np.ndarray, modulation: str, bits: np.ndarray) -> Reception:
    """One user's receiver. It knows its pilots and its modulation; `bits` only serve to count errors."""
    points = heard[DATA_SYMBOLS] / estimate_gains(heard[PILOT_SYMBOLS], pilots)
    errors = np.count_nonzero(demodulate(points, MODULATIONS[modulation]) != bits)
    return Reception(
        modulation, points, int(errors), 100 * np.mean(np.abs(points - modulate(bits)) ** 2) ** 0.5
    )


def send_slot(design: Design, folder: Path, snr_db: float, seed: int = 0) -> list[Reception]:
    """From random bits to what each user receives. The transmitter knows the channel exactly."""
    rng, users = np.random.default_rng(seed), range(design.users)
    subcarriers = min(design.matrices * GROUP, CARRIER_SUBCARRIERS)
    modulations = [list(MODULATIONS)[user % len(MODULATIONS)] for user in users]
    bits = [rng.integers(2, size=(len(DATA_SYMBOLS), subcarriers, MODULATIONS[name])) for name in modulations]

    grid = np.zeros((len(PILOT_SYMBOLS) + len(DATA_SYMBOLS), subcarriers, design.users), complex)
    grid[PILOT_SYMBOLS] = pilots = make_pilots(design.users, subcarriers, rng)
    grid[DATA_SYMBOLS] = np.stack([modulate(own) for own in bits], axis=-1)
    symbols = beamforge.quantise_symbols(design, grid)

    response = draw_channel(design, rng)
    channel = np.fft.fft(response, FFT_SIZE, axis=0)[fft_bins(subcarriers)]
    image = beamforge.compute_image(
        design, channel[None], group_subcarriers=GROUP, snr_db=min(snr_db, MATRIX_SNR_DB)
    )

    verilog = folder / beamforge.generate(design, folder).files[0]
    heard = over_the_air(precode(design, verilog, image, symbols), response, snr_db, rng)
    return [receive(heard[..., user], pilots[..., user], modulations[user], bits[user]) for user in users]


def plot(receptions: list[Reception], path: Path) -> None:
    columns = len(MODULATIONS)
    rows = -(-len(receptions) // columns)
    figure = Figure(figsize=(11, 3.1 * rows), layout="constrained")
    for user, each in enumerate(receptions):
        panel = figure.add_subplot(rows, columns, user + 1)
        panel.plot(each.points.real.ravel(), each.points.imag.ravel(), ".", markersize=1, color="#0072b2")
        panel.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal", xlabel="I", ylabel="Q")
        panel.set_title(f"User {user}, {each.modulation}: {each.bit_errors} bit errors", fontsize="medium")
    figure.savefig(path, dpi=90)


def main(folder: Path, design: Design = DESIGN, snr_db: float = SNR_DB) -> list[Reception]:
    receptions = send_slot(design, folder, snr_db)
    for user, each in enumerate(receptions):
        print(f"User {user}, {each.modulation}: {each.bit_errors} bit errors, EVM {each.evm_percent:.1f} %")
    plot(receptions, folder / "constellations.png")
    print(f"Wrote {folder / 'constellations.png'}")
    return receptions


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="One 5G slot through the simulated Verilog.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path("build/ofdm"))
    parser.add_argument("--design", type=Path, help="a design file, such as examples/carrier-50mhz.toml")
    parser.add_argument("--snr-db", type=float, default=SNR_DB, help="total power over a user's noise")
    arguments = parser.parse_args()
    try:
        main(
            arguments.folder, Design.load(arguments.design) if arguments.design else DESIGN, arguments.snr_db
        )
    except beamforge.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
