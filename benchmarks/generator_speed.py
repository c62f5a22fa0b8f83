"""CPU time of the golden model against floating point, and the time and memory of `generate`."""

import os
import resource
import tempfile
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from time import process_time

import numpy as np
from threadpoolctl import threadpool_limits

from beamforge import Design, coefficient_image, generate, golden_model, precoding_matrix
from beamforge.generation.limits import core_mib, solver_mib
from beamforge.generation.verilog_core import build_core
from beamforge.sim.scenario import random_symbols
from benchmarks.reporting import report

VECTORS = 10_000
_TINY = Design(antennas=8, users=1, beams=1, lanes=1)
_WIDE = Design(structure="dense", symbol_format="iq", symbol_bits=16, coefficient_bits=18)
# Each is large in one of the things that take memory, and comes with its `dsps`.
MEMORY_CASES = {
    "nothing": (_TINY, None),
    "hard multipliers": (_WIDE.replace(lanes=64), None),
    "multipliers in LUTs": (_WIDE, 0),
    "IFFT points": (_TINY.replace(antennas=1024), None),
    "IFFT lanes": (_TINY.replace(antennas=64, lanes=32), 0),
    "RAM words": (_TINY.replace(antennas=256, matrices=512), None),
    "solver lanes": (_TINY.replace(antennas=64, users=16, solver_lanes=64, solver_subcarriers=4), None),
    "set entries": (
        _TINY.replace(antennas=256, users=32, lanes=32, matrices=256, solver_lanes=1, solver_subcarriers=4),
        None,
    ),
}


def _milliseconds(job: Callable[[], object]) -> float:
    return 1000 * min(timeit.repeat(job, timer=process_time, number=1, repeat=7))


def _golden(structure: str) -> dict[str, object]:
    design = Design(structure=structure)
    matrix, symbols = precoding_matrix(design), random_symbols(design, np.random.default_rng(0), VECTORS)
    image = coefficient_image(design, matrix)
    golden = _milliseconds(lambda: golden_model(design, image, symbols))
    # Vectors as rows: the layout in which NumPy's FFT is fastest.
    floating = _milliseconds(lambda: np.fft.ifft(symbols @ matrix.T))
    times = {"golden_ms": round(golden, 1), "floating_point_ms": round(floating, 1)}
    return {"structure": structure, **times, "ratio": round(golden / floating, 1)}


def _generation(lanes: int) -> dict[str, object]:
    before = sum(os.times()[:4])  # with the time of Yosys, which is a child process
    core = build_core(Design(lanes=lanes))
    seconds = sum(os.times()[:4]) - before
    return {"lanes": lanes, "cpu_seconds": round(seconds, 1), "verilog_mb": round(len(core.verilog) / 1e6, 1)}


def _memory(case: str) -> dict[str, object]:
    design, dsps = MEMORY_CASES[case]
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with tempfile.TemporaryDirectory() as folder:
        generate(design, folder, dsps=dsps)
    added_kib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    allowed = max(core_mib(design, dsps), solver_mib(design) if design.solver_lanes else 0)
    return {"large in": case, "added_mib": added_kib >> 10, "estimated_mib": round(allowed)}


def main() -> None:
    with threadpool_limits(1):
        report("golden_model", [_golden(name) for name in ("row-select", "row-balanced", "dense")])
    report("generation", [_generation(lanes) for lanes in (8, 16, 32, 64)])
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        report("generation_memory", list(fresh.map(_memory, MEMORY_CASES)))
