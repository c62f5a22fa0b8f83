"""`beamforge coefficients`."""

from pathlib import Path
from typing import Annotated

import typer

from beamforge.cli import options
from beamforge.cli.channel_input import read_and_tell
from beamforge.cli.design_text import rounding_note
from beamforge.cli.output import print_result
from beamforge.model.design import Design
from beamforge.model.errors import InputError


@options.design_flags
def coefficients_command(
    design: Design,
    *,
    channels: options.Channels = "los",
    matrix: Annotated[
        Path | None,
        typer.Option(help="Pack this beamspace matrix (antennas × users), or stack of them, instead."),
    ] = None,
    drop: Annotated[int, typer.Option(min=0, help="Which drop of the file, from 0.")] = 0,
    snr_db: Annotated[float, typer.Option(help="The SNR that the precoder is made for.")] = 15.0,
    reading: options.Reading,
    group_subcarriers: options.GroupSubcarriers = None,
    seed: options.Seed = 0,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the coefficient image for one channel, or for your own matrix."""
    from beamforge.generation.images import coefficients
    from beamforge.readers import read_matrix

    if matrix is None:
        opened = read_and_tell(
            channels,
            design,
            as_json=as_json,
            drop=drop,
            seed=seed,
            group_subcarriers=group_subcarriers,
            **reading,
        )
        result = coefficients(design, None, out, channels=opened, snr_db=snr_db, force=force)
    elif channels != "los":
        raise InputError("--matrix and --channels each give the matrix; use one of them")
    else:
        entries = read_matrix(
            matrix,
            antennas=design.antennas,
            users=design.users,
            variable=reading["variable"],
            axes=reading["axes"],
            drop=drop,
            matrices=design.matrices if design.matrices > 1 else None,
        )
        result = coefficients(design, entries, out, group_subcarriers=group_subcarriers, force=force)
    beats = f"{result.beats} beats of {design.load_bits} bits"
    size = f"{result.words} words" if result.beats == result.words else beats
    lines = [*rounding_note(design), f"Wrote {size} to {result.file}"]
    if result.clipped:
        lines.append(f"{result.clipped} values were too large to store and were clipped; raise --backoff-db")
    print_result(result, "\n".join(lines), as_json=as_json)
