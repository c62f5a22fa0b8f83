"""What the flow must know of a family of chips. `families.py` lists them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from beamforge.constraints.board import Board
from beamforge.hw.target import Family
from beamforge.synthesis.netlist import Netlist

# An edit returns how many cells it found to work on, or None if the design need have none.
Edit = Callable[[Netlist], int | None]


@dataclass(frozen=True, kw_only=True)
class Mapping:
    """From Verilog to a netlist. The cells that are counted go by the start of their names."""

    hardware: Family
    command: str
    second_step: str  # of `command`; our `preparation` comes before it
    preparation: tuple[str, ...] = ()
    luts_per_cell: dict[str, int]
    flip_flops: tuple[str, ...]
    dsps: tuple[str, ...]
    block_rams: tuple[str, ...]
    edits: tuple[Edit, ...] = ()
    # The LUTs of one module that the edits will remove.
    spare_luts: Callable[[dict[str, Any]], int] | None = None


@dataclass(frozen=True, kw_only=True)
class Building:
    """From a netlist to a bitstream."""

    cell_models: Callable[[], str]
    nextpnr: str
    nextpnr_options: tuple[str, ...] = ()
    # nextpnr's options for a board's package and pins, up to the flag of the output file.
    board_options: Callable[[Board], list[str]]
    pin_file: str
    logic_cell: str
    packer: str
    pack_options: tuple[str, ...] = ()
    bitstream: str
    # Why a netlist cannot run at this many MHz, for a reason that nextpnr does not check.
    objection: Callable[[Path, Board, float], str | None] = lambda netlist, board, clock_mhz: None
