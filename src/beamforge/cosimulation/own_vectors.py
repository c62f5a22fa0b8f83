"""`simulate`: a user's image and vectors through the core's Verilog."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.cosimulation.plan import checked_vectors
from beamforge.generation.verilog_core import DEFAULT_NAME, build_core
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.datapath import golden_model
from beamforge.model.golden.ports import PortLayout
from beamforge.runtime.arguments import plain_arguments
from beamforge.runtime.signals import exit_on_signals
from beamforge.sim import simulators
from beamforge.sim.precoder import play_segments, received_samples
from beamforge.sim.scenario import Segment
from beamforge.sim.simulators import Simulator
from beamforge.sim.verilog_file import read_module


@dataclass(frozen=True)
class SimulateResult:
    """`samples` (vectors, antennas) and the flag `saturated` are the Verilog's own.

    `problems` names the first ways in which it differs from the golden model, and is empty if there is none.
    """

    samples: NDArray[np.complex128]
    saturated: bool
    problems: tuple[str, ...]


@plain_arguments
@exit_on_signals()
def simulate(
    design: Design,
    image: ArrayLike,
    symbols: ArrayLike,
    tid: ArrayLike = 0,
    *,
    verilog: str | PathLike[str] | None = None,
    simulator: Simulator = "verilator",
) -> SimulateResult:
    """Load your own image into the simulated Verilog, and send your own vectors through it at full rate.

    Args:
        design: The precoder.
        image: The 32-bit words from `coefficient_image` or `compute_image`.
        symbols: (vectors, users), complex, as for `golden_model`.
        tid: The matrix of each vector, (vectors,), or one number for all.
        verilog: A file that `generate` wrote. Without it, a fresh core is simulated.
        simulator: "verilator" or "icarus". Icarus also stands in where there is no Verilator.

    Returns:
        The samples in whole output steps. A difference from the golden model is returned, not raised.

    Example:
        >>> from beamforge import Design, compute_image, simulate
        >>> design = Design(antennas=8, users=2, beams=4, lanes=2)
        >>> result = simulate(design, compute_image(design, "los"), [[1 + 3j, -7 - 1j]])
        >>> result.samples.shape, result.problems
        ((1, 8), ())
    """
    simulator, symbols = simulators.available(simulator), np.asarray(symbols)
    checked_vectors(design, len(np.atleast_1d(symbols)), simulator)
    tids = checked_tids(design, image, symbols, tid)
    text, top = (
        (build_core(design).verilog, DEFAULT_NAME)
        if verilog is None
        else read_module(Path(verilog), "precoder")
    )
    segment = Segment([np.asarray(image).astype(np.uint32)], symbols.astype(np.complex128), [0], tids=tids)
    verdict = play_segments(simulators.build(text, top, simulator), design, [segment])
    (record,) = verdict.records
    return SimulateResult(
        received_samples(design, record), "saturated" in record.rise_clocks, tuple(verdict.problems)
    )


def checked_tids(design: Design, image: ArrayLike, symbols: np.ndarray, tid: ArrayLike) -> NDArray[np.int64]:
    """The matrix of each vector, or an `InputError` for anything that the hardware cannot take."""
    golden_model(design, image, symbols, tid)
    tids, numbers = np.broadcast_to(tid, len(symbols)), 1 << PortLayout(design).tid_bits
    if tids.min() < 0 or tids.max() >= numbers:
        raise InputError(f"tid must be from 0 to {numbers - 1}: the core's port carries no other number")
    return tids
