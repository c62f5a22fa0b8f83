"""One file per board: its platform, clock, pins and default design. See docs/boards.md."""

import importlib
import pkgutil
from os import PathLike, fspath
from pathlib import Path

from beamforge.constraints.board import Board
from beamforge.model.errors import InputError
from beamforge.runtime.user_code import load_name


def all_boards() -> list[Board]:
    """The `BOARD` of every file in this folder that has one."""
    modules = (
        importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    )
    return [module.BOARD for module in modules if hasattr(module, "BOARD")]


def find_board(board: str | PathLike[str] | Board) -> Board:
    """One of ours by its name, the `BOARD` of a user's file that ends in .py, or `board` itself."""
    if isinstance(board, Board):
        return board
    name = fspath(board) if isinstance(board, PathLike) else board
    if isinstance(name, str) and name.endswith(".py"):
        if isinstance(found := load_name(Path(name), "BOARD"), Board):
            return found
        raise InputError(
            f"{name}: BOARD is no beamforge.Board; write BOARD = beamforge.Board(name=..., platform=...)"
        )
    boards = all_boards()
    for each in boards:
        if each.name == name:
            return each
    raise InputError(
        f"board = {name!r}: unknown; the boards are {', '.join(each.name for each in boards)}. "
        "For another, give a .py file that defines BOARD"
    )
