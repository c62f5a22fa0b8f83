"""The host's job: from channel estimates to the integers that a design stores."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray
from beamforge.model.design import Design
from beamforge.model.golden.calibration import Factors, factor_values
from beamforge.model.golden.coefficients import Coefficients, MisfitError, quantise, stored_support
from beamforge.model.host import shaping
from beamforge.model.host.algorithms import BUILT_IN, Algorithm, check_snr, error_prefixes, solve
from beamforge.model.host.algorithms.algorithm import Budget
from beamforge.model.host.algorithms.effective import EffectiveChannel, FloatArray, inverse_dft, stored_norms


def ideal_matrices(
    design: Design,
    stacks: ComplexArray,
    *,
    snr_db: float,
    algorithm: Algorithm | None = None,
    drops: Sequence[int] | None = None,
    factors: Factors | None = None,
) -> ComplexArray:
    """P̄ (groups, B, U) for each of the physical `group_stacks`, by default from the design's algorithm.

    It sends a power of one through the `factors`. Errors name a matrix by its number in `drops`.
    """
    beams, rows, _ = Budget.of(design)
    return solve(
        algorithm or design.algorithm,
        stacks,
        snr_db=snr_db,
        beams=beams,
        rows=rows,
        design=design,
        drops=drops,
        factors=factor_values(design, factors),
    )


def stored_matrices(
    design: Design,
    stacks: ComplexArray,
    *,
    snr_db: float,
    algorithm: Algorithm | None = None,
    ideal: ComplexArray | None = None,
    drops: Sequence[int] | None = None,
    factors: Factors | None = None,
) -> list[Coefficients]:
    """What the hardware gets for each stack. `ideal` saves work if the `ideal_matrices` are at hand."""
    own, channel = BUILT_IN[design.algorithm], EffectiveChannel.of(stacks, factor_values(design, factors))
    algorithm = algorithm or own
    if design.rounding == "shaped" and algorithm is own:
        check_snr(snr_db)
        optimum = shaping.own_optimum(design, channel, snr_db=snr_db)
        stored = shaping.shape(design, channel, optimum, snr_db=snr_db)
    else:
        if ideal is None:
            ideal = ideal_matrices(
                design, stacks, snr_db=snr_db, algorithm=algorithm, drops=drops, factors=factors
            )
        if algorithm is not own:
            check_fit(design, ideal, error_prefixes(algorithm, len(ideal), drops))
        # An empty group may have borrowed a neighbour's ideal matrix.
        ideal = ideal * channel.served[:, None]
        if design.rounding == "shaped":
            stored = shaping.shape_matrices(design, channel, ideal, snr_db=snr_db)
        else:
            stored = round_to_nearest(design, ideal, channel.weights)
    return labelled(stored, channel.served, channel.weights, factors)


def round_to_nearest(design: Design, matrices: ComplexArray, weights: FloatArray) -> list[Coefficients]:
    """Each P̄, for antennas with the `weights` of an `EffectiveChannel`."""
    norms = stored_norms(weights, matrices, inverse_dft)
    # A norm of zero: no antenna that is present would send any of the matrix.
    return [quantise(design, each * (norm > 0), norm) for each, norm in zip(matrices, norms, strict=True)]


def labelled(
    stored: Sequence[Coefficients], served: NDArray[np.bool_], weights: FloatArray, factors: Factors | None
) -> list[Coefficients]:
    """Each matrix with the factors, the users and the antennas that it was made for."""
    return [
        replace(each, factors=factors, served=users, present=antennas)
        for each, users, antennas in zip(stored, served, weights > 0, strict=True)
    ]


def check_fit(design: Design, matrices: ComplexArray, prefixes: Sequence[str]) -> None:
    """Refuse a matrix with more nonzero entries than the design stores. `prefixes` begin the errors."""
    for matrix, prefix in zip(matrices, prefixes, strict=True):
        try:
            stored_support(design, matrix)
        except MisfitError as error:
            raise MisfitError(f"{prefix}{error}") from None
