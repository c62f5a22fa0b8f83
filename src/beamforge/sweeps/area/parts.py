"""What a core with no DSPs is made of, counted from its design without building it."""

from collections import Counter

from beamforge.hw.arithmetic.odd_grid import negated_sum_shape
from beamforge.hw.device import ECP5
from beamforge.hw.mac.products import HeapProducts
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
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.golden.scaling import ifft_plan, max_exponent, row_bits, row_rounding
from beamforge.sweeps.area.counting import Parts, adder_luts, choice_luts, log2, ram_parts, times
from beamforge.sweeps.area.transform_parts import ifft_parts, scatter_parts

# Each counts in LUTs as they would be with no overhead, so its fitted price should be near one.
# `butterflies` is all of the IFFT except its rotators and RAMs.
KINDS: tuple[str, ...] = ("turns", "row_adders", "row_selections", "symbol_selections", "scatter")
KINDS += ("butterflies", "rotator_adders", "rotator_selections", "ram_luts", "control", "core")

_LUTS_PER_BUFFER_SLICE = 22


def count_parts(design: Design) -> Parts:
    """The number of parts of each of `KINDS`, and of `block_rams`."""
    parts = Counter(core=1) + _array(design) + _symbol_selectors(design)
    parts += _coefficient_memory(design) + _output_buffer(design)
    if design.has_addressed_rows:
        parts += scatter_parts(design)
    if design.has_transform:
        parts += ifft_parts(ifft_plan(design), design.lanes)
    return parts


def _array(design: Design) -> Parts:
    """Follows `hw.mac.products` and `hw.mac.row_unit`."""
    shape, products = ArrayShape.of(design), HeapProducts(design)
    row_sum = products.heap.bits + design.has_odd_values + log2(shape.fold)
    shift = row_rounding(design).shift
    adders = adder_luts(row_sum) * (shape.fold > 1)
    if shift > 0 and not products.half_step:
        adders += adder_luts(row_sum + max_exponent(design) - shift + 1)
    selections = row_bits(design) + row_sum * (choice_luts(max_exponent(design) + 1) + (shape.fold > 1))
    unit = Counter(
        turns=products.turn_luts, row_adders=products.heap.luts + 2 * adders, row_selections=2 * selections
    )
    parts = times(shape.units, unit)
    if products.shares_symbol_sum:
        parts.update(row_adders=negated_sum_shape(shape.columns, design.symbol_bits).luts)
    return parts + (_value_sums(design) if products.takes_value_sum else Counter())


def _value_sums(design: Design) -> Parts:
    """Follows `hw.memory.value_sums`."""
    shape, sharing = ArrayShape.of(design), value_sums.units_per_ram(design)
    heap = negated_sum_shape(shape.columns, design.coefficient_bits)
    ram = ram_parts(
        memory_depth(design), 2 * heap.bits * sharing, in_block_ram=value_sums.in_block_rams(design)
    )
    adders = Counter(row_adders=heap.luts * max(row_starts_in_a_beat(design), sharing))
    return adders + times(-(-shape.units // sharing), ram + Counter(control=2))


def _symbol_selectors(design: Design) -> Parts:
    """Follows `hw.mac.operands` and `hw.mac.symbol_rams`."""
    shape, with_rams, bits = ArrayShape.of(design), units_with_symbol_rams(design), 2 * design.symbol_bits
    luts = bits * choice_luts(shape.fold)
    if design.has_addressed_taps:
        in_rams = bits_in_rams(design) if with_rams else 0
        luts = (shape.units * bits - with_rams * in_rams) * choice_luts(
            design.users - design.taps + shape.fold
        )
        luts += in_rams * with_rams * choice_luts(SYMBOLS_PER_WORD)
        luts += in_rams * SYMBOLS_PER_WORD * choice_luts(words_per_vector(design))
    column = Counter(symbol_selections=luts, block_rams=with_rams * rams_per_tap(design))
    return times(shape.columns, column)


def _coefficient_memory(design: Design) -> Parts:
    shape, layout, depth = ArrayShape.of(design), ImageLayout(design), memory_depth(design)
    parts = Counter(control=8 * log2(depth))
    if layout.is_packed:
        parts.update(control=layout.line_words)
        for number, bits in enumerate(ram_widths(design)):
            parts += ram_parts(depth, bits, in_block_ram=number < block_ram_words(design))
        return parts
    column = ram_parts(depth, 2 * design.coefficient_bits) + ram_parts(depth, layout.user_offset_bits)
    column.update(control=1)
    header = ram_parts(depth // shape.fold, layout.header_bits)
    return parts + times(shape.units, times(shape.columns, column) + header)


def _output_buffer(design: Design) -> Parts:
    """Its samples lie in block RAMs, each with two pointers of its own."""
    slices = -(-(2 * design.lanes * design.output_bits + 1) // ECP5.block_ram_width)
    control = _LUTS_PER_BUFFER_SLICE * slices + 12 * log2(design.cycles_per_vector)
    return Counter(control=control, block_rams=slices)
