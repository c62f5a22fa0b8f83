"""`cosim` and `simulate`: the emitted Verilog against the golden model, bit for bit."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.generation.images import DEFAULT_SNR_DB, drop_stacks
from beamforge.generation.verilog_core import DEFAULT_NAME, build_core, check_core
from beamforge.model.channels import ChannelSet, Reading, normalise
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.datapath import golden_model
from beamforge.model.golden.image import pack
from beamforge.model.golden.image_layout import Image
from beamforge.model.golden.ports import PortLayout
from beamforge.model.golden.scaling import output_gain
from beamforge.model.host.algorithms.groups import group_stacks, with_spares
from beamforge.model.host.matrices import ideal_matrices, stored_matrices
from beamforge.model.progress import Progress, silent
from beamforge.model.solver import solver_model
from beamforge.model.solver.sets import RMS_ENTRY
from beamforge.output.files import replacing, write_file
from beamforge.output.ownership import claim
from beamforge.readers.sources import ChannelOptions, ChannelSource, listing_channel_options, open_and_warn
from beamforge.runtime.arguments import plain_arguments
from beamforge.runtime.signals import exit_on_signals
from beamforge.sim import simulators, stimulus
from beamforge.sim import solver as solver_bench
from beamforge.sim.precoder import play_segments, received_samples
from beamforge.sim.scenario import Segment
from beamforge.sim.simulators import Simulator
from beamforge.sim.verilog_file import read_module
from beamforge.solver_cosimulation import SolverJob, SolverOutcome

CORE_FILE = f"{DEFAULT_NAME}.v"
DEFAULT_VECTORS = {"verilator": 10_000, "icarus": 100}
FEWEST_VECTORS = 16
SAMPLE_LIMIT = 1 << 25
_FULL_RATE_MATRICES = 12
_FEWEST_IMAGES = 3
_CLIP_CLOCKS_PER_VECTOR = 4


@dataclass(frozen=True)
class CosimResult:
    """What was compared. `problems` is empty exactly if `mismatches` is zero.

    `cycles_per_vector` is measured with no stalls, across changes of matrix. `error_db` is the power of
    the difference between the Verilog's output and floating-point Fᴴ P̄ s, relative to the signal. With
    shaped rounding it is taken at the users, and otherwise at the antennas.

    With a solver, `solver_sets` is the number of its images that were compared, and `solver_cycles` is
    measured with no stall, from a set's last beat to its image's last. `mismatches` includes the solver's.
    `error_db` is then taken at the users too, since the solver may choose other beams than floating point.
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


@dataclass(frozen=True)
class SimulateResult:
    """`samples` (vectors, antennas) and the flag `saturated` are the Verilog's own.

    `problems` names the first ways in which it differs from the golden model, and is empty if there is none.
    """

    samples: NDArray[np.complex128]
    saturated: bool
    problems: tuple[str, ...]


class _Load(NamedTuple):
    """An image, with the channel and the floating-point P̄ of each group of subcarriers."""

    stacks: np.ndarray
    ideal: np.ndarray
    image: Image


@plain_arguments
@exit_on_signals()
@listing_channel_options
def cosim(
    design: Design,
    out: str | PathLike[str],
    *,
    channels: ChannelSource = "los",
    group_subcarriers: int | None = None,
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
    and a reset, and is compared with `solver_model`. The core then gets those images.

    Args:
        design: The precoder, with B antennas and U users.
        out: The folder for precoder.v and the waveform.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
            The matrices are computed from these.
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
        vectors: Vectors to cosimulate; at least 16 are. Default: 10,000, or 100 under Icarus.
        simulator: "verilator" or "icarus". Icarus also stands in where there is no Verilator.
        verilog: A file to simulate. A solver must be in it, or in NAME__solver.v beside it. Without it, a
            fresh precoder.v is written to `out`, and precoder__solver.v for a solver.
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
    opened = open_and_warn(channels, design, group_subcarriers=group_subcarriers, seed=seed, **reading)
    rng = np.random.default_rng(seed)
    if verilog is None:
        check_core(design, dsps=dsps)
        text, top, names = None, DEFAULT_NAME, [CORE_FILE]
    else:
        (text, top), names = read_module(Path(verilog), "precoder"), []
    waves_file = Path(out) / f"{top}.vcd" if waves else None
    names += [waves_file.name] if waves_file else []
    solver = SolverJob(design, Path(out), verilog, waves=waves) if design.solver_lanes else None
    names += solver.names if solver else []

    with claim(out if names else None, names, force=force, inputs=[verilog, channels]):
        solved = solver.run(opened, vectors, simulator, seed, progress) if solver else None
        progress("Computing the images")
        if solved:
            loads = [_solver_load(design, each) for each in solved.sets]
        else:
            loads = [_load(design, opened, number) for number in range(_image_count(design))]
        segments = _segments(design, [load.image for load in loads], vectors, rng)
        if text is None:
            progress("Generating Verilog")
            text = build_core(design, dsps=dsps).verilog
            write_file(Path(out) / CORE_FILE, text)
        progress(f"Compiling the Verilog with {simulator}")
        simulation = simulators.build(text, top, simulator, waves=waves)
        progress("Cosimulating", 0, vectors)
        with replacing(waves_file) if waves_file else nullcontext() as waves_to:
            verdict = play_segments(
                simulation,
                design,
                segments,
                seed=seed,
                waves_to=waves_to,
                on_progress=lambda done: progress("Cosimulating", done, vectors),
            )
    steady, ends = segments[0], verdict.records[0].end_clocks["m_axis"]
    cycles = (ends[-1] - ends[0]) / (len(ends) - 1) if len(ends) > 1 else None
    if cycles not in (None, design.cycles_per_vector):
        verdict.note(f"with no stall a vector takes {cycles:g} clocks, not {design.cycles_per_vector}")
    result = CosimResult(
        vectors=verdict.packets,
        mismatches=verdict.mismatches,
        matrix_changes=len(steady.block_starts) - 1 + len(segments[-1].block_starts),
        cycles_per_vector=cycles,
        error_db=_error_db(design, steady, loads, received_samples(design, verdict.records[0])),
        simulator=simulator,
        problems=tuple(verdict.problems),
        waves=waves_file,
        channels=opened.reading,
    )
    return _with_solver(result, solved) if solved else result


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
    golden_model(design, image, symbols, tid)  # refuses what the hardware cannot take
    tids, numbers = np.broadcast_to(tid, len(symbols)), 1 << PortLayout(design).tid_bits
    if tids.min() < 0 or tids.max() >= numbers:
        raise InputError(f"tid must be from 0 to {numbers - 1}: the core's port carries no other number")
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


def checked_vectors(design: Design, vectors: int | None, simulator: str) -> int:
    """The number of vectors to simulate, or an `InputError`."""
    if vectors is None:
        return DEFAULT_VECTORS[simulator]
    most = SAMPLE_LIMIT // design.antennas
    if not 1 <= vectors <= most:
        raise InputError(f"vectors = {vectors}: must be from 1 to {most}; for more, run several times")
    return max(vectors, FEWEST_VECTORS)


def _with_solver(result: CosimResult, solved: SolverOutcome) -> CosimResult:
    return replace(
        result,
        mismatches=solved.verdict.mismatches + result.mismatches,
        problems=(*(f"the solver: {each}" for each in solved.verdict.problems), *result.problems),
        solver_sets=solved.verdict.packets,
        solver_cycles=solved.cycles,
        solver_waves=solved.waves,
    )


def _segments(design: Design, images: list[Image], vectors: int, rng: np.random.Generator) -> list[Segment]:
    """The one at full rate comes first."""
    rough_vectors = max(vectors // 10, FEWEST_VECTORS // 2)
    clips = stimulus.single_clips(
        design, vectors * min(design.cycles_per_vector, _CLIP_CLOCKS_PER_VECTOR), rng
    )
    steady = stimulus.full_rate(design, images, vectors - rough_vectors - 1 - len(clips), rng)
    return [steady, *clips, *stimulus.rough(design, images, rough_vectors, rng)]


def _image_count(design: Design) -> int:
    return max(_FULL_RATE_MATRICES // design.matrices, _FEWEST_IMAGES)


def _load(design: Design, channels: ChannelSet, number: int) -> _Load:
    """Image `number`. With flat channels, each of its matrices is for a drop of its own."""
    drops = channels.values
    if drops.ndim == 4:
        stacks = drop_stacks(design, channels, number % len(drops))
    else:
        stacks = normalise(drops[(number * design.matrices + np.arange(design.matrices)) % len(drops)])[
            :, None
        ]
    ideal = ideal_matrices(design, stacks, snr_db=DEFAULT_SNR_DB)
    stored = stored_matrices(design, stacks, snr_db=DEFAULT_SNR_DB, ideal=ideal)
    return _Load(stacks, ideal, pack(design, with_spares(stored, design.matrices)))


def _solver_load(design: Design, sent: solver_bench.ChannelSet) -> _Load:
    """The image is `solver_model`'s. The solver's Verilog gave the same, or has already failed."""
    stacks = group_stacks(sent.channel / RMS_ENTRY, 1)
    # The host keeps the phase of a user's middle subcarrier, and the solver that of the first.
    stacks *= np.exp(1j * np.angle(np.vecdot(stacks[:, :1], sent.channel[:, :1])))[..., None]
    return _Load(stacks, ideal_matrices(design, stacks, snr_db=DEFAULT_SNR_DB), solver_model(design, *sent))


def _error_db(design: Design, segment: Segment, loads: list[_Load], samples: np.ndarray) -> float | None:
    """Computed without the golden model, so that it and the Verilog cannot share a mistake."""
    if len(samples) != len(segment.symbols):
        return None
    blocks = np.searchsorted(segment.block_starts, np.arange(len(samples)), side="right") - 1
    error = signal = 0.0
    for block, matrix in np.ndindex(len(segment.block_starts), design.matrices):
        own, load = (blocks == block) & (segment.tids == matrix), loads[block]
        group = min(matrix, len(load.ideal) - 1)  # spare matrices repeat the last group's
        sent = samples[own] / output_gain(design)
        exact = np.fft.ifft(segment.symbols[own] @ load.ideal[group].T, norm="ortho")
        if (design.rounding == "shaped" or design.solver_lanes) and own.any():
            # Its samples are far from floating point on purpose, and the host has a choice of scales.
            to_users = load.stacks[group].reshape(-1, design.antennas).T
            sent, exact = sent @ to_users, exact @ to_users
            exact *= abs(np.vdot(exact, sent)) / max(np.vdot(exact, exact).real, np.finfo(float).tiny)
        error, signal = error + np.sum(np.abs(sent - exact) ** 2), signal + np.sum(np.abs(exact) ** 2)
    return float(10 * np.log10(error / signal)) if error and signal else None
