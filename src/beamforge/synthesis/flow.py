"""`synth`: from a design to resource figures and, for a board, a bitstream."""

import json
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import get_args

from beamforge import preflight
from beamforge.constraints import find_board
from beamforge.constraints.board import Board
from beamforge.generation.verilog_core import Core, build_core, build_solver
from beamforge.hw.arithmetic.multiplier import Family
from beamforge.hw.board.harness import CORE_MODULE, SOLVER_MODULE
from beamforge.hw.solver.shape import SolverShape
from beamforge.model.design import Design
from beamforge.model.errors import CheckError, InputError
from beamforge.model.progress import Progress, silent
from beamforge.output.files import write_file
from beamforge.output.ownership import claim
from beamforge.runtime.arguments import plain_arguments
from beamforge.runtime.signals import exit_on_signals
from beamforge.synthesis import (
    bitstream,
    dsp_floorplan,
    ecp5_netlist,
    fit,
    netlist_check,
    nextpnr,
    ram_floorplan,
    ready_copies,
    yosys,
)
from beamforge.synthesis.board_design import TOP, board_sources, pin_file, self_test
from beamforge.synthesis.routing import Routed, Router, SeedResult
from beamforge.synthesis.seed_race import checked_seeds
from beamforge.synthesis.slowest_path import SlowestPath
from beamforge.synthesis.workspace import workspace
from beamforge.synthesis.yosys import Target

_CORE_FILE = f"{CORE_MODULE}.v"
_SOLVER_FILE = f"{SOLVER_MODULE}.v"
_DESIGN_FILE = "design.toml"
_CORE_FILES = (_CORE_FILE, _SOLVER_FILE, yosys.LOG)
_ROUTING_FILES = (nextpnr.LOG, nextpnr.REPORT, bitstream.PACK_LOG, bitstream.PROGRAM_LOG)
_MAPPING = f"Mapping with Yosys ({yosys.FIRST_CALL_NOTE})"


@dataclass(frozen=True)
class SynthResult:
    """What a design takes. A figure that the flow did not reach is None; `folder` holds the logs.

    `failure` says why the design does not fit, fails the netlist check, does not route or misses timing.
    There is then no bitstream. `slack_ns` is the clock's period less the slowest path's delay.
    `netlist_checked` says whether the self-test was played through the netlist.
    `solver` is the solver's share of the resources, from `synth_core`.
    The figures and logs are those of `kept_seed`: the one that passed, or else the best of `seeds_tried`.
    """

    luts: int
    flip_flops: int
    dsps: int
    brams: int
    folder: Path
    fmax_mhz: float | None = None
    clock_mhz: float | None = None
    vectors_per_second: float | None = None
    bitstream: Path | None = None
    failure: str | None = None
    solver: yosys.Resources | None = None
    kept_seed: int | None = None
    seeds_tried: tuple[SeedResult, ...] = ()
    slowest_path: SlowestPath | None = None
    slack_ns: float | None = None
    netlist_checked: bool = False


@plain_arguments
@exit_on_signals()
def synth(
    design: Design,
    out: str | PathLike[str],
    *,
    board: str,
    dsps: int | None = None,
    clock_mhz: float | None = None,
    estimate: bool = False,
    seed: int = 0,
    seeds: int = 1,
    check_netlist: bool | None = None,
    program: bool = False,
    force: bool = False,
    progress: Progress = silent,
) -> SynthResult:
    """Build a bitstream: the core, with a self-test and a UART link around it.

    Args:
        design: The precoder, with B antennas and U users.
        out: The files go to `out`/`board`.
        board: A name from `boards`.
        dsps: The most hard multipliers in the core. Default: what a solver leaves of the device's budget.
        clock_mhz: The PLL gives the nearest clock that is not faster. Default: the board's.
        estimate: Stop after Yosys, and write to `out`/`board`-estimate.
        seed: nextpnr's seed.
        seeds: Try this many, from `seed` on and side by side, and keep the first that meets the clock.
        check_netlist: Before placing, simulate the netlist's self-test. Default: if that takes little time.
        program: Load the bitstream with openFPGALoader.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.

    Returns:
        The resources, the clock and the bitstream. `failure` says why there is no bitstream.

    Raises:
        CheckError: A tool failed, or the design is far too large and `estimate` is not set.
    """
    chosen = find_board(board)
    device, clock = chosen.device, chosen.pll_setting(chosen.clock_mhz if clock_mhz is None else clock_mhz)
    to_try = checked_seeds(seed, seeds)
    if program and estimate:
        raise InputError("an estimate makes no bitstream to program; drop --estimate or --program")
    if check_netlist and estimate:
        raise InputError("an estimate makes no netlist to check; drop --estimate or --check-netlist")
    loader = bitstream.loader_command(chosen) if program else None
    # An estimate has a folder of its own, so that it costs no finished bitstream.
    folder = Path(out) / (f"{chosen.name}-estimate" if estimate else chosen.name)
    name = bitstream.bitstream_name(chosen)
    names = board_files(design, chosen, folder)
    if not estimate:
        preflight.check_board_tools(chosen)
        if check_netlist:
            netlist_check.simulator()
        if reason := fit.hopeless(design, chosen):
            raise CheckError(reason)

    with claim(folder, names, force=force):
        progress("Generating the board design")
        budget, core = device.dsp_budget(dsps), board_core(design, chosen, dsps)
        solver = build_solver(design, name=CORE_MODULE, family=device.family) if design.solver_lanes else None
        verilog = {_CORE_FILE: core.verilog} | ({_SOLVER_FILE: solver.verilog} if solver else {})
        sources, schedule = (
            board_sources(design, core, chosen, clock, solver),
            self_test(design, core, solver),
        )
        with workspace(folder, names) as scratch:
            for file, text in (sources | verilog | {_DESIGN_FILE: design.to_toml()}).items():
                write_file(scratch / file, text)
            progress(_MAPPING)
            files = [*verilog, f"{TOP}.il"]
            mapped = yosys.synthesise(
                scratch, files, top=TOP, target=device.family, netlist=not estimate, progress=progress
            )
            result = SynthResult(
                **asdict(mapped), folder=folder, failure=fit.shortage(mapped, chosen, budget)
            )
            if estimate or result.failure:
                return result

            if reason := _too_fast_for_rams(scratch / yosys.NETLIST, chosen, clock.output_mhz):
                return replace(result, failure=reason)
            mapped = _prepare_placement(scratch / yosys.NETLIST, design, mapped, chosen)
            played, reason = netlist_check.check(
                scratch, device.family, mapped, schedule, asked=check_netlist, progress=progress
            )
            result = replace(result, netlist_checked=played, failure=reason)
            if reason:
                return result
            routed = Router(scratch, mapped, chosen, clock.output_mhz, to_try).run(progress)
            result = _with_routing(result, routed, clock.output_mhz)
            if result.failure:
                return result
            progress("Packing the bitstream")
            bitstream.pack(scratch, chosen)
        if loader:
            progress("Programming the board")
            with workspace(folder, [bitstream.PROGRAM_LOG]) as scratch:
                bitstream.program(loader, folder / name, scratch)
    rate = clock.output_mhz * 1e6 / design.cycles_per_vector
    return replace(result, vectors_per_second=rate, bitstream=folder / name)


@plain_arguments
@exit_on_signals()
def synth_core(
    design: Design,
    out: str | PathLike[str],
    *,
    target: Target,
    dsps: int | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> SynthResult:
    """Count the resources of the bare core, and of its solver if it has one, with Yosys.

    Args:
        design: The precoder, with B antennas and U users.
        out: The Verilog and the log go to `out`/`target`.
        target: The FPGA family: "ecp5", "ice40", or "xcup" for UltraScale+.
        dsps: The most hard multipliers in the core; None sets no limit.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.

    Returns:
        The LUTs, flip-flops, DSPs and block RAMs. Nothing is placed, so the clock figures are None.
    """
    if target not in get_args(Target):
        raise InputError(f"target = {target!r}: must be one of {', '.join(get_args(Target))}")
    folder = Path(out) / target
    with claim(folder, _CORE_FILES, force=force):
        progress("Generating the Verilog")
        family: Family = "generic" if target == "xcup" else target
        modules = {CORE_MODULE: build_core(design, name=CORE_MODULE, dsps=dsps, family=family).verilog}
        if design.solver_lanes:
            modules[SOLVER_MODULE] = build_solver(design, name=CORE_MODULE, family=family).verilog
        progress(_MAPPING)
        mapped = {}
        with workspace(folder, _CORE_FILES) as scratch:
            for top, verilog in modules.items():
                write_file(scratch / f"{top}.v", verilog)
                mapped[top] = yosys.synthesise(
                    scratch, [f"{top}.v"], top=top, target=target, netlist=False, progress=progress
                )
    total = yosys.Resources(*map(sum, zip(*map(astuple, mapped.values()), strict=True)))
    return SynthResult(**asdict(total), folder=folder, solver=mapped.get(SOLVER_MODULE))


def board_core(design: Design, board: Board, dsps: int | None) -> Core:
    """The core that goes into the bitstream. Unlike that of `generate`, it may hold the vendor's cells."""
    taken = SolverShape.of(design).dsps if design.solver_lanes else 0
    budget = max(board.device.dsp_budget(None if dsps is None else dsps + taken) - taken, 0)
    return build_core(design, name=CORE_MODULE, dsps=budget, family=board.device.family)


def board_files(design: Design, board: Board, folder: Path) -> list[str]:
    """Every file that `synth` may replace or remove in the board's own `folder`."""
    names = [bitstream.bitstream_name(board), pin_file(board), *_CORE_FILES, *_ROUTING_FILES]
    # A design file that already says the same stays as it is: it may well be the one that we were given.
    with suppress(InputError):
        if Design.load(folder / _DESIGN_FILE) == design:
            return names
    return [*names, _DESIGN_FILE]


def _too_fast_for_rams(netlist: Path, board: Board, clock_mhz: float) -> str | None:
    limit_mhz = board.device.read_before_write_mhz
    if clock_mhz <= limit_mhz or not ecp5_netlist.reads_before_write(netlist):
        return None
    cause = f"a block RAM must read before it writes, which allows {limit_mhz:g} MHz on {board.name}"
    return f"{cause}; try --clock-mhz {limit_mhz:g}"


def _prepare_placement(
    netlist: Path, design: Design, mapped: yosys.Resources, board: Board
) -> yosys.Resources:
    """Do to the netlist what nextpnr would not. Returns what it then takes."""
    if board.device.family != "ecp5":
        return mapped
    content = json.loads(netlist.read_text())
    module = content["modules"][TOP]
    if not design.solver_lanes:
        if design.has_addressed_rows and board.device.dsp_sites:
            dsp_floorplan.fix_dsps(module, board.device.dsp_sites)
        if not design.has_transform:
            ram_floorplan.fix_rams(module, design, board.device)
    copies = ready_copies.add(module)
    write_file(netlist, json.dumps(content))
    return replace(mapped, flip_flops=mapped.flip_flops + copies)


def _with_routing(result: SynthResult, routed: Routed, clock_mhz: float) -> SynthResult:
    fmax_mhz = routed.kept.fmax_mhz
    return replace(
        result,
        **asdict(routed.resources),
        fmax_mhz=fmax_mhz,
        clock_mhz=None if fmax_mhz is None else clock_mhz,
        slack_ns=None if fmax_mhz is None else 1000 / clock_mhz - 1000 / fmax_mhz,
        failure=routed.failure,
        kept_seed=routed.kept.seed,
        seeds_tried=routed.tried,
        slowest_path=routed.slowest_path,
    )
