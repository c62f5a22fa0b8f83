"""What an engine's sequencer asks of the array in each clock, and that request at every later stage."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.utils import ceil_log2

from beamforge.hw.arithmetic.pipeline import Term, complex_layout
from beamforge.hw.comments import describe
from beamforge.hw.solver.block import Block
from beamforge.hw.solver.circuits import before
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target
from beamforge.model.solver.plan import WORD_BITS

WORD = complex_layout(WORD_BITS)


class Kind(IntEnum):
    """Each takes one part of a *vector*, and the same part of a *state* column in each unit.

    The vectors are the channel's columns h and the kept residuals m. The state is first the residuals M,
    and then the errors E.
    """

    IDLE = 0
    GAIN = 1  # h and M become a power of two times the channel that was loaded
    LIFT = 2  # M becomes a larger power of two times h
    PIVOT = 3  # the pivot is κ + hᴴM, for the column that is taken
    KEEP = 4  # m becomes that column of M
    DOT = 5  # the factors are hᴴM over the pivot
    UPDATE = 6  # M loses m times the factors
    AIM = 7  # E becomes the target
    TRIAL_ROW = 8  # the row is mᴴE over the pivot, and its energy is counted
    TRIAL_FEEDBACK = 9  # E loses h times the row
    MEASURE = 10  # the energy gives the true target
    ROW = 11  # as in the trial, and the row's peak gives its exponent
    FEEDBACK = 12  # as in the trial, and the row is rounded and stored


# These name one column, and so one unit. The others name a group, and all units work.
SINGLE_COLUMN = (Kind.GAIN, Kind.LIFT, Kind.PIVOT, Kind.KEEP)
DOT_PRODUCTS = (Kind.PIVOT, Kind.DOT, Kind.TRIAL_ROW, Kind.ROW)
STATE_WRITES = (Kind.GAIN, Kind.LIFT, Kind.UPDATE, Kind.AIM, Kind.TRIAL_FEEDBACK, Kind.FEEDBACK)


def operation_layout(shape: SolverShape) -> data.StructLayout:
    """`vector` counts the channel's columns and then the kept residuals. `column` is the state's."""
    design = shape.design
    return data.StructLayout(
        {
            "kind": range(len(Kind)),
            "subcarrier_part": ceil_log2(shape.subcarrier_parts),
            "user_part": ceil_log2(shape.user_parts),
            "column": range(design.antennas),
            "vector": range(2 * design.antennas),
        }
    )


class Operations(Elaboratable):
    """The operation that was issued `time` clocks ago. Only its kind is reset, which cancels it.

    The delay line reaches from the earliest time that is asked for, `first`, at which `source` feeds it.
    """

    def __init__(self, shape: SolverShape, source: data.View) -> None:
        self._shape, self._source = shape, source
        self._stages: dict[int, Value] = {}
        self._flags: dict[tuple[int, tuple[Kind, ...]], tuple[Term, Value]] = {}

    @property
    def first(self) -> int:
        return min(self._stages)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        describe(m, "Carries each operation along beside the datapath's pipeline.")
        m.d.comb += self.at(self.first).eq(self._source)
        m.d.sync += [self.at(time + 1).eq(self.at(time)) for time in range(self.first, max(self._stages))]
        m.d.sync += [flag.value.eq(decoded) for flag, decoded in self._flags.values()]
        return m

    def at(self, time: int) -> data.View:
        layout = self._source.shape()
        if time not in self._stages:
            self._stages[time] = Cat(
                Signal(field.width, name=f"{name}_t{time}", reset_less=name != "kind")
                for name, field in layout
                if field.width
            )
        return layout(self._stages[time])

    def is_any(self, kinds: Iterable[Kind], time: int) -> Term:
        """Whether it is one of `kinds`, from a register."""
        kinds = tuple(kinds)
        if (time, kinds) not in self._flags:
            flag = Signal(name=f"is_{kinds[0].name.lower()}{'_etc' * (len(kinds) > 1)}_t{time}")
            self._flags[time, kinds] = Term.of(flag, time), self.at(before(time)).kind.matches(*kinds)
        return self._flags[time, kinds][0]

    def is_a(self, kind: Kind, time: int) -> Value:
        return self.is_any([kind], time).value

    def field(self, name: str, time: int) -> Value:
        return self.at(time)[name]

    def part(self, time: int) -> Value:
        return Cat(self.field("subcarrier_part", time), self.field("user_part", time))

    def is_last_subcarrier_part(self, time: int) -> Value:
        return self.field("subcarrier_part", time) == self._shape.subcarrier_parts - 1

    def is_last_part(self, time: int) -> Value:
        is_last_user_part = self.field("user_part", time) == self._shape.user_parts - 1
        return self.is_last_subcarrier_part(time) & is_last_user_part

    def unit(self, time: int) -> Value:
        return self.field("column", time)[: self._shape.unit_bits]

    def group(self, time: int) -> Value:
        return self.field("column", time)[self._shape.unit_bits :]

    def concerns(self, unit: int, time: int) -> Value:
        """Whether `unit` takes part."""
        if self._shape.units == 1:
            return Const(1)
        return ~self.is_any(SINGLE_COLUMN, time).value | (self.unit(time) == unit)


class Stage(Block):
    """A block of an engine's datapath. Its `times` count from the clock in which an operation is issued.

    Ports:
        operation: What the sequencer issued `operation_time` clocks ago.
    """

    def __init__(self, shape: SolverShape, target: Target, /, **ports: wiring.Member) -> None:
        super().__init__(target, operation=wiring.In(operation_layout(shape)), **ports)
        self._shape = shape
        self._p.m.submodules.operations = self._operations = Operations(shape, self.operation)

    @property
    def operation_time(self) -> int:
        return self._operations.first
