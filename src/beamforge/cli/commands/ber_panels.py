"""`beamforge ber-panels`."""

from typing import Annotated

import typer

from beamforge.cli import options
from beamforge.cli.channel_input import read_and_tell
from beamforge.cli.output import print_result, show_progress, with_files
from beamforge.model.design import Design
from beamforge.model.scenario import TARGET_BER


@options.design_flags
def ber_panels_command(
    design: Design,
    *,
    los: Annotated[
        str, typer.Option(help="Channels of the upper panels: a file or a built-in model.")
    ] = "los",
    nlos: Annotated[str, typer.Option(help="Channels of the lower panels.")] = "nlos",
    reading: options.Keywords,
    drops: options.Drops = None,
    target_ber: options.TargetBer = TARGET_BER,
    active_users: options.ActiveUsers = None,
    calibration: options.Calibration = None,
    seed: options.Seed = 0,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Redraw the paper's Fig. 2: every algorithm, LoS and nLoS, with half the beams and with all."""
    from beamforge.analysis.panels import ber_panels

    reading |= {"active_users": active_users, "calibration": calibration}
    upper, lower = (
        read_and_tell(source, design, as_json=as_json, for_link=True, drops=drops, seed=seed, **reading)
        for source in (los, nlos)
    )
    with show_progress() as progress:
        result = ber_panels(
            design,
            los=upper,
            nlos=lower,
            target_ber=target_ber,
            seed=seed,
            out=out,
            force=force,
            progress=progress,
        )
    print_result(result, with_files(result), as_json=as_json)
