"""What the benchmarks share: where results go, what they are measured on, and their worker pool."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
from joblib import Parallel, cpu_count, delayed

from beamforge import Design, load_channels
from beamforge.output.tables import write_csv

OUT = Path("build/benchmarks")
# A wide design takes up to 4 GB in Yosys.
_MOST_JOBS = 4

Job = TypeVar("Job")
Result = TypeVar("Result")


def report(name: str, rows: Sequence[Mapping[str, object]]) -> None:
    """Print `rows` as a Markdown table, and keep them as `name`.csv."""
    write_csv(OUT / f"{name}.csv", rows, format_version=1)
    for cells in (rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)):
        print("| " + " | ".join("–" if cell is None else str(cell) for cell in cells) + " |", flush=True)


def channels(scenario: str) -> str | Path:
    """The QuaDRiGa set under BEAMFORGE_REFERENCE_DATA if that is set, else the built-in model."""
    folder = os.environ.get("BEAMFORGE_REFERENCE_DATA")
    return Path(folder, "channels", f"umi-{scenario}.mat") if folder else scenario


def panel(scenario: str) -> np.ndarray | None:
    """The QuaDRiGa set of a 5G panel, (drops, subcarriers, U, B); None without BEAMFORGE_REFERENCE_DATA."""
    if not (folder := os.environ.get("BEAMFORGE_REFERENCE_DATA")):
        return None
    path = Path(folder, "channels", f"panel-{scenario}.mat")
    return load_channels(path, Design(), axes="users,antennas,subcarriers,drops")


def preset(name: str) -> Design:
    """A design file in examples/."""
    return Design.load(Path(__file__).parents[1] / "examples" / f"{name}.toml")


def measure_each(measure: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """`measure` of each job, several at a time. These take hours, so each result is shown as it comes."""
    pool = Parallel(n_jobs=min(cpu_count(), _MOST_JOBS), batch_size=1, return_as="generator")
    results = []
    for result in pool(delayed(measure)(job) for job in jobs):
        results.append(result)
        print(f"{len(results)} of {len(jobs)}: {result}", file=sys.stderr, flush=True)
    return results
