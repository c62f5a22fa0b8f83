"""`beamforge generate`."""

from typing import Annotated

import typer

from beamforge.cli import options
from beamforge.cli.design_text import known_figures, rounding_note
from beamforge.cli.output import print_result, show_progress
from beamforge.model.design import Design


@options.design_flags
def generate_command(
    design: Design,
    name: Annotated[str, typer.Option(help="The module's name, which also starts each file's.")] = "precoder",
    axi_lite: Annotated[
        bool, typer.Option("--axi-lite", help="Add an AXI4-Lite wrapper and its C header.")
    ] = False,
    clock_mhz: Annotated[float, typer.Option(help="The clock that the constraint file asks for.")] = 100.0,
    dsps: options.Dsps = None,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the precoder as one Verilog file, with data sheet, testbench, C header and FuseSoC core."""
    from beamforge.generation.job import generate

    with show_progress() as progress:
        manifest = generate(
            design,
            out,
            name=name,
            axi_lite=axi_lite,
            clock_mhz=clock_mhz,
            dsps=dsps,
            force=force,
            progress=progress,
        )
    lines = rounding_note(design) + known_figures(
        manifest,
        "One vector every {cycles_per_vector} clocks, latency {latency_cycles} clocks, {dsps} multipliers",
        "The solver, {solver_module}.v: {solver_cycles} clocks from a set to its image, "
        "{solver_dsps} multipliers more",
    )
    lines.append(f"Wrote {name}.v and its package to {out}; start with the data sheet, {name}.md")
    print_result(manifest, "\n".join(lines), as_json=as_json)
