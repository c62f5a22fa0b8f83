"""Placing and routing one netlist with several seeds side by side, until one of them passes."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Protocol, TypeVar

import joblib
import psutil

from beamforge.model.errors import InputError
from beamforge.model.progress import Progress

_SEED_LIMIT = (1 << 31) - 1
_MOST_SEEDS = 1000
# An estimate of one seed's peak. A tiny design takes 0.35 GB, and the bundled nextpnr cannot pass 4 GB.
_BASE_BYTES, _BYTES_PER_LUT = 600_000_000, 60_000
# A container's limit, in versions 2 and 1 of Linux's control groups. psutil sees only the host's memory.
_MEMORY_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


class _Attempt(Protocol):
    @property
    def failure(self) -> str | None: ...


_Outcome = TypeVar("_Outcome", bound=_Attempt)


def checked_seeds(seed: int, seeds: int) -> range:
    """`seeds` of nextpnr's seeds, from `seed` on."""
    if not isinstance(seeds, int) or not 1 <= seeds <= _MOST_SEEDS:
        raise InputError(f"seeds = {seeds!r}: must be a whole number from 1 to {_MOST_SEEDS}; try 4")
    if not isinstance(seed, int) or not 0 <= seed <= _SEED_LIMIT + 1 - seeds:
        raise InputError(f"seed = {seed!r}: must be from 0 to {_SEED_LIMIT + 1 - seeds} with a board; try 0")
    return range(seed, seed + seeds)


def side_by_side(seeds: int, luts: int) -> int:
    """How many of `seeds` the cores and the memory allow at a time, for a design of that many LUTs."""
    in_memory = free_bytes() // (_BASE_BYTES + _BYTES_PER_LUT * luts)
    return max(1, min(seeds, joblib.cpu_count(), in_memory))


def race(
    attempt: Callable[[int, Progress, threading.Event], _Outcome],
    seeds: Sequence[int],
    *,
    at_once: int,
    progress: Progress,
) -> list[_Outcome]:
    """The outcomes in the order in which they came. If one has no failure, it is the last.

    `attempt` gets a seed, where to report, and an event that tells it to stop its tool. However this call
    ends, every attempt has ended before it. `progress` is called from this thread only.
    """
    stop = threading.Event()
    if len(seeds) == 1:
        return [attempt(seeds[0], progress, stop)]
    latest: dict[int, tuple[str, int, int]] = {}

    def run(seed: int) -> _Outcome | None:
        def note(stage: str, done: int = 0, total: int = 0) -> None:
            latest[seed] = (stage, done, total)

        if stop.is_set():
            return None
        outcome = attempt(seed, note, stop)
        if outcome.failure is not None:
            return None if stop.is_set() else outcome
        stop.set()  # here, before this thread takes its next seed
        return outcome

    outcomes = []
    with ThreadPoolExecutor(at_once) as pool:
        try:
            pending = {pool.submit(run, seed): seed for seed in seeds}
            while pending:
                ended, _ = wait(pending, timeout=1, return_when=FIRST_COMPLETED)
                for future in sorted(ended, key=pending.__getitem__):
                    seed = pending.pop(future)
                    if (outcome := future.result()) is None:
                        continue
                    outcomes.append(outcome)
                    if outcome.failure is None:
                        return outcomes
                    progress(f"Seed {seed} failed: {outcome.failure.splitlines()[0]}")
                if reporting := [seed for seed in pending.values() if seed in latest]:
                    stage, done, total = latest[reporting[0]]
                    progress(f"{stage} with seed {reporting[0]}", done, total)
        finally:
            stop.set()
    return outcomes


def free_bytes() -> int:
    free = [psutil.virtual_memory().available]
    for limit in _MEMORY_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or "max"
            free.append(int(limit.read_text()) - psutil.Process().memory_info().rss)
    return min(free)
