"""`beamforge board-test`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from beamforge.cli import board_options, options
from beamforge.cli.output import print_result, show_progress
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.output.files import write_json
from beamforge.output.ownership import claim

_REPORT = "board-test.json"
_REPORT_FORMAT_VERSION = 1


@options.design_flags(defaults=board_options.board_preset)
def board_test_command(
    design: Design,
    port: Annotated[str, typer.Option(help="The board's serial port, such as /dev/ttyUSB0 or COM3.")],
    board: board_options.Board = None,
    vectors: Annotated[int, typer.Option(help="Vectors to send, half through each of two matrices.")] = 16,
    seed: options.Seed = 0,
    out: Annotated[Path | None, typer.Option(help="Folder to write board-test.json to.")] = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Send matrices and symbols to a programmed board, and compare what returns with the golden model."""
    from beamforge.board_host.check import board_test
    from beamforge.constraints import find_board

    if board is not None and not (chosen := find_board(board)).has_uart:
        raise InputError(
            f"{chosen.name} has no uart resource to talk to; add one to its platform, and build again"
        )
    with claim(out, [_REPORT], force=force):
        with show_progress() as progress:
            result = board_test(design, port, vectors=vectors, seed=seed, progress=progress)
        if out is not None:
            write_json(out / _REPORT, {"format_version": _REPORT_FORMAT_VERSION} | asdict(result))
    summary = (
        f"Self-test at full rate: {'passed' if result.self_test_passed else 'failed'}\n"
        f"{result.mismatches} mismatches in {result.vectors} vectors over the UART"
    )
    print_result(result, summary, as_json=as_json, failure="; ".join(result.problems) or None)
