"""Where in its vector each pipeline stage is.

A vector takes a *frame* of B/lanes clocks, each called a *slot*. `valid` is high for all the slots of a
frame in a row, and any gap may follow.
"""

from collections import Counter
from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Shape, Signal, Value

from beamforge.hw.arithmetic.pipeline import Pipeline, Term
from beamforge.hw.comments import describe

_CALLERS_PER_RELAY = 4


class Frames:
    """The valid bit and the slot number at any number of clocks after a block's input.

    The reset would be the slowest net if it had to reach them all. They are cleared a clock later from
    a local copy, `clearing`, so no frame may start in the first clock after a reset.
    """

    def __init__(self, p: Pipeline, valid: Value, slots: int) -> None:
        self.slots, p.valid_at = slots, self.valid
        self._p = p.child("frames")
        self._m = self._p.m
        describe(
            self._m,
            "Delays the valid bit of its parent's input, and counts the clocks of each vector. "
            "The latency of each output is in its name: _t5 is 5 clocks.",
        )
        self._valid = {0: valid}
        self._slot: dict[int, Signal] = {}
        self._relay: dict[int, Term] = {}
        self._callers: Counter[int] = Counter()
        # What `any_flag` reported: each pulses in the clocks of a frame in which a sample was clipped.
        self.clips: list[Term] = []
        self.clearing = Signal(init=1, attrs=p.target.copy_attributes)
        self._m.d.sync += self.clearing.eq(0)

    def valid(self, time: int) -> Value:
        if time not in self._valid:
            start = max(self._valid)
            line = Signal(time - start, name=f"valid_until_t{time}", reset_less=True)
            self._m.d.sync += line.eq(Mux(self.clearing, 0, Cat(self._valid[start], line)))
            self._valid |= {start + 1 + index: bit for index, bit in enumerate(line)}
        return self._valid[time]

    def report(self, name: str, time: int, condition: Value | int = 1) -> Signal:
        """`valid(time)` if `condition` held a clock before. Reset clears it at once."""
        signal = Signal(name=name)
        self._m.d.sync += signal.eq(self.valid(time - 1) & condition & ~self.clearing)
        return signal

    def slot(self, time: int) -> Term:
        """Counts through a frame, and rests at zero between frames."""
        if self.slots == 1:
            return Term(Const(0, 0), 0, 0, time)
        if time not in self._slot:
            self._slot[time] = counter = Signal(range(self.slots), name=f"slot_t{time}", reset_less=True)
            self._m.d.sync += counter.eq(Mux(self.valid(time), counter + 1, 0))
        return Term.of(self._slot[time], time)

    def bank_and_slot(self, p: Pipeline, name: str, time: int) -> Signal:
        """A counter in `p`: the slot number, and above it a bit that flips with each frame."""
        counter = Signal(range(2 * self.slots), name=f"{name}_position", reset_less=True)
        with p.m.If(self.clearing):
            p.m.d.sync += counter.eq(0)
        with p.m.Elif(self.valid(time)):
            p.m.d.sync += counter.eq(counter + 1)
        return counter

    def slot_bit(self, p: Pipeline, name: str, bit: int, time: int) -> Term:
        """A copy, local to `p`, of one bit of the slot number."""
        return p.register(name, Term.of(self.nearby_slot(time - 1).value[bit], time - 1), keep=True)

    def nearby_slot(self, time: int) -> Term:
        """The slot number from a register that serves a few callers, who may lie far from the counter."""
        if time == 0:
            return self.slot(time)
        group, member = divmod(self._callers[time], _CALLERS_PER_RELAY)
        self._callers[time] += 1
        if member == 0:
            self._relay[time] = self._p.register(f"slot_t{time}_relay{group}", self.slot(time - 1), keep=True)
        return self._relay[time]


class SlotTables:
    """Constants that change with the slot. They are logic, not ROM, so they need no initial values."""

    LEAD = 2  # the earliest time for which a table can be read

    def __init__(self, p: Pipeline, frames: Frames) -> None:
        self._p, self._frames = p, frames
        self._slot: dict[int, Value] = {}
        self._columns: dict[tuple[int, int], Value] = {}

    def read(self, name: str, entries: Sequence[int], time: int) -> Term:
        """`entries[slot]`, from registers. A lone entry holds for every slot."""
        term = Term(Const(entries[0]), min(entries), max(entries), time)
        if term.low == term.high:
            return term
        columns = [
            sum(((entry >> bit) & 1) << slot for slot, entry in enumerate(entries))
            for bit in range(max(term.shape.width, 1))
        ]
        bits = Cat(self._column(f"{name}_bit{bit}", column, time) for bit, column in enumerate(columns))
        return Term(bits.as_signed() if term.shape.signed else bits, term.low, term.high, time)

    def _column(self, name: str, column: int, time: int) -> Value:
        slots = self._frames.slots
        if column in (0, (1 << slots) - 1):
            return Const(column & 1, 1)
        if time not in self._slot:
            self._slot[time] = self._p.register(
                "slot", self._frames.nearby_slot(time - self.LEAD), keep=True
            ).value
        if (column, time) not in self._columns:
            bit = (Const(column, Shape(slots)) >> self._slot[time])[0]
            self._columns[column, time] = self._p.register(name, Term.of(bit, time - 1)).value
        return self._columns[column, time]
