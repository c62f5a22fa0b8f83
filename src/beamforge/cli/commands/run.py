"""`beamforge run`."""

from typing import TYPE_CHECKING

import typer

from beamforge.cli import board_options, options
from beamforge.cli.algorithm_option import HardwareAlgorithm, read_algorithm
from beamforge.cli.channel_input import read_and_tell
from beamforge.cli.cosim_text import describe_cosim
from beamforge.cli.design_text import rounding_note
from beamforge.cli.output import print_result, show_progress
from beamforge.cli.synth_text import describe_synth
from beamforge.model.design import Design

if TYPE_CHECKING:
    from beamforge.main_job.result import RunResult
    from beamforge.model.host.algorithms import Algorithm


@options.design_flags(defaults=board_options.board_preset)
def run_command(
    design: Design,
    *,
    context: typer.Context,
    channels: options.Channels = "los",
    reading: options.Keywords,
    scenario: options.Keywords,
    hardware_algorithm: HardwareAlgorithm = None,
    drops: options.Drops = None,
    vectors: options.Vectors = None,
    simulator: options.Simulator = "verilator",
    board: board_options.Board = None,
    dsps: options.Dsps = None,
    clock_mhz: board_options.ClockMhz = None,
    seed: options.Seed = 0,
    seeds: board_options.Seeds = 1,
    check_netlist: board_options.CheckNetlist = None,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Generate the Verilog, cosimulate it and measure its loss; with --board, build a bitstream too."""
    from beamforge.main_job.job import run

    algorithm = read_algorithm(hardware_algorithm)
    opened = read_and_tell(
        channels, design, as_json=as_json, for_link=True, drops=drops, seed=seed, **reading, **scenario
    )
    with show_progress() as progress:
        result = run(
            design,
            out,
            channels=opened,
            hardware_algorithm=algorithm,
            vectors=vectors,
            simulator=simulator,
            board=board,
            dsps=dsps,
            clock_mhz=clock_mhz,
            seed=seed,
            seeds=seeds,
            check_netlist=check_netlist,
            command=context.obj,
            force=force,
            progress=progress,
        )
    print_result(result, "\n".join(_summary(result, algorithm)), as_json=as_json, failure=result.failure)


def _summary(result: "RunResult", algorithm: "Algorithm | None") -> list[str]:
    lines = [
        *rounding_note(result.design),
        *describe_cosim(result.design, result, algorithm),
        *result.describe_link(),
    ]
    if result.luts is not None:
        lines += describe_synth(result)
    if result.advice is not None:
        lines.append(f"Note: {result.advice}")
    return [*lines, f"Wrote {result.verilog}, its package and {result.report}"]
