"""Whether a design fits a device, and what to lower if it does not."""

import re

from beamforge.constraints.board import Board
from beamforge.generation.modules import reserved_dsps
from beamforge.hw.memory.line_store import ram_widths
from beamforge.hw.memory.row_ports import block_ram_words, memory_depth
from beamforge.hw.target import target_for
from beamforge.model.design import Design
from beamforge.synthesis.families import BUILDINGS
from beamforge.synthesis.yosys import Resources

_RESOURCES = {
    "luts": ("LUTs", "lanes, beams, users or the word lengths"),
    "flip_flops": ("flip-flops", "lanes, beams, users or the word lengths"),
    "dsps": ("DSPs", "--dsps"),
    "brams": ("block RAMs", "matrices, beams, users, coefficient_bits or lanes"),
}
# Above this share of the logic cells, a placer that gives up has most likely run out of room.
_CROWDED = 0.85


def hopeless(design: Design, board: Board) -> str | None:
    """Why the design cannot fit, if its memory or its adders alone show that; else None."""
    if (brams := _coefficient_brams(design, board)) > board.device.brams:
        return _message(board, "brams", f"at least {brams}")
    if (dsps := reserved_dsps(design)) > board.device.dsps:
        return (
            f"the design does not fit {board.name}: its solver needs {dsps} DSPs and the device has "
            f"{board.device.dsps}; lower solver_lanes or solver_engines"
        )
    products = design.rows * design.taps // design.cycles_per_vector
    stages = design.antennas.bit_length() - 1 if design.has_transform else 0
    # Half of the true count at most: each is complex, and a butterfly has two outputs for its two lanes.
    luts = products * design.coefficient_bits + stages * design.lanes * design.data_bits
    if luts <= board.device.luts:
        return None
    return _message(board, "luts", f"more than {luts}")


def _coefficient_brams(design: Design, board: Board) -> int:
    """The fewest block RAMs that hold the words which ask for them."""
    widths = ram_widths(design)[: block_ram_words(design, target_for(board.device.family))]
    return sum(board.device.block_ram.needed(width, memory_depth(design)) for width in widths)


def shortage(used: Resources, board: Board, dsp_budget: int) -> str | None:
    """Why a mapped design does not fit, or None if it does."""
    lacking = [name for name in _RESOURCES if getattr(used, name) > getattr(board.device, name)]
    reasons = [_message(board, name, str(getattr(used, name))) for name in lacking]
    if "luts" in lacking and dsp_budget < board.device.dsps:
        reasons.append(f"--dsps {board.device.dsps} may also save some LUTs")
    return "; ".join(reasons) or None


def shortage_in_log(log: str, board: Board) -> str | None:
    """The same for a design that nextpnr gave up on: only packing shows how LUTs and flip-flops pair up."""
    found = re.search(rf"({BUILDINGS[board.device.family].logic_cell}): +(\d+)/ *(\d+)", log)
    if found is None or int(found[2]) < _CROWDED * int(found[3]):
        return None
    return (
        f"the design does not fit {board.name}: it needs {found[2]} logic cells of {found[3]}, and nextpnr "
        f"found no room for them; lower {_RESOURCES['luts'][1]}"
    )


def _message(board: Board, resource: str, needed: str) -> str:
    noun, remedy = _RESOURCES[resource]
    return (
        f"the design does not fit {board.name}: it needs {needed} {noun} and the device has "
        f"{getattr(board.device, resource)}; lower {remedy}"
    )
