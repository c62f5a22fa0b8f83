"""The solver at three sizes, and the host in C on the same jobs: the time for a set, and the area."""

import tempfile
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from beamforge import Design, load_channels, normalise
from beamforge.generation.verilog_core import DEFAULT_NAME, build_solver, solver_module
from beamforge.synthesis import yosys
from benchmarks.c_host import SNR_DB, CHost, best_times
from benchmarks.reporting import measure_each, preset, report

_DROPS = 10


def _row(job: tuple[Design, str]) -> dict[str, object]:
    design, target = job
    solver = build_solver(design, family="ecp5" if target == "ecp5" else "generic")
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "solver.v").write_text(solver.verilog)
        top = solver_module(DEFAULT_NAME)
        area = yosys.synthesise(Path(scratch), ["solver.v"], top=top, target=target, netlist=False)
    subcarriers = design.matrices * design.solver_subcarriers
    drops = normalise(load_channels("los", design, drops=_DROPS, subcarriers=subcarriers))
    (seconds,) = best_times([partial(CHost(design).images, drops.astype(np.complex64), SNR_DB)])
    return {
        "job": f"{design.matrices} × {design.algorithm}",
        "solver": f"{design.solver_engines} × {design.solver_lanes} lanes, {target}",
        "solver_cycles": solver.latency_cycles,
        "solver_set_cycles": solver.set_cycles,
        **asdict(area),
        "C host, µs a set": round(1e6 * seconds / _DROPS),
    }


def main() -> None:
    flat = preset("self-contained")
    jobs: list[tuple[Design, str]] = [
        (flat, "ecp5"),
        (flat.replace(solver_lanes=64, load_bits=256), "xcup"),
        (preset("carrier-solver"), "xcup"),
    ]
    report("solver_speed", measure_each(_row, jobs))
