"""What a simulation of the link reports: as figures, in words and as a plot."""

import math
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from beamforge.analysis.curves import FRESH, HARDWARE, UNGROUPED
from beamforge.model.channels import Reading
from beamforge.model.design import Design
from beamforge.model.host.algorithms import BUILT_IN
from beamforge.model.link.confidence import Interval
from beamforge.model.link.crossing import HIGHEST_DB, LOWEST_DB
from beamforge.model.link.modulation import Modulation
from beamforge.output.notebook import Shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Entry = TypeVar("_Entry")
_DECADES_BELOW_TARGET = 2
_UNKNOWN = "unknown, as the two curves do not both cross the target BER"


@dataclass(frozen=True)
class BerCurve:
    """The BER at each SNR, and the ends of its 95 % interval (None with one drop)."""

    ber: tuple[float, ...]
    low: tuple[float, ...] | None
    high: tuple[float, ...] | None


@dataclass(frozen=True)
class BerPoint:
    """The BER at one SNR, and the ends of its 95 % interval (None with one drop)."""

    snr_db: float
    ber: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class HardwareLoss:
    """How far a hardware curve is behind its `algorithm` in floating point, and behind WF."""

    algorithm: str
    loss_db: float | None = None
    loss_db_interval: Interval = (None, None)
    gap_db: float | None = None
    gap_db_interval: Interval = (None, None)


@dataclass(frozen=True)
class Metrics(Generic[_Entry]):
    """A curve's measures besides the BER, each with one entry per SNR. They may be read as keys too.

    Attributes:
        sum_rate: Σ log₂(1 + SINR) over the users, in b/s/Hz: the mean over drops and subcarriers. A user's
            SINR counts noise, the other users, rounding and clipping against its own true gain.
        sinr_db: The median of those SINRs.
        sinr_5_percent_db: Their fifth percentile; None if that many users get nothing.
        user_evm_percent: The RMS error at the users with no noise, each against its own gain.
        hottest_antenna_db: The strongest antenna's mean power over the array's mean; the median over drops.
    """

    sum_rate: tuple[_Entry, ...]
    sinr_db: tuple[_Entry, ...]
    sinr_5_percent_db: tuple[_Entry, ...]
    user_evm_percent: tuple[_Entry, ...]
    hottest_antenna_db: tuple[_Entry, ...]

    def __getitem__(self, key: str) -> tuple[_Entry, ...]:
        return vars(self)[key]


@dataclass(frozen=True)
class BerResult(Shown):
    """Curves over `snr_db`, by algorithm. A figure is None if a curve does not cross the target at any SNR.

    Intervals are 95 %, from a bootstrap over the drops. `loss_db` is how far `hardware` is behind its own
    algorithm in floating point, and `gap_db` how far it is behind `wf`. `grouping_db` is how far `wf` is
    behind `wf-per-subcarrier`, a curve that comes along when subcarriers share a matrix. `delay_db` is how
    far it is behind `wf-fresh`, which comes along when the transmitter does not know the present channel.
    `advice` is set if that costs much. `added_points` were simulated beside `snr_db` to find the crossings.

    `losses` has the loss and the gap of every hardware curve; of several, `loss_db` and `gap_db` are the
    first one's. `files` are ber.csv and ber.png, and `more_files` the metrics and the PDFs.
    """

    snr_db_at_target: dict[str, float | None]
    snr_db_interval: dict[str, Interval]
    loss_db: float | None
    loss_db_interval: Interval
    target_ber: float
    drops: int
    snr_db: tuple[float, ...]
    curves: dict[str, BerCurve]
    design: Design
    files: tuple[Path, ...] = ()
    gap_db: float | None = None
    gap_db_interval: Interval = (None, None)
    grouping_db: float | None = None
    channels: Reading | None = None
    delay_db: float | None = None
    delay_db_interval: Interval = (None, None)
    advice: str | None = None
    added_points: dict[str, tuple[BerPoint, ...]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    losses: dict[str, HardwareLoss] = field(default_factory=dict)
    metrics: dict[str, Metrics[float | None]] = field(default_factory=dict)
    metric_intervals: dict[str, Metrics[Interval]] = field(default_factory=dict)
    more_files: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        lines = [f"SNR in dB for {100 * self.target_ber:g} % BER (drops: {self.drops})"]
        width = max(9, *map(len, self.curves))
        for name, interval in self.snr_db_interval.items():
            lines.append(
                f"  {name:<{width}}{describe_needed_snr(self, name):>10}{describe_interval(interval)}"
            )
            if self.needed_db(name) == math.inf:
                lowest = min(point.ber for point in self.points(name))
                lines[-1] += f": up to {HIGHEST_DB} dB its BER stays at about {100 * lowest:.2g} % or more"
        notes = [f"Note: {note}" for note in (*self.warnings, self.advice) if note]
        return "\n".join([*lines, *describe_losses(self), *notes])

    def needed_db(self, name: str) -> float:
        """A curve's SNR at the target: infinite if never reached, and the lowest there is if below that."""
        if (snr_db := self.snr_db_at_target[name]) is not None:
            return snr_db
        return LOWEST_DB if self.points(name)[0].ber <= self.target_ber else math.inf

    def points(self, name: str) -> list[BerPoint]:
        """All that was simulated of a curve, by rising SNR."""
        curve, unknown = self.curves[name], [None] * len(self.snr_db)
        asked = map(BerPoint, self.snr_db, curve.ber, curve.low or unknown, curve.high or unknown)
        return sorted([*asked, *self.added_points.get(name, ())], key=lambda point: point.snr_db)

    def _plot_files(self, scratch: Path) -> tuple[Path, ...]:
        return (write_ber_figure(self, scratch / "ber.png"),)


@dataclass(frozen=True)
class LossResult(Shown):
    """The SNRs for the target BER, None where it is not reached, and what the fixed-point datapath costs."""

    loss_db: float | None
    loss_db_interval: Interval
    hardware_snr_db: float | None
    floating_point_snr_db: float | None
    wf_snr_db: float | None
    ber: BerResult
    gap_db: float | None = None

    def __repr__(self) -> str:
        return repr(self.ber)

    def _plot_files(self, scratch: Path) -> tuple[Path, ...]:
        return self.ber._plot_files(scratch)


def describe_needed_snr(result: BerResult, name: str) -> str:
    """The SNR at the target BER, or why there is none."""
    if (snr_db := result.snr_db_at_target[name]) is not None:
        return f"{snr_db:.2f}"
    return "never" if result.needed_db(name) == math.inf else f"below {LOWEST_DB}"


def describe_interval(interval: Interval) -> str:
    """A 95 % interval in brackets, with a leading space; nothing if both ends are unknown."""
    if interval == (None, None):
        return ""
    low, high = ("?" if end is None else f"{end:.2f}" for end in interval)
    return f" (95 %: {low} to {high})"


def describe_losses(result: Any, at: str = "") -> list[str]:
    """The losses, gaps and prices of a `BerResult`, or of a result with the same fields. `at` ends each."""
    figures = []
    for name, loss in result.losses.items():
        # Where the algorithm is WF, the loss is the gap.
        if (own := loss.algorithm) != "wf":
            figures.append((own, f"Loss against floating-point {own}", loss.loss_db, loss.loss_db_interval))
        figures.append(
            ("wf", "Behind WF" + f", {name}" * (name != HARDWARE), loss.gap_db, loss.gap_db_interval)
        )
    grouping = "Price of grouping, against a matrix for every subcarrier"
    cause = "delay" if result.channels.estimates is None else "delay and errors in the estimates"
    delay = f"Price of {cause}, against WF on the present channel"
    figures.append((UNGROUPED, grouping, result.grouping_db, (None, None)))
    figures.append((FRESH, delay, result.delay_db, result.delay_db_interval))
    return [
        f"{label}: {_UNKNOWN if value is None else f'{value:.2f} dB{describe_interval(interval)}{at}'}"
        for reference, label, value, interval in figures
        if reference in result.snr_db_at_target
    ]


def write_ber_figure(result: BerResult, path: Path) -> Path:
    # Matplotlib is slow to import, and most callers draw nothing.
    from beamforge.output.plots import new_figure, save_figure

    figure, (panel,) = new_figure()
    draw_ber(panel, result)
    return save_figure(figure, path)


def draw_ber(panel: "Axes", result: BerResult, *, prefix: str = "") -> None:
    """The curves with their 95 % bands, and a line at the target BER."""
    from beamforge.output.plots import SNR_LABEL, curve_style, draw_with_band

    panel.set_yscale("log", nonpositive="mask")
    lowest = 10.0 ** (math.floor(math.log10(result.target_ber)) - _DECADES_BELOW_TARGET)
    panel.set(xlabel=SNR_LABEL, ylabel="Uncoded BER", ylim=(lowest, 0.6), xmargin=0)
    panel.axhline(result.target_ber, color="0.4", linewidth=0.8)
    for name in result.curves:
        # With the added points, the line crosses the target where the result says.
        shown = [astuple(p) for p in result.points(name) if result.snr_db[0] <= p.snr_db <= result.snr_db[-1]]
        snr_db, ber, *ends = np.array(shown, float).T
        draw_with_band(panel, snr_db, ber, np.maximum(ends, lowest), curve_style(name, result.curves))
    design = result.design
    is_sparse = any(BUILT_IN[name].uses_beams for name in result.curves if name in BUILT_IN)
    beams = f"K = {design.beams}, " if is_sparse or (result.losses and design.has_transform) else ""
    title = f"{prefix}B = {design.antennas}, U = {design.users}, {beams}{Modulation.of(design).name}"
    panel.set_title(title, fontsize="medium", parse_math=False)
