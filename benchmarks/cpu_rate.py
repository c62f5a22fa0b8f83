"""Vectors a second from one CPU core that does the core's job in single precision: 128 × 16, all in cache.

Unset OPENBLAS_CORETYPE first, so that OpenBLAS takes its best kernel for this processor.
"""

import platform
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.fft
from threadpoolctl import threadpool_info, threadpool_limits

from beamforge import Design
from benchmarks.c_host import REPEATS, best_times
from benchmarks.reporting import report

_DESIGN = Design()
_BATCHES = (32, 64, 128, 256, 512, 1024, 2048, 4096)
_VECTORS_PER_RUN = 1 << 16

# Takes a matrix (U, K) on the K `beams` and a batch of symbols (n, U), and gives the job that makes (n, B).
_Method = Callable[[np.ndarray, np.ndarray, np.ndarray], Callable[[], np.ndarray]]


def _on_antennas(rows: np.ndarray, beams: np.ndarray) -> np.ndarray:
    steering = np.exp(2j * np.pi * np.outer(beams, np.arange(_DESIGN.antennas)) / _DESIGN.antennas)
    return np.asarray(rows @ steering, np.complex64)


def _dense(rows: np.ndarray, beams: np.ndarray, symbols: np.ndarray) -> Callable[[], np.ndarray]:
    matrix, samples = _on_antennas(rows, beams), np.empty((len(symbols), _DESIGN.antennas), np.complex64)
    return lambda: np.matmul(symbols, matrix, out=samples)


def _sparse(rows: np.ndarray, beams: np.ndarray, symbols: np.ndarray) -> Callable[[], np.ndarray]:
    by_user, spectrum = symbols.T.copy(), np.zeros((_DESIGN.antennas, len(symbols)), np.complex64)

    def job() -> np.ndarray:
        spectrum[beams] = rows.T @ by_user
        return np.asarray(scipy.fft.ifft(spectrum, axis=0, norm="forward")).T

    return job


_METHODS: dict[str, _Method] = {
    "cgemm": _dense,
    f"cgemm on {_DESIGN.beams} beams, then SciPy's IFFT": _sparse,
}


def _row(name: str, method: _Method) -> dict[str, object]:
    rng = np.random.default_rng(0)

    def random(*shape: int) -> np.ndarray:
        return np.asarray(rng.normal(size=(*shape, 2)) @ [1, 1j], np.complex64)

    rows, beams = random(_DESIGN.users, _DESIGN.beams), rng.permutation(_DESIGN.antennas)[: _DESIGN.beams]

    def run_of(batch: int) -> Callable[[], None]:
        symbols = random(batch, _DESIGN.users)
        job = method(rows, beams, symbols)
        right = (symbols.astype(np.complex128) @ _on_antennas(rows, beams)).astype(np.complex64)
        np.testing.assert_allclose(job(), right, atol=1e-3, strict=True)

        def run() -> None:
            for _ in range(_VECTORS_PER_RUN // batch):
                job()

        return run

    seconds, batch = min(zip(best_times([run_of(batch) for batch in _BATCHES]), _BATCHES, strict=True))
    return {"method": name, "M vectors/s": f"{_VECTORS_PER_RUN / seconds / 1e6:.2f}", "best batch": batch}


def _processor() -> str:
    """A virtual machine may name only the brand, so the family and model numbers follow."""
    file = Path("/proc/cpuinfo")
    facts = dict(re.findall(r"^(.+?)\s*: (.*)$", file.read_text() if file.exists() else "", re.MULTILINE))
    if not {"model name", "cpu family", "model"} <= facts.keys():
        return platform.processor() or platform.machine()
    return f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"


def _blas() -> str:
    libraries = (each for each in threadpool_info() if each["user_api"] == "blas")
    names = (f"{each['internal_api']} {each['version']} {each.get('architecture', '')}" for each in libraries)
    return ", ".join(dict.fromkeys(names)) or "unknown"


def main() -> None:
    with threadpool_limits(1):
        rows = [_row(name, method) for name, method in _METHODS.items()]
    print(
        f"CPU time on one thread, best of {REPEATS} runs at each batch from {_BATCHES[0]} to {_BATCHES[-1]}"
    )
    report("cpu_rate", [row | {"processor": _processor(), "BLAS and its kernel": _blas()} for row in rows])
