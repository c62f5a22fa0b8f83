"""The parts of the scatter and the IFFT."""

from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np

from beamforge.hw.arithmetic.multiplier import Multipliers
from beamforge.hw.arithmetic.pipeline import LONGEST_REGISTER_DELAY
from beamforge.hw.transform.digits import (
    Columns,
    cheapest_factors,
    constant_columns,
    count_adders,
    nearest_turns,
    plan_product,
    turn_digits,
)
from beamforge.hw.transform.rotator import (
    DSPS_PER_ROTATOR,
    is_bypassed,
    may_use_dsps,
    oblique_angles,
    turns_worth_leaving,
)
from beamforge.model.design import Design
from beamforge.model.golden.folding import ifft_input_bits, ifft_trades, positions, reachable_lanes
from beamforge.model.golden.ifft_plan import IfftPlan
from beamforge.sweeps.area.counting import Parts, adder_luts, choice_luts, log2, ram_parts, times


def scatter_parts(design: Design) -> Parts:
    """Follows `hw.transform.scatter`."""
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


@cache
def ifft_parts(plan: IfftPlan, lanes: int, dsps: int) -> Parts:
    """Follows the stages of `hw.transform.ifft`, with one width for all lanes."""
    parts: Parts = Counter()
    order, bits = ifft_input_bits(plan.points, lanes), plan.input_bits
    multipliers = Multipliers(dsps)
    trades_first = not may_use_dsps(multipliers, plan.twiddle_fraction)
    trades = ifft_trades(plan.points, lanes, plan.middle_boundary if trades_first else plan.stages)
    turns = np.ones(plan.points, np.complex128)

    def trade(bit: int) -> None:
        place = order.index(bit)
        parts.update(times(2, _delay(1 << (place - log2(lanes)), lanes * bits)), butterflies=2 * lanes * bits)
        order[0], order[place] = order[place], order[0]

    def rotate(boundary: int) -> int:
        """Returns the bits that the words grow by."""
        fraction, shift = plan.twiddle_fraction, plan.product_shift(boundary)
        table = plan.twiddles(boundary) * turns
        for places in positions(order, lanes).T:
            twiddles = table[places].tolist()
            wants_dsps = len(oblique_angles(twiddles, fraction)) > 1 and may_use_dsps(multipliers, fraction)
            if wants_dsps and multipliers.claim(DSPS_PER_ROTATOR, max(bits, fraction) + 2):
                turns[places] = 1
                parts.update(_around_dsps(len(twiddles), bits, fraction))
                continue
            left = turns_worth_leaving(twiddles, fraction, shift) if lanes > 1 else [1] * len(twiddles)
            turns[places] = left
            parts.update(_rotator((table[places] / left).tolist(), bits, fraction, shift))
        return bool(np.any(table.real * table.imag)) + fraction - shift

    for stage in range(plan.stages):
        if stage == plan.middle_boundary:
            parts.update(butterflies=2 * lanes * _saturation(bits - plan.input_bits))
            bits = plan.input_bits
        rotates_first = stage == plan.middle_boundary and not trades_first
        if rotates_first:
            bits += rotate(stage)
        if stage in trades:
            trade(trades[stage])
        if stage > 0 and not rotates_first:
            bits += rotate(stage)
        if lanes == 1:
            parts.update(times(2, _delay(1 << stage, 2 * bits)), butterflies=4 * bits)
        kept = turns[np.arange(plan.points) & ~(1 << stage)]
        # A butterfly's adders can change an operand's sign, but a choice between its rails takes LUTs.
        is_real = (turns / kept).real[positions(order, lanes)] != 0
        parts.update(butterflies=2 * bits * int(np.sum(is_real.any(axis=0) & ~is_real.all(axis=0))))
        turns, bits = kept, bits + 1
        parts.update(butterflies=2 * lanes * adder_luts(bits), control=2 * log2(plan.points // lanes))
    assert plan.output.bits is not None
    shift = max(plan.output.shift, 0)
    parts.update(butterflies=2 * lanes * adder_luts(bits - shift + 1) * (shift > 0))
    parts.update(butterflies=2 * lanes * _saturation(bits - shift - plan.output.bits))
    bits = plan.output.bits
    if plan.stages in trades:
        trade(trades[plan.stages])
    return parts + Counter(dsps=multipliers.used)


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


def _rotator(twiddles: Sequence[complex], bits: int, fraction: int, shift: int) -> Parts:
    """The forms of `hw.transform.rotator`, for the twiddles that the butterflies leave to it."""
    parts: Parts = Counter()
    has_many_angles = len(oblique_angles(twiddles, fraction)) > 1
    if not has_many_angles and set(turns := nearest_turns(twiddles)) != {1}:
        parts.update(rotator_adders=2 * (bits + 1), rotator_selections=2 * bits)
        twiddles = [twiddle / turn for twiddle, turn in zip(twiddles, turns, strict=True)]
    distinct = list(set(twiddles))
    if len(distinct) == 1:
        return parts + _constant(distinct[0], bits, shift)
    if not has_many_angles and is_bypassed(distinct, fraction, shift):
        parts.update(rotator_selections=2 * bits)
        return parts + _constant(distinct[0], bits, shift) + _constant(distinct[1], bits, shift)
    columns = turn_digits(distinct, fraction, shift)
    parts.update(control=3 * len(columns) * choice_luts(1 + len(twiddles) // 4))
    return parts + _product(columns, bits, shift)


def _constant(constant: complex, bits: int, shift: int) -> Parts:
    *factors, last = cheapest_factors(constant)
    parts: Parts = Counter()
    for factor in factors:
        parts.update(rotator_adders=2 * count_adders([factor]) * (bits + 2))
        bits += round(abs(factor)).bit_length()
    return parts + _product(constant_columns(last), bits, shift)


def _product(columns: Columns, bits: int, shift: int) -> Parts:
    plans = plan_product(columns, shift, bits)
    return Counter(
        rotator_adders=sum(plan.adder_luts for plan in plans),
        rotator_selections=sum(plan.selection_luts for plan in plans),
    )
