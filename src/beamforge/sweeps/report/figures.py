"""The figures of a sweep."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from beamforge.model.design import Design
from beamforge.model.link.confidence import FloatArray
from beamforge.output.plots import curve_style, new_figure, save_figure
from beamforge.sweeps.points import Curves, SweepPoint, by_loss, closest
from beamforge.sweeps.report.result import SweepResult

_MOST_CURVES = 12
_BLUE, _RED = "#0072b2", "#e6194b"


def slices(curves: Sequence[Curves], fields: Sequence[str]) -> dict[str, list[Curves]]:
    """For each field, the designs that differ in it alone from the one with the least loss."""
    anchor = min((each.point for each in curves), key=by_loss).design

    def on_line(design: Design, field: str) -> bool:
        return all(getattr(design, other) == getattr(anchor, other) for other in fields if other != field)

    return {field: [each for each in curves if on_line(each.point.design, field)] for field in fields}


def draw_front(path: Path, result: SweepResult) -> Path:
    """Loss against estimated area, for a result with a front."""
    figure, (panel,) = new_figure()
    measured = [point for point in result.points if point.loss_db is not None]
    panel.plot(*_area_and_loss(measured), ".", color="0.65", label="measured")
    panel.plot(
        *_area_and_loss(result.front), "o-", color=_BLUE, markersize=4, drawstyle="steps-post", label="front"
    )
    if (budget := result.budget_db) is not None:
        panel.axhline(budget, color="0.2", linestyle="--", linewidth=1, label="budget")
        least = closest(measured).loss_db or 0
        panel.set_ylim(min(least, 0) - budget / 10, min(panel.get_ylim()[1], 3 * max(budget, least)))
        panel.set_ylim(top=max(panel.get_ylim()[1], 1.1 * budget))
    if failed := [point for point in measured if point.confirmation == "failed"]:
        panel.plot(*_area_and_loss(failed), "x", color="black", markersize=9, label="failed")
    if (best := result.best) is not None:
        panel.plot(
            [best.estimated_luts], [best.search_loss_db or 0], "*", color=_RED, markersize=13, label="winner"
        )
    panel.set(xlabel="Estimated LUTs, no DSPs", ylabel=_loss_label(result))
    return save_figure(figure, path)


def draw_design(path: Path, curves: Curves, result: SweepResult) -> Path:
    """One design beside floating point."""
    figure, (panel,) = new_figure()
    _ber_axes(panel, result.target_ber)
    for name, curve in curves.floating_point.items():
        panel.plot(curves.point.snr_db, curve, **curve_style(name, curves.floating_point))
    panel.plot(curves.point.snr_db, curves.point.ber, **curve_style("hardware"))
    return save_figure(figure, path)


def draw_fields(path: Path, lines: dict[str, list[Curves]], result: SweepResult) -> Path:
    """A row for each field: the BER curves of its values, and the loss against them."""
    figure, panels = new_figure(len(lines), 2)
    for (field, line), left, right in zip(lines.items(), panels[::2], panels[1::2], strict=True):
        _draw_curves(left, field, line, result)
        _draw_losses(right, field, [each.point for each in line])
        right.set(xlabel=field, ylabel=_loss_label(result))
    return save_figure(figure, path, legend=False)


def _name(result: SweepResult) -> str:
    """The reference's name, safe from Matplotlib's markup."""
    return curve_style(result.reference)["label"]


def _loss_label(result: SweepResult) -> str:
    return "Gap to WF (dB)" if result.loss_name == "gap" else f"Loss against {_name(result)} (dB)"


def _draw_curves(panel: Axes, field: str, line: list[Curves], result: SweepResult) -> None:
    reference = result.reference
    _ber_axes(panel, result.target_ber)
    shown = [line[index] for index in np.linspace(0, len(line) - 1, min(len(line), _MOST_CURVES), dtype=int)]
    colours = matplotlib.colormaps["viridis"](np.linspace(0.9, 0.1, len(shown)))
    labels: dict[str, Any] = {"label": f"floating-point {_name(result)}"}
    for each, colour in zip(shown, colours, strict=True):
        value = getattr(each.point.design, field)
        panel.plot(each.point.snr_db, each.floating_point[reference], "k--", linewidth=1, zorder=3, **labels)
        panel.plot(each.point.snr_db, each.point.ber, color=colour, linewidth=1.3, label=str(value))
        labels = {}
    panel.legend(title=field, fontsize="small", loc="lower left")


def _draw_losses(panel: Axes, field: str, points: list[SweepPoint]) -> None:
    values = [getattr(point.design, field) for point in points]
    losses, lows, highs = np.array([(p.loss_db, *p.loss_db_interval) for p in points], float).T
    order = np.arange(len(values)) if isinstance(values[0], str) else np.argsort(values)
    joined = "" if isinstance(values[0], str) else "-"
    panel.plot(np.array(values)[order], losses[order], "o", linestyle=joined, color=_BLUE, markersize=4)
    panel.vlines(values, lows, highs, color=_BLUE, linewidth=1)
    if missed := [value for value, loss in zip(values, losses, strict=True) if np.isnan(loss)]:
        top = panel.get_xaxis_transform()
        panel.plot(missed, [0.96] * len(missed), "^", color=_RED, transform=top, label="target not reached")
        panel.legend(fontsize="small", loc="center right")
    if isinstance(values[0], int):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))


def _ber_axes(panel: Axes, target: float) -> None:
    panel.set_yscale("log", nonpositive="mask")
    panel.set(xlabel="SNR ρ²/N₀ (dB)", ylabel="Uncoded BER", ylim=(min(1e-4, target / 20), 0.6), xmargin=0)
    panel.axhline(target, color="0.4", linewidth=0.8)


def _area_and_loss(points: Sequence[SweepPoint]) -> FloatArray:
    return np.array([(point.estimated_luts, point.loss_db) for point in points], float).T
