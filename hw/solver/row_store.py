"""Where an engine's rounded rows wait for the packer."""

from amaranth import Cat
from amaranth.lib import data
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from beamforge.hw.arithmetic.pipeline import Term, complex_layout
from beamforge.hw.arithmetic.selection import pipelined_select
from beamforge.hw.solver.circuits import Ram
from beamforge.hw.solver.operations import Kind, Stage
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target
from beamforge.model.design import Design
from beamforge.model.golden.scaling import exponent_bits


def address_layout(design: Design) -> data.StructLayout:
    return data.StructLayout({"column": range(design.antennas), "user": range(design.users)})


def stored_layout(design: Design) -> data.StructLayout:
    """Whether a column of the channel became a row of the matrix; that row's exponent; one of its values."""
    return data.StructLayout(
        {"is_taken": 1, "exponent": exponent_bits(design), "value": 2 * design.coefficient_bits}
    )


class RowStore(Stage):
    """Holds the rounded rows until the packer has read them.

    Ports:
        codes, exponent: What FEEDBACK stores, at `start`. GAIN marks a column as not taken.
        address, stored: Reads an entry, in any clock.

    Attributes:
        latency: From an address to its entry.
        turnaround: From an operation to the first address that finds what it stored.
    """

    def __init__(self, shape: SolverShape, target: Target, *, start: int) -> None:
        design = shape.design
        super().__init__(
            shape,
            target,
            codes=In(complex_layout(design.coefficient_bits)).array(shape.units),
            exponent=In(shape.row_shift_bits),
            address=In(address_layout(design)),
            stored=Out(stored_layout(design)),
        )
        p, operations, local = self._p, self._operations, self._p.register("local", self._take("address", 0))
        address, time = address_layout(design)(local.value), local.time
        is_row, column = operations.is_any([Kind.FEEDBACK], start), operations.field("vector", start)[:-1]
        headers = Ram(p, "headers", bits=1 + exponent_bits(design), depth=design.antennas)
        is_written, header = (
            operations.is_any([Kind.GAIN, Kind.FEEDBACK], start),
            Cat(is_row.value, self.exponent),
        )
        self.turnaround = headers.write(is_written, Term.of(column, start), Term.of(header, start)) - time
        header = headers.read(Term.of(address.column, time))

        group_bits, values = ceil_log2(shape.user_groups), []
        for unit, code in enumerate(self._take("codes", start)):
            ram = Ram(p, f"values{unit}", bits=len(code.value), depth=design.antennas << group_bits)
            ram.write(is_row, Term.of(Cat(operations.group(start)[:group_bits], column), start), code)
            values.append(ram.read(Term.of(Cat(address.user[shape.unit_bits :], address.column), time)))
        holder = p.at(Term.of(Cat(address.user[: shape.unit_bits], 0), time), header.time)
        value = pipelined_select(p, "value", holder, values)
        self._give("stored", Term.of(Cat(p.at(header, value.time).value, value.value), value.time))
        self.latency = value.time
