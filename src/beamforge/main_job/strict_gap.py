"""The gap to WF at 0.1 % BER. Interference and rounding cost more there than at 2 %."""

import math
from dataclasses import dataclass

from beamforge.analysis.ber_result import describe_interval
from beamforge.analysis.comparison import Comparison
from beamforge.analysis.curves import HARDWARE
from beamforge.model.link.confidence import Interval, drops_needed

STRICT_BER = 1e-3
_FEWEST_ERRORS, _FEWEST_DROPS = 100, 8
# A wider interval than this on either side is worth more drops.
_HALF_WIDTH_DB = 0.5


@dataclass(frozen=True)
class StrictGap:
    """`gap_db` is None if the hardware or WF `never_reaches` the BER, or if the drops cannot bound it.

    `drops_needed` is set if there are too few for an interval of ±0.5 dB.
    """

    gap_db: float | None = None
    gap_db_interval: Interval = (None, None)
    never_reaches: tuple[str, ...] = ()
    drops_needed: int | None = None
    target_ber: float = STRICT_BER

    def __str__(self) -> str:
        if self.gap_db is not None:
            more = (
                f"; ±{_HALF_WIDTH_DB} dB takes about {self.drops_needed:,} drops" if self.drops_needed else ""
            )
            return f"{self.gap_db:.2f} dB{describe_interval(self.gap_db_interval)}{more}"
        if "wf" in self.never_reaches:
            return "unknown, as even WF never gets there"
        if self.never_reaches:
            return "the hardware never gets there, and WF does"
        return f"too few drops to tell; it takes about {self.drops_needed:,}"


def measure_strict_gap(comparison: Comparison) -> StrictGap | None:
    """None if that BER is the target already."""
    if comparison.channels.scenario.target_ber == STRICT_BER:
        return None
    drops = len(comparison.bits_per_drop)
    fewest = max(math.ceil(_FEWEST_ERRORS / STRICT_BER / comparison.bits_per_drop.mean()), _FEWEST_DROPS)
    if drops < fewest:
        return StrictGap(drops_needed=fewest)
    needed = comparison.needed_snrs(STRICT_BER, ["wf", HARDWARE])
    if never := tuple(name for name, each in needed.items() if each.finite is None):
        return StrictGap(never_reaches=never)
    gap = needed[HARDWARE] - needed["wf"]
    if (wanted := drops_needed(gap.interval, drops, _HALF_WIDTH_DB)) is None:
        # Some resamples never get there, so there is no width to go by.
        return StrictGap(drops_needed=4 * drops)
    return StrictGap(gap.value, gap.interval, drops_needed=wanted if wanted > drops else None)
