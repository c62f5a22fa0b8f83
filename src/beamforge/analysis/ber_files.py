"""A `BerResult` as tables and plots."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from beamforge.analysis.ber_result import BerResult, write_ber_figure
from beamforge.output.files import with_pdfs
from beamforge.output.tables import write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BER_TABLE, BER_FIGURE, METRICS_TABLE, METRICS_FIGURE = "ber.csv", "ber.png", "metrics.csv", "metrics.png"
BER_FILES = with_pdfs(BER_TABLE, BER_FIGURE, METRICS_TABLE, METRICS_FIGURE)
BER_FORMAT_VERSION = 1
_METRIC_LABELS = {
    "sum_rate": "Sum rate (b/s/Hz)",
    "sinr_db": "SINR (dB)",
    "user_evm_percent": "EVM at the users (%)",
    "hottest_antenna_db": "Hottest antenna (dB)",
}


def write_ber(result: BerResult, out: Path) -> tuple[Path, ...]:
    """Write the `BER_FILES`."""
    # Matplotlib is slow to import, and most callers draw nothing.
    from beamforge.output.plots import new_figure, save_figure

    write_csv(out / BER_TABLE, ber_rows(result), format_version=BER_FORMAT_VERSION)
    write_csv(out / METRICS_TABLE, _metric_rows(result), format_version=BER_FORMAT_VERSION)
    write_ber_figure(result, out / BER_FIGURE)
    figure, panels = new_figure(2, 2)
    for panel, key in zip(panels, _METRIC_LABELS, strict=True):
        _draw_metric(panel, result, key)
    save_figure(figure, out / METRICS_FIGURE)
    return tuple(out / name for name in BER_FILES)


def ber_rows(result: BerResult) -> list[dict[str, object]]:
    """One line for each algorithm and SNR."""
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


def _metric_rows(result: BerResult) -> list[dict[str, object]]:
    rows = []
    for name, metrics in result.metrics.items():
        for point, snr_db in enumerate(result.snr_db):
            row: dict[str, object] = {"algorithm": name, "snr_db": snr_db}
            for key, values in vars(metrics).items():
                low, high = result.metric_intervals[name][key][point]
                row |= {key: values[point], f"{key}_low": low, f"{key}_high": high}
            rows.append(row)
    return rows


def _draw_metric(panel: "Axes", result: BerResult, key: str) -> None:
    from beamforge.output.plots import SNR_LABEL, curve_style, draw_with_band

    for name, metrics in result.metrics.items():
        style, ends = curve_style(name, result.curves), np.array(result.metric_intervals[name][key], float).T
        draw_with_band(panel, result.snr_db, np.array(metrics[key], float), ends, style)
        if key == "sinr_db":
            thin: dict[str, Any] = style | {"marker": None, "linewidth": 0.7}
            panel.plot(result.snr_db, np.array(metrics.sinr_5_percent_db, float), **thin)
    panel.set(xlabel=SNR_LABEL, ylabel=_METRIC_LABELS[key], xmargin=0)
    if key == "sinr_db":
        panel.text(0.03, 0.96, "median; thin: fifth percentile", transform=panel.transAxes, va="top")
    elif key != "sum_rate":
        panel.set_ylim(0, 1.05 * max(panel.get_ylim()[1], 0.1))
