"""`beamforge cosim`."""

from pathlib import Path
from typing import Annotated

import typer

from beamforge.cli import options
from beamforge.cli.algorithm_option import HardwareAlgorithm, read_algorithm
from beamforge.cli.channel_input import read_and_tell
from beamforge.cli.cosim_text import cosim_failure, describe_cosim, describe_system
from beamforge.cli.output import print_result, show_progress
from beamforge.model.design import Design


@options.design_flags
def cosim_command(
    design: Design,
    *,
    vectors: options.Vectors = None,
    simulator: options.Simulator = "verilator",
    verilog: Annotated[
        Path | None,
        typer.Option(help="Simulate this file, and any solver and system beside it, instead of fresh ones."),
    ] = None,
    waves: Annotated[bool, typer.Option("--waves", help="Write a VCD waveform.")] = False,
    channels: options.Channels = "los",
    hardware_algorithm: HardwareAlgorithm = None,
    reading: options.Keywords,
    grouping: options.Keywords,
    dsps: options.Dsps = None,
    seed: options.Seed = 0,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Simulate the Verilog and compare every bit with the golden model."""
    from beamforge.cosimulation import cosim

    algorithm = read_algorithm(hardware_algorithm)
    opened = read_and_tell(channels, design, as_json=as_json, seed=seed, **reading, **grouping)
    with show_progress() as progress:
        result = cosim(
            design,
            out / "cosim",  # its own folder, so that a generated package keeps its precoder.v
            channels=opened,
            hardware_algorithm=algorithm,
            vectors=vectors,
            simulator=simulator,
            verilog=verilog,
            dsps=dsps,
            waves=waves,
            seed=seed,
            force=force,
            progress=progress,
        )
    lines = describe_cosim(design, result, algorithm) + describe_system(result)
    lines += [f"Wrote {file}" for file in (result.waves, result.solver_waves, result.system_waves) if file]
    print_result(result, "\n".join(lines), as_json=as_json, failure=cosim_failure(result))
