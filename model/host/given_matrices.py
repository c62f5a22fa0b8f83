"""A user's finished matrices: their checks, their domain and their rounding."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from beamforge.model.beamspace import ComplexArray, energy, to_beamspace
from beamforge.model.channels.presence import takes_idle_users
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.calibration import Factors, factor_values
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.host import shaping
from beamforge.model.host.algorithms import check_snr
from beamforge.model.host.algorithms.algorithm import Domain, as_beamspace, check_domain
from beamforge.model.host.algorithms.effective import EffectiveChannel, unit_norm
from beamforge.model.host.algorithms.groups import with_spares
from beamforge.model.host.matrices import check_fit, labelled, round_to_nearest
from beamforge.model.user_warning import warn_user

# How many times better the other domain must suit a matrix to raise a doubt.
_DOUBT_RATIO = 2.0


def round_given(
    design: Design,
    matrix: ArrayLike,
    *,
    domain: Domain,
    stacks: ComplexArray | None,
    snr_db: float,
    factors: Factors | None = None,
) -> list[Coefficients]:
    """A matrix (B, U), or a stack of `design.matrices`, as stored. `stacks` is the channel, if known."""
    check_domain(domain)
    check_snr(snr_db)
    prefixes = [f"matrix {number}: " * (design.matrices > 1) for number in range(design.matrices)]
    matrices = np.empty((design.matrices, design.antennas, design.users), np.complex128)
    for number, each in enumerate(_one_by_one(design, matrix)):
        try:
            matrices[number] = as_beamspace(
                each, domain, (design.antennas, design.users), may_be_zero=takes_idle_users(design)
            )
        except InputError as error:
            raise InputError(f"{prefixes[number]}{error}") from None
    channel = _channel_for(design, matrices, stacks, factors)
    _doubt_domain(matrices, domain, None if stacks is None else channel.stacks)
    check_fit(design, matrices, prefixes)
    if design.rounding == "shaped" and stacks is not None:
        stored = shaping.shape_matrices(design, channel, matrices, snr_db=snr_db)
    else:
        if design.rounding == "shaped":
            warn_user(
                "a matrix with no channel is rounded to nearest, which can leave a shaped design's users "
                "with over 10 dB more error; give its channel too, as channel= or --channels, or use "
                "compute_image"
            )
        stored = round_to_nearest(design, matrices, channel.weights)
    return labelled(stored, channel.served, channel.weights, factors)


def _channel_for(
    design: Design, matrices: ComplexArray, stacks: ComplexArray | None, factors: Factors | None
) -> EffectiveChannel:
    """The matrices are the user's choice, so whoever has a column is served, with a channel or without."""
    values, has_column = factor_values(design, factors), np.count_nonzero(matrices, axis=1) > 0
    unknown = EffectiveChannel.of(np.ones((design.matrices, 1, 1, design.antennas), np.complex128), values)
    if stacks is None:
        return replace(unknown, served=has_column | (not takes_idle_users(design)))
    known = EffectiveChannel.of(np.array(with_spares(stacks, design.matrices)), values)
    weights = np.where(known.served.any(axis=1, keepdims=True), known.weights, unknown.weights)
    return replace(known, served=known.served | has_column, weights=weights)


def _one_by_one(design: Design, matrix: ArrayLike) -> list[ArrayLike]:
    try:
        shape = np.shape(matrix)
    except ValueError:
        raise InputError(
            "the matrix has rows of different lengths: it must be one array of numbers"
        ) from None
    if design.matrices == 1 and shape[:-2] != (1,):
        return [matrix]
    if shape != (design.matrices, design.antennas, design.users):
        raise InputError(
            f"the matrices have shape {shape}: the design needs matrices × antennas × users = "
            f"{design.matrices} × {design.antennas} × {design.users}"
        )
    return list(np.asarray(matrix))


def _doubt_domain(matrices: ComplexArray, domain: Domain, stacks: ComplexArray | None) -> None:
    """Warn if the same numbers make far more sense in the other domain."""
    if not matrices.any():
        return
    undo, other = (np.fft.fft, "antennas") if domain == "beams" else (np.fft.ifft, "beams")
    readings = matrices, undo(matrices, axis=1)
    if stacks is not None and matrices.shape[2] > 1:
        as_given, otherwise = (_own_share(to_beamspace(stacks) @ each[:, None]) for each in readings)
        evidence = f"read so, {otherwise:.0%} of what the users hear is their own signal, not {as_given:.0%}"
    else:
        as_given, otherwise = map(_concentration, readings)
        evidence = "read so, its power lies in far fewer beams"
    if otherwise > _DOUBT_RATIO * as_given:
        kind = "an antenna-domain" if other == "antennas" else "a beamspace"
        warn_user(
            f'this looks like {kind} matrix: {evidence}; if it is, give --domain {other} (domain="{other}")'
        )


def _own_share(couplings: ComplexArray) -> float:
    powers = energy(couplings).sum(axis=(0, 1))
    return float(np.trace(powers) / max(powers.sum(), np.finfo(float).tiny))


def _concentration(matrices: ComplexArray) -> float:
    """One over the number of beams that a user's power lies in, as a mean over the users that have any."""
    powers = energy(unit_norm(matrices))
    totals = powers.sum(axis=1) ** 2
    return float(np.mean((powers**2).sum(axis=1)[totals > 0] / totals[totals > 0]))
