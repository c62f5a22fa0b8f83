"""The golden model: the bits that the hardware must produce. It knows no lanes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.calibration import calibration_rounding, times_factors
from beamforge.model.golden.coefficients import Coefficients, code_values
from beamforge.model.golden.ifft_plan import bit_reversed
from beamforge.model.golden.image import unpack
from beamforge.model.golden.integer_ifft import Clipping, Rails, ifft, shorten
from beamforge.model.golden.ports import PortLayout
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.golden.scaling import ifft_plan, row_rounding, symbol_weight

# Samples worked on at a time, so that every pass stays in the processor's cache.
_CHUNK_SAMPLES = 1 << 15


@dataclass(frozen=True)
class Transmission:
    """Antenna samples (…, antennas), and for each vector whether any step of it saturated."""

    samples: NDArray[np.complex128]
    saturated: NDArray[np.bool_]


def golden_model(design: Design, image: ArrayLike, symbols: ArrayLike, tid: ArrayLike = 0) -> Transmission:
    """What the hardware outputs, bit for bit, after loading `image`.

    Args:
        design: The precoder.
        image: The 32-bit words from `coefficient_image` or `compute_image`.
        symbols: (vectors, users), complex. Both axes hold odd amplitudes 2k + 1, or for `iq` any k.
        tid: The matrix of each vector, (vectors,), or one number for all. One out of range gives zeros.

    Returns:
        `samples` (vectors, antennas) in whole output steps, and `saturated` (vectors,).

    Example:
        >>> from beamforge import Design, compute_image, golden_model
        >>> design = Design(antennas=8, users=2, beams=4)
        >>> golden_model(design, compute_image(design, "los"), [[1 + 3j, -7 - 1j]]).samples.shape
        (1, 8)
    """
    amplitudes = np.asarray(symbols, dtype=np.complex128)
    if amplitudes.ndim != 2 or amplitudes.shape[1] != design.users:
        raise InputError(f"symbols have shape {amplitudes.shape}: must be vectors × users ({design.users})")
    _check_amplitudes(design, np.ascontiguousarray(amplitudes).view(np.float64))
    numbers = np.asarray(tid)
    if numbers.dtype.kind not in "iu" or numbers.shape not in ((), (len(amplitudes),)):
        raise InputError(f"tid must be one whole number, or one for each of the {len(amplitudes)} vectors")
    stored = unpack(design, image)
    if numbers.ndim == 0 and 0 <= numbers < design.matrices:
        return apply(design, stored[int(numbers)], amplitudes)
    sent = Transmission(
        np.zeros((len(amplitudes), design.antennas), complex), np.zeros(len(amplitudes), bool)
    )
    for number, coefficients in enumerate(stored):
        if len(own := np.flatnonzero(numbers == number)):
            part = apply(design, coefficients, amplitudes[own])
            sent.samples[own], sent.saturated[own] = part.samples, part.saturated
    return sent


def _check_amplitudes(design: Design, rails: NDArray[np.float64]) -> None:
    ports = PortLayout(design)
    low, high = (ports.amplitudes(code) for code in signed_limits(design.symbol_bits))
    if not np.all((low <= rails) & (rails <= high) & (ports.amplitudes(ports.codes(rails)) == rails)):
        kind = "whole" if design.symbol_format == "iq" else "odd whole"
        raise InputError(f"symbols must have {kind} amplitudes from {low} to {high} on both axes")


def row_weights(design: Design, coefficients: Coefficients) -> NDArray[np.float64]:
    """The real matrix from the I and Q amplitudes to the rails of every row's shifted sum.

    Doubles, because only they get a fast matrix product; all sums stay below 2**53 and so are exact.
    """
    rails = code_values(design, coefficients.values) * symbol_weight(design)
    values = rails @ np.array([1, 1j]) * 2.0 ** coefficients.exponents[:, None]
    matrix = np.zeros((design.rows, design.users), dtype=np.complex128)
    np.add.at(matrix, (np.arange(design.rows)[:, None], coefficients.users), values * (1 - 1j) / 2)
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def apply(design: Design, coefficients: Coefficients, symbols: NDArray[np.complex128]) -> Transmission:
    """The datapath's output for one stored matrix and legal `symbols` (vectors, users)."""
    weights = row_weights(design, coefficients)
    samples = np.empty((len(symbols), design.antennas), dtype=np.complex128)
    saturated = np.zeros(len(symbols), dtype=np.bool_)
    step = _CHUNK_SAMPLES // design.antennas
    for start in range(0, len(symbols), step):
        chunk = slice(start, start + step)
        rails = _datapath(design, coefficients, weights, symbols[chunk], Clipping(saturated[chunk]))
        samples[chunk].real, samples[chunk].imag = rails[0].T, rails[1].T
    return Transmission(samples, saturated)


def clipped_samples(
    design: Design, coefficients: Coefficients, symbols: NDArray[np.complex128]
) -> list[NDArray[np.bool_]]:
    """A mask (low or high, rail, row or position, vector) for each step that saturates.

    Those are the rows, the IFFT's middle and its output, and the product with the factors, if there are any.
    """
    steps: list[NDArray[np.bool_]] = []
    clipping = Clipping(np.zeros(len(symbols), np.bool_), steps)
    _datapath(design, coefficients, row_weights(design, coefficients), symbols, clipping)
    return steps


def _datapath(
    design: Design,
    coefficients: Coefficients,
    weights: NDArray[np.float64],
    symbols: NDArray[np.complex128],
    clipping: Clipping,
) -> Rails:
    sums = weights @ np.concatenate([symbols.real.T, symbols.imag.T])
    rails = shorten(sums.astype(np.int64).reshape(2, design.rows, -1), row_rounding(design), clipping)
    if not design.has_transform:
        return rails
    rails = ifft(ifft_plan(design), _scatter(design, coefficients, rails), clipping)
    if coefficients.factors is None:
        return rails
    return times_factors(rails, coefficients.factors, calibration_rounding(design), clipping)


def _scatter(design: Design, coefficients: Coefficients, rows: Rails) -> Rails:
    beams = np.zeros((2, design.antennas, rows.shape[-1]), dtype=np.int32)
    beams[:, bit_reversed(design.antennas)[coefficients.targets]] = rows
    return beams
