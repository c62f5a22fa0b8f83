"""Placing and routing a netlist with nextpnr, and reading its report."""

import json
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from beamforge.model.errors import CheckError
from beamforge.model.progress import Progress, silent
from beamforge.sim import tools
from beamforge.synthesis import sdf_timing
from beamforge.synthesis.families import BUILDINGS
from beamforge.synthesis.placer_watch import PlacerWatch
from beamforge.synthesis.router_log import RouterLog
from beamforge.synthesis.sdf_timing import TimedPath
from beamforge.synthesis.yosys import NETLIST, Resources

LOG = "nextpnr.log"
REPORT = "nextpnr.json"
DELAYS = "delays.sdf"

# --timing-allow-fail turns this error into a warning too, and the report has no figure for it.
_HOLD_VIOLATION = b"Hold/min time violation"
# The steps of a reported path that lie inside cells.
_LOGIC_STEPS = ("clk-to-q", "logic", "setup")
_LESS_CROWDED = "try other seeds with --seeds, fewer lanes or shorter words"


class StuckError(CheckError):
    """The placer or the router was stopped, because it no longer gained ground."""


@dataclass(frozen=True)
class Placement:
    """`luts` are the logic cells that nextpnr reports. `fmax_mhz` is that of the slowest clock."""

    resources: Resources
    fmax_mhz: float
    violates_hold: bool = False
    slowest: TimedPath | None = None


def place_and_route(
    folder: Path,
    mapped: Resources,
    *,
    family: str,
    options: Sequence[str],
    clock_mhz: float,
    seed: int,
    ram_delay_factor: float = 1,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Placement:
    """Run nextpnr on the netlist in `folder`. `options` name the device, the pins and the output.

    The clock that it gives holds even if block RAMs are `ram_delay_factor` times as slow as nextpnr believes.
    Another thread can end the run with `stop`, which raises `GaveUpError` here.
    """
    building = BUILDINGS[family]
    arguments = [*tools.ready_command(building.nextpnr), "--json", NETLIST, "--report", REPORT]
    arguments += ["--freq", f"{clock_mhz}", "--seed", f"{seed}", "--timing-allow-fail"]
    arguments += [*building.nextpnr_options, *options]
    needs_allowance = ram_delay_factor != 1 and mapped.brams > 0
    if needs_allowance:
        arguments += ["--sdf", DELAYS]
    log = folder / LOG
    _run(arguments, log, progress, stop or threading.Event())
    try:
        report = json.loads((folder / REPORT).read_text())
        luts = report["utilization"][building.logic_cell]["used"]
        fmax_mhz = min(clock["achieved"] for clock in report["fmax"].values())
        slowest = max(_clocked_paths(report), default=None)
        path = (
            sdf_timing.slowest_path(folder / DELAYS, ram_delay_factor=ram_delay_factor)
            if needs_allowance
            else None
        )
    except (OSError, ValueError, KeyError) as error:
        raise CheckError(
            f"nextpnr left no result that can be read ({error!r}). The end of {LOG}:\n{tools.log_tail(log)}"
        ) from None
    resources = Resources(luts, mapped.flip_flops, mapped.dsps, mapped.brams)
    if path:
        if path.fmax_mhz <= fmax_mhz:
            fmax_mhz, slowest = path.fmax_mhz, path
        with log.open("a", encoding="utf-8") as notes:
            notes.write(
                f"beamforge: with block RAM delays {ram_delay_factor:g} times as long, the slowest path "
                f"allows {path.fmax_mhz:.2f} MHz. It runs from {path.start} to {path.end}.\n"
            )
    return Placement(resources, fmax_mhz, _HOLD_VIOLATION in log.read_bytes(), slowest)


def _clocked_paths(report: dict[str, Any]) -> list[TimedPath]:
    """The slowest path of each clock. The report also has those from and to pins."""
    paths = []
    for reported in report.get("critical_paths", []):
        if "<async>" not in (reported["from"], reported["to"]):
            steps = reported["path"]
            in_cells = [step for step in steps if step["type"] in _LOGIC_STEPS]
            start, end = ("{cell}/{port}".format(**step["to"]) for step in (in_cells[0], steps[-1]))
            period, logic = (1000 * sum(step["delay"] for step in part) for part in (steps, in_cells))
            paths.append(TimedPath(period, start, end, logic))
    return paths


def _run(arguments: Sequence[str], log: Path, progress: Progress, stop: threading.Event) -> None:
    placer = PlacerWatch(log.parent)

    def report_and_judge() -> bool:
        text = log.read_text(errors="replace")
        if router := RouterLog.parse(text):
            progress("Routing", router.routed, router.connections)
            if router.is_stuck:
                raise StuckError(
                    f"routing does not converge: the design is too crowded, and the count of open "
                    f"connections in {LOG} has stopped falling; {_LESS_CROWDED}"
                )
        else:
            placer.look(text)
            if placer.stage:
                progress(placer.stage)
            if placer.symptom:
                raise StuckError(
                    f"placing does not converge: nextpnr was stopped, as {placer.symptom} (see {LOG}). "
                    f"Most likely the design is too crowded; {_LESS_CROWDED}"
                )
        return stop.is_set()

    log.unlink(missing_ok=True)
    tools.run(arguments, log=log, give_up=report_and_judge)
