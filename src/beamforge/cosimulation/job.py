"""`cosim`: each of a design's modules against its model, bit for bit."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Unpack

from beamforge.cosimulation import core, solver, system
from beamforge.cosimulation.plan import Plan, checked_vectors
from beamforge.generation.modules import Kind, build_modules, check_modules, kinds_of, system_of
from beamforge.generation.verilog_core import DEFAULT_NAME, Module, system_module
from beamforge.hw.system.core import steered_module
from beamforge.model.channels import Reading
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import AlgorithmLike
from beamforge.model.matrix_source import matrix_source
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import ActiveUsers, CalibrationSource
from beamforge.output.files import write_file
from beamforge.output.ownership import claim
from beamforge.readers.sources import ChannelOptions, ChannelSource, listing_channel_options, open_and_warn
from beamforge.runtime.arguments import plain_arguments
from beamforge.runtime.signals import exit_on_signals
from beamforge.sim import simulators
from beamforge.sim.simulators import Simulator
from beamforge.sim.verilog_file import Source, find_module, joined, read_module

CORE_FILE = f"{DEFAULT_NAME}.v"
_CHECKS = {"precoder": core.check, "solver": solver.check}


@dataclass(frozen=True)
class CosimResult:
    """What was compared. `problems` is empty exactly if `mismatches` is zero.

    `cycles_per_vector` is measured with no stalls, across changes of matrix. `error_db` is the power of
    the difference between the Verilog's output and floating-point Fᴴ P̄ s, relative to the signal. With
    shaped rounding it is taken at the users, and otherwise at the antennas.

    With a solver, `solver_sets` is the number of its images that were compared, and `solver_cycles` is
    measured with no stall, from a set's last beat to its image's last. `mismatches` includes the solver's.
    With its images, `error_db` is taken at the users too: it may choose other beams than floating point.

    `system_blocks` is the number of blocks that went through the system. It is None if there is no system, or
    if the core or the solver has failed already.
    """

    vectors: int
    mismatches: int
    matrix_changes: int
    cycles_per_vector: float | None
    error_db: float | None
    simulator: str
    problems: tuple[str, ...]
    waves: Path | None
    channels: Reading
    solver_sets: int | None = None
    solver_cycles: int | None = None
    solver_waves: Path | None = None
    system_blocks: int | None = None
    system_waves: Path | None = None


@plain_arguments
@exit_on_signals()
@listing_channel_options
def cosim(
    design: Design,
    out: str | PathLike[str],
    *,
    channels: ChannelSource = "los",
    hardware_algorithm: AlgorithmLike | None = None,
    group_subcarriers: int | None = None,
    group_offset: int = 0,
    active_users: ActiveUsers | None = None,
    calibration: CalibrationSource | None = None,
    vectors: int | None = None,
    simulator: Simulator = "verilator",
    verilog: str | PathLike[str] | None = None,
    dsps: int | None = None,
    waves: bool = False,
    seed: int = 0,
    force: bool = False,
    progress: Progress = silent,
    **reading: Unpack[ChannelOptions],
) -> CosimResult:
    """Simulate the Verilog, and compare every bit with the golden model.

    Most vectors go at full rate. The rest meet a reset in mid-vector, stalls, faulty images, matrix changes
    on consecutive vectors, full-scale values, and each source of `saturated` alone.

    With a solver, the channels first go through its Verilog, which meets stalls, sets of the wrong length
    and a reset, and is compared with `solver_model`. The core then gets those images. Last, the system of
    both meets sets that are late, damaged, never sent and early: each must cost only its own block.

    Args:
        design: The precoder, with B antennas and U users.
        out: The folder for precoder.v and the waveform.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
            The matrices are computed from these.
        hardware_algorithm: A name from `ALGORITHMS`, or your own `Algorithm`, in place of the design's. The
            host runs it. A solver is still checked, but the core does not get its images.
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
        group_offset: Subcarrier f uses matrix ⌊(f + this) / group_subcarriers⌋, as 5G counts from point A.
        active_users: Serve only N users, or from LOW to HIGH as in (1, 4). They are drawn for each matrix.
        calibration: B complex factors for a design with `calibration_bits`: a file, an array, or "auto" to
            find them from `channels`. Default: ones.
        vectors: Vectors to cosimulate; at least 16 are. Default: 10,000, or 100 under Icarus.
        simulator: "verilator" or "icarus". Icarus also stands in where there is no Verilator.
        verilog: A file to simulate. A solver must be in it, or in NAME__solver.v beside it. A NAME__system.v
            there is checked too. Without it, a fresh precoder.v is written to `out`, and with a solver the
            other two.
        dsps: The most hard multipliers in a fresh precoder.v.
        waves: Write a VCD file for each module, named after it.
        seed: Seed of everything random.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.
        reading: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        The counts, the measured rate and the first problems. A mismatch is returned, not raised.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> result = beamforge.cosim(design, "build", vectors=16)
        >>> result.mismatches, result.cycles_per_vector
        (0, 4.0)
    """
    simulator = simulators.available(simulator)
    vectors = checked_vectors(design, vectors, simulator)
    opened = open_and_warn(
        channels,
        design,
        group_subcarriers=group_subcarriers,
        group_offset=group_offset,
        active_users=active_users,
        calibration=calibration,
        seed=seed,
        **reading,
    )
    plan = Plan(
        design,
        matrix_source(design, hardware_algorithm, opened.calibration),
        opened,
        vectors,
        simulator,
        seed,
        progress,
        verilog is None,
    )
    folder, kinds = Path(out), kinds_of(design)
    if verilog is None:
        check_modules(design, dsps=dsps)
        sources, tops = [], [DEFAULT_NAME + kind.suffix for kind in kinds]
        wiring, tops = None, tops + [system_module(DEFAULT_NAME)] * (len(kinds) > 1)
    else:
        sources = [_read(Path(verilog), kind) for kind in kinds]
        text, name = sources[0]
        plan = replace(plan, is_older=len(kinds) > 1 and steered_module(name) not in text)
        wiring = None if plan.is_older or len(kinds) == 1 else _read_system(Path(verilog), name)
        tops = [source.top for source in (*sources, wiring) if source]
    names = [f"{top}.v" for top in tops if not sources] + [f"{top}.vcd" for top in tops if waves]

    with claim(
        out if names else None, names, force=force, inputs=[verilog, channels, *opened.scenario.files]
    ):
        progress("Computing the images")
        loads = [] if plan.matrices.is_on_chip else core.host_loads(plan)
        if not sources:
            progress("Generating Verilog")
            modules = build_modules(design, dsps=dsps)
            sources = [_written(folder, module) for module in modules]
            if module := system_of(design, modules):
                wiring = _written(folder, module)
        outcomes = []
        for kind, source in reversed(list(zip(kinds, sources, strict=True))):
            waves_file = folder / f"{source.top}.vcd" if waves else None
            outcomes.append(_CHECKS[kind.role](plan, source, waves_file, loads))
            loads = outcomes[-1].loads
        if wiring and not any(each.mismatches for each in outcomes):
            waves_file = folder / f"{wiring.top}.vcd" if waves else None
            outcomes.append(system.check(plan, joined(wiring, *sources), waves_file))
    return CosimResult(
        mismatches=sum(each.mismatches for each in outcomes),
        problems=tuple(problem for each in outcomes for problem in each.problems),
        simulator=simulator,
        channels=opened.reading,
        **{key: figure for each in outcomes for key, figure in each.figures.items()},
    )


def _written(folder: Path, module: Module) -> Source:
    write_file(folder / module.file, module.verilog)
    return Source(module.verilog, module.name)


def _read_system(core_file: Path, core_name: str) -> Source | None:
    beside = core_file.with_name(f"{system_module(core_name)}.v")
    return read_module(beside, "system") if beside.exists() else None


def _read(core_file: Path, kind: Kind) -> Source:
    """From the core's own file, or else from the one that `generate` writes beside it."""
    text, core_name = read_module(core_file, "precoder")
    if top := find_module(text, kind.role):
        return Source(text, top)
    beside = core_file.with_name(f"{core_name}{kind.suffix}.v")
    if not beside.exists():
        raise InputError(
            f"the design has a {kind.role}, but {core_file} holds none and there is no {beside}; "
            "generate the package for this design, or give --solver-lanes 0 to check the core alone"
        )
    return read_module(beside, kind.role)
