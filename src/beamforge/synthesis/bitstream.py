"""What differs between the families from netlist to programmed board."""

from dataclasses import dataclass
from pathlib import Path

from beamforge.constraints.board import Board
from beamforge.model.errors import CheckError
from beamforge.sim import tools
from beamforge.synthesis.board_design import pin_file

PACK_LOG = "pack.log"
PROGRAM_LOG = "program.log"
ROUTED = "routed.txt"


@dataclass(frozen=True)
class _Family:
    pins_flag: str
    routed_flag: str
    packer: str
    pack_flags: tuple[str, ...]
    bitstream: str


_FAMILIES = {
    "ecp5": _Family("--lpf", "--textcfg", "ecppack", ("--compress",), "precoder.bit"),
    "ice40": _Family("--pcf", "--asc", "icepack", (), "precoder.bin"),
}


def bitstream_name(board: Board) -> str:
    return _FAMILIES[board.device.family].bitstream


def nextpnr_options(board: Board) -> list[str]:
    """The device, the pins and the output."""
    family, platform = _FAMILIES[board.device.family], board.platform()
    if board.device.family == "ecp5":
        # Lattice's order code BG381 is nextpnr's CABGA381.
        part = ["--package", platform.package.replace("BG", "CABGA"), "--speed", platform.speed]
    else:
        part = ["--package", platform.package.lower()]
    return [board.device.nextpnr_flag, *part, family.pins_flag, pin_file(board), family.routed_flag, ROUTED]


def pack(folder: Path, board: Board) -> Path:
    """Turn what nextpnr left in `folder` into a bitstream there."""
    family = _FAMILIES[board.device.family]
    packer = tools.ready_command(family.packer)
    # A packer that fails or is stopped may leave half a file.
    tools.run([*packer, *family.pack_flags, ROUTED, "packing"], log=folder / PACK_LOG)
    return (folder / "packing").replace(folder / family.bitstream)


def loader_command(board: Board) -> list[str]:
    """All but the bitstream's path. Raises `InputError` if openFPGALoader is missing."""
    return [*tools.command("openFPGALoader"), "--board", board.loader_name]


def program(loader: list[str], bitstream: Path, log_folder: Path) -> None:
    try:
        tools.run([*loader, bitstream.absolute()], log=log_folder / PROGRAM_LOG, cwd=bitstream.parent)
    except CheckError as error:
        raise CheckError(
            f"{bitstream} is built, but openFPGALoader could not load it; check the cable and your access "
            f"to the USB device, then run openFPGALoader {' '.join(loader[1:])} on that file: {error}"
        ) from None
