"""`beamforge boards`."""

from pathlib import Path
from typing import Annotated

import typer

from beamforge.cli import options
from beamforge.cli.output import print_result
from beamforge.output.files import write_file
from beamforge.output.ownership import claim


def boards_command(
    out: Annotated[
        Path | None, typer.Option(help="Folder to write each default design to, as BOARD.toml.")
    ] = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """List the boards, with what their devices hold and their default designs."""
    from beamforge.board_host.listing import boards

    found = boards()
    lines = [f"{'Board':<12}{'Device':<14}{'LUTs':>6}{'DSPs':>6}{'BRAMs':>7}{'MHz':>6}  Default design"]
    for board in found:
        preset = board.preset
        lines.append(
            f"{board.name:<12}{board.device:<14}{board.luts:>6}{board.dsps:>6}{board.brams:>7}"
            f"{board.clock_mhz:>6g}  {preset.antennas} × {preset.users}, K = {preset.beams}, "
            f"lanes = {preset.lanes}"
        )
    if out is not None:
        presets = {f"{board.name}.toml": board.preset.to_toml() for board in found}
        with claim(out, presets, force=force):
            files = [write_file(out / name, text) for name, text in presets.items()]
        lines.append(f"Wrote {', '.join(map(str, files))}")
    print_result({"boards": found}, "\n".join(lines), as_json=as_json)
