"""Naming the two ends of a timed path by the blocks of docs/architecture.md."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from beamforge.synthesis.netlist import Bit, Cell
from beamforge.synthesis.sdf_timing import TimedPath

# By the path of a cell or net in the board design. The first that matches counts.
_BLOCKS = {
    r"\.solver\.(engine\d+|row_path\d+|intake|packer)\.": r"the solver's \1",
    r"\.solver\.": "the solver",
    r"\.core\.(admission\.|symbols$)": "the admission",
    r"\.core\.memory\.loader\.": "the image loader",
    r"\.core\.memory\.": "the coefficient memory",
    r"\.core\.array\.row_unit(\d+)\.": r"row unit \1",
    r"\.core\.array\.": "the MAC array",
    r"\.core\.scatter\.": "the scatter",
    r"\.core\.ifft\.(\w+)\.": r"the IFFT's \1",
    r"\.core\.ifft\.": "the IFFT",
    r"\.core\.buffer\.": "the output FIFO",
    r"\.system\.(sets|blocks)\.": "the system block's control",
    r"logic\.(generator|checker|harness\.feeder)\.": "the self-test",
    r"logic\.link\.": "the UART link",
    # A net between two blocks may bear only the name that it has in their parent, so these come last.
    r"\.core\.(?!s_axis\w*_tdata)": "the core's top level",
    r"logic\.": "the board's harness",
}
_ELSEWHERE = "the board's top level"
# What nextpnr adds to the name of a cell when it packs or splits it.
_PACKED = re.compile(r"(_LC|_DFFLC|_RAM|_DSP|\$CARRY|\$CCU2_COMB\d|\$DPRAM_COMB\d|\$RAMW_SLICE)$")


@dataclass(frozen=True)
class SlowestPath:
    """The path that limits the clock, from a register in one block to a register in another, or the same.

    The two times add up to the shortest clock period. `logic_ns` includes the registers' own delays.
    """

    start: str
    end: str
    wire_ns: float
    logic_ns: float

    def __str__(self) -> str:
        ends = f"within {self.start}" if self.start == self.end else f"from {self.start} to {self.end}"
        return f"{ends}: {self.wire_ns:.1f} ns of wire, {self.logic_ns:.1f} ns of logic"


def by_blocks(path: TimedPath, netlist: Path, *, top: str) -> SlowestPath:
    """`netlist` is the one that nextpnr was given."""
    names = _Netlist(netlist, top)
    start, end = (names.block_of(pin.rpartition("/")[0]) for pin in (path.start, path.end))
    wire_ps = path.period_ps - path.logic_ps
    return SlowestPath(start, end, wire_ns=round(wire_ps / 1000, 3), logic_ns=round(path.logic_ps / 1000, 3))


def _block(names: list[str]) -> str | None:
    for pattern, block in _BLOCKS.items():
        for name in names:
            if found := re.search(pattern, name):
                return found.expand(block)
    return None


class _Netlist:
    """Most cells lose their path in mapping, but the nets of registers keep theirs."""

    def __init__(self, file: Path, top: str) -> None:
        self._file, self._top = file, top

    def block_of(self, packed_cell: str) -> str:
        return next(filter(None, map(_block, self._clues(packed_cell))), _ELSEWHERE)

    def _clues(self, packed_cell: str) -> Iterator[list[str]]:
        """Names that tell where a cell lies, the surest first."""
        yield [packed_cell]
        if (cell := self._cells.get(_PACKED.sub("", packed_cell).replace("\\", ""))) is None:
            return
        outputs = _nets(cell, "output")
        yield self._names_of(outputs)
        # On an iCE40, a register takes the name of the LUT in front of it.
        readers = (each for each in self._cells.values() if outputs & _nets(each, "input"))
        yield self._names_of({net for reader in readers for net in _nets(reader, "output")})

    def _names_of(self, nets: set[Bit]) -> list[str]:
        return sorted(name for net in nets for name in self._net_names[net])

    @cached_property
    def _module(self) -> dict[str, Any]:
        return json.loads(self._file.read_text())["modules"][self._top]

    @cached_property
    def _cells(self) -> dict[str, Cell]:
        """Without backslashes, as names come from the SDF."""
        return {name.replace("\\", ""): cell for name, cell in self._module["cells"].items()}

    @cached_property
    def _net_names(self) -> dict[Bit, list[str]]:
        names = defaultdict(list)
        for name, net in self._module["netnames"].items():
            for bit in net["bits"]:
                names[bit].append(name)
        return names


def _nets(cell: Cell, direction: str) -> set[Bit]:
    pins = (bits for pin, bits in cell["connections"].items() if cell["port_directions"][pin] == direction)
    return {bit for bits in pins for bit in bits if isinstance(bit, int)}
