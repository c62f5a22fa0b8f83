"""The solver's input, as the link makes it: from channel estimates to sets of whole numbers."""

from typing import NamedTuple

import numpy as np

from beamforge.model.beamspace import ComplexArray
from beamforge.model.channels.presence import takes_idle_users
from beamforge.model.design import Design
from beamforge.model.golden.calibration import Factors, factor_values
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.host.algorithms.effective import EffectiveChannel, regulariser
from beamforge.model.host.algorithms.groups import group_rows, live_counts
from beamforge.model.scenario import EVEN_SHARES, Grouping
from beamforge.model.solver.plan import INPUT_BITS, REGULARISER_BITS

# The middle of the range in which the solver is accurate, 2⁸ to 2¹².
RMS_ENTRY = 1024


class SolverInput(NamedTuple):
    """One set: the physical `channel` (groups, solver_subcarriers, U, B), its κ and its `factors`."""

    channel: ComplexArray
    regulariser: int
    factors: Factors | None


def solver_inputs(
    estimates: ComplexArray,
    design: Design,
    *,
    snr_db: float,
    matrices: int | None = None,
    grouping: Grouping = EVEN_SHARES,
    factors: Factors | None = None,
) -> list[SolverInput]:
    """A set for each drop of `estimates`, (drops, U, B) or (drops, subcarriers, U, B), after `normalise`.

    The band is split among the design's matrices, or among `matrices`, as `grouping` says. A set has one
    κ: that of the mean number of users, over its matrices that serve any.
    """
    groups = group_rows(estimates, matrices or design.matrices, grouping, keep_empty=takes_idle_users(design))
    rows = _spread_evenly(groups, design.solver_subcarriers)
    rails = np.rint(RMS_ENTRY * rows.view(np.float64)).clip(*signed_limits(INPUT_BITS))
    inputs = []
    for channel in rails.view(np.complex128):
        seen = EffectiveChannel.of(channel, factor_values(design, factors))
        counts, weights = seen.served.sum(axis=1), seen.weights[seen.weights > 0]
        # κ weighs the power that is sent, which is that after the factors.
        served = counts[counts > 0].mean() * weights.mean() if counts.any() else 1
        inputs.append(SolverInput(channel, solver_regulariser(design, snr_db, served), factors))
    return inputs


def solver_regulariser(design: Design, snr_db: float, served: float | None = None) -> int:
    """κ as the solver's port takes it, for entries of `RMS_ENTRY` and by default all users."""
    kappa = regulariser(design.users if served is None else served, snr_db)
    return round(min(RMS_ENTRY**2 * kappa, (1 << REGULARISER_BITS) - 1))


def _spread_evenly(groups: ComplexArray, count: int) -> ComplexArray:
    """`count` of each user's rows that are not zero: from the first to the last, or only the middle one."""
    shares = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    ranks = np.floor(shares[:, None] * (live_counts(groups)[..., None, :] - 1) + 0.5)
    seen = groups.any(axis=-1).cumsum(axis=-2)
    places = (seen[..., None, :, :] > ranks[..., None, :]).argmax(axis=-2)
    return np.ascontiguousarray(np.take_along_axis(groups, places[..., None], axis=-3))
