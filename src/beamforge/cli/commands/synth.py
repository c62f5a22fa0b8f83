"""`beamforge synth`."""

from typing import Annotated, Literal

import typer

from beamforge.cli import board_options, options
from beamforge.cli.output import print_result, show_progress
from beamforge.cli.synth_text import describe_synth
from beamforge.model.design import Design
from beamforge.model.errors import InputError


@options.design_flags(defaults=board_options.board_preset)
def synth_command(
    design: Design,
    board: board_options.Board = None,
    target: Annotated[
        Literal["ecp5", "ice40", "xcup"] | None,
        typer.Option(help="In place of a board: Yosys's figures for the bare core on this family."),
    ] = None,
    dsps: options.Dsps = None,
    clock_mhz: board_options.ClockMhz = None,
    estimate: Annotated[
        bool, typer.Option("--estimate", help="Stop after Yosys, and report even what does not fit.")
    ] = False,
    program: Annotated[
        bool, typer.Option("--program", help="Load the bitstream with openFPGALoader.")
    ] = False,
    seed: options.Seed = 0,
    seeds: board_options.Seeds = 1,
    check_netlist: board_options.CheckNetlist = None,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Build a bitstream for a board, or count the resources of the core."""
    from beamforge.synthesis.flow import synth, synth_core

    with show_progress() as progress:
        if board is not None and target is None:
            result = synth(
                design,
                out,
                board=board,
                dsps=dsps,
                clock_mhz=clock_mhz,
                estimate=estimate,
                seed=seed,
                seeds=seeds,
                check_netlist=check_netlist,
                program=program,
                force=force,
                progress=progress,
            )
        elif board is not None or target is None:
            raise InputError("give either --board (`beamforge boards` lists them) or --target")
        elif program or clock_mhz is not None or seeds != 1 or check_netlist:
            raise InputError(
                "--target only counts resources; --program, --clock-mhz, --seeds and --check-netlist "
                "need --board"
            )
        else:
            result = synth_core(design, out, target=target, dsps=dsps, force=force, progress=progress)
    lines = describe_synth(result) + ([f"Note: {result.failure}"] if estimate and result.failure else [])
    print_result(result, "\n".join(lines), as_json=as_json, failure=None if estimate else result.failure)
