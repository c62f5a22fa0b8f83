"""The look that all figures share. Matplotlib is used without pyplot, so no global state is touched."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from beamforge.output.files import replacing

# Colour, marker and dashes. Relatives share a colour; marker and dashes tell them apart in grey as well.
_STYLES = {
    "wf": ("#000000", "o", "-"),
    "wf-per-subcarrier": ("#000000", ".", ":"),
    "wf-fresh": ("#7f7f7f", "o", "--"),
    "mrt": ("#7f7f7f", "x", ":"),
    "rs": ("#0072b2", "s", "-"),
    "1s-rs": ("#56b4e9", "s", "--"),
    "sbp": ("#d55e00", "^", "-"),
    "1s-sbp": ("#e69f00", "^", "--"),
    "local-wf": ("#8c564b", "v", ":"),
    "qr": ("#cc79a7", "+", "-."),
    "gbs": ("#6a3d9a", "1", "-."),
    "balanced": ("#009e73", "D", "-"),
    "hardware": ("#e6194b", "*", "--"),
}
# For curves that have no style above, such as a user's own algorithms.
_OTHER_COLOURS = ("#009e73", "#6a3d9a", "#d55e00", "#cc79a7", "#8c564b", "#e69f00")
_OTHER_MARKERS = "PXph<>"
SNR_LABEL = "SNR ρ²/N₀ (dB)"
_PANEL_INCHES = (4.6, 3.7)
_LEGEND_INCHES = 1.3
_DOTS_PER_INCH = 110
# One column of a two-column paper, and both. Text is as large as a caption's.
_COLUMN_INCHES, _PAGE_INCHES, _PRINTED_PANEL_INCHES = 3.5, 7.16, 2.4
_PRINTED_POINTS = 8


def curve_style(name: str, company: Iterable[str] = ()) -> dict[str, Any]:
    """Keyword arguments of `Axes.plot` that make an algorithm look the same in every figure.

    Other names get their look by their place in `company`. "hardware:NAME" has the colour of NAME.
    """
    others = [each for each in dict.fromkeys([*company, name]) if each not in _STYLES and ":" not in each]
    kind, _, algorithm = name.partition(":")
    if kind == "hardware" and algorithm:
        return curve_style(kind) | {"label": _plain(name), "color": curve_style(algorithm, others)["color"]}
    place = others.index(name) % len(_OTHER_COLOURS) if name in others else 0
    colour, marker, dashes = _STYLES.get(name, (_OTHER_COLOURS[place], _OTHER_MARKERS[place], "-"))
    marks = {"marker": marker, "markersize": 5, "markerfacecolor": "none"}
    return {"label": _plain(name), "color": colour, "linestyle": dashes, "linewidth": 1.3} | marks


def _plain(label: str) -> str:
    """Matplotlib would take $ for mathematics, and hide a label that starts with an underscore."""
    return (" " if label.startswith("_") else "") + label.replace("$", r"\$")


def draw_with_band(panel: Axes, x: Any, y: Any, ends: Any, style: dict[str, Any]) -> None:
    """A curve, and a faint band between the two `ends` of its intervals. NaN leaves a gap."""
    panel.plot(x, y, **style)
    panel.fill_between(x, ends[0], ends[1], color=style["color"], alpha=0.12, linewidth=0)


def new_figure(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure with room for a legend, and its panels row by row."""
    width, height = _PANEL_INCHES
    figure = Figure(figsize=(columns * width + _LEGEND_INCHES, rows * height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.grid(color="0.88")
        panel.set_axisbelow(True)
    return figure, panels


def save_figure(figure: Figure, path: Path, *, legend: bool = True) -> Path:
    """Write the figure for a screen to `path`, and beside it as a PDF at its size in a paper.

    `legend` adds the first panel's legend, outside the panels. Each file is written atomically.
    """
    entries = figure.axes[0].get_legend_handles_labels() if legend else ([], [])
    beside = figure.legend(*entries, loc="outside right center", frameon=False)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=_DOTS_PER_INCH)
    beside.remove()
    _shrink_for_print(figure, *entries)
    # Publishers refuse the default Type 3 fonts. Without a date, the same figure gives the same file.
    with replacing(path.with_suffix(".pdf")) as scratch, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, metadata={"CreationDate": None})
    return path


def _shrink_for_print(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    """One column wide, or two for panels side by side, with the legend below."""
    place = figure.axes[0].get_subplotspec()
    rows, columns = place.get_topmost_subplotspec().get_geometry()[:2] if place else (1, 1)
    width = _COLUMN_INCHES if columns == 1 else _PAGE_INCHES
    for panel in figure.axes:
        panel.tick_params(which="both", labelsize=_PRINTED_POINTS)
    for text in figure.findobj(Text):
        text.set_fontsize(_PRINTED_POINTS)
    for line in (line for panel in figure.axes for line in panel.lines):
        line.set(linewidth=0.75 * line.get_linewidth(), markersize=0.75 * line.get_markersize())
    height = rows * _PRINTED_PANEL_INCHES
    if labels:
        # An entry is its line, which is as wide as about eight letters, and its label.
        entry_inches = 0.55 * (max(map(len, labels)) + 8) * _PRINTED_POINTS / 72
        across = max(int(width / entry_inches), 1)
        options = {"frameon": False, "fontsize": _PRINTED_POINTS, "columnspacing": 1}
        figure.legend(handles, labels, loc="outside lower center", ncols=across, **options)
        height += -(-len(labels) // across) * 1.6 * _PRINTED_POINTS / 72
    figure.set_size_inches(width, height)
