"""Marks by which the board flow finds a block or a register in a mapped netlist, whatever it is called.

They are Verilog attributes, which other tools ignore. `synthesis/netlist.py` reads them.
"""

from collections.abc import Iterable
from enum import StrEnum, auto
from typing import Any

from amaranth import Module

ATTRIBUTE = "beamforge_mark"


class Mark(StrEnum):
    # Blocks. Where there are several, their names must count up in the order of the row units.
    MAC_ARRAY = auto()
    WORD_STORE = auto()
    SUM_STORE = auto()
    OUTPUT_SLICE = auto()
    # Signals.
    HELD_SYMBOLS = auto()
    CLOCK = auto()
    VERDICT = auto()

    @property
    def attrs(self) -> dict[str, str]:
        """For a `Signal`."""
        return {ATTRIBUTE: self.value}


def mark_block(m: Module, mark: Mark) -> None:
    m.mark = mark


def module_attribute(origins: Iterable[Any]) -> str:
    """The line before the Verilog module that `origins` were elaborated into, if it is marked."""
    marks = (vars(origin).get("mark") for origin in origins if isinstance(origin, Module))
    return "".join(f'(* {ATTRIBUTE} = "{mark}" *)\n' for mark in marks if mark)
