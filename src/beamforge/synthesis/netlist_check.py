"""Playing the self-test through the very netlist that nextpnr gets, before it is placed."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from beamforge import preflight
from beamforge.hw.board.made_up_images import MARGIN_CLOCKS
from beamforge.hw.board.protocol import VERDICT
from beamforge.hw.board.schedule import Schedule
from beamforge.hw.marks import Mark
from beamforge.model.errors import CheckError, InputError
from beamforge.model.progress import Progress
from beamforge.output.files import write_file
from beamforge.sim import self_test_bench, simulators, tools
from beamforge.synthesis import yosys
from beamforge.synthesis.board_design import TOP
from beamforge.synthesis.families import BUILDINGS
from beamforge.synthesis.netlist import Netlist
from beamforge.synthesis.seed_race import free_bytes

_SUBJECT = "netlist_under_test"
# For each LUT or flip-flop: to compile it and to simulate one clock, to map, place and route it, and memory.
_SECONDS_PER_CELL = {"verilator": (3e-3, 3e-8), "icarus": (7e-4, 1e-6)}
_BUILD_SECONDS_PER_CELL, _BYTES_PER_CELL = 0.025, 50_000


class Outcome(NamedTuple):
    was_played: bool
    failure: str | None


def simulator() -> simulators.Simulator:
    """Verilator, or Icarus if that lacks a compiler. Raises `InputError` if neither can run."""
    try:
        preflight.check_simulator(chosen := simulators.available("verilator"))
    except InputError as error:
        with suppress(InputError):
            preflight.check_simulator("icarus")
            return "icarus"
        raise InputError(f"the netlist check needs a simulator: {error}") from None
    return chosen


def check(
    folder: Path,
    family: str,
    mapped: yosys.Resources,
    schedule: Schedule,
    *,
    asked: bool | None,
    progress: Progress,
) -> Outcome:
    """Of the netlist in `folder`. Unless `asked` for, a check that is slow or cannot run is left out."""
    try:
        if asked or (asked is None and _is_cheap(mapped, schedule.round_clocks)):
            return Outcome(True, _failure(folder, family, schedule, progress))
    except (InputError, CheckError) as error:
        if asked:
            raise
        progress(f"Leaving out the netlist check: {error}")
    return Outcome(False, None)


def _is_cheap(mapped: yosys.Resources, clocks: int) -> bool:
    """Whether it should add under a minute or a fifth to the build, and fit the free memory."""
    cells, (compiling, per_clock) = mapped.luts + mapped.flip_flops, _SECONDS_PER_CELL[simulator()]
    allowed = max(60, cells * _BUILD_SECONDS_PER_CELL / 5)
    return cells * (compiling + per_clock * clocks) < allowed and cells * _BYTES_PER_CELL < free_bytes()


def _failure(folder: Path, family: str, schedule: Schedule, progress: Progress) -> str | None:
    chosen = simulator()
    progress(f"Compiling the netlist with {chosen.title()}, to check it")
    work = folder / "check"
    try:
        module = _without_pads(json.loads((folder / yosys.NETLIST).read_text())["modules"][TOP])
    except (ValueError, LookupError) as error:
        raise CheckError(f"Yosys left no netlist with a marked clock and verdict ({error!r})") from None
    write_file(work / yosys.NETLIST, json.dumps({"modules": {_SUBJECT: module}}))
    # A bench sees every net of the top module, which would keep the simulator from optimising them.
    top = f"module {TOP}(input clk, output [{VERDICT.size - 1}:0] verdict);\n"
    top += f"  {_SUBJECT} netlist(.clk(clk), .verdict(verdict));\nendmodule\n"
    # A chip has no X, and mapped logic may let one through that the design ignores.
    models = BUILDINGS[family].cell_models().replace("'bx", "'b0")
    simulation = simulators.build(top + yosys.netlist_verilog(work) + models, TOP, chosen)

    steps = -(-(schedule.round_clocks + MARGIN_CLOCKS) // self_test_bench.STEP_CLOCKS)
    shown = work / self_test_bench.VERDICTS_FILE

    def verdicts() -> list[str]:
        return shown.read_text().split() if shown.exists() else []

    def report() -> bool:
        progress("Playing the self-test through the netlist", len(verdicts()), steps)
        return False

    settings = {self_test_bench.STEPS_VARIABLE: str(steps)}
    log = simulation.run(self_test_bench.__name__, work, settings, give_up=report)
    if len(verdicts()) < steps:
        raise CheckError(f"the netlist's simulation stopped early:\n{tools.log_tail(log)}")
    if (finding := _finding(verdicts()[-1])) is None:
        return None
    return (
        f"the netlist fails the self-test in simulation: {finding}, so it was not placed. If `beamforge "
        "cosim` passes this design, the fault is in Yosys or in our edits of its netlist; please report it"
    )


def _finding(bits: str) -> str | None:
    if not set(bits) <= set("01"):
        return "its verdict is X"
    verdict = VERDICT.from_bits(int(bits, 2))
    if verdict.wrong:
        return "its output differs from the golden model's"
    if verdict.slow:
        return "the core falls below full rate"
    return None if verdict.passed else "no round ends"


def _without_pads(module: dict[str, Any]) -> dict[str, Any]:
    """The clock and the verdict become the only ports. The PLL's lock and the input pins stay high."""
    (clock,), verdict = map(Netlist(module).signal, (Mark.CLOCK, Mark.VERDICT))
    pads = {bit for port in module["ports"].values() for bit in port["bits"] if isinstance(bit, int)}
    cells, high = [], set()
    for cell in module["cells"].values():
        pins, directions = cell["connections"], cell["port_directions"]
        outputs = {bit for pin, bits in pins.items() if directions[pin] == "output" for bit in bits}
        if clock in outputs or any(bit in pads for bits in pins.values() for bit in bits):
            high |= outputs - {clock, "x"}
        else:
            cells.append(cell)
    for cell in cells:
        cell["attributes"] = {}
        for bits in cell["connections"].values():
            bits[:] = ["1" if bit in high else bit for bit in bits]
    return {
        "ports": {
            "clk": {"direction": "input", "bits": [clock]},
            "verdict": {"direction": "output", "bits": verdict},
        },
        "cells": {f"cell{number}": cell for number, cell in enumerate(cells)},
    }
