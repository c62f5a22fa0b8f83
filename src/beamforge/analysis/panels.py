"""The four panels of the paper's Fig. 2."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Unpack

from beamforge.analysis.ber_files import BER_FORMAT_VERSION, ber_rows
from beamforge.analysis.ber_result import BerResult, describe_needed_snr, draw_ber
from beamforge.analysis.error_rate import ber
from beamforge.model.channels import Reading
from beamforge.model.design import Design
from beamforge.model.host.algorithms import ALGORITHMS, BUILT_IN
from beamforge.model.link.crossing import HIGHEST_DB
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import TARGET_BER, ActiveUsers, CalibrationSource, ScenarioOptions
from beamforge.output.files import with_pdfs
from beamforge.output.notebook import Shown
from beamforge.output.ownership import claim
from beamforge.readers.sources import ChannelOptions, ChannelSource, listing_channel_options, open_and_warn
from beamforge.runtime.arguments import plain_arguments

_TABLE, _FIGURE = "ber-panels.csv", "ber-panels.png"
_FILES = with_pdfs(_TABLE, _FIGURE)


@dataclass(frozen=True)
class BerPanel:
    """Every algorithm under one `condition`, `los` or `nlos`, with one beam budget."""

    condition: str
    beams: int
    ber: BerResult


@dataclass(frozen=True)
class BerPanelsResult(Shown):
    """The panels in the paper's order. `channels` tells how the LoS set was read."""

    panels: tuple[BerPanel, ...]
    files: tuple[Path, ...]
    channels: Reading
    nlos_channels: Reading
    more_files: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        first = self.panels[0].ber
        table = [["", *(f"{panel.condition} K={panel.beams}" for panel in self.panels)]]
        table += [
            [name, *(describe_needed_snr(each.ber, name) for each in self.panels)] for name in first.curves
        ]
        lines = [f"  {name:<9}" + "".join(f"{cell:>12}" for cell in cells) for name, *cells in table]
        notes = [f"  never: not by {HIGHEST_DB} dB"] * any("never" in cells for cells in table)
        notes += [f"Note: {warning}" for warning in first.warnings]
        return "\n".join([f"SNR in dB for {100 * first.target_ber:g} % BER", *lines, *notes])

    def _plot_files(self, scratch: Path) -> tuple[Path, ...]:
        return _write(self.panels, scratch)


@plain_arguments
@listing_channel_options
def ber_panels(
    design: Design,
    *,
    los: ChannelSource = "los",
    nlos: ChannelSource = "nlos",
    target_ber: float = TARGET_BER,
    active_users: ActiveUsers | None = None,
    calibration: CalibrationSource | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    progress: Progress = silent,
    **reading: Unpack[ChannelOptions],
) -> BerPanelsResult:
    """`ber` of every algorithm on two channel sets, with half the design's beams and with all of them.

    The default design gives the paper's Fig. 2.

    Args:
        design: The precoder, with B antennas and U users.
        los: Channels of the upper panels: an array (drops, U, B), a file or a built-in model.
        nlos: Channels of the lower panels, likewise.
        target_ber: The BER at which the SNRs are read.
        active_users: Serve only N users, or from LOW to HIGH as in (1, 4). They are drawn for each matrix.
        calibration: B complex factors for both sets: a file, an array, or "auto". Default: ones.
        seed: Seed of everything random.
        out: A folder for ber-panels.csv, .png and .pdf; None writes nothing.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.
        reading: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        The result of `ber` for each panel, and the files written.
    """
    scenario: ScenarioOptions = {
        "target_ber": target_ber,
        "active_users": active_users,
        "calibration": calibration,
    }
    sets = {
        name: open_and_warn(source, design, for_link=True, seed=seed, **scenario, **reading)
        for name, source in (("los", los), ("nlos", nlos))
    }
    panels = []
    budgets = panel_budgets(design)
    with claim(out, _FILES, force=force, inputs=[los, nlos, *sets["los"].scenario.files]):
        for condition, channels in sets.items():
            for beams in budgets:
                report = functools.partial(_report_as, progress, f"Simulating {condition}, K = {beams}")
                curves = ber(
                    design.replace(beams=beams), channels, algorithms=ALGORITHMS, seed=seed, progress=report
                )
                panels.append(BerPanel(condition, beams, curves))
        files = () if out is None else _write(panels, Path(out))
    return BerPanelsResult(tuple(panels), files[:2], sets["los"].reading, sets["nlos"].reading, files[2:])


def panel_budgets(design: Design) -> list[int]:
    """The two values of K that the paper's figures set side by side; one if the design has a single beam."""
    BUILT_IN["sbp"].check(design)
    return sorted({-(-design.beams // 2), design.beams})


def _report_as(progress: Progress, name: str, stage: str, done: int = 0, total: int = 0) -> None:
    progress(name, done, total)


def _write(panels: Sequence[BerPanel], out: Path) -> tuple[Path, ...]:
    # Matplotlib is slow to import, and not every caller draws.
    from beamforge.output.plots import new_figure, save_figure
    from beamforge.output.tables import write_csv

    figure, axes = new_figure(2, len(panels) // 2)
    rows = []
    for letter, axis, panel in zip("abcd", axes, panels, strict=False):
        condition = panel.condition.replace("los", "LoS")
        draw_ber(axis, panel.ber, prefix=f"({letter}) {condition}, ")
        rows += [{"condition": panel.condition, "beams": panel.beams} | row for row in ber_rows(panel.ber)]
    write_csv(out / _TABLE, rows, format_version=BER_FORMAT_VERSION)
    save_figure(figure, out / _FIGURE)
    return tuple(out / name for name in _FILES)
