"""`beamforge coefficients`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from beamforge.cli import options
from beamforge.cli.algorithm_option import HardwareAlgorithm, read_algorithm
from beamforge.cli.channel_input import read_and_tell
from beamforge.cli.design_text import rounding_note
from beamforge.cli.output import print_result
from beamforge.model.design import Design
from beamforge.model.errors import InputError


@options.design_flags
def coefficients_command(
    design: Design,
    *,
    channels: Annotated[
        str | None,
        typer.Option(help="A channel file, or a built-in model. Default: los, or none with --matrix."),
    ] = None,
    hardware_algorithm: HardwareAlgorithm = None,
    matrix: Annotated[
        Path | None,
        typer.Option(
            help="Pack this matrix (antennas × users), or stack. --channels then serve shaped rounding."
        ),
    ] = None,
    domain: Annotated[
        Literal["beams", "antennas"], typer.Option(help="Whether the rows of --matrix are beams or antennas.")
    ] = "beams",
    matrix_variable: Annotated[
        str | None, typer.Option(help="The variable that holds --matrix. Without --channels: --variable.")
    ] = None,
    matrix_axes: Annotated[
        str | None,
        typer.Option(help="The order of its axes, such as users,beams. Without --channels: --axes."),
    ] = None,
    drop: Annotated[int, typer.Option(min=0, help="Which drop of the file, from 0.")] = 0,
    snr_db: Annotated[float, typer.Option(help="The SNR that the precoder is made for.")] = 15.0,
    reading: options.Keywords,
    grouping: options.Keywords,
    seed: options.Seed = 0,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the coefficient image for one channel, or for your own matrix."""
    from beamforge.generation.images import coefficients
    from beamforge.readers import read_matrix

    entries = opened = None
    if matrix is None and (matrix_variable or matrix_axes):
        raise InputError(
            "--matrix-variable and --matrix-axes say how to read --matrix; give it, or drop them"
        )
    if matrix is not None:
        alone = reading if channels is None else {}
        read = partial(
            read_matrix,
            matrix,
            antennas=design.antennas,
            users=design.users,
            variable=matrix_variable or alone.get("variable"),
            axes=matrix_axes or alone.get("axes"),
            matrices=design.matrices if design.matrices > 1 else None,
        )
        # A file with one image's matrices serves whichever drop of the channels is asked for.
        entries = read(drop=drop if channels is None or (drop and _has_drops(read)) else 0)
    if matrix is None or channels is not None:
        source = "los" if channels is None else channels
        opened = read_and_tell(source, design, as_json=as_json, drop=drop, seed=seed, **reading, **grouping)
    result = coefficients(
        design,
        entries,
        out,
        domain=domain,
        channels=opened,
        hardware_algorithm=read_algorithm(hardware_algorithm),
        snr_db=snr_db,
        force=force,
        **({} if opened else grouping),
    )
    beats = f"{result.beats} beats of {design.load_bits} bits"
    size = f"{result.words} words" if result.beats == result.words else beats
    lines = [*rounding_note(design), f"Wrote {size} to {result.file}"]
    if result.clipped:
        lines.append(f"{result.clipped} values were too large to store and were clipped; raise --backoff-db")
    print_result(result, "\n".join(lines), as_json=as_json)


def _has_drops(read: Callable[..., object]) -> bool:
    try:
        read(drop=1)
    except InputError:
        return False
    return True
