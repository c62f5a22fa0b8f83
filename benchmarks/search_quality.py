"""The sweep's search against trying every design of a grid, for several budgets.

Both see the same simulations. The search may spend 2 % more LUTs on a lower loss.

The last column maps the search's winner with Yosys, and with it every design that keeps the budget and that
the area model puts within 3 % above the true best.
"""

import itertools

from beamforge.analysis.comparison import default_snr_grid
from beamforge.model.design import Design
from beamforge.model.link.trial import Link
from beamforge.readers.sources import open_channels
from beamforge.sweeps.area.mapping import mapped_resources
from beamforge.sweeps.measurement.experiment import Experiment
from beamforge.sweeps.measurement.losses import Losses
from beamforge.sweeps.measurement.store import PointStore
from beamforge.sweeps.measurement.workers import open_workers
from beamforge.sweeps.points import within
from beamforge.sweeps.search.families import list_families
from beamforge.sweeps.search.smallest import Search
from benchmarks.reporting import OUT, report

DESIGN = Design(antennas=32, users=4, beams=12, lanes=2)
GRID = {
    "coefficient_bits": range(6, 11),
    "data_bits": range(7, 12),
    "twiddle_bits": range(4, 8),
    "output_bits": range(5, 9),
    "backoff_db": range(8, 13),
}
DROPS, SLOTS = 12, 150
BUDGETS_DB = (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1.0)
MAPPED_BUDGET_DB = 0.25


def main() -> None:
    designs = [
        DESIGN.replace(**dict(zip(GRID, row, strict=True))) for row in itertools.product(*GRID.values())
    ]
    families = list_families(DESIGN, GRID, any_shape=False)
    rows = []
    with open_workers(1, None) as workers:
        experiment = Experiment(
            open_channels("los", DESIGN, drops=DROPS),
            range(DROPS),
            Link(slots=SLOTS),
            system=DESIGN,
            store=PointStore(OUT / "points"),
            workers=workers,
        )
        losses = Losses(experiment, default_snr_grid(DESIGN), against_wf=False)
        everything = losses.measure(designs, "", whole_curves=False)
        for budget in BUDGETS_DB:
            search = Search(families, losses, budget)
            found = search.smallest(budget)
            assert found is not None
            passing = [point for point in everything if within(point, budget)]
            least = min(point.estimated_luts for point in passing)
            by_yosys = None
            if budget == MAPPED_BUDGET_DB:
                rivals = [point.design for point in passing if point.estimated_luts <= 1.03 * least]
                by_yosys = f"{_luts(found.design) / min(map(_luts, [found.design, *rivals])) - 1:.1%}"
            rows.append(
                {
                    "budget (dB)": budget,
                    "designs measured": f"{len(search.points)} of {len(designs)}",
                    "above the true best, by the model": f"{found.estimated_luts / least - 1:.1%}",
                    "by Yosys": by_yosys,
                }
            )
    report("search_quality", rows)


def _luts(design: Design) -> int:
    # The back-off changes only the coefficients, so one mapping serves all its values.
    return mapped_resources(design.replace(backoff_db=DESIGN.backoff_db)).luts


if __name__ == "__main__":
    main()
