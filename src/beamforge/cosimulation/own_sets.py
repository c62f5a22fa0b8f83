"""`simulate_solver`: a user's channel estimates through the solver's Verilog."""

import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.generation.verilog_core import build_solver, solver_timing
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.calibration import Factors, rounded_factors
from beamforge.model.solver import check_has_solver, set_length, set_shape
from beamforge.runtime.arguments import plain_arguments
from beamforge.runtime.signals import exit_on_signals
from beamforge.sim import simulators
from beamforge.sim import solver as bench
from beamforge.sim.simulators import Simulator
from beamforge.sim.verilog_file import Source, read_module

ENTRY_LIMIT = 1 << 25


@dataclass(frozen=True)
class SimulateSolverResult:
    """`images` (sets, words) of uint32 are the Verilog's own.

    The clocks are measured with no stall. `cycles` count from the first set's last beat to its image's last,
    and `set_cycles` from that set's first beat. `image_clocks` say when each image's last beat was taken,
    also from the first set's first beat. `problems` names the first ways in which the Verilog differs from
    `solver_model`, and is empty if there is none. An image that never came is left out, and if none came the
    cycles are None.
    """

    images: NDArray[np.uint32]
    cycles: int | None
    set_cycles: int | None
    image_clocks: tuple[int, ...]
    problems: tuple[str, ...]


@plain_arguments
@exit_on_signals()
def simulate_solver(
    design: Design,
    channels: ArrayLike,
    regulariser: ArrayLike,
    *,
    calibration: ArrayLike | None = None,
    verilog: str | PathLike[str] | None = None,
    simulator: Simulator = "verilator",
) -> SimulateSolverResult:
    """Send your own sets of estimates through the solver's simulated Verilog, back to back.

    Args:
        design: The precoder, with B antennas, U users and a solver.
        channels: (sets, matrices, solver_subcarriers, U, B), each set in whole numbers as for `solver_model`.
            The second and third axis may be left out if their size is 1.
        regulariser: κ of each set, (sets,), or one whole number for all.
        calibration: With `calibration_bits`, the B complex factors that start each set. Default: ones.
        verilog: A NAME__solver.v that `generate` wrote. Without it, a fresh solver is simulated.
        simulator: "verilator" or "icarus". Icarus also stands in where there is no Verilator.

    Returns:
        An image for each set, and the clocks taken. A difference from `solver_model` is returned, not raised.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=3, lanes=2, solver_lanes=2)
        >>> estimates = beamforge.normalise(beamforge.load_channels("los", design, drops=2))
        >>> result = beamforge.simulate_solver(design, (1024 * estimates).round(), 2 * 1024**2 // 30)
        >>> len(result.images), result.problems
        (2, ())
    """
    check_has_solver(design)
    simulator = simulators.available(simulator)
    sets = checked_sets(design, channels, regulariser, rounded_factors(design, calibration))
    if verilog is None:
        solver = build_solver(design)
        source, set_cycles = Source(solver.verilog, solver.name), solver.set_cycles
    else:
        source, set_cycles = read_module(Path(verilog), "solver"), solver_timing(design).set_cycles
    verdict = bench.play(simulators.build(*source, simulator), design, [bench.full_rate(sets, set_cycles)])
    (record,) = verdict.records
    clocks = bench.image_clocks(record)
    return SimulateSolverResult(
        images=bench.received_images(design, record),
        cycles=bench.measured_cycles(verdict),
        set_cycles=clocks[0] if clocks else None,
        image_clocks=tuple(clocks),
        problems=tuple(verdict.problems),
    )


def checked_sets(
    design: Design, channels: ArrayLike, regulariser: ArrayLike, factors: Factors | None
) -> list[bench.ChannelSet]:
    """A user's sets for the bench, or an `InputError`."""
    shape = set_shape(design)
    wanted = f"sets × matrices × solver_subcarriers × users × antennas = sets × {' × '.join(map(str, shape))}"
    try:
        entries, regularisers = np.asarray(channels, np.complex128), np.asarray(regulariser)
    except (TypeError, ValueError):
        raise InputError(f"the channels must be an array of numbers, {wanted}; regulariser too") from None
    if entries.ndim < 3 or math.prod(entries.shape[1:]) != math.prod(shape):
        raise InputError(
            f"the channels have shape {entries.shape}: this solver takes {wanted}; give one set as [channel]"
        )
    most = max(ENTRY_LIMIT // set_length(design), 1)
    if not 1 <= len(entries) <= most:
        raise InputError(f"there are {len(entries)} sets: give from 1 to {most}; for more, run several times")
    if regularisers.shape not in ((), (len(entries),)):
        raise InputError(
            f"regulariser has shape {regularisers.shape}: give one number, or one for each of the "
            f"{len(entries)} sets"
        )
    pairs = zip(entries, np.broadcast_to(regularisers, len(entries)).tolist(), strict=True)
    sets = [bench.ChannelSet(*pair, factors) for pair in pairs]
    for each in sets:
        each.image(design)  # refuses what the hardware cannot take
    return sets
