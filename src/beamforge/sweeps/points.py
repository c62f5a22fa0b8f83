"""What a sweep reports of a design, and how designs are ranked."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from beamforge.model.design import Design
from beamforge.model.link import confidence
from beamforge.model.link.confidence import FloatArray, Interval
from beamforge.sweeps.grid import used_word_lengths

# Differences below these are not worth any area.
_SAME_LOSS_DB = 0.01
_SAME_BER_RATIO = 1.02
# An interval is narrow enough if it reaches this share of the budget to either side.
NARROW_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class SweepPoint:
    """One design through the golden model. `loss_db` is None unless it and its reference cross the target.

    `ber` is the curve over `snr_db`; a search simulates only the part near the target, and gives no interval.
    EVM and saturation are those at the SNR where floating point first meets the target. `grouping_db` is
    what WF loses with the design's matrices against one per subcarrier; it comes with whole curves only.
    `lowest_ber` also counts the SNRs beyond `snr_db` at which the target was looked for.
    `confirmation` is None unless a search tried the design on the unused drops; it lost `confirmed_loss_db`.
    """

    design: Design
    loss_db: float | None
    loss_db_interval: Interval
    estimated_luts: int
    evm_db: float | None
    saturated_vectors: int
    simulated_vectors: int
    snr_db: tuple[float, ...]
    ber: tuple[float, ...]
    grouping_db: float | None = None
    estimated_brams: int
    lowest_ber: float = 0.5
    confirmation: Literal["passed", "failed"] | None = None
    confirmed_loss_db: float | None = None


@dataclass(frozen=True, kw_only=True)
class Winner(SweepPoint):
    """The recommended design, measured on the drops and the seed that the search did not use.

    `luts`, `flip_flops` and `brams` are Yosys's for an ECP5 with no DSPs; `baseline_luts` is the same for
    12 bits everywhere, and None under `max_gap_db`. `attempts` counts the designs that were tried on those
    drops, this one included.
    """

    search_loss_db: float | None
    attempts: int
    luts: int
    flip_flops: int
    brams: int
    baseline_luts: int | None
    cosimulated_vectors: int
    mismatches: int


class Curves(NamedTuple):
    """A design's whole BER curve, and floating-point ones over the same SNRs and drops."""

    point: SweepPoint
    floating_point: dict[str, FloatArray]


class Attempt(NamedTuple):
    """One design on the search's drops, and then on the others."""

    searched: SweepPoint
    confirmed: SweepPoint


@dataclass(frozen=True)
class Outcome:
    """What the simulations of a sweep gave. `shortfall` says why there is only a `closest` design."""

    points: list[SweepPoint]
    curves: list[Curves]
    drops: int
    confirmation_drops: int = 0
    attempts: Sequence[Attempt] = ()
    shortfall: str | None = None
    closest: SweepPoint | None = None


def total_bits(design: Design) -> int:
    """Orders designs of equal area. Bits that cost no LUTs still cost flip-flops and wires."""
    return sum(getattr(design, name) for name in used_word_lengths(design))


def by_area(point: SweepPoint) -> tuple[float, ...]:
    return point.estimated_luts, total_bits(point.design), *by_loss(point)


def by_loss(point: SweepPoint) -> tuple[float, float]:
    """Designs without a loss come last, in the order of their lowest BER."""
    return (math.inf, point.lowest_ber) if point.loss_db is None else (point.loss_db, 0)


def within(point: SweepPoint, max_loss_db: float) -> bool:
    return point.loss_db is not None and point.loss_db <= max_loss_db


def drops_needed(point: SweepPoint, drops: int, budget_db: float) -> int | None:
    """The drops that would narrow the interval of `point`, found with `drops`, to suit the budget.

    None if the interval is narrow already, or lies on one side of the budget.
    """
    low, high = point.loss_db_interval
    if point.loss_db is None or (high is not None and high <= budget_db) or (low or 0) > budget_db:
        return None
    # An open end is taken to be as far away as the other end, and at least a budget.
    reach = max([budget_db, *(abs(end - point.loss_db) for end in (low, high) if end is not None)])
    ends = point.loss_db - reach if low is None else low, point.loss_db + reach if high is None else high
    needed = confidence.drops_needed(ends, drops, NARROW_SHARE * budget_db)
    return needed if needed and needed > drops else None


def pareto_front(points: Iterable[SweepPoint]) -> list[SweepPoint]:
    """By rising area and falling loss, which counts to a thousandth of a dB."""
    front: list[SweepPoint] = []
    least_db = math.inf
    for point in sorted(points, key=lambda point: (point.estimated_luts, by_loss(point), by_area(point))):
        if point.loss_db is not None and (shown_db := round(point.loss_db, 3)) < least_db:
            front.append(point)
            least_db = shown_db
    return front


def closest(points: Iterable[SweepPoint]) -> SweepPoint:
    """The smallest design that does about as well as the best."""
    ranked = sorted(points, key=by_loss)
    if (least_db := ranked[0].loss_db) is None:
        near = [point for point in ranked if point.lowest_ber <= ranked[0].lowest_ber * _SAME_BER_RATIO]
    else:
        near = [point for point in ranked if within(point, least_db + _SAME_LOSS_DB)]
    return min(near, key=by_area)
