"""The netlist that Yosys maps for an FPGA, simulated cell by cell against the golden model.

Usage: python -m verification.netlist
"""

import re
import sys
from collections import Counter
from pathlib import Path
from typing import Literal

import numpy as np

from beamforge import Design, coefficient_image, precoding_matrix
from beamforge.generation.verilog_core import DEFAULT_NAME, build_core
from beamforge.output.files import write_file
from beamforge.sim import driver, simulators, stimulus
from beamforge.sim.precoder import play_segments
from beamforge.synthesis.families import BUILDINGS
from beamforge.synthesis.yosys import netlist_verilog, synthesise

Family = Literal["ecp5", "ice40"]

DESIGNS = {
    "row-select": Design(antennas=16, users=2, beams=8, lanes=2),
    "row-balanced": Design(antennas=16, users=4, beams=4, lanes=2, structure="row-balanced"),
    "dense": Design(antennas=8, users=2, lanes=1, structure="dense", symbol_bits=8),
    # The bit heap of the dense presets, whose adders share carry chains.
    "shaped": Design(antennas=16, users=8, lanes=2, structure="dense", coefficient_bits=3, rounding="shaped"),
    "calibrated": Design(antennas=8, users=2, beams=4, lanes=2, twiddle_bits=4, calibration_bits=6),
}
# One lane of its calibration gets hard multipliers, and the other uses logic.
_DSPS = {DESIGNS["calibrated"]: 3}
_VECTORS = 200
_CELL = re.compile(r"^  ([A-Z][A-Z0-9_]+) ", re.MULTILINE)


def map_design(design: Design, family: Family, folder: Path) -> str:
    """The netlist that nextpnr would be given, as Verilog."""
    write_file(folder / "core.v", build_core(design, dsps=_DSPS.get(design), family=family).verilog)
    synthesise(folder, ["core.v"], top=DEFAULT_NAME, target=family)
    return netlist_verilog(folder)


def cells(netlist: str) -> Counter[str]:
    return Counter(_CELL.findall(netlist))


def simulate(design: Design, family: Family, netlist: str, *, vectors: int) -> driver.Verdict:
    """Play the stimulus of `cosim` under Icarus: half of `vectors` at full rate, half under faults."""
    rng = np.random.default_rng(0)
    images = [coefficient_image(design, precoding_matrix(design, seed=seed)) for seed in range(3)]
    if design.calibration_bits:
        images[1] = stimulus.random_image(design, rng)  # the others' factors are ones
    segments = [
        stimulus.full_rate(design, images, vectors // 2, rng),
        *stimulus.rough(design, images, vectors // 2, rng),
    ]
    return play_segments(
        compiled(netlist, DEFAULT_NAME, family), design, segments, idle_payload_may_be_x=True
    )


def compiled(netlist: str, top: str, family: Family) -> simulators.Simulation:
    """For Icarus, with a model of each cell."""
    # Without its initial contents a block RAM starts at X, which shows a read of a word never written.
    netlist = re.sub(r"^ +\.INITVAL_\w\w\(.*\),\n", "", netlist, flags=re.MULTILINE)
    return simulators.build(netlist + BUILDINGS[family].cell_models(), top, "icarus")


def main() -> None:
    mismatches = 0
    for name, design in DESIGNS.items():
        for family in ("ecp5", "ice40"):
            netlist = map_design(design, family, Path("build", "netlist", f"{name}-{family}"))
            verdict = simulate(design, family, netlist, vectors=_VECTORS)
            print(f"{name}, {family}: {verdict.mismatches} mismatches in {verdict.packets} vectors")
            print(f"  {dict(sorted(cells(netlist).items()))}", *verdict.problems, sep="\n  ", flush=True)
            mismatches += verdict.mismatches
    sys.exit(1 if mismatches else 0)


if __name__ == "__main__":
    main()
