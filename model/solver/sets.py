"""The solver's input, as the link makes it: from channel estimates to sets of whole numbers."""

import numpy as np

from beamforge.model.beamspace import ComplexArray
from beamforge.model.design import Design
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.host.algorithms import regulariser
from beamforge.model.host.algorithms.groups import group_rows, live_counts
from beamforge.model.scenario import EVEN_SHARES, Grouping
from beamforge.model.solver.plan import INPUT_BITS, REGULARISER_BITS

# The middle of the range in which the solver is accurate, 2⁸ to 2¹².
RMS_ENTRY = 1024


def solver_sets(
    estimates: ComplexArray,
    design: Design,
    *,
    snr_db: float,
    matrices: int | None = None,
    grouping: Grouping = EVEN_SHARES,
) -> tuple[ComplexArray, int]:
    """A set (drops, groups, solver_subcarriers, U, B) for each drop, and the regulariser of them all.

    `estimates` are (drops, U, B) or (drops, subcarriers, U, B), as `normalise` leaves them. The band is
    split among the design's matrices, or among `matrices`, as `grouping` says.
    """
    groups = group_rows(estimates, matrices or design.matrices, grouping)
    rows = _spread_evenly(groups, design.solver_subcarriers)
    rails = np.rint(RMS_ENTRY * rows.view(np.float64)).clip(*signed_limits(INPUT_BITS))
    return rails.view(np.complex128), solver_regulariser(design, snr_db)


def solver_regulariser(design: Design, snr_db: float) -> int:
    """κ as the solver's port takes it, for entries of `RMS_ENTRY`."""
    return round(min(RMS_ENTRY**2 * regulariser(design.users, snr_db), (1 << REGULARISER_BITS) - 1))


def _spread_evenly(groups: ComplexArray, count: int) -> ComplexArray:
    """`count` of each user's rows that are not zero: from the first to the last, or only the middle one."""
    shares = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    ranks = np.floor(shares[:, None] * (live_counts(groups)[..., None, :] - 1) + 0.5)
    seen = groups.any(axis=-1).cumsum(axis=-2)
    places = (seen[..., None, :, :] > ranks[..., None, :]).argmax(axis=-2)
    return np.ascontiguousarray(np.take_along_axis(groups, places[..., None], axis=-3))
