"""The host's job: from channel estimates to the integers that a design stores."""

from collections.abc import Sequence

from beamforge.model.beamspace import ComplexArray
from beamforge.model.design import Design
from beamforge.model.golden.coefficients import Coefficients, MisfitError, quantise, stored_support
from beamforge.model.host import shaping
from beamforge.model.host.algorithms import BUILT_IN, Algorithm, check_snr, error_prefixes, solve
from beamforge.model.host.algorithms.algorithm import Budget


def ideal_matrices(
    design: Design,
    stacks: ComplexArray,
    *,
    snr_db: float,
    algorithm: Algorithm | None = None,
    drops: Sequence[int] | None = None,
) -> ComplexArray:
    """P̄ (groups, B, U) for each of the `group_stacks`, by default from the design's algorithm.

    Errors name a matrix by its number in `drops`.
    """
    beams, rows, _ = Budget.of(design)
    chosen = algorithm or design.algorithm
    return solve(chosen, stacks, snr_db=snr_db, beams=beams, rows=rows, design=design, drops=drops)


def stored_matrices(
    design: Design,
    stacks: ComplexArray,
    *,
    snr_db: float,
    algorithm: Algorithm | None = None,
    ideal: ComplexArray | None = None,
    drops: Sequence[int] | None = None,
) -> list[Coefficients]:
    """What the hardware gets for each stack. `ideal` saves work if the `ideal_matrices` are at hand."""
    is_shaped, own = design.rounding == "shaped", BUILT_IN[design.algorithm]
    algorithm = algorithm or own
    if is_shaped and algorithm is own:
        check_snr(snr_db)
        return shaping.shape(
            design, stacks, shaping.own_optimum(design, stacks, snr_db=snr_db), snr_db=snr_db
        )
    if ideal is None:
        ideal = ideal_matrices(design, stacks, snr_db=snr_db, algorithm=algorithm, drops=drops)
    if algorithm is not own:
        check_fit(design, ideal, error_prefixes(algorithm, len(ideal), drops))
    if is_shaped:
        return shaping.shape_matrices(design, stacks, ideal, snr_db=snr_db)
    return [quantise(design, matrix) for matrix in ideal]


def check_fit(design: Design, matrices: ComplexArray, prefixes: Sequence[str]) -> None:
    """Refuse a matrix with more nonzero entries than the design stores. `prefixes` begin the errors."""
    for matrix, prefix in zip(matrices, prefixes, strict=True):
        try:
            stored_support(design, matrix)
        except MisfitError as error:
            raise MisfitError(f"{prefix}{error}") from None
