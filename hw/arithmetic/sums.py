"""Registered sums, rounding and saturation of `Term`s."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Signal, Value

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Pipeline, Term, resized
from beamforge.model.golden.rounding import Rounding, signed_limits

# With one more for the sticky register, a flag is as quick as its sample through the output buffer.
_FLAG_CLOCKS = 3


class Addend(NamedTuple):
    """`term` times 2**`shift`, negated if `negative`."""

    term: Term
    shift: int = 0
    negative: bool = False


def shifted(term: Term, shift: int) -> Term:
    return Term(term.value.shift_left(shift), term.low << shift, term.high << shift, term.time)


def add(p: Pipeline, name: str, a: Term, b: Term, *, shift: int = 0, subtract: bool = False) -> Term:
    """a ± b·2**`shift`, one clock after the later operand. The bits below b bypass the adder."""
    a, b = p.align([a, b])
    upper = a.value.shift_right(shift)
    value = Cat(resized(a.value, shift), upper - b.value if subtract else upper + b.value).as_signed()
    low, high = (-b.high, -b.low) if subtract else (b.low, b.high)
    return p.register(name, Term(value, a.low + (low << shift), a.high + (high << shift), a.time))


def carried_sum(a: Term, b: Term, carry: Term) -> Term:
    """a + b + `carry` from one adder, not registered. All must be valid at the same clock."""
    assert a.time == b.time == carry.time
    result = Term(Const(0), a.low + b.low + carry.low, a.high + b.high + carry.high, a.time)
    width = result.shape.width
    bits = (resized(a.value, width) + resized(b.value, width) + carry.value)[:width]
    return replace(result, value=bits.as_signed() if result.shape.signed else bits)


def negate(p: Pipeline, name: str, term: Term) -> Term:
    return p.register(name, Term(-term.value, -term.high, -term.low, term.time))


def total(p: Pipeline, name: str, addends: Iterable[Addend]) -> Term:
    """The sum, as a tree with one adder a clock that takes the earliest operands first."""
    waiting = list(addends)
    while len(waiting) > 1:
        waiting.sort(key=lambda addend: (addend.term.time, addend.shift))
        a, b = sorted(waiting[:2], key=lambda addend: addend.shift)
        label, gap = f"{name}{len(waiting) - 2 or ''}", b.shift - a.shift
        if a.negative and not b.negative:
            first, second = p.align([b.term, a.term])
            merged = Addend(add(p, label, shifted(first, gap), second, subtract=True), a.shift)
        else:
            merged = a._replace(
                term=add(p, label, a.term, b.term, shift=gap, subtract=a.negative != b.negative)
            )
        waiting[:2] = [merged]
    (last,) = waiting
    return shifted(negate(p, f"{name}_negated", last.term) if last.negative else last.term, last.shift)


def round_off(p: Pipeline, name: str, term: Term, shift: int) -> Term:
    """`term` / 2**`shift`, rounded half to even."""
    if shift <= 0:
        return shifted(term, -shift)
    low_bits = resized(term.value, shift + 1)
    up = low_bits[shift - 1] & Cat(low_bits[: shift - 1], low_bits[shift]).any()
    low, high = (round(Fraction(bound, 1 << shift)) for bound in (term.low, term.high))
    return p.register(name, Term(term.value.shift_right(shift) + up, low, high, term.time))


def round_off_half_added(p: Pipeline, name: str, term: Term, shift: int) -> Term:
    """As `round_off`, of a term that already has half a step added: only ties are left to mend."""
    low_bits = resized(term.value, shift + 1)
    value = Cat(low_bits[shift] & low_bits[:shift].any(), term.value.shift_right(shift + 1)).as_signed()
    return p.register(name, Term(value, (term.low - 1) >> shift, term.high >> shift, term.time))


def saturate(p: Pipeline, name: str, term: Term, bits: int) -> tuple[Term, Term | None]:
    """`term` clipped to `bits` and whether it was, neither registered. No flag if it always fits."""
    low, high = signed_limits(bits)
    if low <= term.low and term.high <= high:
        return term, None
    word = resized(term.value, term.shape.width + (not term.shape.signed))
    top = word[bits - 1 :]
    flag = Term.of(top.any() & ~top.all(), term.time)
    kept = Term.of(Cat(word[: bits - 1], word[-1]), term.time)
    if len(top) > p.target.lut_inputs:
        flag, kept = p.register(f"{name}_overflow", flag), p.register(f"{name}_kept", kept)
    sign = kept.value[-1]
    value = Cat(Mux(flag.value, (~sign).replicate(bits - 1), kept.value[:-1]), sign).as_signed()
    return Term(value, low, high, kept.time), flag


def shorten(p: Pipeline, name: str, term: Term, rounding: Rounding, flags: list[Term]) -> Term:
    """Apply `rounding`, and append to `flags` the bits that tell when it saturates.

    Saturating takes no LUT for each bit. A word that is too high sets its register. One that is too low is
    cleared by the result, which is not registered: that is a next register's reset, or a LUT's spare input.
    """
    term = round_off(p, f"{name}_rounded", term, rounding.shift)
    if rounding.bits is None:
        return term
    low, high = signed_limits(rounding.bits)
    if low <= term.low and term.high <= high:
        return term
    word = resized(term.value, term.shape.width + (not term.shape.signed))
    digits, excess, sign = word[: rounding.bits - 1], word[rounding.bits - 1 : -1], word[-1]
    is_high, is_low = ~sign & excess.any(), sign & ~excess.all()
    # An FPGA's flip-flop starts at the value that it can be set to.
    capped = Signal(len(digits), name=f"{name}_capped", init=high, reset_less=True)
    p.m.d.sync += capped.eq(Mux(is_high, high, digits))
    was_high = p.register(f"{name}_too_high", Term.of(is_high, term.time))
    was_low = p.register(f"{name}_too_low", Term.of(is_low, term.time))
    flags += [was_high, was_low]
    value = Cat(Mux(was_low.value, 0, capped), p.control(f"{name}_sign", sign))
    return Term(value.as_signed(), low, high, term.time + 1)


def any_flag(p: Pipeline, name: str, flags: Sequence[Term], frames: Frames) -> Value:
    """Whether any of `flags` was set within a frame, at most `_FLAG_CLOCKS` after the latest of them."""
    flags = p.align(flags)
    size = next(size for size in itertools.count(p.target.lut_inputs) if size**_FLAG_CLOCKS >= len(flags))
    while len(flags) > size:
        time = flags[0].time
        flags = [
            p.register(f"{name}{first}_t{time + 1}", Term.of(_any(flags[first : first + size]), time))
            for first in range(0, len(flags), size)
        ]
    time = flags[0].time + 1
    flag = frames.report(f"{name}_t{time}", time, _any(flags))
    frames.clips.append(Term.of(flag, time))
    return flag


def _any(flags: Sequence[Term]) -> Value:
    return Cat(flag.value for flag in flags).any()
