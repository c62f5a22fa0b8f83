"""The paper's Table I and Fig. 1: multiplications, and the speed-up over a dense product."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np

from beamforge.analysis.panels import panel_budgets
from beamforge.model.channels import Reading, normalise
from beamforge.model.design import Design
from beamforge.model.host.algorithms import precode
from beamforge.model.host.algorithms.groups import middle_rows
from beamforge.model.host.complexity import Multiplications, count_multiplications
from beamforge.model.scenario import ActiveUsers, CalibrationSource
from beamforge.output.files import with_pdfs
from beamforge.output.notebook import Shown
from beamforge.output.ownership import claim
from beamforge.output.tables import write_csv
from beamforge.readers.sources import ChannelOptions, ChannelSource, listing_channel_options, open_and_warn
from beamforge.runtime.arguments import plain_arguments

COMPLEXITY_FORMAT_VERSION = 1
_COUNTS, _SPEEDUPS, _FIGURE = "complexity.csv", "speedup.csv", "speedup.png"
_FILES = with_pdfs(_COUNTS, _SPEEDUPS, _FIGURE)
_BLOCK_LENGTHS = np.logspace(0, 6, 49).tolist()
# Table I gives the RS algorithms the counts of their SBP relatives, so one line serves both.
_SHARED_LINES = {"sbp": "rs", "1s-sbp": "1s-rs"}
# The support of local WF does not depend on the SNR.
_ANY_SNR_DB = 15.0

Table = dict[str, Multiplications]


@dataclass(frozen=True)
class ComplexityResult(Shown):
    """Table I for one design. `asymptotic_speedup` is the paper's γ; `local_wf_rows` its M."""

    asymptotic_speedup: float
    local_wf_rows: float
    multiplications: dict[str, Multiplications]
    files: tuple[Path, ...]
    channels: Reading
    more_files: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        lines = [f"{'Real multiplications':<20}{'per matrix':>18}{'per vector':>12}"]
        for name, count in self.multiplications.items():
            lines.append(f"  {name:<18}{count.preprocessing:>18,}{count.per_vector:>12,}")
        return "\n".join(
            [*lines, f"Speed-up over a dense product in long blocks: {self.asymptotic_speedup:.2f}"]
        )

    def _plot_files(self, scratch: Path) -> tuple[Path, ...]:
        return self.files


@plain_arguments
@listing_channel_options
def complexity(
    design: Design,
    channels: ChannelSource = "los",
    *,
    active_users: ActiveUsers | None = None,
    calibration: CalibrationSource | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    **reading: Unpack[ChannelOptions],
) -> ComplexityResult:
    """Count each algorithm's real multiplications as the paper's Table I does.

    Args:
        design: The precoder, with B antennas and U users.
        channels: An array (drops, U, B), a channel file, or "los", "nlos" or "plane-wave".
            They only settle how many rows local WF uses.
        active_users: Serve only N users, or from LOW to HIGH as in (1, 4). They are drawn for each matrix.
        calibration: B complex factors: a file, an array, or "auto". Default: ones.
        seed: Seed of a built-in channel model.
        out: A folder for complexity.csv, speedup.csv, .png and .pdf, which cover half the design's beams
            and all of them; None writes nothing.
        force: Also replace files in `out` that are not ours, or that were edited.
        reading: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        By algorithm, the multiplications per matrix and per vector; and the speed-up over a dense product.
    """
    budgets = panel_budgets(design)
    opened = open_and_warn(
        channels, design, active_users=active_users, calibration=calibration, seed=seed, **reading
    )
    # Table I is for a flat channel, so a wideband one is taken at its middle subcarrier.
    drops = middle_rows(opened.values)[:, 0] if opened.values.ndim == 4 else opened.values
    drops = drops[drops.any(axis=(1, 2))] * (1 if opened.calibration is None else opened.calibration)
    with claim(out, _FILES, force=force, inputs=[channels, *opened.scenario.files]):
        rows = {beams: _local_wf_rows(drops, beams) for beams in budgets}
        tables = {
            beams: count_multiplications(
                antennas=design.antennas, users=design.users, beams=beams, local_wf_rows=rows[beams]
            )
            for beams in budgets
        }
        if out is not None:
            _write_tables(tables, Path(out))
            _draw(design, tables, Path(out))
    files = () if out is None else tuple(Path(out, name) for name in _FILES)
    table = tables[design.beams]
    return ComplexityResult(
        _asymptotic_speedup(table), rows[design.beams], table, files[:3], opened.reading, files[3:]
    )


def _local_wf_rows(channels: np.ndarray, beams: int) -> float:
    matrices = (
        precode("local-wf", normalise(drop[None]), snr_db=_ANY_SNR_DB, beams=beams) for drop in channels
    )
    return float(np.mean([matrix.any(axis=-1).sum() for matrix in matrices]))


def _asymptotic_speedup(table: Table) -> float:
    return table["mrt"].per_vector / table["sbp"].per_vector


def _speedups(table: Table, algorithm: str) -> list[float]:
    return [table["mrt"].total(vectors) / table[algorithm].total(vectors) for vectors in _BLOCK_LENGTHS]


def _write_tables(tables: dict[int, Table], out: Path) -> None:
    counts, speedups = [], []
    for beams, table in tables.items():
        for name, count in table.items():
            key = {"beams": beams, "algorithm": name}
            counts.append(key | {"preprocessing": count.preprocessing, "per_vector": count.per_vector})
            speedups += [
                key | {"vectors": vectors, "speedup": speedup}
                for vectors, speedup in zip(_BLOCK_LENGTHS, _speedups(table, name), strict=True)
            ]
    write_csv(out / _COUNTS, counts, format_version=COMPLEXITY_FORMAT_VERSION)
    write_csv(out / _SPEEDUPS, speedups, format_version=COMPLEXITY_FORMAT_VERSION)


def _draw(design: Design, tables: dict[int, Table], out: Path) -> Path:
    # Matplotlib is slow to import, and not every caller draws.
    from beamforge.output.plots import curve_style, new_figure, save_figure

    figure, panels = new_figure(1, len(tables))
    top = 1.05 * max(max(_speedups(table, name)) for table in tables.values() for name in table)
    for panel, (beams, table) in zip(panels, tables.items(), strict=True):
        for name in (name for name in table if name not in _SHARED_LINES.values()):
            label = f"{name}, {_SHARED_LINES[name]}" if name in _SHARED_LINES else name
            style = curve_style(name) | {"label": label, "markevery": 4}
            panel.semilogx(_BLOCK_LENGTHS, _speedups(table, name), **style)
        panel.margins(x=0)
        panel.set(xlabel="Vectors in a coherence block, T", ylabel="Speed-up over MRT", ylim=(0, top))
        system = f"B = {design.antennas}, U = {design.users}, K = {beams}"
        panel.set_title(f"{system}, γ = {_asymptotic_speedup(table):.2f}", fontsize="medium")
    return save_figure(figure, out / _FIGURE)
