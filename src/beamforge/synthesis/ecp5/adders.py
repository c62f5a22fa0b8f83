"""Folding the LUTs before an ECP5 adder into its carry cells, in a netlist's JSON form.

Each half of a CCU2C has a whole LUT4, of which Yosys uses two inputs. The other two can gate, invert or
choose an operand. That saves a LUT for each bit, and a level of logic.
"""

from collections import defaultdict
from functools import cache
from itertools import permutations
from typing import Any, NamedTuple

from beamforge.synthesis.netlist import Bit, Cell, Netlist

_PINS = "ABCD"
_INVERTER = 0b01


class _Lut(NamedTuple):
    """Bit n of `table` is the output when the `inputs`, the first lowest, spell n."""

    inputs: tuple[Bit, ...]
    table: int

    @classmethod
    def of(cls, cell: Cell, half: str = "") -> "_Lut":
        inputs = tuple(cell["connections"][pin + half][0] for pin in _PINS)
        return cls(inputs, int(cell["parameters"][f"INIT{half}"], 2))

    @property
    def nets(self) -> set[int]:
        return {bit for bit in self.inputs if isinstance(bit, int)}

    def output(self, high: set[Bit]) -> int:
        """When the nets in `high` are, and no others."""
        index = sum((bit == "1" or bit in high) << place for place, bit in enumerate(self.inputs))
        return (self.table >> index) & 1

    def truth(self, *, inverted: bool = False) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The same for any order of the pins."""
        nets = sorted(self.nets)
        return tuple(nets), tuple(self.output(high) ^ inverted for high in _cases(nets))


def fold_operands(netlist: Netlist) -> int | None:
    return fold_operand_luts(netlist.module) or None


def fold_operand_luts(module: dict[str, Any]) -> int:
    """Remove each LUT that feeds only carry cells with room for it. Returns how many were removed."""
    cells = module["cells"]
    halves: dict[Bit, set[tuple[str, str]]] = defaultdict(set)
    read_elsewhere = {bit for port in module["ports"].values() for bit in port["bits"]}
    for name, cell in cells.items():
        for pin, bits in cell["connections"].items():
            if cell["type"] == "CCU2C" and pin[:-1] in tuple(_PINS):
                halves[bits[0]].add((name, pin[-1]))
            elif (cell["type"], pin) != ("LUT4", "Z"):
                read_elsewhere.update(bits)
    luts = {
        net: (name, _Lut.of(cell))
        for name, cell in cells.items()
        if cell["type"] == "LUT4" and (net := cell["connections"]["Z"][0]) in halves
    }
    by_truth = {lut.truth(): net for net, (_, lut) in luts.items()}
    before = len(cells)
    for net, (name, lut) in luts.items():
        if net in read_elsewhere:
            continue
        # A sum and a difference need an operand both ways up. If it is too wide to fold, one LUT serves both.
        twin = by_truth.get(lut.truth(inverted=True))
        for source in [lut, *([] if twin is None else [_Lut((twin,), _INVERTER)])]:
            folded = {(adder, half): _folded(cells[adder], half, net, source) for adder, half in halves[net]}
            if all(folded.values()):
                for (adder, half), new in folded.items():
                    assert new is not None
                    cells[adder]["parameters"][f"INIT{half}"] = f"{new.table:016b}"
                    for pin, bit in zip(_PINS, new.inputs, strict=True):
                        cells[adder]["connections"][pin + half] = [bit]
                        halves[bit].add((adder, half))
                del cells[name]
                by_truth.pop(lut.truth(), None)
                break
    return before - len(cells)


def _cases(nets: list[int]) -> list[set[Bit]]:
    """Every subset of `nets`, in the order of a truth table."""
    return [{net for place, net in enumerate(nets) if (row >> place) & 1} for row in range(1 << len(nets))]


def _folded(adder: Cell, half: str, net: Bit, source: _Lut) -> _Lut | None:
    """That half of `adder`, with `source` inside it in place of `net`, if it fits."""
    propagate = _Lut.of(adder, half)
    generate = _Lut(propagate.inputs[:2], propagate.table)
    nets = sorted((propagate.nets - {net}) | source.nets)
    if len(nets) > len(_PINS):
        return None
    cases = [high | {net} if source.output(high) else high for high in _cases(nets)]
    fit = _fit(tuple((propagate.output(high), generate.output(high)) for high in cases))
    return fit and _Lut(tuple(nets[place] if place < len(nets) else "1" for place in fit[0]), fit[1])


@cache
def _fit(rows: tuple[tuple[int, int], ...]) -> tuple[tuple[int, ...], int] | None:
    """The input for each pin and the table that give these `rows` of (propagate, generate).

    Where the cell does not propagate, its carry is the table's entry for A and B with C and D low. So not
    every function fits. Spare pins are tied high.
    """
    spare = (1 << len(_PINS)) - len(rows)
    for order in permutations(range(len(_PINS))):
        entries = set()
        for row, (propagates, generates) in enumerate(rows):
            index = sum((((row | spare) >> place) & 1) << pin for pin, place in enumerate(order))
            entries |= {(index, 1)} if propagates else {(index, 0), (index & 0b11, generates)}
        if len(entries) == len(dict(entries)):
            return order, sum(value << index for index, value in entries)
    return None
