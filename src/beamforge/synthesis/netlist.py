"""A flat netlist in Yosys's JSON form, and finding in it what the hardware has marked."""

import re
from dataclasses import dataclass
from typing import Any

from beamforge.constraints.device import Device
from beamforge.hw.marks import ATTRIBUTE, Mark
from beamforge.model.design import Design

Cell = dict[str, Any]
Bit = int | str  # a net's number, or the constant "0", "1" or "x"

# Yosys commands. A block's mark moves to its clock, which bears the block's path once it is flattened.
KEEP_MARKS = [
    *(f'setattr -set {ATTRIBUTE} "{mark}" A:{ATTRIBUTE}={mark} w:clk %i' for mark in Mark),
    f"setattr -set keep 1 a:{ATTRIBUTE}",
]


@dataclass(frozen=True)
class Netlist:
    """`design` and `device` are known if `module` is a whole board design."""

    module: dict[str, Any]
    design: Design | None = None
    device: Device | None = None

    def cells(self, kind: str) -> dict[str, Cell]:
        return {name: cell for name, cell in self.module["cells"].items() if cell["type"] == kind}

    def signal(self, mark: Mark) -> list[Bit]:
        return next(iter(self._marked(mark).values()), [])

    def blocks(self, mark: Mark) -> list[str]:
        """Their paths. Each ends in a dot, and starts the `path_of` every cell in that block."""
        return sorted((name.removesuffix("clk") for name in self._marked(mark)), key=counting_order)

    def core_has_all(self, kind: str) -> bool:
        """Whether no block outside the core competes for the sites of such cells."""
        cores = tuple(array[:-1].rpartition(".")[0] + "." for array in self.blocks(Mark.MAC_ARRAY))
        return all(path_of(name).startswith(cores) for name in self.cells(kind))

    def _marked(self, mark: Mark) -> dict[str, list[Bit]]:
        nets = self.module["netnames"].items()
        return {name: net["bits"] for name, net in nets if net["attributes"].get(ATTRIBUTE) == mark}


def path_of(cell: str) -> str:
    return cell.removeprefix("$flatten\\")


def counting_order(name: str) -> str:
    """Sorts lane2 before lane10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(4), name)
