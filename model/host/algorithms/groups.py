"""Groups of subcarriers that share a matrix.

A group's channel is a *stack* (subcarriers, U, B). A user's n rows that are not zero are turned into phase
and divided by √n, so that a sum of squares over the stack is a mean over them. A flat channel is a stack
of one. A `Grouping` with a size can make fewer groups than there are matrices.
"""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray, hermitian
from beamforge.model.channels.presence import takes_idle_users
from beamforge.model.design import Design
from beamforge.model.scenario import EVEN_SHARES, Grouping

_Item = TypeVar("_Item")


def with_spares(by_group: Iterable[_Item], matrices: int) -> list[_Item]:
    """One item for every matrix: those beyond the last group repeat it."""
    items = list(by_group)
    return items + items[-1:] * (matrices - len(items))


def design_stacks(
    design: Design, channels: ComplexArray, grouping: Grouping = EVEN_SHARES, matrices: int | None = None
) -> ComplexArray:
    """The `group_stacks` for the design's matrices, or for so many `matrices`.

    Where users may be idle, a group with no channel is one that serves nobody.
    """
    return group_stacks(channels, matrices or design.matrices, grouping, keep_empty=takes_idle_users(design))


def group_stacks(
    channels: ComplexArray, matrices: int, grouping: Grouping = EVEN_SHARES, *, keep_empty: bool = False
) -> ComplexArray:
    """The stacks (drops · groups, n, U, B) of `channels` (drops, subcarriers, U, B), or (drops, U, B)."""
    stacks = group_rows(channels, matrices, grouping, keep_empty=keep_empty)
    if stacks.shape[2] > 1:
        # A user's receiver takes out a common phase on each subcarrier, so the matrix need not.
        phases = np.angle(np.vecdot(stacks, middle_rows(stacks)))
        weights = 1 / np.sqrt(live_counts(stacks))
        stacks *= (np.exp(1j * phases) * weights[..., None, :])[..., None]
    return stacks.reshape(-1, *stacks.shape[2:])


def group_rows(
    channels: ComplexArray, matrices: int, grouping: Grouping = EVEN_SHARES, *, keep_empty: bool = False
) -> ComplexArray:
    """Each group's subcarriers as they are: (drops, groups, n, U, B).

    A group that is smaller than the others is filled up with zeros. A matrix with no channel of its own is
    made for the nearest subcarrier below it that has one, or else for the first. With `keep_empty`, a group
    whose subcarriers are all zero stays so.
    """
    wideband = np.asarray(channels if channels.ndim == 4 else channels[:, None], np.complex128)
    subcarriers = wideband.shape[1]
    numbers = grouping.matrix_numbers(subcarriers, matrices)
    groups = numbers[-1] + 1 if grouping.size else matrices
    edges = np.searchsorted(numbers, np.arange(groups + 1))
    sizes = np.maximum(np.diff(edges), 1)
    starts, places = np.maximum(edges[1:] - sizes, 0), np.arange(sizes.max())
    stacks = wideband[:, np.minimum(starts[:, None] + places, subcarriers - 1)]
    stacks[:, places >= sizes[:, None]] = 0
    if keep_empty:
        return stacks
    is_used = np.any(wideband, axis=(2, 3))
    for drop, matrix in np.argwhere(~stacks.any(axis=(2, 3, 4))):
        below = np.flatnonzero(is_used[drop, : starts[matrix]])
        stacks[drop, matrix, 0] = wideband[drop, below[-1] if len(below) else is_used[drop].argmax()]
    return stacks


def live_counts(stacks: ComplexArray) -> NDArray[np.int64]:
    """For (…, subcarriers, U, B): on how many subcarriers each user (…, U) has a channel, or 1 for none."""
    return np.maximum(stacks.any(axis=-1).sum(axis=-2), 1)


def middle_rows(stacks: ComplexArray) -> ComplexArray:
    """For (…, subcarriers, U, B): the middle one (…, 1, U, B) of each user's rows that are not zero."""
    seen = stacks.any(axis=-1, keepdims=True).cumsum(axis=-3)
    middles = (seen > seen[..., -1:, :, :] // 2).argmax(axis=-3, keepdims=True)
    return np.take_along_axis(stacks, middles, axis=-3)


def gram(stacks: ComplexArray, kappa: float | NDArray[np.float64]) -> ComplexArray:
    """R = mean H̃ᴴ H̃ + κI of each stack: moving Q by E from its optimum costs tr(Eᴴ R E)."""
    rows = stacks.reshape(len(stacks), -1, stacks.shape[-1])
    grams, diagonal = hermitian(rows) @ rows, np.arange(stacks.shape[-1])
    grams[:, diagonal, diagonal] += np.reshape(kappa, (-1, 1))
    return grams
