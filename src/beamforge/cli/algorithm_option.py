"""An algorithm on the command line: a built-in name, or FILE.py:NAME."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, overload

import typer

from beamforge.model.errors import InputError

if TYPE_CHECKING:
    from beamforge.model.host.algorithms import Algorithm

HardwareAlgorithm = Annotated[
    str | None,
    typer.Option(
        "--hardware-algorithm",
        help="Whose matrices the core gets: a built-in name, or FILE.py:NAME. Default: the design's own.",
    ),
]


@overload
def read_algorithm(text: str) -> "Algorithm": ...
@overload
def read_algorithm(text: None) -> None: ...
def read_algorithm(text: str | None) -> "Algorithm | None":
    """The algorithm that `text` names. This runs the user's file, so only the command line may call it."""
    from beamforge.model.host.algorithms import Algorithm, as_algorithm
    from beamforge.runtime.user_code import load_name

    if text is None:
        return None
    file, _, name = text.rpartition(":")
    if text.endswith((".py", ".py:")):
        raise InputError(f"{text}: name the function too, as in {text.removesuffix(':')}:NAME")
    if not file.endswith(".py"):
        return as_algorithm(text)
    found = load_name(Path(file), name)
    try:
        return found if isinstance(found, Algorithm) else Algorithm(found, name=name)
    except InputError as error:
        raise InputError(f"{text}: {error}") from None
