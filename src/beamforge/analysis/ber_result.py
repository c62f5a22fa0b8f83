"""What a simulation of the link reports: as figures, in words, as a table and as a plot."""

import math
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from beamforge.analysis.curves import FRESH, HARDWARE, UNGROUPED
from beamforge.model.channels import Reading
from beamforge.model.design import Design
from beamforge.model.link.confidence import Interval
from beamforge.model.link.crossing import HIGHEST_DB, LOWEST_DB
from beamforge.model.link.modulation import Modulation
from beamforge.output.files import with_pdfs
from beamforge.output.notebook import Shown
from beamforge.output.tables import write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BER_FILES = with_pdfs("ber.csv", "ber.png")
BER_FORMAT_VERSION = 1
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
class BerResult(Shown):
    """Curves over `snr_db`, by algorithm. A figure is None if a curve does not cross the target at any SNR.

    Intervals are 95 %, from a bootstrap over the drops. `loss_db` is how far `hardware` is behind its own
    algorithm in floating point, and `gap_db` how far it is behind `wf`. `grouping_db` is how far `wf` is
    behind `wf-per-subcarrier`, a curve that comes along when subcarriers share a matrix. `delay_db` is how
    far it is behind `wf-fresh`, which comes along when the transmitter does not know the present channel.
    `advice` is set if that costs much. `added_points` were simulated beside `snr_db` to find the crossings.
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
        return write_ber(self, scratch)


@dataclass(frozen=True)
class LossResult(Shown):
    """The SNRs for 2 % BER, None where it is not reached, and what the fixed-point datapath costs."""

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
        return write_ber(self.ber, scratch)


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


def describe_losses(result: Any) -> list[str]:
    """The loss, the gap and the prices of a `BerResult`, or of a result with the same fields."""
    algorithm, curves, lines = result.design.algorithm, result.snr_db_at_target, []
    figures = {
        algorithm: (f"Loss against floating-point {algorithm}", result.loss_db, result.loss_db_interval)
    }
    # For a dense design this replaces the loss, which is the same figure.
    figures["wf"] = "Behind WF", result.gap_db, result.gap_db_interval
    for reference, (name, value, interval) in figures.items():
        if value is not None:
            lines.append(f"{name}: {value:.2f} dB{describe_interval(interval)}")
        elif HARDWARE in curves and reference in curves:
            lines.append(f"{name}: {_UNKNOWN}")
    if UNGROUPED in curves:
        price = _UNKNOWN if result.grouping_db is None else f"{result.grouping_db:.2f} dB"
        lines.append(f"Price of grouping, against a matrix for every subcarrier: {price}")
    if FRESH in curves:
        price = _UNKNOWN
        if result.delay_db is not None:
            price = f"{result.delay_db:.2f} dB{describe_interval(result.delay_db_interval)}"
        cause = "delay" if result.channels.estimates is None else "delay and errors in the estimates"
        lines.append(f"Price of {cause}, against WF on the present channel: {price}")
    return lines


def write_ber(result: BerResult, out: Path) -> tuple[Path, Path]:
    """Write ber.csv and ber.png."""
    # Matplotlib is slow to import, and most callers draw nothing.
    from beamforge.output.plots import new_figure, save_figure

    figure, (panel,) = new_figure()
    draw_ber(panel, result)
    table_name, figure_name, _ = BER_FILES
    table = write_csv(out / table_name, ber_rows(result), format_version=BER_FORMAT_VERSION)
    return table, save_figure(figure, out / figure_name)


def ber_rows(result: BerResult) -> list[dict[str, object]]:
    """One row for each algorithm and SNR."""
    return [
        {
            "algorithm": name,
            "snr_db": snr_db,
            "ber": curve.ber[point],
            "ber_low": curve.low[point] if curve.low else None,
            "ber_high": curve.high[point] if curve.high else None,
        }
        for name, curve in result.curves.items()
        for point, snr_db in enumerate(result.snr_db)
    ]


def draw_ber(panel: "Axes", result: BerResult, *, prefix: str = "") -> None:
    """The curves with their 95 % bands, and a line at the target BER."""
    from beamforge.output.plots import curve_style

    panel.set_yscale("log", nonpositive="mask")
    panel.set_ylim(10 ** (math.floor(math.log10(result.target_ber)) - _DECADES_BELOW_TARGET), 0.6)
    panel.axhline(result.target_ber, color="0.4", linewidth=0.8)
    for name in result.curves:
        style = curve_style(name, result.curves)
        # With the added points, the line crosses the target where the result says.
        shown = [astuple(p) for p in result.points(name) if result.snr_db[0] <= p.snr_db <= result.snr_db[-1]]
        snr_db, ber, *ends = np.array(shown, float).T
        panel.plot(snr_db, ber, **style)
        low, high = np.maximum(ends, panel.get_ylim()[0])
        panel.fill_between(snr_db, low, high, color=style["color"], alpha=0.12, linewidth=0)
    panel.margins(x=0)
    panel.set(xlabel="SNR ρ²/N₀ (dB)", ylabel="Uncoded BER")
    design = result.design
    beams = (
        "" if result.curves.keys() <= {"wf", "mrt", UNGROUPED, FRESH, HARDWARE} else f"K = {design.beams}, "
    )
    title = f"{prefix}B = {design.antennas}, U = {design.users}, {beams}{Modulation.of(design).name}"
    panel.set_title(title, fontsize="medium", parse_math=False)
