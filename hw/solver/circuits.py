"""Small pipelined circuits that several blocks of the solver share."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.utils import ceil_log2

from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term, resized
from beamforge.hw.arithmetic.selection import select
from beamforge.hw.arithmetic.sums import Addend, add, saturate, total
from beamforge.model.solver.plan import WORD_BITS


class Ram:
    """A RAM whose two ports are wired one by one, since what is written often comes of what was read."""

    READ_CLOCKS = 2

    def __init__(self, p: Pipeline, name: str, *, bits: int, depth: int) -> None:
        self._m, depth = p.m, max(depth, 2)
        enable, content = Signal(name=f"{name}_write"), Signal(bits, name=f"{name}_written")
        write_at, self._read_at = (Signal(range(depth), name=f"{name}_{n}_at") for n in ("write", "read"))
        self._write_port = {"enable": enable, "write_at": write_at, "content": content}
        self._word = p.ram(
            name,
            depth=depth,
            read_at=self._read_at,
            output_registers=self.READ_CLOCKS - 1,
            **self._write_port,
        )

    def read(self, at: Term) -> Term:
        self._m.d.comb += self._read_at.eq(at.value)
        return Term.of(self._word, at.time + self.READ_CLOCKS)

    def write(self, enable: Term, at: Term, content: Term) -> int:
        """Returns the first clock in which a read finds `content`."""
        assert enable.time == at.time == content.time
        for port, term in zip(self._write_port.values(), (enable, at, content), strict=True):
            self._m.d.comb += port.eq(term.value)
        return at.time + 1


def before(time: int) -> int:
    """When a register must get what it is to hold at `time`."""
    return time - 1


def stored_in(p: Pipeline, register: Value, term: Term, when: Value | None = None) -> Term:
    """`term` in a register that is declared already: one that feeds itself, holds a value or is reset."""
    p.update(register, term.value if when is None else Mux(when, term.value, register))
    return Term.of(register, term.time + 1)


def cleared_at(p: Pipeline, name: str, term: Term, time: int) -> Term:
    """`term` delayed until `time`, through registers that a reset clears."""
    while term.time < time:
        term = stored_in(p, Signal(term.shape, name=f"{name}_t{term.time + 1}"), term)
    return term


def joined(sample: Complex, bits: int = WORD_BITS) -> Term:
    """Both rails in one word, the real one low."""
    return Term.of(Cat(resized(rail.value, bits) for rail in sample), sample.time)


def rails(word: Term) -> Complex:
    """The inverse of `joined`."""
    bits = len(word.value) // 2
    return Complex(*(Term.of(word.value.word_select(n, bits).as_signed(), word.time) for n in range(2)))


def swapped(sample: Complex) -> Complex:
    """j times the conjugate. So a · swapped(b) is swapped(a* · b), and a conjugate costs no negation."""
    return Complex(sample.im, sample.re)


def constant(value: int, time: int) -> Term:
    return Term(Const(value), value, value, time)


def squared(p: Pipeline, name: str, term: Term) -> Term:
    square = p.product(name, term, term)
    return p.within(square, 0, square.high)


def complex_product(p: Pipeline, name: str, a: Complex, b: Complex) -> Complex:
    re_re, re_im, im_re, im_im = (
        p.product(f"{name}_{first}_{second}", x, y)
        for first, x in a._asdict().items()
        for second, y in b._asdict().items()
    )
    return Complex(add(p, f"{name}_re", re_re, im_im, subtract=True), add(p, f"{name}_im", re_im, im_re))


def tree_sum(p: Pipeline, name: str, terms: Iterable[Term]) -> Term:
    return total(p, name, [Addend(term) for term in terms])


def accumulated(
    p: Pipeline, name: str, term: Term, *, count: int, restarts: Value, counts: Value | int = 1
) -> Term:
    """The running sum of up to `count` terms in the clocks `counts`. A term with `restarts` is the first."""
    if count == 1:
        return term
    bounds = Term(term.value, min(term.low, count * term.low), count * term.high, term.time + 1)
    running = Signal(bounds.shape, name=name, reset_less=True)
    with p.m.If(counts):
        p.m.d.sync += running.eq(Mux(restarts, 0, running) + term.value)
    return replace(bounds, value=running)


def floored(term: Term, shift: int) -> Term:
    """`term` / 2**`shift`, rounded down."""
    return Term(term.value.shift_right(shift), term.low >> shift, term.high >> shift, term.time)


def saturated(p: Pipeline, name: str, term: Term, bits: int = WORD_BITS) -> Term:
    """`term` clipped to `bits`, in a register."""
    return p.register(name, saturate(p, name, term, bits)[0])


def magnitude(rail: Term) -> Value:
    """The bits that differ from the sign. ORed over several rails, their highest shows the widest."""
    return rail.value[:-1] ^ rail.value[-1].replicate(len(rail.value) - 1)


def bit_length(term: Term) -> Term:
    """The place above the highest one, not yet registered."""
    length = Const(0)
    for place, bit in enumerate(term.value):
        length = Mux(bit, place + 1, length)
    return Term(length, 0, len(term.value), term.time)


def barrel_shifted(
    p: Pipeline, name: str, term: Term, amount: Term, direction: Literal["left", "right"]
) -> Term:
    """`term` shifted by `amount`, two bits of it in each clock. Bits that leave on the right are lost."""
    term, amount = p.align([term, amount])
    for low in reversed(range(0, ceil_log2(amount.high + 1), 2)):
        digit = Term.of(p.at(amount, term.time).value[low : low + 2], term.time)
        steps = [count << low for count in range(min(4, (amount.high >> low) + 1))]
        if direction == "right":
            options = [floored(term, step) for step in steps]
        else:
            options = [
                Term(term.value.shift_left(s), term.low << s, term.high << s, term.time) for s in steps
            ]
        term = p.register(f"{name}_by{1 << low}", select(digit, options))
    return term
