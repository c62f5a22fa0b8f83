"""From a comparison's simulations to its figures: SNRs at the target, losses, prices and metrics."""

import math
from dataclasses import replace

from beamforge.analysis.ber_result import BerCurve, BerPoint, BerResult, HardwareLoss, Metrics
from beamforge.analysis.comparison import Comparison, Estimate, default_snr_grid
from beamforge.analysis.curves import FRESH, UNGROUPED
from beamforge.analysis.delay import delay_advice
from beamforge.model.link.confidence import FloatArray, Interval, finite_or_none

_FEWEST_ERRORS = 20
_UNKNOWN = Estimate(math.nan, None)


def measure(comparison: Comparison, grid: tuple[float, ...] | None = None) -> BerResult:
    """Simulate the curves on `grid`, or on the design's default one, and wherever their crossings are."""
    design, reading = comparison.design, comparison.channels.reading
    grid, target = grid or default_snr_grid(design), comparison.channels.scenario.target_ber
    metrics = comparison.simulate_with_metrics(grid)
    needed = comparison.needed_snrs(target, comparison.curves)

    def behind(name: str, reference: str) -> Estimate:
        return needed.get(name, _UNKNOWN) - needed.get(reference, _UNKNOWN)

    losses = {}
    for name, curve in comparison.curves.items():
        if curve.source:
            loss, gap = behind(name, curve.algorithm.name), behind(name, "wf")
            losses[name] = HardwareLoss(
                curve.algorithm.name, loss.finite, loss.interval, gap.finite, gap.interval
            )
    first, delay = next(iter(losses.values()), HardwareLoss("")), behind("wf", FRESH)
    result = BerResult(
        snr_db_at_target={name: each.finite for name, each in needed.items()},
        snr_db_interval={name: each.interval for name, each in needed.items()},
        loss_db=first.loss_db,
        loss_db_interval=first.loss_db_interval,
        gap_db=first.gap_db,
        gap_db_interval=first.gap_db_interval,
        losses=losses,
        grouping_db=behind("wf", UNGROUPED).finite,
        delay_db=delay.finite,
        delay_db_interval=delay.interval,
        design=design,
        target_ber=target,
        drops=reading.drops,
        channels=reading,
        snr_db=grid,
        curves={name: _curve([points[snr] for snr in grid]) for name, points in comparison.points.items()},
        added_points={name: _added(points, grid) for name, points in comparison.points.items()},
        metrics={
            name: Metrics(**{key: tuple(map(finite_or_none, lines[0])) for key, lines in each.items()})
            for name, each in metrics.items()
        },
        metric_intervals={
            name: Metrics(**{key: _intervals(lines, reading.drops) for key, lines in each.items()})
            for name, each in metrics.items()
        },
        warnings=_doubts(comparison),
    )
    return replace(result, advice=delay_advice(result, reading))


def _curve(points: list[Estimate]) -> BerCurve:
    ends = zip(*(point.interval for point in points), strict=True)
    return BerCurve(tuple(point.value for point in points), *(None if None in end else end for end in ends))


def _added(points: dict[float, Estimate], grid: tuple[float, ...]) -> tuple[BerPoint, ...]:
    return tuple(
        BerPoint(snr, points[snr].value, *points[snr].interval) for snr in sorted(points.keys() - grid)
    )


def _intervals(lines: FloatArray, drops: int) -> tuple[Interval, ...]:
    ends = [(finite_or_none(low), finite_or_none(high)) for _, low, high in lines.T]
    return tuple(each if drops > 1 else (None, None) for each in ends)


def _doubts(comparison: Comparison) -> tuple[str, ...]:
    target = comparison.channels.scenario.target_ber
    if (errors := target * int(comparison.bits_per_drop.sum())) >= _FEWEST_ERRORS:
        return ()
    return (
        f"at {100 * target:g} % BER this run counts only {errors:.2g} bit errors, too few to read an SNR "
        f"from; raise --slots or --drops {_FEWEST_ERRORS // errors + 1:,.0f}-fold",
    )
