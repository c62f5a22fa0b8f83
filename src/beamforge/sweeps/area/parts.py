"""What a core with no DSPs is made of, counted from its design without building it."""

from collections import Counter
from functools import cache

from beamforge.hw.arithmetic.odd_grid import negated_sum_shape
from beamforge.hw.arithmetic.pipeline import LONGEST_REGISTER_DELAY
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
from beamforge.hw.transform.digits import cheapest_factors, count_adders, quadrant, turn_digits
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape, ifft_input_bits, positions
from beamforge.model.golden.ifft_plan import IfftPlan
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.golden.scaling import ifft_plan, max_exponent, row_bits, row_rounding

# Each counts in LUTs as they would be with no overhead, so its fitted price should be near one.
# `butterflies` is all of the IFFT except its rotators and RAMs.
KINDS: tuple[str, ...] = ("turns", "row_adders", "row_selections", "symbol_selections", "scatter")
KINDS += ("butterflies", "rotator_adders", "rotator_selections", "ram_luts", "control", "core")
Parts = Counter[str]

# From Yosys's memory library for the ECP5: the costs by which it chooses between its two RAMs.
_LUT_RAM_COST, _BLOCK_RAM_COST = 4, 128
_LUTS_PER_BUFFER_SLICE = 22


def count_parts(design: Design) -> Parts:
    """The number of parts of each of `KINDS`, and of `block_rams`."""
    parts = Counter(core=1) + _array(design) + _symbol_selectors(design)
    parts += _coefficient_memory(design) + _output_buffer(design)
    if design.has_addressed_rows:
        parts += _scatter(design)
    if design.has_transform:
        parts += _ifft(ifft_plan(design), design.lanes)
    return parts


def _log2(number: int) -> int:
    return (number - 1).bit_length()


def _times(count: int, parts: Parts) -> Parts:
    return Counter({kind: count * number for kind, number in parts.items()})


def _choice(options: int) -> int:
    """LUT4s for one bit of one of `options`: two of them choose among four."""
    return -(-2 * (options - 1) // 3)


def _adder(bits: int) -> int:
    """A carry chain is made of cells of two bits."""
    return bits + bits % 2


def _ram(depth: int, width: int, *, in_block_ram: bool = False) -> Parts:
    banks, blocks = -(-depth // ECP5.lut_ram_depth), ECP5.block_rams(width, depth)
    cells = banks * -(-width // ECP5.lut_ram_width)
    if in_block_ram or cells * _LUT_RAM_COST + (banks - 1) * width / 2 > _BLOCK_RAM_COST * blocks:
        return Counter(block_rams=blocks)
    return Counter(ram_luts=cells * ECP5.lut_ram_luts + width * _choice(banks))


def _array(design: Design) -> Parts:
    """Follows `hw.mac.products` and `hw.mac.row_unit`."""
    shape, products = ArrayShape.of(design), HeapProducts(design)
    row_sum = products.heap.bits + design.has_odd_values + _log2(shape.fold)
    shift = row_rounding(design).shift
    adders = _adder(row_sum) * (shape.fold > 1)
    if shift > 0 and not products.half_step:
        adders += _adder(row_sum + max_exponent(design) - shift + 1)
    selections = row_bits(design) + row_sum * (_choice(max_exponent(design) + 1) + (shape.fold > 1))
    unit = Counter(
        turns=products.turn_luts, row_adders=products.heap.luts + 2 * adders, row_selections=2 * selections
    )
    parts = _times(shape.units, unit)
    if products.shares_symbol_sum:
        parts.update(row_adders=negated_sum_shape(shape.columns, design.symbol_bits).luts)
    return parts + (_value_sums(design) if products.takes_value_sum else Counter())


def _value_sums(design: Design) -> Parts:
    """Follows `hw.memory.value_sums`."""
    shape, sharing = ArrayShape.of(design), value_sums.units_per_ram(design)
    heap = negated_sum_shape(shape.columns, design.coefficient_bits)
    ram = _ram(memory_depth(design), 2 * heap.bits * sharing, in_block_ram=value_sums.in_block_rams(design))
    adders = Counter(row_adders=heap.luts * max(row_starts_in_a_beat(design), sharing))
    return adders + _times(-(-shape.units // sharing), ram + Counter(control=2))


def _symbol_selectors(design: Design) -> Parts:
    """Follows `hw.mac.operands` and `hw.mac.symbol_rams`."""
    shape, with_rams, bits = ArrayShape.of(design), units_with_symbol_rams(design), 2 * design.symbol_bits
    luts = bits * _choice(shape.fold)
    if design.has_addressed_taps:
        in_rams = bits_in_rams(design) if with_rams else 0
        luts = (shape.units * bits - with_rams * in_rams) * _choice(design.users - design.taps + shape.fold)
        luts += in_rams * with_rams * _choice(SYMBOLS_PER_WORD)
        luts += in_rams * SYMBOLS_PER_WORD * _choice(words_per_vector(design))
    column = Counter(symbol_selections=luts, block_rams=with_rams * rams_per_tap(design))
    return _times(shape.columns, column)


def _coefficient_memory(design: Design) -> Parts:
    shape, layout, depth = ArrayShape.of(design), ImageLayout(design), memory_depth(design)
    parts = Counter(control=8 * _log2(depth))
    if layout.is_packed:
        parts.update(control=layout.line_words)
        for number, bits in enumerate(ram_widths(design)):
            parts += _ram(depth, bits, in_block_ram=number < block_ram_words(design))
        return parts
    column = _ram(depth, 2 * design.coefficient_bits) + _ram(depth, layout.user_offset_bits)
    column.update(control=1)
    header = _ram(depth // shape.fold, layout.header_bits)
    return parts + _times(shape.units, _times(shape.columns, column) + header)


def _output_buffer(design: Design) -> Parts:
    """Its samples lie in block RAMs, each with two pointers of its own."""
    slices = -(-(2 * design.lanes * design.output_bits + 1) // ECP5.block_ram_width)
    control = _LUTS_PER_BUFFER_SLICE * slices + 12 * _log2(design.cycles_per_vector)
    return Counter(control=control, block_rams=slices)


def _scatter(design: Design) -> Parts:
    slots, sample_bits = design.cycles_per_vector, 2 * design.data_bits
    units = ArrayShape.of(design).units
    # The network's first stage selects only where two units meet, which is everywhere for a power of two.
    full_stages = units.bit_length() - 1
    stages = full_stages + units / (1 << full_stages) - 1
    # Beside the sample go its slot and about three bits that steer it.
    lane = Counter(scatter=round(stages * (sample_bits + _log2(slots) + 3)))
    if slots > 1:
        lane += _ram(2 * slots, sample_bits) + Counter(scatter=5 * slots // 2)
    return _times(design.lanes, lane)


@cache
def _ifft(plan: IfftPlan, lanes: int) -> Parts:
    """Follows the stages of `hw.transform.ifft`, with one width for all lanes."""
    parts: Parts = Counter()
    order, spatial, bits = ifft_input_bits(plan.points, lanes), _log2(lanes), plan.input_bits

    def trade(place: int) -> None:
        parts.update(_times(2, _delay(1 << (place - spatial), lanes * bits)), butterflies=2 * lanes * bits)
        order[0], order[place] = order[place], order[0]

    def rotate(boundary: int) -> int:
        """Returns the bits that the words grow by."""
        tables = plan.twiddles(boundary)[positions(order, lanes)].T.tolist()
        shift = plan.product_shift(boundary)
        for twiddles in tables:
            parts.update(_rotator(tuple(twiddles), bits, plan.twiddle_fraction, shift))
        is_oblique = any(twiddle.real and twiddle.imag for twiddles in tables for twiddle in twiddles)
        return is_oblique + plan.twiddle_fraction - shift

    for stage in range(plan.stages):
        if stage == plan.middle_boundary:
            bits = plan.input_bits
            parts.update(butterflies=2 * lanes * (bits + 1))
            bits += rotate(stage)
        if lanes > 1 and stage >= spatial:
            trade(order.index(stage))
        if stage not in (0, plan.middle_boundary):
            bits += rotate(stage)
        if lanes == 1:
            parts.update(_times(2, _delay(1 << stage, 2 * bits)), butterflies=4 * bits)
        bits += 1
        parts.update(butterflies=2 * lanes * _adder(bits), control=2 * _log2(plan.points // lanes))
    assert plan.output.bits is not None
    shift = max(plan.output.shift, 0)
    parts.update(butterflies=2 * lanes * _adder(bits - shift + 1) * (shift > 0))
    bits = plan.output.bits
    parts.update(butterflies=2 * lanes * (bits + 1))
    if 1 < lanes < plan.points:
        trade(plan.stages - 1)
    return parts


def _delay(clocks: int, width: int) -> Parts:
    if clocks <= LONGEST_REGISTER_DELAY:
        return Counter()
    return _ram(clocks, width) + Counter(control=2 * _log2(clocks))


@cache
def _rotator(twiddles: tuple[complex, ...], bits: int, fraction: int, shift: int) -> Parts:
    """The forms of `hw.transform.rotator`."""
    angles = {twiddle / quadrant(twiddle) for twiddle in twiddles}
    oblique, varies = angles - {1 << fraction}, len(set(twiddles)) > 1
    if len(oblique) > 1:
        digits = len(turn_digits(twiddles, fraction, shift))
        tables = 3 * digits * _choice(1 + len(twiddles) // 4)
        adders = digits * (bits + 2) + fraction + digits * _log2(digits) // 2
        return Counter(rotator_adders=2 * adders, rotator_selections=2 * digits * bits, control=tables)
    adders = selections = 0
    if varies and set(twiddles) != angles:
        adders, selections = bits + 1, bits
    if shift > fraction and 1 << fraction in angles:
        adders += bits
    for angle in oblique:
        width = bits
        for factor in cheapest_factors(angle):
            adders += count_adders([factor]) * (width + 2)
            width += round(abs(factor)).bit_length() - 1
        adders += bits + 2
        selections += bits * (len(angles) > 1)
    return Counter(rotator_adders=2 * adders, rotator_selections=2 * selections)
