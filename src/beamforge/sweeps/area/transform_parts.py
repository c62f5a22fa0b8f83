"""The parts of the scatter, the IFFT and the calibration."""

from collections import Counter
from functools import lru_cache

import numpy as np

from beamforge.hw.arithmetic.pipeline import LONGEST_REGISTER_DELAY
from beamforge.hw.calibration.products import LogicProduct
from beamforge.hw.calibration.stage import CalibrationStage
from beamforge.hw.memory.factor_store import factor_ram_widths
from beamforge.hw.transform.digits import (
    Columns,
    cheapest_factors,
    constant_columns,
    count_adders,
    plan_product,
    turn_digits,
)
from beamforge.hw.transform.ifft_steps import Butterflies, Commutator, IfftStage, Shortening, Twiddles
from beamforge.hw.transform.rotation_plan import Rotation
from beamforge.hw.transform.scatter import ScatterStage
from beamforge.model.golden.folding import reachable_lanes
from beamforge.sweeps.area.counting import ECP5, Parts, adder_luts, choice_luts, log2, ram_parts, times


def scatter_parts(stage: ScatterStage) -> Parts:
    """Follows `hw.transform.scatter`."""
    design = stage.design
    slots, sample_bits, reaches = design.cycles_per_vector, 2 * design.data_bits, reachable_lanes(design)
    parts: Parts = Counter()
    for bit in range(log2(len(reaches))):
        # A position of the network selects only if rows can come to it from both sides.
        ways = {(lane >> bit, unit % (2 << bit)) for unit, lanes in enumerate(reaches) for lane in lanes}
        selections = len(ways) - len({(lanes, units % (1 << bit)) for lanes, units in ways})
        # Beside the sample go its slot, the rest of its lane and two bits that steer it.
        parts.update(scatter=selections * (sample_bits + log2(slots) + bit + 2))
    if slots > 1:
        parts += times(design.lanes, ram_parts(2 * slots, sample_bits) + Counter(scatter=5 * slots // 2))
    return parts


@lru_cache(maxsize=1024)
def ifft_parts(stage: IfftStage) -> Parts:
    """The price of each step, with one width for all lanes."""
    parts: Parts = Counter()
    plan, lanes, bits = stage.plan, stage.lanes, stage.plan.input_bits
    for step in stage.steps.values():
        match step:
            case Commutator(slot_bit):
                parts.update(times(2, _delay(1 << slot_bit, lanes * bits)), butterflies=2 * lanes * bits)
            case Twiddles(boundary, rotations):
                for rotation in filter(None, rotations):
                    parts.update(_rotator(rotation, bits))
                table = plan.twiddles(boundary)
                bits += (
                    bool(np.any(table.real * table.imag))
                    + plan.twiddle_fraction
                    - plan.product_shift(boundary)
                )
            case Butterflies(bit, turns):
                if lanes == 1:
                    parts.update(times(2, _delay(1 << bit, 2 * bits)), butterflies=4 * bits)
                # The adders can change an operand's sign, but a choice between its rails takes LUTs.
                choosing = sum(len({turn.real != 0 for turn in each}) > 1 for each in turns)
                parts.update(butterflies=2 * bits * choosing)
                bits += 1
                parts.update(butterflies=2 * lanes * adder_luts(bits), control=2 * log2(plan.points // lanes))
            case Shortening(rounding):
                shift, kept = max(rounding.shift, 0), rounding.bits or bits
                per_rail = adder_luts(bits - shift + 1) * (shift > 0) + _saturation(bits - shift - kept)
                parts.update(butterflies=2 * lanes * per_rail)
                bits = kept
    return parts


def calibration_parts(stage: CalibrationStage) -> Parts:
    """Follows `hw.calibration` and `hw.memory.factor_store`. A lane is priced as the rotator that it is."""
    design, slots = stage.design, stage.design.cycles_per_vector
    parts = Counter(control=12 * log2(2 * slots))
    for bits in factor_ram_widths(design):
        parts += ram_parts(2 * slots, bits) + Counter(control=2)
    for product in stage.products:
        # A tie is mended from the bits below the point. The sum of two products has three bits too many.
        parts.update(butterflies=2 * (-(-product.fraction // 3) + _saturation(3)))
        if isinstance(product, LogicProduct):
            parts.update(rotator_selections=product.selection_luts, rotator_adders=product.heap.luts)
        else:
            parts.update(rotator_adders=product.luts)
    return parts


def _saturation(excess_bits: int) -> int:
    """The two flags of a rail, each from the sign and the bits that are cut off, and their collection."""
    return 2 * -(-excess_bits // 3) + 1 if excess_bits > 0 else 0


def _delay(clocks: int, width: int) -> Parts:
    if clocks <= LONGEST_REGISTER_DELAY:
        return Counter()
    return ram_parts(clocks, width) + Counter(control=2 * log2(clocks))


def _around_dsps(slots: int, bits: int, fraction: int) -> Parts:
    """The sum of the rails, three tables of factors, and for each rail a difference and its rounding."""
    adders = adder_luts(bits + 1) + 2 * (adder_luts(bits + fraction + 1) + adder_luts(bits + 2))
    return Counter(dsp_adders=adders, control=3 * (fraction + 2) * choice_luts(1 + slots // 4))


def _rotator(rotation: Rotation, bits: int) -> Parts:
    form, twiddles, fraction, shift, first_turns = rotation
    if form == "multipliers":
        return _around_dsps(len(twiddles), bits, fraction)
    parts = Counter(rotator_adders=2 * (bits + 1), rotator_selections=2 * bits) if first_turns else Counter()
    if form == "digits":
        columns = turn_digits(tuple(set(twiddles)), ECP5, fraction, shift)
        parts.update(control=3 * len(columns) * choice_luts(1 + len(twiddles) // 4))
        return parts + _product(columns, bits, shift)
    parts.update(rotator_selections=2 * bits * (form == "one angle"))
    return sum((_constant(constant, bits, shift) for constant in set(twiddles)), parts)


def _constant(constant: complex, bits: int, shift: int) -> Parts:
    *factors, last = cheapest_factors(constant)
    parts: Parts = Counter()
    for factor in factors:
        parts.update(rotator_adders=2 * count_adders([factor]) * (bits + 2))
        bits += round(abs(factor)).bit_length()
    return parts + _product(constant_columns(last), bits, shift)


def _product(columns: Columns, bits: int, shift: int) -> Parts:
    plans = plan_product(columns, ECP5, shift, bits)
    return Counter(
        rotator_adders=sum(plan.adder_luts for plan in plans),
        rotator_selections=sum(plan.selection_luts for plan in plans),
    )
