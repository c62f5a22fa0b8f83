"""How many faults planted in the generated Verilog `cosim` catches.

Usage: python -m verification.mutation
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from beamforge import CheckError, Design, InputError, cosim
from beamforge.generation.verilog_core import DEFAULT_NAME, build_core
from beamforge.output.files import write_file
from beamforge.sim import tools
from beamforge.sim.simulators import Simulator

DESIGNS = {
    "row-select": Design(antennas=16, users=3, beams=6, lanes=4),
    # Its products are summed as a bit heap.
    "shaped": Design(
        antennas=8,
        users=4,
        lanes=4,
        structure="dense",
        coefficient_bits=3,
        rounding="shaped",
        output_bits=6,
        backoff_db=10,
    ),
}
MUTANTS = {"row-select": 100, "shaped": 20}
_VECTORS, _SEED, _LEAST_SHARE_CAUGHT = 2000, 1, 0.95
_SELECT_BITS = 16
STOPPED = "the simulator stopped"

# Cells that drive nothing, or choose an undefined value, are removed first: a fault there is no fault.
_PREPARE = f"read_verilog core.v; prep -flatten -top {DEFAULT_NAME}; opt_expr -mux_undef -mux_bool; opt_clean"


@dataclass(frozen=True)
class Mutant:
    """`fault` is the Yosys command that plants it; `caught_by` is None for a survivor."""

    number: int
    fault: str
    caught_by: str | None


def run_mutants(
    design: Design, folder: Path, *, count: int, vectors: int, seed: int, simulator: Simulator = "verilator"
) -> Iterator[Mutant]:
    """Cosimulate `count` mutants that Yosys draws at random. All are in one build, and a file selects."""
    selection = folder.absolute() / "selection.hex"
    faults = _plant(design, folder, count, seed, selection)

    def problem(number: int) -> str | None:
        write_file(selection, f"{number:x}\n")
        result = cosim(design, folder, verilog=folder / "mutants.v", vectors=vectors, simulator=simulator)
        if result.problems:
            return result.problems[0]
        return None if result.cycles_per_vector == design.cycles_per_vector else "the rate is wrong"

    def check_unmutated() -> None:
        if found := problem(0):
            raise CheckError(f"the design fails with no fault planted: {found}")

    check_unmutated()
    for number, fault in enumerate(faults, start=1):
        try:
            caught_by = problem(number)
        except CheckError as error:
            # `cosim` fails, so the fault is caught, unless the simulator now fails without it too.
            check_unmutated()
            caught_by = f"{STOPPED}: {' '.join(str(error).split())}"
        yield Mutant(number, fault, caught_by)


def _plant(design: Design, folder: Path, count: int, seed: int, selection: Path) -> list[str]:
    """Write mutants.v, and return its faults."""
    write_file(folder / "core.v", build_core(design).verilog)
    script = [
        _PREPARE,
        f"mutate -list {count} -seed {seed} -ctrl mutant {_SELECT_BITS} 1 -o faults.ys",
        "script faults.ys",
        # Verilator would assert Yosys's `parallel_case`, and so catch faults that no port of the core shows.
        "write_verilog -noattr -noparallelcase planted.v",
    ]
    tools.run([*tools.ready_command("yosys"), "-q", "-p", "; ".join(script)], log=folder / "yosys.log")
    # The selector turns from a port into a register, so that the module keeps the precoder's ports.
    text = (folder / "planted.v").read_text().replace(", mutant);", ");", 1)
    quoted = selection.as_posix().replace("\\", "\\\\").replace('"', '\\"')
    reader = f'  reg [{_SELECT_BITS - 1}:0] selection[0:0];\n  initial $readmemh("{quoted}", selection);\n'
    text = re.sub(r"  input \S+ mutant;\n", lambda _: reader, text)
    write_file(folder / "mutants.v", re.sub(r"(  wire \S+ mutant);", r"\1 = selection[0];", text))
    return (folder / "faults.ys").read_text().splitlines()


def main() -> None:
    sound = True
    for name, design in DESIGNS.items():
        folder, caught, stopped = Path("build", "mutation", name), 0, 0
        for mutant in run_mutants(design, folder, count=MUTANTS[name], vectors=_VECTORS, seed=_SEED):
            print(f"{mutant.number}: {mutant.caught_by or f'SURVIVED {mutant.fault}'}", flush=True)
            caught += mutant.caught_by is not None
            stopped += (mutant.caught_by or "").startswith(STOPPED)
        print(
            f"{name}: {caught} of {MUTANTS[name]} mutants caught, {stopped} of them by stopping the simulator"
        )
        sound &= caught / MUTANTS[name] >= _LEAST_SHARE_CAUGHT
    sys.exit(0 if sound else 1)


if __name__ == "__main__":
    try:
        main()
    except (CheckError, InputError) as error:
        sys.exit(f"error: {error}")
