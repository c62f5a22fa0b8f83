"""What a core is made of, counted from its design without building it."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from beamforge.hw.arithmetic.odd_grid import negated_sum_shape
from beamforge.hw.mac.products import ArrayStage, HeapProducts
from beamforge.hw.mac.symbol_rams import (
    SYMBOLS_PER_WORD,
    bits_in_rams,
    rams_per_tap,
    units_with_symbol_rams,
    words_per_vector,
)
from beamforge.hw.memory import value_sums
from beamforge.hw.memory.line_store import ram_widths
from beamforge.hw.memory.row_ports import block_ram_words, memory_depth, row_starts_in_a_beat
from beamforge.hw.plan import plan_datapath
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.golden.scaling import max_exponent, row_bits, row_rounding
from beamforge.sweeps.area.counting import ECP5, Parts, adder_luts, choice_luts, log2, ram_parts, times
from beamforge.sweeps.area.transform_parts import calibration_parts, ifft_parts, scatter_parts

# Each counts in LUTs as they would be with no overhead, so its fitted price should be near one.
# `butterflies` is all of the IFFT except its rotators and RAMs.
KINDS: tuple[str, ...] = ("turns", "row_adders", "row_selections", "symbol_selections", "scatter")
KINDS += ("butterflies", "rotator_adders", "rotator_selections", "dsp_adders", "ram_luts", "control", "core")

_LUTS_PER_BUFFER_SLICE = 22


def count_parts(design: Design, dsps: int = 0) -> Parts:
    """How many parts it has of each of `KINDS`, its `block_rams`, and the `dsps` it takes of that budget."""
    prices: dict[str, Callable[[Any], Parts]] = {
        "array": _array,
        "scatter": scatter_parts,
        "ifft": ifft_parts,
        "calibration": calibration_parts,
    }
    parts = Counter(core=1) + _coefficient_memory(design) + _output_buffer(design)
    for name, stage in plan_datapath(design, ECP5, dsps).items():
        parts += prices[name](stage) + Counter(dsps=stage.dsps)
    return parts


def _array(stage: ArrayStage) -> Parts:
    design, columns = stage.design, ArrayShape.of(stage.design).columns
    parts = _symbol_selectors(design)
    for products, units in Counter(stage.products).items():
        parts += times(units, _row_ending(design, is_half_added=products.half_step > 0))
        if isinstance(products, HeapProducts):
            parts += times(units, Counter(turns=products.turn_luts, row_adders=products.heap.luts))
            if products.shares_symbol_sum:
                parts.update(row_adders=negated_sum_shape(columns, design.symbol_bits).luts)
            if products.takes_value_sum:
                parts += _value_sums(design, units)
        else:
            # Two adders make z of a symbol, and three more pack the rails of z and jz.
            preparing = (5 if products.dsps_per_product == 2 else 2) * adder_luts(design.symbol_bits + 2)
            preparing *= units if design.has_addressed_taps else 1
            # A sum takes one adder fewer than it has terms.
            summing = units * products.luts_per_product * (2 * columns - 1) // 2
            parts.update(dsp_adders=columns * preparing + summing)
    return parts


def _row_ending(design: Design, *, is_half_added: bool) -> Parts:
    """Follows `hw.mac.row_unit`, from a row's sum to its sample."""
    fold, shift = ArrayShape.of(design).fold, row_rounding(design).shift
    row_sum = HeapProducts(design).heap.bits + design.has_odd_values + log2(fold)
    adders = adder_luts(row_sum) * (fold > 1)
    if shift > 0 and not is_half_added:
        adders += adder_luts(row_sum + max_exponent(design) - shift + 1)
    selections = row_bits(design) + row_sum * (choice_luts(max_exponent(design) + 1) + (fold > 1))
    return Counter(row_adders=2 * adders, row_selections=2 * selections)


def _value_sums(design: Design, units: int) -> Parts:
    """Follows `hw.memory.value_sums`."""
    shape, sharing = ArrayShape.of(design), value_sums.units_per_ram(design, ECP5)
    heap = negated_sum_shape(shape.columns, design.coefficient_bits)
    ram = ram_parts(
        memory_depth(design), 2 * heap.bits * sharing, in_block_ram=value_sums.in_block_rams(design, ECP5)
    )
    adders = Counter(row_adders=heap.luts * max(row_starts_in_a_beat(design), sharing))
    return adders + times(-(-units // sharing), ram + Counter(control=2))


def _symbol_selectors(design: Design) -> Parts:
    """Follows `hw.mac.operands` and `hw.mac.symbol_rams`."""
    shape, with_rams, bits = (
        ArrayShape.of(design),
        units_with_symbol_rams(design, ECP5),
        2 * design.symbol_bits,
    )
    luts = bits * choice_luts(shape.fold)
    if design.has_addressed_taps:
        in_rams = bits_in_rams(design, ECP5) if with_rams else 0
        luts = (shape.units * bits - with_rams * in_rams) * choice_luts(
            design.users - design.taps + shape.fold
        )
        luts += in_rams * with_rams * choice_luts(SYMBOLS_PER_WORD)
        luts += in_rams * SYMBOLS_PER_WORD * choice_luts(words_per_vector(design))
    column = Counter(symbol_selections=luts, block_rams=with_rams * rams_per_tap(design, ECP5))
    return times(shape.columns, column)


def _coefficient_memory(design: Design) -> Parts:
    shape, layout, depth = ArrayShape.of(design), ImageLayout(design), memory_depth(design)
    parts = Counter(control=8 * log2(depth))
    if layout.is_packed:
        parts.update(control=layout.line_words)
        for number, bits in enumerate(ram_widths(design)):
            parts += ram_parts(depth, bits, in_block_ram=number < block_ram_words(design, ECP5))
        return parts
    column = ram_parts(depth, 2 * design.coefficient_bits) + ram_parts(depth, layout.user_offset_bits)
    column.update(control=1)
    header = ram_parts(depth // shape.fold, layout.header_bits)
    return parts + times(shape.units, times(shape.columns, column) + header)


def _output_buffer(design: Design) -> Parts:
    """Its samples lie in block RAMs, each with two pointers of its own."""
    slices = -(-(2 * design.lanes * design.output_bits + 1) // ECP5.block_ram.width)
    control = _LUTS_PER_BUFFER_SLICE * slices + 12 * log2(design.cycles_per_vector)
    return Counter(control=control, block_rams=slices)
