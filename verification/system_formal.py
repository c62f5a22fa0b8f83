"""An unbounded proof that the system block gives each block its own image or reports a miss.

The control is the generated Verilog, with the core's admission and loader. The datapath is cut away, and the
solver may give anything. templates/system_properties.sv.j2 says what is proved and what is assumed.

Usage: python -m verification.system_formal
"""

import re
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

from beamforge import Design
from beamforge.hw.system.core import SteeredCore, steered_module
from beamforge.hw.system.ports import hosted_module
from beamforge.hw.system.top import HostedSystem
from beamforge.hw.verilog import to_verilog
from beamforge.model.golden.ports import PortLayout
from verification.aiger import Outcome, found, outcome_of, planted, run_abc, write_model

_CORE, _SYSTEM = steered_module("precoder"), hosted_module("precoder")

# The properties expect beats of one word, and one matrix.
_NARROW = {"antennas": 8, "symbol_bits": 1, "coefficient_bits": 4, "data_bits": 4, "twiddle_bits": 4}
ROW_SELECT = Design(users=1, beams=1, lanes=4, solver_lanes=1, **_NARROW)
# The other loader, which pauses after a switch; and a block may start in every clock.
CALIBRATED = ROW_SELECT.replace(lanes=8, calibration_bits=4)
DESIGNS = {"row-select": ROW_SELECT, "calibrated": CALIBRATED}

# Enough for two images and their blocks.
_COVER_STEPS = 40
_PROBES = {
    "set_begins": "solver.begins",
    "load_valid": "core.s_axis_coef_tvalid",
    "load_ready": "core.s_axis_coef_tready",
    "load_last": "core.s_axis_coef_tlast",
    "loader_restarts": "core.memory.restarts_loader",
    "is_loaded": "core.memory.loaded",
    "switches": "core.memory.switch",
    "start": "core.admission.start",
    "is_busy": "core.admission.busy",
    "plays": "core.admission.valid",
    "is_enabled": "core.array.enabled",
}


class Bug(NamedTuple):
    """An edit to one module of the system's Verilog, and the assertion that must notice it."""

    module: str
    pattern: str
    replacement: str
    assertion: str


BUGS = {
    "zeros wait too": Bug("blocks", "= on_miss != 1'h0;", "= on_miss[0];", "block_never_waits"),
    "number is not compared": Bug(
        "blocks", r"= arriving_number == \S+;", "= 1'b1;", "image_is_the_blocks_own"
    ),
    "half an image stays": Bug("blocks", r"= cuts &", "= 1'b0 &", "image_is_the_blocks_own"),
}


def check(design: Design, folder: Path, *, bug: Bug | None = None) -> Outcome:
    """Prove the assertions."""
    assertions = _write_model(design, folder, bug=bug)
    log = run_abc(folder, "scorr; dc2; pdr")
    return outcome_of(log, assertions, is_proved="Property proved" in log)


def covers(design: Design, folder: Path) -> dict[str, bool]:
    """Whether a trace from reset reaches each situation that the assertions speak of."""
    names = _write_model(design, folder, covers=True)
    log = run_abc(folder, f"bmc3 -a -F {_COVER_STEPS}")
    reached = {int(number) for number in re.findall(r"Output +(\d+) was asserted", log)}
    return {name: number in reached for number, name in enumerate(names)}


@cache
def _verilog(design: Design) -> str:
    system = HostedSystem(design, _CORE, "precoder__solver")
    return to_verilog(system, _SYSTEM) + to_verilog(SteeredCore(design), _CORE)


def _write_model(design: Design, folder: Path, *, bug: Bug | None = None, covers: bool = False) -> list[str]:
    verilog = _verilog(design)
    if bug:
        verilog = planted(verilog, f"{_SYSTEM}__{bug.module}", bug.pattern, bug.replacement)
    credit_bits = int(found(r"spare_credits = (\d+)'h", verilog))
    facts = {"ports": PortLayout(design), "probes": _PROBES, "credit_bits": credit_bits, "covers": covers}
    return write_model(folder, "system", verilog, facts)


def main() -> None:
    folder, sound = Path("build", "system-formal"), True
    for name, design in DESIGNS.items():
        outcome = check(design, folder / name)
        print(f"{name}: {outcome.status} {outcome.failed or ''}", flush=True)
        sound &= outcome.status == "PASS"
    for name, is_reached in covers(ROW_SELECT, folder / "covers").items():
        print(f"cover, {name}: {'reached' if is_reached else 'NOT REACHED'}", flush=True)
        sound &= is_reached
    for name, bug in BUGS.items():
        outcome = check(ROW_SELECT, folder / name.replace(" ", "-"), bug=bug)
        print(f"planted bug, {name}: {outcome.status} {outcome.failed or ''}", flush=True)
        sound &= outcome == ("FAIL", bug.assertion)
    sys.exit(0 if sound else 1)


if __name__ == "__main__":
    main()
