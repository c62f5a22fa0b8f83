"""`wf`, `rs` and `balanced` for a group of subcarriers, from the group's B × B Gram matrix R.

The optimum solves R Q = C on its support, where C is the mean of H̃ᴴ. The pursuits grow a Cholesky factor
of R by one column per chosen beam, so their cost does not depend on the size of the group.
"""

import numpy as np
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray, energy, hermitian
from beamforge.model.design import taps_per_row
from beamforge.model.host.algorithms.groups import gram, live_counts


def wiener_filter(stacks: ComplexArray, kappa: float) -> ComplexArray:
    return np.asarray(np.linalg.solve(gram(stacks, kappa), _targets(stacks)), np.complex128)


def row_select(stacks: ComplexArray, kappa: float, beams: int) -> ComplexArray:
    """K rows that all users share, each the beam that correlates most with what is left of the target."""
    grams, targets = gram(stacks, kappa), _targets(stacks)
    return solved_on(grams, targets, _chosen_rows(grams, targets, beams)[:, :, None])


def row_balanced(stacks: ComplexArray, kappa: float, beams: int, rows: int) -> ComplexArray:
    """⌈K·U/`rows`⌉ entries in each of the `rows` rows that `rs` takes, each the one that gains most."""
    taps = taps_per_row(beams, stacks.shape[2], rows)
    grams, targets = gram(stacks, kappa), _targets(stacks)
    each = np.arange(len(stacks))
    kept = np.sort(np.argsort(~_chosen_rows(grams, targets, rows), axis=1, kind="stable")[:, :rows], axis=1)
    chosen = np.zeros(targets.shape, bool)
    chosen[each[:, None], kept] = _chosen_taps(
        grams[each[:, None, None], kept[:, :, None], kept[:, None, :]], targets[each[:, None], kept], taps
    )
    return solved_on(grams, targets, chosen)


def _targets(stacks: ComplexArray) -> ComplexArray:
    """C, up to a factor that the normalisation of Q takes out."""
    counts = live_counts(stacks)
    # A user's sum is √n times its mean, and gaps make n differ between users.
    return hermitian(stacks.sum(axis=1) * np.sqrt(counts.max(axis=1, keepdims=True) / counts)[..., None])


def _chosen_rows(grams: ComplexArray, targets: ComplexArray, count: int) -> NDArray[np.bool_]:
    groups, antennas, _ = targets.shape
    each, chosen = np.arange(groups), np.full((groups, antennas), count == antennas)
    residuals, factor = targets.copy(), np.zeros((groups, count, antennas), np.complex128)
    for step in range(count % antennas):
        beam = np.where(chosen, -1, np.vecdot(residuals, residuals).real).argmax(axis=1)
        chosen[each, beam] = True
        factor[:, step] = column = _next_column(grams, factor[:, :step], beam)
        residuals -= column[:, :, None] * (residuals[each, beam] / column[each, beam, None])[:, None, :]
    return chosen


def _chosen_taps(grams: ComplexArray, targets: ComplexArray, taps: int) -> NDArray[np.bool_]:
    """Each user has a factor of its own. An entry gains |residual|² over its pivot."""
    groups, rows, users = targets.shape
    each, residuals = np.arange(groups), targets.swapaxes(1, 2).copy()
    pivots = np.repeat(np.diagonal(grams, axis1=1, axis2=2).real[:, None], users, axis=1)
    factors, depths = np.zeros((groups, users, rows, rows), np.complex128), np.zeros((groups, users), int)
    gains, chosen = energy(residuals) / pivots, np.zeros(residuals.shape, bool)
    free_taps = np.full((groups, rows), taps)
    for _ in range(rows * taps):
        user, beam = np.divmod(gains.reshape(groups, -1).argmax(axis=1), rows)
        picked, depth = (each, user), depths[each, user]
        chosen[each, user, beam] = True
        free_taps[each, beam] -= 1
        depths[picked] += 1

        factors[each, user, depth] = column = _next_column(grams, factors[each, user, : depth.max()], beam)
        residuals[picked] -= column * (residuals[each, user, beam] / column[each, beam])[:, None]
        pivots[picked] -= energy(column)
        is_open = ~chosen[picked] & (free_taps > 0)
        gains[picked] = np.where(
            is_open, energy(residuals[picked]) / np.where(is_open, pivots[picked], 1), -1
        )
        full = free_taps[each, beam] == 0
        gains[full, :, beam[full]] = -1
    return chosen.swapaxes(1, 2)


def _next_column(grams: ComplexArray, factor: ComplexArray, beam: NDArray[np.intp]) -> ComplexArray:
    """The column that `beam` adds to a Cholesky factor, whose columns so far are the rows of `factor`."""
    each = np.arange(len(grams))
    column = grams[each, beam].conj() - (factor[each, :, beam].conj()[:, None, :] @ factor)[:, 0]
    return column / np.sqrt(column[each, beam, None].real)


def solved_on(grams: ComplexArray, targets: ComplexArray, support: NDArray[np.bool_]) -> ComplexArray:
    """The optimum on `support`, which has a column for each user, or one that all share."""
    matrices, width = np.zeros(targets.shape, np.complex128), targets.shape[2] // support.shape[2]
    for group, own in np.ndindex(len(grams), support.shape[2]):
        beams, users = np.flatnonzero(support[group, :, own]), slice(own * width, (own + 1) * width)
        system = grams[group][np.ix_(beams, beams)]
        matrices[group, beams, users] = np.linalg.solve(system, targets[group, beams, users])
    return matrices
