"""The sum of each row's values, worked out once as an image of format 2 loads, and stored beside the row."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from amaranth import Cat, Signal, Value

from beamforge.hw.arithmetic.odd_grid import negated_sum, negated_sum_shape
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term, complex_layout
from beamforge.hw.comments import describe
from beamforge.hw.marks import Mark, mark_block
from beamforge.hw.memory.image_loader import LineLoader
from beamforge.hw.memory.row_ports import memory_depth, output_registers
from beamforge.hw.target import Target
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.image_layout import WORD_BITS, ImageLayout


def in_block_rams(design: Design, target: Target) -> bool:
    return memory_depth(design) > target.lut_ram.depth


def units_per_ram(design: Design, target: Target) -> int:
    """Neighbours share a block RAM if their sums fit its width."""
    bits = 2 * negated_sum_shape(ArrayShape.of(design).columns, design.coefficient_bits).bits
    return 2 if in_block_rams(design, target) and 2 * bits <= target.block_ram.width else 1


def store_value_sums(
    p: Pipeline,
    design: Design,
    loader: LineLoader,
    rows: dict[int, Any],
    *,
    write_address: Term,
    read_address: Term,
) -> int:
    """Drive `value_sum` in `rows`, the ports by unit. Returns the clocks from the loader to a write."""
    units, size = sorted(rows), units_per_ram(design, p.target)
    groups = [units[first : first + size] for first in range(0, len(units), size)]
    adders = _RowAdders(p.child("value_sums"), design, loader, most_rows=size)
    sums = [adders.sums(group) for group in groups]
    time = sums[0][1].time
    beat = p.at(p.wire("summed_beat", Term.of(Cat(loader.beat, loader.is_content), 0)), time)
    write_addresses = p.broadcast("sum_write_address", p.at(write_address, time), len(groups))
    read_addresses = p.broadcast("sum_read_address", read_address, len(groups))
    for index, (group, (last_beat, word)) in enumerate(zip(groups, sums, strict=True)):
        store = p.child(f"store_of_sums{index}")
        describe(store.m, "The sums of rows' values, in two banks.", 1 + output_registers(design, p.target))
        mark_block(store.m, Mark.SUM_STORE)
        is_due = Term.of(beat.value == (1 << len(loader.beat)) + last_beat, time)
        enable = p.at(p.register(f"write_sums{index}", is_due), write_addresses[index].time)
        content = p.register(f"sums{index}", p.at(word, enable.time - 1), keep=True)
        stored = store.ram(
            "sums",
            depth=memory_depth(design),
            enable=store.port("enable", enable).value,
            write_at=store.port("write_address", write_addresses[index]).value,
            content=store.port("word", content).value,
            read_at=store.port("read_address", read_addresses[index]).value,
            output_registers=output_registers(design, p.target),
            in_block_ram=in_block_rams(design, p.target),
        )
        p.m.d.comb += Cat(rows[unit].value_sum for unit in group).eq(stored)
    return enable.time


class _RowAdders:
    """Keeps the latest beats in a window, and sums the rows that lie whole in it."""

    _WINDOW_TIME = 2

    def __init__(self, p: Pipeline, design: Design, loader: LineLoader, *, most_rows: int) -> None:
        self._p, self._design = p, design
        self._row_bits = ArrayShape.of(design).columns * 2 * design.coefficient_bits
        # A row may end anywhere in its last beat. Synthesis drops what no row reaches.
        self._window = Signal(most_rows * self._row_bits + design.load_bits, name="window", reset_less=True)
        content = p.control("content", loader.content)
        with p.m.If(p.control("is_content", loader.is_content)):
            p.m.d.sync += self._window.eq(Cat(self._window[design.load_bits :], content))
        self._sum_at = cache(self._sum)
        self._word_at = cache(self._word)
        describe(p.m, "Sums the values of each row of an image as it loads.")

    def sums(self, units: Sequence[int]) -> tuple[int, Term]:
        """The beat of a line that completes these neighbours' rows, and their sums after that beat."""
        design = self._design
        starts = [WORD_BITS * ImageLayout(design).control_words + unit * self._row_bits for unit in units]
        last_beat = (starts[-1] + self._row_bits - 1) // design.load_bits
        window_start = (last_beat + 1) * design.load_bits - len(self._window)
        return last_beat, self._word_at(tuple(start - window_start for start in starts))

    def _word(self, places: tuple[int, ...]) -> Term:
        sums = [self._sum_at(place) for place in places]
        word = Term.of(Cat(rail.value for each in sums for rail in each), sums[0].time)
        return self._p.register(f"sums_from{places[0]}", word)

    def _sum(self, place: int) -> Complex:
        layout = complex_layout(self._design.coefficient_bits)
        row: Value = self._window[place : place + self._row_bits]
        values = [layout(row[first : first + layout.size]) for first in range(0, len(row), layout.size)]
        return negated_sum(
            self._p, f"row_at{place}_", [Complex.of(each, self._WINDOW_TIME) for each in values]
        )
