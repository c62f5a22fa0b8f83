"""The solver as Yosys maps it for an ECP5, simulated cell by cell against `solver_model`.

Usage: python -m verification.solver_netlist
"""

import sys
from pathlib import Path

from beamforge import Design, load_channels, normalise
from beamforge.generation.images import DEFAULT_SNR_DB
from beamforge.generation.verilog_core import DEFAULT_NAME, build_solver, solver_module, solver_timing
from beamforge.model.solver.sets import solver_inputs
from beamforge.output.files import write_file
from beamforge.sim import driver
from beamforge.sim import solver as bench
from beamforge.synthesis.yosys import netlist_verilog, synthesise
from verification.netlist import cells, compiled

DESIGN = Design(antennas=8, users=2, beams=2, lanes=2, solver_lanes=1)
_TOP = solver_module(DEFAULT_NAME)


def map_solver(design: Design, folder: Path) -> str:
    """The netlist that nextpnr would be given, as Verilog."""
    write_file(folder / "solver.v", build_solver(design, family="ecp5").verilog)
    synthesise(folder, ["solver.v"], top=_TOP, target="ecp5")
    return netlist_verilog(folder)


def simulate(design: Design, netlist: str) -> driver.Verdict:
    """As a short `cosim` does: two good sets, a reset and a set that is too long, under Icarus."""
    sets = solver_inputs(normalise(load_channels("los", design, drops=2)), design, snr_db=DEFAULT_SNR_DB)
    timing = solver_timing(design)
    scripts = bench.rough(design, [bench.ChannelSet(*each) for each in sets], timing.set_cycles)
    verdict = bench.play(compiled(netlist, _TOP, "ecp5"), design, scripts, idle_payload_may_be_x=True)
    bench.check_cycles(verdict, timing.cycles)
    return verdict


def main() -> None:
    netlist = map_solver(DESIGN, Path("build", "netlist", "solver-ecp5"))
    verdict = simulate(DESIGN, netlist)
    print(f"solver, ecp5: {verdict.mismatches} mismatches in {verdict.packets} images")
    print(f"  {dict(sorted(cells(netlist).items()))}", *verdict.problems, sep="\n  ")
    sys.exit(1 if verdict.mismatches else 0)


if __name__ == "__main__":
    main()
