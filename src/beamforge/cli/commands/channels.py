"""`beamforge channels info`."""

import inspect
from pathlib import Path
from typing import Annotated

import typer

from beamforge.cli.options import AsJson, Drops, Force, Keywords, Seed, design_flags, fitting_any_array
from beamforge.cli.output import print_result, show_progress
from beamforge.model.design import Design

Source = Annotated[
    str, typer.Argument(metavar="CHANNELS", help="A channel file, or los, nlos or plane-wave.")
]
OptionalOut = Annotated[
    Path | None, typer.Option("--out", help="Folder to write channels.json, beams.png and beams.pdf to.")
]


def register(app: typer.Typer) -> None:
    # The channels come before the optional design file, which `design_flags` puts first.
    signature = inspect.signature(info)
    parameters = sorted(signature.parameters.values(), key=lambda parameter: parameter.name != "source")
    info.__signature__ = signature.replace(parameters=parameters)
    group = typer.Typer(help="Inspect channel files and the built-in models.", no_args_is_help=True)
    group.command()(info)
    app.add_typer(group, name="channels")


@design_flags(defaults=fitting_any_array)
def info(
    design: Design,
    *,
    source: Source,
    context: typer.Context,
    reading: Keywords,
    drops: Drops = None,
    seed: Seed = 0,
    out: OptionalOut = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Show what is read from a channel file, and how sparse it is in beamspace."""
    from beamforge.analysis.channel_summary import describe_channels
    from beamforge.model.channels import BUILT_IN_MODELS

    given = context.params
    is_fixed = given["design_file"] is not None or source in BUILT_IN_MODELS
    with show_progress() as progress:
        summary = describe_channels(
            source,
            users=design.users if is_fixed else given["users"],
            antennas=design.antennas if is_fixed else given["antennas"],
            min_users=design.min_users if design.min_users < design.users else None,
            drops=drops,
            seed=seed,
            out=out,
            force=force,
            progress=progress,
            **reading,
        )
    print_result(summary, repr(summary), as_json=as_json)
