"""Fixed programs of counted loops, whose length in clocks is known when the hardware is built."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

from amaranth import Const, Module, Mux, Signal, Value


class Counter:
    """Counts to `count` − 1 and wraps. `is_last` is a register, so no comparison lies in a loop's carry."""

    def __init__(self, m: Module, name: str, count: int) -> None:
        self.count, self._m = count, m
        self.value, self.is_last = Const(0, 0), Const(1)
        if count == 1:
            return
        self.value, self.is_last = Signal(range(count), name=name), Signal(name=f"{name}_is_last")
        self._advances = Signal(name=f"{name}_advances")
        with m.If(self._advances):
            m.d.sync += [
                self.value.eq(Mux(self.is_last, 0, self.value + 1)),
                self.is_last.eq(self.value == count - 2),
            ]

    def advance(self, when: Value) -> Value:
        """Count up in the clocks `when`. Returns the carry."""
        if self.count > 1:
            with self._m.If(when):
                self._m.d.comb += self._advances.eq(1)
        return when & self.is_last

    def jump(self, when: Value, value: Value) -> None:
        if self.count > 1:
            with self._m.If(when):
                self._m.d.sync += [self.value.eq(value), self.is_last.eq(value == self.count - 1)]


class Step:
    """One pass through nested loops, the innermost first, and then `pause` idle clocks.

    Attributes:
        runs: High in each clock of the loops. They stand still while `go` is low.
        ends: High in the last of those clocks.
        clocks: The whole step's length if `go` stays high.
    """

    def __init__(
        self,
        m: Module,
        name: str,
        loops: Sequence[Counter] = (),
        *,
        pause: int = 0,
        go: Value | int = 1,
        is_first: bool = False,
    ) -> None:
        self._m, self.pause = m, pause
        self.clocks = math.prod(loop.count for loop in loops) + pause
        self._is_active = Signal(name=f"in_{name}", init=is_first)
        self.runs = carry = self._is_active & go
        for loop in loops:
            carry = loop.advance(carry)
        self.ends = self.finishes = carry
        with m.If(self.ends):
            m.d.sync += self._is_active.eq(0)
        if pause:
            self.finishes = _pulse_after(m, f"{name}_pause", self.ends, pause)

    def then(self, step: "Step", when: Value | int = 1) -> None:
        """Go on with `step`, if `when` holds in this step's last clock."""
        with self._m.If(self.finishes & when):
            self._m.d.sync += step._is_active.eq(1)


def _pulse_after(m: Module, name: str, start: Value, clocks: int) -> Signal:
    pulse = Signal(name=f"{name}_ends")
    if clocks == 1:
        m.d.sync += pulse.eq(start)
        return pulse
    left = Signal(range(clocks), name=name)
    m.d.sync += [left.eq(Mux(start, clocks - 1, left - left.any())), pulse.eq(left == 1)]
    return pulse


def one_of(choices: Iterable[tuple[Value, Value | int]]) -> Value:
    """The value whose condition holds, or zero. At most one may hold, so no priority is built."""
    return reduce(or_, (Mux(condition, value, 0) for condition, value in choices))
