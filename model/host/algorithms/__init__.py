"""The precoding algorithms, behind one interface.

Each maps beamspace channels H̄ (drops, U, B), the regulariser κ and the beam budget K to the
unnormalised matrices Q̄ (drops, B, U).
"""

from collections.abc import Callable

import numpy as np

from beamforge.model.beamspace import ComplexArray, to_beamspace
from beamforge.model.channels.grouping import check_groups
from beamforge.model.design import taps_per_row
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import balanced, pursuit, wideband, wiener, zero_forcing
from beamforge.model.host.algorithms.groups import group_stacks, with_spares
from beamforge.model.scenario import Grouping

_SOLVERS: dict[str, Callable[[ComplexArray, float, int], ComplexArray]] = {
    "wf": wiener.wiener_filter,
    "mrt": wiener.maximum_ratio,
    "rs": pursuit.row_select,
    "1s-rs": wiener.one_shot_row_select,
    "sbp": pursuit.sparse_columns,
    "1s-sbp": wiener.one_shot_sparse_columns,
    "local-wf": wiener.local_wiener_filter,
    "qr": zero_forcing.qr_beam_selection,
    "gbs": zero_forcing.greedy_beam_selection,
    "balanced": balanced.row_balanced,
}
ALGORITHMS = tuple(_SOLVERS)
WIDEBAND_ALGORITHMS = ("wf", "rs", "balanced")

# Above this range κ drowns in the rounding of the rank-one updates.
SNR_RANGE_DB = (-40, 80)
_DENSE = ("wf", "mrt")
# Channel entries in one batch: enough to hide NumPy's call overhead, few enough to stay in cache.
_BATCH_ENTRIES = 1 << 16
_GRAM_ENTRIES = 1 << 18


def precode(
    name: str,
    channels: ComplexArray,
    *,
    snr_db: float,
    beams: int,
    rows: int | None = None,
    matrices: int = 1,
    group_subcarriers: int | None = None,
) -> ComplexArray:
    """The beamspace precoding matrices P̄ of an algorithm, so that x = Fᴴ P̄ s.

    Args:
        name: One of `ALGORITHMS`. Only `wf`, `rs` and `balanced` can serve several subcarriers at once.
        channels: Normalised antenna-domain channels, (drops, U, B) or (drops, subcarriers, U, B).
        snr_db: The SNR that the matrices are made for; the regulariser is κ = U/SNR.
        beams: The budget K. `wf` and `mrt` ignore it.
        rows: For `balanced`, the number of nonzero rows, from K to B. Default: B.
        matrices: For wideband channels, the groups that the subcarriers are shared among.
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.

    Returns:
        (drops, B, U), or for wideband channels (drops, matrices, B, U). Each matrix has unit Frobenius
        norm and exact zeros off its support.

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
    check_groups(channels, matrices, group_subcarriers)
    stacks = group_stacks(channels, matrices, Grouping(group_subcarriers))
    solved = solve(name, stacks, snr_db=snr_db, beams=beams, rows=rows)
    if channels.ndim == 3:
        return solved
    return np.array([with_spares(drop, matrices) for drop in np.split(solved, len(channels))])


def solve(
    name: str,
    stacks: ComplexArray,
    *,
    snr_db: float,
    beams: int,
    rows: int | None = None,
    transform: Callable[[ComplexArray], ComplexArray] = to_beamspace,
) -> ComplexArray:
    """One unit-norm matrix (B, U) for each of the `group_stacks`, as seen through `transform`."""
    groups, subcarriers, users, antennas = stacks.shape
    check_algorithm(name, beams=beams, antennas=antennas, group_size=subcarriers)
    check_snr(snr_db)
    rows = antennas if rows is None or name != "balanced" else rows
    if name == "balanced" and not beams <= rows <= antennas:
        raise InputError(f"rows = {rows}: must be from beams ({beams}) to antennas ({antennas})")
    if not (np.isfinite(stacks).all() and stacks.any(axis=(1, 2, 3)).all()):
        raise InputError("a drop's channel is all zero or not finite; remove that drop")
    kappa = regulariser(users, snr_db)
    matrices = np.empty((groups, antennas, users), np.complex128)
    batch = max(1, _BATCH_ENTRIES // (users * antennas) if subcarriers == 1 else _GRAM_ENTRIES // antennas**2)
    for first in range(0, groups, batch):
        beamspace = transform(stacks[first : first + batch])
        matrices[first : first + batch] = _solve_batch(name, beamspace, kappa, beams, rows)
    matrices /= np.linalg.norm(matrices, axis=(1, 2), keepdims=True)
    return matrices


def _solve_batch(name: str, stacks: ComplexArray, kappa: float, beams: int, rows: int) -> ComplexArray:
    if stacks.shape[1] == 1:
        if name == "balanced":
            return balanced.row_balanced(stacks[:, 0], kappa, beams, rows)
        return _SOLVERS[name](stacks[:, 0], kappa, beams)
    if name == "balanced":
        return wideband.row_balanced(stacks, kappa, rows, taps_per_row(beams, stacks.shape[2], rows))
    return (
        wideband.row_select(stacks, kappa, beams) if name == "rs" else wideband.wiener_filter(stacks, kappa)
    )


def regulariser(users: int, snr_db: float) -> float:
    """κ = U/SNR."""
    return users / 10 ** (snr_db / 10)


def check_algorithm(name: str, *, beams: int, antennas: int, group_size: int = 1) -> None:
    """Refuse an unknown algorithm, a beam budget that it cannot spend, or a group that it cannot serve."""
    if name not in _SOLVERS:
        raise InputError(f"unknown algorithm {name!r}; choose from {', '.join(ALGORITHMS)}")
    if name not in _DENSE and not 1 <= beams <= antennas:
        raise InputError(f"beams = {beams}: {name} needs 1 to antennas ({antennas}); change --beams")
    if group_size > 1 and name not in WIDEBAND_ALGORITHMS:
        raise InputError(
            f"{name} has no wideband form, and {group_size} subcarriers share a matrix here; choose from "
            f"{', '.join(WIDEBAND_ALGORITHMS)}, or give every subcarrier its own with --matrices"
        )


def check_snr(snr_db: float) -> None:
    """Refuse an SNR outside `SNR_RANGE_DB`."""
    low, high = SNR_RANGE_DB
    if not low <= snr_db <= high:
        raise InputError(f"snr_db = {snr_db}: must be from {low} to {high}; try 15")
