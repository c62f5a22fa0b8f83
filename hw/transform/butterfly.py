"""The radix-2 butterfly, across two lanes or across time, and the commutator that trades the two."""

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Cat

from beamforge.hw.arithmetic.frames import Frames, SlotTables
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term
from beamforge.hw.arithmetic.selection import select
from beamforge.hw.arithmetic.sums import add
from beamforge.hw.transform.product import turned_sum
from beamforge.hw.transform.product_plan import turned_rail


def butterfly(
    p: Pipeline, frames: Frames, name: str, a: Complex, b: Complex, turns: Sequence[complex]
) -> tuple[Complex, Complex]:
    """a + turns[slot]·b and a − turns[slot]·b. A quarter turn that never changes costs nothing."""
    tables = SlotTables(p, frames)

    def half(label: str, sign: int) -> Complex:
        rails = []
        for rail, rail_name in enumerate(Complex._fields):
            picks, output = [turned_rail(sign * turn, rail) for turn in turns], f"{name}_{label}_{rail_name}"
            if len(set(picks)) == 1:
                rails.append(add(p, output, a[rail], b[picks[0].rail], subtract=picks[0].is_inverted))
            else:
                rails.append(turned_sum(p, tables, output, a[rail], b, picks))
        return Complex(*rails)

    return half("sum", 1), half("difference", -1)


def serial_butterfly(p: Pipeline, frames: Frames, sample: Complex, slot_bit: int) -> Complex:
    """The butterfly of a single lane, between slots that differ in `slot_bit`."""
    distance = 1 << slot_bit
    once = p.delay_line("first_delay", sample, distance)
    twice = p.delay_line("second_delay", once, distance)
    time = sample.time + distance
    subtract = frames.slot_bit(p, "subtract", slot_bit, time)
    rails = []
    for name, *taps in zip(("re", "im"), sample, once, twice, strict=True):
        newest, middle, oldest = (replace(tap, time=time) for tap in taps)
        inverted = Term(~middle.value, ~middle.high, ~middle.low, time)
        left = p.register(f"left_{name}", select(subtract, [middle, oldest]))
        right = p.register(f"right_{name}", select(subtract, [newest, inverted]))
        # The carry enters through an extra low bit, so that this stays one adder.
        carry = p.at(subtract, left.time).value
        value = (Cat(carry, left.value).as_signed() + Cat(1, right.value).as_signed()).shift_right(1)
        low = min(2 * middle.low, middle.low - middle.high)
        high = max(2 * middle.high, middle.high - middle.low)
        rails.append(p.register(name, Term(value, low, high, left.time)))
    return Complex(*rails)


def commutate(p: Pipeline, frames: Frames, lanes: Sequence[Complex], slot_bit: int) -> list[Complex]:
    """Trade the lowest lane bit for `slot_bit`. All lanes must be valid at the same clock.

    The odd lanes come out of their switch with no register, so that an adder can follow in the same clock.
    """
    distance, time = 1 << slot_bit, lanes[0].time
    even = [rail for sample in lanes[::2] for rail in sample]
    odd = p.delay_line("odd_delay", [rail for sample in lanes[1::2] for rail in sample], distance)
    early, late = [], []
    for index, (straight, delayed) in enumerate(zip(even, odd, strict=True)):
        if index % 2 == 0:
            # Between frames the slot rests at zero, so the last samples drain uncrossed.
            cross = frames.slot_bit(p, f"cross{index}", slot_bit, time)
        delayed, rail = replace(delayed, time=time), ("re", "im")[index % 2]
        early.append(p.wire(f"lane{index & ~1}_{rail}", select(cross, [straight, delayed])))
        crossed = select(cross, [delayed, straight])
        named = p.wire(f"lane{index | 1}_{rail}", crossed).value
        late.append(replace(crossed, value=named[:].as_signed(), time=time + distance))
    early = p.delay_line("even_delay", early, distance)
    return [Complex(*rails[index : index + 2]) for index in range(0, len(even), 2) for rails in (early, late)]
