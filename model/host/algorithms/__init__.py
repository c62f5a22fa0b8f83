"""The precoding algorithms, built in or a user's own, behind one interface."""

from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from beamforge.model.beamspace import ComplexArray
from beamforge.model.channels.grouping import check_groups
from beamforge.model.channels.presence import takes_idle_users
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms.algorithm import Algorithm as Algorithm
from beamforge.model.host.algorithms.algorithm import Budget
from beamforge.model.host.algorithms.built_in import ALGORITHMS as ALGORITHMS
from beamforge.model.host.algorithms.built_in import BUILT_IN as BUILT_IN
from beamforge.model.host.algorithms.built_in import WF as WF
from beamforge.model.host.algorithms.built_in import built_in
from beamforge.model.host.algorithms.effective import EffectiveChannel
from beamforge.model.host.algorithms.effective import regulariser as regulariser
from beamforge.model.host.algorithms.groups import group_stacks, with_spares
from beamforge.model.scenario import Grouping

AlgorithmLike = str | Callable[..., ArrayLike] | Algorithm

# Above this range κ drowns in the rounding of the rank-one updates.
SNR_RANGE_DB = (-40, 80)


def precode(
    name: AlgorithmLike,
    channels: ComplexArray,
    *,
    snr_db: float,
    beams: int,
    rows: int | None = None,
    matrices: int = 1,
    group_subcarriers: int | None = None,
    group_offset: int = 0,
) -> ComplexArray:
    """The beamspace precoding matrices P̄ of an algorithm, so that x = Fᴴ P̄ s.

    Args:
        name: One of `ALGORITHMS`, or your own `Algorithm`. Of the built-in ones, only `wf`, `rs` and
            `balanced` can serve several subcarriers at once.
        channels: Normalised antenna-domain channels, (drops, U, B) or (drops, subcarriers, U, B).
        snr_db: The SNR that the matrices are made for; the regulariser is κ = U/SNR, where U counts the
            users that a matrix serves.
        beams: The budget K. `wf` and `mrt` ignore it.
        rows: For `balanced`, the number of nonzero rows, from K to B. Default: B.
        matrices: For wideband channels, the groups that the subcarriers are shared among.
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
        group_offset: Subcarrier f uses matrix ⌊(f + this) / group_subcarriers⌋, as 5G counts from point A.

    Returns:
        (drops, B, U), or for wideband channels (drops, matrices, B, U). Each matrix has unit Frobenius
        norm and exact zeros off its support. A user whose channel is zero throughout a group gets a column
        of zeros. If an antenna's channel is, the norm is that of Fᴴ P̄ without that antenna.

    Example:
        >>> from beamforge import Design, load_channels, normalise, precode
        >>> channels = normalise(load_channels("los", Design(), drops=2))
        >>> precode("rs", channels, snr_db=15, beams=32).any(axis=2).sum(axis=1)
        array([32, 32])
    """
    if channels.ndim not in (3, 4):
        raise InputError(
            f"channels of shape {channels.shape}: must be (drops, users, antennas), "
            "or (drops, subcarriers, users, antennas)"
        )
    if matrices < 1 or (matrices > 1 and channels.ndim == 3):
        raise InputError(
            f"matrices = {matrices}: must be 1, or more for channels with an axis of subcarriers"
        )
    check_groups(channels, matrices, group_subcarriers, group_offset)
    stacks = group_stacks(channels, matrices, Grouping(group_subcarriers, group_offset))
    solved = solve(name, stacks, snr_db=snr_db, beams=beams, rows=rows, drops=range(len(channels)))
    if channels.ndim == 3:
        return solved
    return np.array([with_spares(drop, matrices) for drop in np.split(solved, len(channels))])


def solve(
    algorithm: AlgorithmLike,
    stacks: ComplexArray,
    *,
    snr_db: float,
    beams: int,
    rows: int | None = None,
    design: Design | None = None,
    drops: Sequence[int] | None = None,
    factors: ComplexArray | None = None,
) -> ComplexArray:
    """A matrix P̄ (B, U) for each of the `group_stacks`. Errors name them by `drops`.

    The antennas send `factors` ⊙ Fᴴ P̄ s. Those that are present send a power of one.
    """
    algorithm, (groups, subcarriers, _, antennas) = as_algorithm(algorithm), stacks.shape
    budget = Budget(beams, antennas if rows is None else rows, design)
    algorithm._check(budget, antennas, subcarriers)
    check_snr(snr_db)
    takes_empty = design is not None and takes_idle_users(design)
    if not (np.isfinite(stacks).all() and (takes_empty or stacks.any(axis=(1, 2, 3)).all())):
        raise InputError("a drop's channel is all zero or not finite; remove that drop")
    channel, prefixes = EffectiveChannel.of(stacks, factors), error_prefixes(algorithm, groups, drops)
    matrices = channel.solved(
        lambda own, kappa, numbers: algorithm._solve(own, kappa, budget, [prefixes[n] for n in numbers]),
        snr_db,
        keeps_idle_rows=algorithm._keeps_idle_rows(budget),
    )
    return channel.at_unit_power(matrices)


def error_prefixes(algorithm: Algorithm, count: int, drops: Sequence[int] | None) -> list[str]:
    """How an error names each of `count` matrices, of which each of `drops` has as many."""
    numbers = range(count) if drops is None else drops
    groups = count // max(len(numbers), 1)
    return [
        f"{algorithm.name}, on drop {drop}" + f", matrix {each}" * (groups > 1) + ": "
        for drop in numbers
        for each in range(groups)
    ]


def as_algorithm(algorithm: AlgorithmLike) -> Algorithm:
    """A text is only ever a built-in name: it never leads to running a file."""
    if isinstance(algorithm, str):
        return built_in(algorithm)
    return algorithm if isinstance(algorithm, Algorithm) else Algorithm(algorithm)


def check_names(algorithms: Iterable[Algorithm], reserved: Collection[str] = ()) -> None:
    """Refuse an own algorithm whose curve would be taken for another's, or for one of `reserved`."""
    named: dict[str, Algorithm] = dict(BUILT_IN)
    for each in algorithms:
        if each.name in reserved or named.setdefault(each.name, each) != each:
            raise InputError(
                f"the name {each.name!r} is taken by another curve; rename your function, or wrap it in "
                f'beamforge.Algorithm(function, name="my-{each.name}")'
            )


def check_snr(snr_db: float) -> None:
    """Refuse an SNR outside `SNR_RANGE_DB`."""
    low, high = SNR_RANGE_DB
    if not low <= snr_db <= high:
        raise InputError(f"snr_db = {snr_db}: must be from {low} to {high}; try 15")
