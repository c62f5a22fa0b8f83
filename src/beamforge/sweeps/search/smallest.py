"""The one search: the smallest design of several families that keeps a budget against a reference."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from beamforge.model.design import Design
from beamforge.model.golden.coefficients import MisfitError
from beamforge.sweeps.area.board_target import BoardTarget
from beamforge.sweeps.area.estimate import estimate_luts
from beamforge.sweeps.measurement.losses import Losses
from beamforge.sweeps.points import SweepPoint, by_area, closest, within
from beamforge.sweeps.report.wording import describe_design
from beamforge.sweeps.search.descent import Descent
from beamforge.sweeps.search.families import Family

# The share of area that may be spent on a lower loss. It is within the area model's error.
SPARE_AREA = 0.02
# The front shows at most this many designs that were only estimated, up to this multiple of the budget.
_FRONT_POINTS, _FRONT_BUDGETS = 12, 2.5
_TRIES_A_LINE = 50
# Added to the LUTs of a design that the board rules out, so that it wins only if there is no other.
_RULED_OUT_LUTS = 10**9


class Search:
    """Estimates guide one `Descent` per family. Only `points`, which are measured in full, are reported.

    `losses` decides the reference. Nothing here depends on the number of workers.
    """

    def __init__(
        self, families: Sequence[Family], losses: Losses, budget_db: float, board: BoardTarget | None = None
    ) -> None:
        self.losses, self.budget_db, self._board = losses, budget_db, board
        self.points: dict[Design, SweepPoint] = {}
        # Each SNR has rounding errors of its own, which only many drops average out.
        error = 1 / math.sqrt(losses.drops)
        self._descents = [
            Descent(family, partial(self._estimate, f"{number} of {len(families)}"), self._price, error)
            for number, family in enumerate(families, 1)
        ]

    def smallest(self, aim_db: float, rejected: Sequence[Design] = ()) -> SweepPoint | None:
        """The best design found, if any, that differs from each of `rejected` in more than its back-off."""
        barred = {design.replace(backoff_db=0.0) for design in rejected}
        ceiling = math.inf

        def passes(design: Design) -> bool:
            if design.replace(backoff_db=0.0) in barred:
                return False
            # A design that cannot win is only a stepping stone, for which its estimate will do.
            with suppress(MisfitError):
                return self._price(design) > ceiling or within(self._point(design), aim_db)
            return False

        richest = self._descents[0].richest()
        has_reference = self.losses.lowest_reference_ber(richest) <= self.losses.target
        for descent in self._descents if has_reference else ():
            if (design := descent.run(aim_db, passes, ceiling)) is not None:
                ceiling = min(ceiling, self._price(design))
        for design in self._front(ceiling):
            with suppress(MisfitError):
                self._point(design)
        if not self.points:
            self._point(richest)
        passing = [point for design, point in self.points.items() if within(point, aim_db) and passes(design)]
        if not passing:
            return None
        least = min(passing, key=lambda point: (self._price(point.design), by_area(point)))
        return closest(point for point in passing if point is least or self._is_as_small(point, least))

    def _estimate(self, family: str, designs: Sequence[Design], floating_point: bool = False) -> list[float]:
        kind = "sparse" if designs[0].has_transform else "dense"
        stage = f"Searching family {family}: {kind}, {designs[0].rounding} rounding"
        # Only the count of the present step is known, so the stage tells how far the whole search has come.
        if tried := sum(len(each.estimates_db) for each in self._descents) // _TRIES_A_LINE * _TRIES_A_LINE:
            stage += f"; {tried} designs tried"
        if luts := [point.estimated_luts for point in self.points.values() if within(point, self.budget_db)]:
            stage += f"; {min(luts)} LUTs so far"
        return self.losses.estimate(
            designs, near_db=self.budget_db, floating_point=floating_point, stage=stage
        )

    def _is_as_small(self, point: SweepPoint, least: SweepPoint) -> bool:
        """Whether the area model cannot tell the two apart, nor the board."""
        is_near = point.estimated_luts <= (1 + SPARE_AREA) * least.estimated_luts
        return is_near and (self._board is None or self._board.has_room(point.design, beside=least.design))

    def _front(self, least_luts: float) -> list[Design]:
        """Of the estimated designs that no other beats: some of every size, and all about `least_luts`."""
        estimates_db = {design: db for each in self._descents for design, db in each.estimates_db.items()}
        unbeaten: list[Design] = []
        for design in sorted(estimates_db, key=lambda design: (estimate_luts(design), estimates_db[design])):
            if not unbeaten or estimates_db[design] < estimates_db[unbeaten[-1]]:
                unbeaten.append(design)
        near = [design for design in unbeaten if estimates_db[design] < _FRONT_BUDGETS * self.budget_db]
        spread = np.linspace(0, len(near) - 1, min(len(near), _FRONT_POINTS), dtype=int)
        rivals = [design for design in near if 1 <= estimate_luts(design) / least_luts <= 1 + SPARE_AREA]
        return [near[index] for index in spread] + rivals or unbeaten[-1:]

    def _price(self, design: Design) -> int:
        is_ruled_out = self._board is not None and self._board.rules_out(design)
        return estimate_luts(design) + _RULED_OUT_LUTS * is_ruled_out

    def _point(self, design: Design) -> SweepPoint:
        if design not in self.points:
            stage = f"Measuring {describe_design(design)}"
            (self.points[design],) = self.losses.measure([design], stage, whole_curves=False)
        return self.points[design]
