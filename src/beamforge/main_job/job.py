"""`run`: generate a design, cosimulate it, measure its loss and, for a board, build the bitstream."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from beamforge import preflight
from beamforge.analysis.beam_figure import draw_beams
from beamforge.analysis.ber_files import BER_FILES, write_ber
from beamforge.analysis.comparison import Comparison
from beamforge.analysis.curves import choose_curves
from beamforge.analysis.summary import measure
from beamforge.constraints import find_board
from beamforge.constraints.board import Board
from beamforge.cosimulation import CORE_FILE, CosimResult, checked_vectors, cosim
from beamforge.generation.images import DEFAULT_SNR_DB, drop_stacks
from beamforge.generation.job import generate, package_names
from beamforge.generation.modules import check_modules, module_files
from beamforge.generation.verilog_core import DEFAULT_NAME
from beamforge.main_job.advice import Adviser
from beamforge.main_job.report import write_run_report
from beamforge.main_job.result import RunResult
from beamforge.main_job.strict_gap import measure_strict_gap
from beamforge.model.channels import ChannelSet
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.calibration import factor_values
from beamforge.model.host.algorithms import Algorithm, AlgorithmLike, as_algorithm
from beamforge.model.host.matrices import ideal_matrices
from beamforge.model.link.trial import Link
from beamforge.model.matrix_source import matrix_source
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import listing_scenario
from beamforge.output.files import with_pdfs, write_file
from beamforge.output.ownership import claim
from beamforge.output.report_page import REPORT
from beamforge.readers.sources import ChannelSource, LinkOptions, listing_channel_options, open_and_warn
from beamforge.runtime.arguments import plain_arguments
from beamforge.runtime.signals import exit_on_signals
from beamforge.sim import simulators
from beamforge.sim.simulators import Simulator
from beamforge.synthesis.flow import board_files, board_modules, check_build, synth

_BEAMS_FIGURE = "beams.png"
_FILES = (*package_names(DEFAULT_NAME), *BER_FILES, *with_pdfs(_BEAMS_FIGURE), REPORT)


@plain_arguments
@exit_on_signals()
@listing_scenario
@listing_channel_options
def run(
    design: Design,
    out: str | PathLike[str],
    *,
    channels: ChannelSource = "los",
    hardware_algorithm: AlgorithmLike | None = None,
    vectors: int | None = None,
    simulator: Simulator = "verilator",
    board: str | PathLike[str] | Board | None = None,
    dsps: int | None = None,
    clock_mhz: float | None = None,
    seed: int = 0,
    seeds: int = 1,
    check_netlist: bool | None = None,
    command: str | None = None,
    force: bool = False,
    progress: Progress = silent,
    **options: Unpack[LinkOptions],
) -> RunResult:
    """Generate the core and its package, cosimulate it, measure its loss and write report.html.

    Args:
        design: The precoder, with B antennas and U users.
        out: The folder to write to.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
        hardware_algorithm: Whose matrices the core gets. Default: the design's own algorithm, or its solver.
        vectors: Vectors to cosimulate; at least 16 are. Default: 10,000, or 100 under Icarus.
        simulator: "verilator" or "icarus". Icarus also stands in where there is no Verilator.
        board: A name from `boards`, a `Board`, or a Python file that defines `BOARD`. The core for its
            device is cosimulated too, and built if it passes.
        dsps: The most hard multipliers. Default: no limit, or the board's budget.
        clock_mhz: The clock to ask for. Default: 100, or the board's.
        seed: Seed of everything random.
        seeds: With a board, how many seeds to place and route, as for `synth`.
        check_netlist: With a board, whether to simulate the netlist before it is placed, as for `synth`.
        command: A command line for the report to quote.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.
        options: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        The figures of every step. `failure` names a mismatch, a design that does not fit, or missed timing.

    Raises:
        InputError: Bad input or a missing tool, before any long step.
        CheckError: The design is far too large for the board, or a tool failed.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> result = beamforge.run(design, "build", drops=4, vectors=16)
        >>> result.mismatches, result.failure, result.report.name
        (0, None, 'report.html')
    """
    folder, simulator = Path(out), simulators.available(simulator)
    checked_vectors(design, vectors, simulator)
    preflight.check_simulator(simulator)
    clock: dict[str, Any] = {} if clock_mhz is None else {"clock_mhz": clock_mhz}
    if board is not None:
        chosen = find_board(board)
        pll = check_build(
            design, chosen, clock_mhz=clock_mhz, seed=seed, seeds=seeds, check_netlist=check_netlist
        )
        clock = {"clock_mhz": pll.output_mhz}
        dsps = chosen.device.dsp_budget(dsps)
    elif seeds != 1:
        raise InputError(
            f"seeds = {seeds!r}: only a board's build has seeds to try; give --board or drop --seeds"
        )
    elif check_netlist:
        raise InputError("only a board's build has a netlist to check; give --board or drop --check-netlist")
    drops = open_and_warn(channels, design, for_link=True, seed=seed, progress=progress, **options)
    algorithm = None if hardware_algorithm is None else as_algorithm(hardware_algorithm)
    comparison = Comparison(
        design, drops, choose_curves(design, drops, None, algorithm), Link(seed=seed), progress
    )
    check_modules(design, dsps=dsps)
    if algorithm:
        comparison.sample_matrices()
    check = partial(
        cosim,
        design,
        folder,
        channels=drops,
        hardware_algorithm=algorithm,
        vectors=vectors,
        simulator=simulator,
        seed=seed,
        progress=progress,
    )

    with ExitStack() as claims:
        claims.enter_context(claim(folder, _FILES, force=force, inputs=[channels, *drops.scenario.files]))
        if board is not None:
            own_folder = folder / chosen.name
            claims.enter_context(claim(own_folder, board_files(design, chosen, own_folder), force=force))
        manifest = generate(design, folder, dsps=dsps, progress=progress, **clock)
        verilog = folder / manifest.files[0]
        checked = check(verilog=verilog)
        if board is not None and not checked.problems:
            neutral = [folder / name for name in module_files() if name in manifest.files]
            checked = _check_board_core(check, design, chosen, dsps, neutral) or checked
        curves = measure(comparison)
        write_ber(curves, folder)
        strict_gap = measure_strict_gap(comparison)
        advice = Adviser(design, drops, curves, seed=seed, progress=progress, algorithm=algorithm).advice()
        beams = _draw_kept_rows(design, drops, algorithm, folder / _BEAMS_FIGURE)
        # Later steps measure what earlier ones only state, so their figures win.
        figures = {"clock_mhz": None, "verilog": verilog, "failure": "; ".join(checked.problems) or None}
        figures = vars(manifest) | vars(checked) | vars(curves) | figures
        if board is not None and not checked.problems:
            built = synth(
                design,
                folder,
                board=chosen,
                dsps=dsps,
                clock_mhz=clock_mhz,
                seed=seed,
                seeds=seeds,
                check_netlist=check_netlist,
                progress=progress,
            )
            figures |= vars(built)
        result = _flattened(figures | {"advice": advice, "strict_gap": strict_gap, "report": folder / REPORT})
        write_run_report(folder, result, curves, beams, command)
    return result


def _check_board_core(
    check: Callable[..., CosimResult], design: Design, board: Board, dsps: int | None, neutral: list[Path]
) -> CosimResult | None:
    """Cosimulate the Verilog that `synth` builds; None if that is the text of `neutral`, already checked."""
    text = "".join(module.verilog for module in board_modules(design, board, dsps))
    if text == "".join(file.read_text(encoding="utf-8") for file in neutral):
        return None
    with tempfile.TemporaryDirectory(prefix="beamforge-") as scratch:
        checked = check(verilog=write_file(Path(scratch, CORE_FILE), text))
    return replace(checked, problems=tuple(f"the core for {board.name}: {each}" for each in checked.problems))


def _flattened(figures: dict[str, Any]) -> RunResult:
    return RunResult(
        **{field.name: figures[field.name] for field in fields(RunResult) if field.name in figures}
    )


def _draw_kept_rows(design: Design, drops: ChannelSet, algorithm: Algorithm | None, path: Path) -> Path:
    """The first drop, or its first group of subcarriers, with the entries that the design keeps."""
    stacks = drop_stacks(design, drops, 0)[:1]
    factors = matrix_source(design, algorithm, drops.calibration).factors
    kept = ideal_matrices(design, stacks, snr_db=DEFAULT_SNR_DB, algorithm=algorithm, factors=factors)[0] != 0
    stacks = stacks * factor_values(design, factors)
    if not design.has_transform:
        return draw_beams(stacks[0], path)
    return draw_beams(stacks[0], path, kept=kept if design.has_addressed_taps else kept.any(axis=1))
