"""Placing and routing a netlist with nextpnr, and reading its report."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from beamforge.sim import tools
from beamforge.synthesis.yosys import NETLIST, Resources

LOG = "nextpnr.log"
REPORT = "nextpnr.json"

_OPTIONS = {"ecp5": ("--placer", "static", "--router", "router2"), "ice40": ()}
# Routing takes about 30 rounds. If the clock is out of reach, rerouting would go on for 1500.
_DECIDING_ROUND = 150
_ROUND_LINE = re.compile(rb"iter=%d wires=\d+ overused=(\d+) overuse=\d+ tmgfail=(\d+) " % _DECIDING_ROUND)
# With so few left a round is quick, and the last one gives a far better clock than a plain run does.
_FEW_LATE_CONNECTIONS = 20
# --timing-allow-fail turns this error into a warning too, and the report has no figure for it.
_HOLD_VIOLATION = b"Hold/min time violation"


@dataclass(frozen=True)
class Placement:
    """`luts` are the logic cells that nextpnr reports. `fmax_mhz` is that of the slowest clock."""

    resources: Resources
    fmax_mhz: float
    violates_hold: bool = False


def place_and_route(
    folder: Path,
    mapped: Resources,
    *,
    family: Literal["ecp5", "ice40"],
    options: Sequence[str],
    clock_mhz: float,
    seed: int,
    reroute: bool = False,
) -> Placement:
    """Run nextpnr on the netlist in `folder`. `options` name the device, the pins and the output.

    With `reroute`, an ECP5's nets are routed again until none misses timing. A near miss goes on to nextpnr's
    last round. After a wide miss a plain run follows, to tell by how much the nets are late.
    """
    arguments = [*tools.command(f"nextpnr-{family}"), "--json", NETLIST, "--report", REPORT]
    arguments += ["--freq", f"{clock_mhz}", "--seed", f"{seed}", "--timing-allow-fail"]
    arguments += [*_OPTIONS[family], *options]
    log = folder / LOG
    log.unlink(missing_ok=True)
    last_run_starts = 0
    if not (reroute and _rerouted(arguments, log)):
        last_run_starts = log.stat().st_size if reroute else 0
        tools.run(arguments, log=log)
    report = json.loads((folder / REPORT).read_text())
    luts = report["utilization"]["TRELLIS_COMB" if family == "ecp5" else "ICESTORM_LC"]["used"]
    resources = Resources(luts, mapped.flip_flops, mapped.dsps, mapped.brams)
    fmax_mhz = min(clock["achieved"] for clock in report["fmax"].values())
    return Placement(resources, fmax_mhz, _HOLD_VIOLATION in log.read_bytes()[last_run_starts:])


def _rerouted(arguments: Sequence[str], log: Path) -> bool:
    try:
        tools.run([*arguments, "--tmg-ripup"], log=log, give_up=lambda: _misses_widely(log))
    except tools.GaveUpError:
        return False
    return True


def _misses_widely(log: Path) -> bool:
    if not (line := _ROUND_LINE.search(log.read_bytes())):
        return False
    shared_wires, late_connections = map(int, line.groups())
    return shared_wires + late_connections > _FEW_LATE_CONNECTIONS
