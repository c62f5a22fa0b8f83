"""Free-running pipelines whose widths and latencies follow from the arithmetic.

A `Term` carries its proven range and the clock at which it is valid. Registers are sized from the
range, so nothing can wrap, and operands are aligned from the clock, so no latency is typed in.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from amaranth import Assert, Cat, Format, Module, Shape, Signal, Value
from amaranth.lib import data

from beamforge.hw.target import Target
from beamforge.model.golden.rounding import signed_limits

# A longer delay is cheaper in RAM than in flip-flops.
LONGEST_REGISTER_DELAY = 4
BROADCAST_LATENCY = 2


def complex_layout(bits: int) -> data.StructLayout:
    """A complex sample: the real rail low, then the imaginary one."""
    rail = Shape(bits, signed=True)
    return data.StructLayout({"re": rail, "im": rail})


@dataclass(frozen=True, eq=False)
class Term:
    """An integer from `low` to `high`, valid `time` clocks after the block's input."""

    value: Value
    low: int
    high: int
    time: int

    @classmethod
    def of(cls, value: Value, time: int) -> "Term":
        """A term that may take any value of its shape."""
        value = Value.cast(value)
        low, high = signed_limits(len(value)) if value.shape().signed else (0, (1 << len(value)) - 1)
        return cls(value, low, high, time)

    @property
    def shape(self) -> Shape:
        # A range of just the two ends, since Python cannot count one of more than 63 bits.
        return Shape.cast(range(self.low, self.high + 1, max(self.high - self.low, 1)))


class Complex(NamedTuple):
    """The two rails of a sample in flight."""

    re: Term
    im: Term

    @classmethod
    def of(cls, sample: data.View, time: int) -> "Complex":
        return cls(Term.of(sample.re, time), Term.of(sample.im, time))

    @property
    def time(self) -> int:
        return max(self.re.time, self.im.time)

    @property
    def peak(self) -> int:
        """The largest magnitude that either rail can take."""
        return max(-self.re.low, self.re.high, -self.im.low, self.im.high)

    def map(self, make: Callable[[str, Term], Term], prefix: str = "") -> "Complex":
        """`make` of each rail and its name, which is "re" or "im" after the `prefix`."""
        return Complex(make(f"{prefix}re", self.re), make(f"{prefix}im", self.im))


def resized(value: Value, bits: int) -> Value:
    """The low `bits` bits of `value`, extended by its sign if it is shorter."""
    if len(value) >= bits:
        return value[:bits]
    padding = value[-1] if value.shape().signed else Value.cast(0)
    return Cat(value, padding.replicate(bits - len(value)))


class Pipeline:
    """Adds registers, RAMs and multipliers of `target` to one module. The registers have no reset.

    `enable` may be low while nothing is in flight. If the target `has_enables`, they all rest then.
    """

    def __init__(self, target: Target, m: Module | None = None, *, enable: Value | None = None) -> None:
        self.target, self.m = target, Module() if m is None else m
        self._enable = enable if self.target.has_enables else None
        # Whether a term of that time means anything. `Frames` knows better.
        self.valid_at: Callable[[int], Value | int] = lambda time: 1
        self._parent: Pipeline | None = None
        self._next: dict[Term, Term] = {}

    def child(self, name: str) -> "Pipeline":
        """A pipeline in a submodule of this one. `describe` its `m`, to give it a comment in the Verilog."""
        child = Pipeline(self.target, enable=self._enable)
        child._parent, child.valid_at = self, self.valid_at
        self.m.submodules[name] = child.m
        return child

    def port(self, name: str, term: Term) -> Term:
        """Bring in a term of the parent under a local name, so that alike submodules read alike."""
        assert self._parent is not None
        signal = Signal(term.shape, name=name)
        self._parent.m.d.comb += signal.eq(term.value)
        return replace(term, value=signal)

    def wire(self, name: str, term: Term) -> Term:
        """Name an expression without spending a clock on it."""
        signal = Signal(term.shape, name=name)
        self.m.d.comb += signal.eq(term.value)
        return replace(term, value=signal)

    def register(self, name: str, term: Term, *, keep: bool = False) -> Term:
        """`term` one clock later. With `keep`, in a register of its own."""
        attributes = self.target.copy_attributes if keep else {}
        signal = Signal(term.shape, name=name, reset_less=True, attrs=attributes)
        self.update(signal, term.value)
        return replace(term, value=signal, time=term.time + 1)

    def update(self, register: Signal, value: Value) -> None:
        """Give `register` its next value."""
        if self._enable is None:
            self.m.d.sync += register.eq(value)
        else:
            with self.m.If(self._enable):
                self.m.d.sync += register.eq(value)

    def within(self, term: Term, low: int, high: int, *, when: Value | None = None) -> Term:
        """The same term, known by other reasoning to lie from `low` to `high` in the clocks `when`.

        Those are by default the clocks of a frame, or all if there are no `Frames`.
        """
        if self.target.checks_ranges:
            with self.m.If(self.valid_at(term.time) if when is None else when):
                message = Format("{} is outside its range of {} to {}", term.value, low, high)
                self.m.d.sync += Assert((low <= term.value) & (term.value <= high), message, src_loc_at=1)
        narrowed = replace(term, low=max(low, term.low), high=min(high, term.high))
        bits = resized(term.value, narrowed.shape.width)
        return replace(narrowed, value=bits.as_signed() if narrowed.shape.signed else bits)

    def product(self, name: str, a: Term, b: Term) -> Term:
        """a · b from one hard multiplier.

        Its input and output registers are those that every DSP block has. A third clock carries the
        product back from wherever on the chip that block lies.
        """
        a, b = self.align([a, b])
        corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        if cell := self.target.multiplier_cell:
            operands = (resized(each.value, self.target.multiplier_bits) for each in (a, b))
            whole = Term.of(cell(self.m, name, *operands), a.time + 2)
            product = self.within(whole, min(corners), max(corners))
        else:
            a, b = self.at(a, a.time + 1), self.at(b, b.time + 1)
            product = self.register(name, Term(a.value * b.value, min(corners), max(corners), a.time))
        return self.register(f"{name}_returned", product)

    def control(self, name: str, value: Value) -> Value:
        """A control value one clock later, for logic that keeps its own count of clocks."""
        return self.register(name, Term.of(value, 0)).value

    def at(self, term: Term, time: int) -> Term:
        """`term` delayed until `time`, through registers that all its users here share."""
        assert time >= term.time
        name = getattr(term.value, "name", "delayed")
        while term.time < time:
            if term not in self._next:
                self._next[term] = self.register(f"{name}_t{term.time + 1}", term)
            term = self._next[term]
        return term

    def align(self, terms: Iterable[Term]) -> list[Term]:
        """The terms, delayed to the latest of them."""
        terms = list(terms)
        time = max(term.time for term in terms)
        return [self.at(term, time) for term in terms]

    def sample_at(self, sample: Complex, time: int) -> Complex:
        return Complex(self.at(sample.re, time), self.at(sample.im, time))

    def settled(self, name: str, sample: Complex) -> Complex:
        """`sample` straight from registers: a clock later if it is an expression."""
        if all(isinstance(rail.value, Signal) for rail in sample):
            return self.sample_at(sample, sample.time)
        return self.sample_at(sample, sample.time).map(self.register, f"{name}_")

    def ram(
        self,
        name: str,
        *,
        depth: int,
        enable: Value | int,
        write_at: Value,
        content: Value,
        read_at: Value,
        read_enable: Value | None = None,
        output_registers: int = 0,
        in_block_ram: bool = False,
        is_read_clocked: bool = True,
    ) -> Value:
        """A RAM with one write port. Returns the word at `read_at`, 1 + `output_registers` clocks later.

        A read that is not clocked comes a clock sooner, but rules out block RAM.
        """
        if self._enable is not None:
            enable = enable & self._enable
            if is_read_clocked:
                read_enable = self._enable if read_enable is None else read_enable & self._enable
        self.m.submodules[name] = memory = self.target.memory(content, depth, in_block_ram=in_block_ram)
        write = memory.write_port()
        read = memory.read_port(domain="sync" if is_read_clocked else "comb")
        self.m.d.comb += [write.en.eq(enable), write.addr.eq(write_at), write.data.eq(content)]
        if read_enable is not None:
            self.m.d.comb += read.en.eq(read_enable)
        self.m.d.comb += read.addr.eq(read_at)
        return self.at(Term.of(read.data, 0), output_registers).value

    def delay_line(self, name: str, terms: Sequence[Term], clocks: int) -> list[Term]:
        """All `terms` a power of two `clocks` later."""
        if clocks <= LONGEST_REGISTER_DELAY:
            return [self.at(term, term.time + clocks) for term in terms]
        layout = data.StructLayout({f"term{index}": term.shape for index, term in enumerate(terms)})
        output_registers = int(clocks >= self.target.block_ram_from_depth)
        head = Signal(range(clocks), name=f"{name}_head")
        tail = Signal(range(clocks), name=f"{name}_tail", init=1 + output_registers)
        self.update(head, head + 1)
        self.update(tail, tail + 1)
        content = layout(Cat(resized(term.value, term.shape.width) for term in terms))
        word = layout(self.ram(name, depth=clocks, enable=1, write_at=head, content=content, read_at=tail))
        delayed = []
        for index, term in enumerate(terms):
            stored = replace(term, value=word[f"term{index}"], time=term.time + clocks - output_registers)
            delayed.append(self.at(stored, term.time + clocks))
        return delayed

    def broadcast(self, name: str, term: Term, count: int) -> list[Term]:
        """`count` copies of `term`, `BROADCAST_LATENCY` clocks later, so that no register drives far."""
        copies, fan_out = [], max(math.isqrt(count - 1) + 1, 4)
        for first in range(0, count, fan_out):
            driver = self.register(f"{name}_trunk{first}", term, keep=count > fan_out)
            for index in range(first, min(first + fan_out, count)):
                copies.append(self.register(f"{name}_copy{index}", driver, keep=count > 1))
        return copies
