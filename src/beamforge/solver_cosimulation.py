"""The solver's part of `cosim`: a few sets of the channels through its Verilog, against `solver_model`."""

from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beamforge.generation.images import DEFAULT_SNR_DB
from beamforge.generation.verilog_core import DEFAULT_NAME, build_solver, solver_module, solver_timing
from beamforge.model.channels import ChannelSet, normalise
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms.groups import with_spares
from beamforge.model.progress import Progress
from beamforge.model.solver.sets import solver_sets
from beamforge.output.files import replacing, write_file
from beamforge.sim import driver, simulators
from beamforge.sim import solver as bench
from beamforge.sim.simulators import Simulator
from beamforge.sim.verilog_file import Source, find_module, read_module

# The good sets may take this many clocks for each vector that the core is given.
_CLOCKS_PER_VECTOR = 6
_FEWEST_SETS, _MOST_SETS = 2, 12


class SolverOutcome(NamedTuple):
    """`sets` are those of the right length. `cycles` is None if the first image never came."""

    sets: list[bench.ChannelSet]
    verdict: driver.Verdict
    cycles: int | None
    waves: Path | None


class SolverJob:
    """Reads its input at once, and writes the files `names` to `folder` only when it is run.

    `core_file` is the core's Verilog. If it is None, a fresh solver is generated.
    """

    def __init__(
        self, design: Design, folder: Path, core_file: str | PathLike[str] | None, *, waves: bool
    ) -> None:
        self._design, self._folder = design, folder
        self._source = None if core_file is None else _solver_of(Path(core_file))
        self._top = self._source.top if self._source else solver_module(DEFAULT_NAME)
        self._waves = folder / f"{self._top}.vcd" if waves else None
        self.names = [] if self._source else [f"{self._top}.v"]
        self.names += [self._waves.name] if self._waves else []

    def run(
        self, channels: ChannelSet, vectors: int, simulator: Simulator, seed: int, progress: Progress
    ) -> SolverOutcome:
        design, source = self._design, self._source
        if source is None:
            progress("Generating the solver's Verilog")
            solver = build_solver(design)
            write_file(self._folder / f"{self._top}.v", solver.verilog)
            source, cycles, set_cycles = Source(solver.verilog, self._top), solver.cycles, solver.set_cycles
        else:
            cycles, set_cycles = solver_timing(design)
        count = min(max(vectors * _CLOCKS_PER_VECTOR // set_cycles, _FEWEST_SETS), _MOST_SETS)
        sets = [_channel_set(design, channels, number) for number in range(count)]
        progress(f"Compiling the solver's Verilog with {simulator}")
        simulation = simulators.build(*source, simulator, waves=bool(self._waves))
        scripts = bench.rough(design, sets, set_cycles)
        images = 1 + len(scripts[-1].sends[bench.CHANNEL])
        progress("Cosimulating the solver", 0, images)
        with replacing(self._waves) if self._waves else nullcontext() as waves_to:
            verdict = bench.play(
                simulation,
                design,
                scripts,
                seed=seed,
                waves_to=waves_to,
                on_progress=lambda done: progress("Cosimulating the solver", done, images),
            )
        bench.check_cycles(verdict, cycles)
        return SolverOutcome(sets, verdict, bench.measured_cycles(verdict), self._waves)


def _solver_of(core_file: Path) -> Source:
    """In the core's own file, or else in the one that `generate` writes beside it."""
    core = read_module(core_file, "precoder")
    if top := find_module(core.text, "solver"):
        return Source(core.text, top)
    beside = core_file.with_name(f"{solver_module(core.top)}.v")
    if not beside.exists():
        raise InputError(
            f"the design has a solver, but {core_file} holds none and there is no {beside}; "
            "generate the package for this design, or give --solver-lanes 0 to check the core alone"
        )
    return read_module(beside, "solver")


def _channel_set(design: Design, channels: ChannelSet, number: int) -> bench.ChannelSet:
    """Set `number`. With flat channels, each of its matrices is for a drop of its own."""
    drops, size = channels.values, channels.reading.group_subcarriers
    if drops.ndim == 4:
        band = normalise(drops[[number % len(drops)]])
        sets, regulariser = solver_sets(band, design, snr_db=DEFAULT_SNR_DB, group_subcarriers=size)
        return bench.ChannelSet(np.array(with_spares(sets[0], design.matrices)), regulariser)
    own = drops[(number * design.matrices + np.arange(design.matrices)) % len(drops)]
    sets, regulariser = solver_sets(normalise(own), design, snr_db=DEFAULT_SNR_DB, matrices=1)
    return bench.ChannelSet(sets[:, 0], regulariser)
