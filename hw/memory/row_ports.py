"""The wires from the coefficient memory to the MAC array."""

import math

from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from beamforge.hw.arithmetic.odd_grid import negated_sum_shape
from beamforge.hw.arithmetic.pipeline import BROADCAST_LATENCY, complex_layout
from beamforge.hw.target import Target
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.image_layout import ImageLayout

# A shallow packed memory takes one block RAM per word of a line, which saves 48 LUTs each. A short line is
# not worth any.
_FEWEST_BLOCK_RAM_WORDS = 32
# With fewer, a stored sum costs about as many LUTs as summing the row again for every vector.
_FEWEST_SUMMED_COLUMNS, _FEWEST_UNITS_PER_START = 8, 4


def header_layout(design: Design) -> data.StructLayout:
    """A row's header: the shift of its sum, and the beam that it feeds."""
    layout = ImageLayout(design)
    return data.StructLayout({"exponent": layout.exponent_bits, "target": layout.target_bits})


def row_signature(design: Design) -> wiring.Signature:
    """One unit's row of the current slot. Its parts come when they are needed, not together."""
    columns, layout = ArrayShape.of(design).columns, ImageLayout(design)
    members = {"header": Out(header_layout(design))} if layout.header_bits else {}
    members["values"] = Out(complex_layout(design.coefficient_bits)).array(columns)
    if layout.user_offset_bits:
        members["user_offsets"] = Out(layout.user_offset_bits).array(columns)
    if stores_value_sums(design):
        bits = negated_sum_shape(columns, design.coefficient_bits).bits
        members["value_sum"] = Out(data.StructLayout({"re": bits, "im": bits}))
    return wiring.Signature(members)


def stores_value_sums(design: Design) -> bool:
    """Whether the memory holds the sum of each row's values, which products with `iq` symbols need."""
    shape = ArrayShape.of(design)
    if design.symbol_format != "iq" or not ImageLayout(design).is_packed or design.taps % shape.fold:
        return False
    # Each place in a beat where rows start takes adders of its own.
    fewest_units = _FEWEST_UNITS_PER_START * row_starts_in_a_beat(design)
    return shape.columns >= _FEWEST_SUMMED_COLUMNS and shape.units >= fewest_units


def row_starts_in_a_beat(design: Design) -> int:
    """At how many different bits of a beat the values of a unit's row can start, in format 2."""
    row_bits = ArrayShape.of(design).columns * 2 * design.coefficient_bits
    return design.load_bits // math.gcd(design.load_bits, row_bits)


def memory_depth(design: Design) -> int:
    """Words in each RAM: two banks of one per matrix and slot."""
    return 2 * design.matrices * design.cycles_per_vector


def block_ram_words(design: Design, target: Target) -> int:
    """How many of a line's first words are marked as block RAM. For the others synthesis chooses."""
    layout = ImageLayout(design)
    if not layout.is_packed:
        return 0
    if memory_depth(design) > target.lut_ram.depth:
        return layout.line_words
    return (
        min(layout.line_words, target.block_ram_budget) if layout.line_words >= _FEWEST_BLOCK_RAM_WORDS else 0
    )


def spare_block_rams(design: Design, target: Target) -> int:
    """How many more block RAMs may stand in for LUTs. A small design gets none: a small FPGA has few."""
    words = block_ram_words(design, target)
    if words < _FEWEST_BLOCK_RAM_WORDS:
        return 0
    return max(target.block_ram_budget - words * -(-memory_depth(design) // target.block_ram.depth), 0)


def output_registers(design: Design, target: Target) -> int:
    """Registers behind a RAM: a block RAM's own, and where there are many, one for the way to its unit."""
    # A third is no help: the placer leaves it beside the RAM too.
    return 2 if block_ram_words(design, target) else int(memory_depth(design) >= target.block_ram_from_depth)


def read_latency(design: Design, target: Target) -> int:
    """Clocks from a slot to the earliest word that the coefficient memory can give for it."""
    return BROADCAST_LATENCY + 1 + output_registers(design, target)
