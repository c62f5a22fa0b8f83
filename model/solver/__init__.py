"""The on-chip solver's golden model: from a channel in whole numbers to the image, bit for bit."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from beamforge.model.beamspace import ComplexArray
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.calibration import Factors, rounded_factors, stored_factors, times_factors
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.golden.ifft_plan import bit_reversed
from beamforge.model.golden.image import pack
from beamforge.model.golden.image_layout import Image
from beamforge.model.golden.integer_ifft import Clipping, ifft
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.solver import recursion
from beamforge.model.solver.phase import into_phase
from beamforge.model.solver.plan import INPUT_BITS, REGULARISER_BITS, SolverPlan

# Channel entries in one batch, so that every pass stays in the processor's cache.
_BATCH_ENTRIES = 1 << 15


def solver_model(
    design: Design, channel: ArrayLike, regulariser: int, calibration: ArrayLike | None = None
) -> Image:
    """The image that the solver's hardware gives for one set of estimates, bit for bit.

    Args:
        design: The precoder, with B antennas, U users and a solver.
        channel: The antenna-domain estimate (matrices, solver_subcarriers, U, B), with whole numbers of
            16 bits on both rails. Either of the first two axes may be left out if its size is 1. Do power
            control first, and scale to an RMS entry from 2⁸ to 2¹².
        regulariser: κ in squared steps of `channel`: the number of users served, times the mean power of
            their entries, over the SNR.
        calibration: With `calibration_bits`, the B complex factors, near 1 in size. They are rounded to the
            integers that begin the set. Default: ones.

    Returns:
        An array (words,) of uint32, laid out as in docs/coefficient-image.md.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, solver_lanes=2)
        >>> estimate = beamforge.normalise(beamforge.load_channels("los", design, drops=1)[0])
        >>> image = beamforge.solver_model(design, (1024 * estimate).round(), 2 * 1024**2 // 30)
        >>> image.shape == beamforge.compute_image(design).shape
        True
    """
    check_has_solver(design)
    if not isinstance(regulariser, int | np.integer) or not 0 <= regulariser < 1 << REGULARISER_BITS:
        raise InputError(f"regulariser = {regulariser!r}: must be a whole number from 0 to 2**32 - 1")
    factors = rounded_factors(design, calibration)
    return pack(design, solver_matrices(design, _checked_set(design, channel), int(regulariser), factors))


def solver_matrices(
    design: Design, channels: ComplexArray, regulariser: int, factors: Factors | None = None
) -> list[Coefficients]:
    """The stored rows for legal, physical `channels` (any number of matrices, solver_subcarriers, U, B)."""
    plan, stored = SolverPlan(design), []
    batch = max(1, _BATCH_ENTRIES // channels[0].size)
    for first in range(0, len(channels), batch):
        seen = _calibrated(plan, channels[first : first + batch], factors)
        stored += recursion.solve(plan, _columns(plan, seen), regulariser)
    return [replace(matrix, factors=factors) for matrix in stored]


def check_has_solver(design: Design) -> None:
    if not design.solver_lanes:
        raise InputError("solver_lanes = 0: this design has no solver; try solver_lanes = 16")


def set_shape(design: Design) -> tuple[int, int, int, int]:
    """The channel's entries in one set on `s_axis_channel`, in the order of their beats."""
    return design.matrices, design.solver_subcarriers, design.users, design.antennas


def set_length(design: Design) -> int:
    """All entries of one set: the calibration factors if there are any, and the channel."""
    return design.antennas * bool(design.calibration_bits) + math.prod(set_shape(design))


def set_entries(design: Design, channel: ComplexArray, factors: Factors | None = None) -> ComplexArray:
    """One set as `s_axis_channel` takes it, entry by entry."""
    if not design.calibration_bits:
        return channel.ravel()
    return np.concatenate([stored_factors(design, factors) @ np.array([1, 1j]), channel.ravel()])


def _checked_set(design: Design, channel: ArrayLike) -> ComplexArray:
    shape = set_shape(design)
    try:
        entries = np.ascontiguousarray(channel, np.complex128)
    except (TypeError, ValueError):
        raise InputError(f"the channel must be an array of numbers, of shape {shape}") from None
    leading = [size for size in entries.shape[:-2] if size != 1]
    if entries.shape[-2:] != shape[2:] or leading != [size for size in shape[:2] if size != 1]:
        raise InputError(
            f"the channel has shape {entries.shape}: this solver takes "
            f"matrices × solver_subcarriers × users × antennas = {' × '.join(map(str, shape))}"
        )
    rails, (low, high) = entries.view(np.float64), signed_limits(INPUT_BITS)
    if not np.all((low <= rails) & (rails <= high) & (rails == np.rint(rails))):
        raise InputError(
            f"the channel must hold whole numbers from {low} to {high} on both rails; "
            "scale it to an RMS entry near 1024, and round it"
        )
    return entries.reshape(shape)


def _calibrated(plan: SolverPlan, channels: ComplexArray, factors: Factors | None) -> ComplexArray:
    """The channels as the core's IFFT sees them, through the factors."""
    if factors is None:
        return channels
    rows = channels.reshape(-1, plan.design.antennas).T
    rails = np.stack([rows.real, rows.imag]).astype(np.int64)
    real, imaginary = times_factors(rails, factors, plan.calibration, Clipping(np.zeros(rows.shape[1], bool)))
    return (real + 1j * imaginary).T.reshape(channels.shape)


def _columns(plan: SolverPlan, channels: ComplexArray) -> ComplexArray:
    """(matrices, columns, equations), as the engines get them."""
    antennas = plan.design.antennas
    rows = into_phase(channels).reshape(-1, antennas).T[bit_reversed(antennas)]
    if plan.design.has_transform:
        rails = np.stack([rows.real, rows.imag]).astype(np.int64)
        real, imaginary = ifft(plan.ifft, rails, Clipping(np.zeros(rows.shape[1], bool)))
        rows = real + 1j * imaginary
    return np.ascontiguousarray(rows.reshape(antennas, len(channels), -1).swapaxes(0, 1))
