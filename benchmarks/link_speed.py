"""The CPU time of `ber` with its metrics.

It runs on earlier releases too, which have no metrics: put one first on PYTHONPATH to compare.
"""

import time
from collections.abc import Callable
from functools import partial

import beamforge
from beamforge import Design
from benchmarks.reporting import report

_REPEATS = 3
_CASES: dict[str, Callable[[], object]] = {
    "wf, rs and hardware, 100 drops": partial(beamforge.ber, Design()),
    "wf and rs, 100 drops": partial(beamforge.ber, Design(), algorithms=["wf", "rs"]),
    "32 × 4, 100 drops": partial(beamforge.ber, Design(antennas=32, users=4, beams=8)),
}


def cpu_seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def main() -> None:
    rows = [
        {"curves": name, "cpu_s": round(min(cpu_seconds(job) for _ in range(_REPEATS)), 2)}
        for name, job in _CASES.items()
    ]
    report("link_speed", rows)
