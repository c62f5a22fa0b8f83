"""The built-in algorithms, as `Algorithm`s that can also solve many drops in one call."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from beamforge.model.beamspace import ComplexArray, to_beamspace
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import balanced, pursuit, wideband, wiener, zero_forcing
from beamforge.model.host.algorithms.algorithm import Algorithm, Budget
from beamforge.model.host.algorithms.groups import live_counts

# Channel entries in one batch: enough to hide NumPy's call overhead, few enough to stay in cache.
_BATCH_ENTRIES = 1 << 16
_GRAM_ENTRIES = 1 << 18

Batched = Callable[..., ComplexArray]


class BuiltIn(Algorithm):
    """`flat` maps H̄ (drops, U, B), κ and the `limits` of a `Budget` to Q̄ (drops, B, U).

    `grouped` does the same for stacks (groups, subcarriers, U, B).
    """

    _flat: Batched
    _grouped: Batched
    _limits: tuple[str, ...]

    def __init__(
        self, name: str, flat: Batched, grouped: Batched | None = None, limits: tuple[str, ...] = ("beams",)
    ) -> None:
        vars(self).update(_flat=flat, _grouped=grouped, _limits=limits)
        super().__init__(self._one_drop, name=name, wideband=grouped is not None)

    @property
    def takes_design(self) -> bool:
        return False

    @property
    def uses_beams(self) -> bool:
        return "beams" in self._limits

    def fingerprint(self) -> str:
        return self.name

    def _check(self, budget: Budget, antennas: int, group_size: int) -> None:
        beams, rows, _ = budget
        if self.uses_beams and not 1 <= beams <= antennas:
            raise InputError(f"beams = {beams}: {self.name} needs 1 to antennas ({antennas}); change --beams")
        if group_size > 1 and not self.wideband:
            raise InputError(
                f"{self.name} has no wideband form, and {group_size} subcarriers share a matrix here; choose "
                f"from {', '.join(WIDEBAND_ALGORITHMS)}, or give every subcarrier its own with --matrices"
            )
        if "rows" in self._limits and not beams <= rows <= antennas:
            raise InputError(f"rows = {rows}: must be from beams ({beams}) to antennas ({antennas})")

    def _keeps_idle_rows(self, budget: Budget) -> bool:
        # A row's taps follow from all U users. An idle one gains nothing from a tap, so the others get them.
        return "rows" in self._limits

    def _solve(
        self, stacks: ComplexArray, kappa: float, budget: Budget, prefixes: Sequence[str]
    ) -> ComplexArray:
        return self.in_batches(stacks, kappa, budget, to_beamspace)

    def in_batches(
        self, stacks: ComplexArray, kappa: float, budget: Budget, transform: Batched
    ) -> ComplexArray:
        """Q̄ (groups, B, U) for the `group_stacks`, as seen through `transform`."""
        groups, subcarriers, users, antennas = stacks.shape
        matrices = np.empty((groups, antennas, users), np.complex128)
        limits, is_flat = [getattr(budget, name) for name in self._limits], subcarriers == 1
        batch = max(1, _BATCH_ENTRIES // (users * antennas) if is_flat else _GRAM_ENTRIES // antennas**2)
        for first in range(0, groups, batch):
            part = transform(stacks[first : first + batch])
            matrices[first : first + batch] = (
                self._flat(part[:, 0], kappa, *limits) if is_flat else self._grouped(part, kappa, *limits)
            )
        return matrices

    def _one_drop(
        self, channel: ComplexArray, regulariser: float, design: Design | None = None
    ) -> ComplexArray:
        """The algorithm as a user would have written it."""
        group = channel.reshape(1, -1, *channel.shape[-2:])
        stacks = group / np.sqrt(live_counts(group))[:, None, :, None]
        return self.in_batches(stacks, regulariser, Budget.of(design or Design()), np.asarray)[0]

    def __repr__(self) -> str:
        return f"<built-in algorithm {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return built_in, (self.name,)


BUILT_IN = {
    each.name: each
    for each in (
        BuiltIn("wf", wiener.wiener_filter, wideband.wiener_filter, limits=()),
        BuiltIn("mrt", wiener.maximum_ratio, limits=()),
        BuiltIn("rs", pursuit.row_select, wideband.row_select),
        BuiltIn("1s-rs", wiener.one_shot_row_select),
        BuiltIn("sbp", pursuit.sparse_columns),
        BuiltIn("1s-sbp", wiener.one_shot_sparse_columns),
        BuiltIn("local-wf", wiener.local_wiener_filter),
        BuiltIn("qr", zero_forcing.qr_beam_selection),
        BuiltIn("gbs", zero_forcing.greedy_beam_selection),
        BuiltIn("balanced", balanced.row_balanced, wideband.row_balanced, limits=("beams", "rows")),
    )
}
WF = BUILT_IN["wf"]
ALGORITHMS = tuple(BUILT_IN)
WIDEBAND_ALGORITHMS = tuple(name for name, each in BUILT_IN.items() if each.wideband)


def built_in(name: str) -> BuiltIn:
    if name not in BUILT_IN:
        own = "in Python, give the function itself" if ".py:" in name else "or give your own"
        raise InputError(f"unknown algorithm {name!r}; choose from {', '.join(ALGORITHMS)}; {own}")
    return BUILT_IN[name]
