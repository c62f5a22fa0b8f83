"""Options about boards, for the commands that take one."""

from typing import Annotated, Any

import typer

from beamforge.model.design import Design

Board = Annotated[
    str | None,
    typer.Option(
        "--board",
        metavar="NAME|FILE.py",
        help="A board from `beamforge boards`, or a file that defines BOARD. It brings a default design.",
    ),
]
ClockMhz = Annotated[
    float | None,
    typer.Option("--clock-mhz", help="The PLL gives the nearest clock not above this. Default: the board's."),
]
Seeds = Annotated[
    int,
    typer.Option(
        "--seeds",
        help="Place and route this many seeds, from --seed on and side by side; keep the first that passes.",
    ),
]
CheckNetlist = Annotated[
    bool | None,
    typer.Option(
        "--check-netlist/--no-check-netlist",
        help="Before placing, simulate the self-test on the netlist. Default: if that takes little time.",
        show_default=False,
    ),
]


def board_preset(options: dict[str, Any]) -> Design:
    """For `design_flags(defaults=...)`."""
    if options["board"] is None:
        return Design()
    from beamforge.constraints import find_board

    return find_board(options["board"]).preset
