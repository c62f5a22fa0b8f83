"""`synth`: from a design to resource figures and, for a board, a bitstream."""

from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Literal

from beamforge.constraints import find_board
from beamforge.constraints.board import Board
from beamforge.constraints.device import PllSetting
from beamforge.generation.modules import build_modules, module_files
from beamforge.generation.verilog_core import system_module
from beamforge.hw.board.harness import CORE_MODULE, SOLVER_MODULE
from beamforge.model.design import Design
from beamforge.model.errors import CheckError, InputError
from beamforge.model.progress import Progress, silent
from beamforge.output.files import write_file
from beamforge.output.ownership import claim
from beamforge.runtime.arguments import plain_arguments
from beamforge.runtime.signals import exit_on_signals
from beamforge.sim import tools
from beamforge.synthesis import bitstream, fit, netlist_check, nextpnr, yosys
from beamforge.synthesis.board_design import (
    TOP,
    board_modules,
    board_sources,
    board_verilog,
    pin_file,
    self_test,
)
from beamforge.synthesis.families import BUILDINGS, MAPPINGS
from beamforge.synthesis.routing import Routed, Router, SeedResult
from beamforge.synthesis.seed_race import checked_seeds
from beamforge.synthesis.slowest_path import SlowestPath
from beamforge.synthesis.workspace import workspace

_DESIGN_FILE = "design.toml"
_CORE_FILES = (*module_files(CORE_MODULE), yosys.LOG)
_ROUTING_FILES = (nextpnr.LOG, nextpnr.REPORT, bitstream.PACK_LOG, bitstream.PROGRAM_LOG)
_MAPPING = f"Mapping with Yosys ({yosys.FIRST_CALL_NOTE})"


@dataclass(frozen=True)
class SynthResult:
    """What a design takes. A figure that the flow did not reach is None; `folder` holds the logs.

    `failure` says why the design does not fit, fails the netlist check, does not route or misses timing.
    There is then no bitstream. `slack_ns` is the clock's period less the slowest path's delay.
    `netlist_checked` says whether the self-test was played through the netlist.
    `notes` say what the board lacks.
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
    notes: tuple[str, ...] = ()


@plain_arguments
@exit_on_signals()
def synth(
    design: Design,
    out: str | PathLike[str],
    *,
    board: str | PathLike[str] | Board,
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
        out: The files go to `out`/NAME, with the board's name.
        board: A name from `boards`, a `Board`, or a .py file that defines one as `BOARD`.
        dsps: The most hard multipliers in the core. Default: what a solver leaves of the device's budget.
        clock_mhz: The PLL gives the nearest clock that is not faster. Default: the board's.
        estimate: Stop after Yosys, and write to `out`/NAME-estimate.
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
    device, clock = chosen.device, chosen.pll_setting(clock_mhz)
    to_try = checked_seeds(seed, seeds)
    if program and estimate:
        raise InputError("an estimate makes no bitstream to program; drop --estimate or --program")
    if check_netlist and estimate:
        raise InputError("an estimate makes no netlist to check; drop --estimate or --check-netlist")
    loader = bitstream.loader_command(chosen) if program else None
    # An estimate has a folder of its own, so that it costs no finished bitstream.
    folder = Path(out) / (f"{chosen.name}-estimate" if estimate else chosen.name)
    building, names = BUILDINGS[device.family], board_files(design, chosen, folder)
    if not estimate:
        check_build(design, chosen, check_netlist=check_netlist)

    with claim(folder, names, force=force):
        progress("Generating the board design")
        modules = board_modules(design, chosen, dsps)
        verilog, schedule = board_verilog(design, modules), self_test(design, modules)
        sources = board_sources(schedule, chosen, clock) | verilog | {_DESIGN_FILE: design.to_toml()}
        with workspace(folder, names) as scratch:
            for file, text in sources.items():
                write_file(scratch / file, text)
            progress(_MAPPING)
            mapped = yosys.synthesise(
                scratch,
                [*verilog, f"{TOP}.il"],
                top=TOP,
                target=device.family,
                netlist=not estimate,
                board_design=(design, device),
                progress=progress,
            )
            reason = fit.shortage(mapped, chosen, device.dsp_budget(dsps))
            result = SynthResult(**asdict(mapped), folder=folder, failure=reason, notes=chosen.notes)
            if estimate or reason:
                return result
            if reason := building.objection(scratch / yosys.NETLIST, chosen, clock.output_mhz):
                return replace(result, failure=reason)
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
                bitstream.program(loader, folder / building.bitstream, scratch)
    rate = clock.output_mhz * 1e6 / design.cycles_per_vector
    return replace(result, vectors_per_second=rate, bitstream=folder / building.bitstream)


@plain_arguments
@exit_on_signals()
def synth_core(
    design: Design,
    out: str | PathLike[str],
    *,
    target: Literal["ecp5", "ice40", "xcup"],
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
    if not isinstance(target, str) or target not in MAPPINGS:
        raise InputError(f"target = {target!r}: must be one of {', '.join(MAPPINGS)}")
    folder, mapped = Path(out) / target, {}
    with claim(folder, _CORE_FILES, force=force):
        progress("Generating the Verilog")
        modules = build_modules(design, name=CORE_MODULE, dsps=dsps, family=MAPPINGS[target].hardware)
        progress(_MAPPING)
        with workspace(folder, _CORE_FILES) as scratch:
            for module in modules:
                write_file(scratch / module.file, module.verilog)
                mapped[module.name] = yosys.synthesise(
                    scratch, [module.file], top=module.name, target=target, netlist=False, progress=progress
                )
    total = yosys.Resources(*map(sum, zip(*map(astuple, mapped.values()), strict=True)))
    return SynthResult(**asdict(total), folder=folder, solver=mapped.get(SOLVER_MODULE))


def check_build(
    design: Design,
    board: Board,
    *,
    clock_mhz: float | None = None,
    seed: int = 0,
    seeds: int = 1,
    check_netlist: bool | None = None,
) -> PllSetting:
    """Refuse what stands in the way of a bitstream, before any folder is touched. Returns the clock."""
    clock, building = board.pll_setting(clock_mhz), BUILDINGS[board.device.family]
    checked_seeds(seed, seeds)
    for tool in ("yosys", building.nextpnr, building.packer):
        tools.command(tool)
    if check_netlist:
        netlist_check.simulator()
    if reason := fit.hopeless(design, board):
        raise CheckError(reason)
    return clock


def board_files(design: Design, board: Board, folder: Path) -> list[str]:
    """Every file that `synth` may replace or remove in the board's own `folder`."""
    names = [BUILDINGS[board.device.family].bitstream, pin_file(board), *_CORE_FILES, *_ROUTING_FILES]
    names.append(f"{system_module(CORE_MODULE)}.v")
    # A design file that already says the same stays as it is: it may well be the one that we were given.
    with suppress(InputError):
        if Design.load(folder / _DESIGN_FILE) == design:
            return names
    return [*names, _DESIGN_FILE]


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
