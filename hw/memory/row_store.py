"""The RAMs for images of format 1: a narrow one for each header, value and user index of each row unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Value

from beamforge.hw.arithmetic.pipeline import BROADCAST_LATENCY, Pipeline, Term, resized
from beamforge.hw.comments import describe
from beamforge.hw.memory.image_loader import RowLoader
from beamforge.hw.memory.row_ports import header_layout, output_registers
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape, row_index_bits
from beamforge.model.golden.image_layout import ImageLayout

# One copy of the addresses and the write data drives this many columns.
_COLUMNS_PER_STORE = 4


@dataclass
class _Field:
    """One narrow memory: where its words come from and when they are written."""

    name: str
    bits: slice
    enable: Term
    output: Value


def store_rows(
    p: Pipeline,
    design: Design,
    loader: RowLoader,
    rows: Sequence[Any],
    *,
    idle_bank: Value,
    early: Term,
    late: Term,
) -> None:
    """Write what `loader` gives. `rows` gets user offsets from the address `early`, the rest from `late`."""
    unit, row_slot = _place(design, loader.row)
    fold_bits = ArrayShape.of(design).fold.bit_length() - 1
    # The enables take a clock longer to decode than the buses take to broadcast.
    address = p.register("address", Term.of(Cat(resized(loader.tap, fold_bits), row_slot, idle_bank), 0))
    entry_bits = 2 * design.coefficient_bits + ImageLayout(design).user_offset_bits
    content = p.register("content", Term.of(loader.content[: max(entry_bits, header_layout(design).size)], 0))
    groups = _fields(p, design, loader, rows, unit, loader.tap[fold_bits:])

    writes = p.broadcast("write_address", address, len(groups))
    words = p.broadcast("write_word", content, len(groups))
    values = p.broadcast("value_address", late, len(groups))
    offsets_lead = early.time < late.time and design.has_addressed_taps
    offsets = p.broadcast("offset_address", early, len(groups)) if offsets_lead else values
    registers = output_registers(design, p.target)
    for index, group in enumerate(groups):
        store = p.child(f"store{index}")
        describe(store.m, "A few entries of a row unit's rows, in two banks.", 1 + registers)
        write_address, word = store.port("write_address", writes[index]), store.port("word", words[index])
        value_address = store.port("value_address", values[index])
        offset_address = store.port("offset_address", offsets[index]) if offsets_lead else value_address
        for field in group:
            read_address = offset_address if field.name.startswith("user_offset") else value_address
            # A folded row has one header for all its clocks.
            unused = fold_bits if field.name == "header" else 0
            output = store.ram(
                field.name,
                depth=1 << (len(read_address.value) - unused),
                enable=store.port(f"write_{field.name}", field.enable).value,
                write_at=write_address.value[unused:],
                content=word.value[field.bits],
                read_at=read_address.value[unused:],
                output_registers=registers,
            )
            p.m.d.comb += field.output.eq(output)


def _place(design: Design, row: Value) -> tuple[Value, Value]:
    """The unit that owns a row of the image, and the row's number within that unit."""
    if design.has_addressed_rows:
        bits = (design.cycles_per_vector // ArrayShape.of(design).fold).bit_length() - 1
        return row[bits:], resized(row, bits)
    index, lane_bits = Cat(row[bit] for bit in row_index_bits(design)), design.lanes.bit_length() - 1
    return index[:lane_bits], index[lane_bits:]


def _fields(
    p: Pipeline, design: Design, loader: RowLoader, rows: Sequence[Any], unit: Value, column: Value
) -> list[list[_Field]]:
    """Every memory, in groups that share one copy of the buses."""
    shape, user_offset_bits = ArrayShape.of(design), ImageLayout(design).user_offset_bits
    value_bits, header_bits = 2 * design.coefficient_bits, header_layout(design).size
    is_header = p.control("header_decoded", p.control("header_arrived", loader.is_header))
    is_entry = p.control("entry_arrived", loader.is_entry)
    unit = p.control("unit", resized(unit, len(unit) or 1))
    column = p.control("column", resized(column, len(column) or 1))
    is_column = [p.control(f"column{c}_decoded", is_entry & (column == c)) for c in range(shape.columns)]
    groups = []
    for index, row in enumerate(rows):
        mine = p.control(f"for_unit{index}", unit == index)

        def enable(name: str, arrived: Value, mine: Value = mine, index: int = index) -> Term:
            return Term.of(p.control(f"write_unit{index}_{name}", mine & arrived), BROADCAST_LATENCY + 1)

        for first in range(0, shape.columns, _COLUMNS_PER_STORE):
            group = []
            if first == 0:
                group.append(_Field("header", slice(header_bits), enable("header", is_header), row.header))
            for place, value in enumerate(row.values[first : first + _COLUMNS_PER_STORE]):
                write = enable(f"column{first + place}", is_column[first + place])
                group.append(_Field(f"value{place}", slice(value_bits), write, value))
                if user_offset_bits:
                    bits = slice(value_bits, value_bits + user_offset_bits)
                    group.append(_Field(f"user_offset{place}", bits, write, row.user_offsets[first + place]))
            groups.append(group)
    return groups
