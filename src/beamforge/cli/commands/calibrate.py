"""`beamforge calibrate`."""

import shlex
from typing import Annotated

import typer

from beamforge.cli import options
from beamforge.cli.channel_input import read_and_tell
from beamforge.cli.output import print_result
from beamforge.model.design import Design


@options.design_flags(defaults=options.fitting_any_array)
def calibrate_command(
    design: Design,
    *,
    context: typer.Context,
    channels: Annotated[str, typer.Option(help="A file of channels, as measured through the radio chains.")],
    reading: options.Keywords,
    drops: options.Drops = None,
    seed: options.Seed = 0,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Find the factors that undo each radio chain's phase and gain, from the channels alone."""
    from beamforge.analysis.calibration import describe_shares, find_and_write

    opened = read_and_tell(channels, design, as_json=as_json, drops=drops, seed=seed, **reading)
    _, report = find_and_write(opened, out, force=force)
    if report.is_improved:
        bits = "" if design.calibration_bits else "--calibration-bits 6 "
        lines = [
            f"{describe_shares(report.beams, report.share_before, report.share_after)} the factors",
            f"Wrote {report.file}; use it with {bits}--calibration {shlex.quote(str(report.file))}",
        ]
    else:
        lines = [
            f"{describe_shares(report.beams, report.share_before)}, and no factors do better",
            f"Wrote ones to {report.file}",
        ]
    print_result(report, "\n".join([lines[0].capitalize(), lines[1]]), as_json=as_json)
