"""From a routed design to a programmed board."""

from pathlib import Path

from beamforge.constraints.board import Board
from beamforge.model.errors import CheckError, InputError
from beamforge.sim import tools
from beamforge.synthesis.families import BUILDINGS

PACK_LOG = "pack.log"
PROGRAM_LOG = "program.log"
ROUTED = "routed.txt"


def pack(folder: Path, board: Board) -> Path:
    """Turn what nextpnr left in `folder` into a bitstream there."""
    building = BUILDINGS[board.device.family]
    packer = tools.ready_command(building.packer)
    # A packer that fails or is stopped may leave half a file.
    tools.run([*packer, *building.pack_options, ROUTED, "packing"], log=folder / PACK_LOG)
    return (folder / "packing").replace(folder / building.bitstream)


def loader_command(board: Board) -> list[str]:
    """All but the bitstream's path. Raises `InputError` if openFPGALoader is missing."""
    if board.loader_name is None:
        raise InputError(
            f"{board.name} has no loader_name; give its Board the name from `openFPGALoader --list-boards`, "
            "or drop --program"
        )
    return [*tools.command("openFPGALoader"), "--board", board.loader_name]


def program(loader: list[str], bitstream: Path, log_folder: Path) -> None:
    try:
        tools.run([*loader, bitstream.absolute()], log=log_folder / PROGRAM_LOG, cwd=bitstream.parent)
    except CheckError as error:
        raise CheckError(
            f"{bitstream} is built, but openFPGALoader could not load it; check the cable and your access "
            f"to the USB device, then run openFPGALoader {' '.join(loader[1:])} on that file: {error}"
        ) from None
