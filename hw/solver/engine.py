"""One engine of the solver: from a stacked channel to a matrix's rows."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from beamforge.hw.arithmetic.multiplier import Multipliers
from beamforge.hw.arithmetic.pipeline import Pipeline, Term
from beamforge.hw.arithmetic.selection import pipelined_select
from beamforge.hw.comments import describe
from beamforge.hw.solver.array import Array
from beamforge.hw.solver.beam_choice import BeamChoice
from beamforge.hw.solver.blocks import Ram, joined
from beamforge.hw.solver.divisors import Divisors
from beamforge.hw.solver.factors import Factors
from beamforge.hw.solver.gain import Gain
from beamforge.hw.solver.operations import Kind, Operations
from beamforge.hw.solver.sequencer import Sequencer, Waits
from beamforge.hw.solver.shape import SolverShape
from beamforge.model.design import Design
from beamforge.model.golden.scaling import exponent_bits
from beamforge.model.solver.plan import REGULARISER_BITS, WORD_BITS, SolverPlan

# What an engine must know of the set that its matrix belongs to. A set of the wrong length is spoilt.
JOB = data.StructLayout({"regulariser": REGULARISER_BITS, "is_spoilt": 1})


def load_layout(design: Design) -> data.StructLayout:
    """One entry of a matrix's channel. `is_last` marks the last of all row paths."""
    return data.StructLayout(
        {
            "valid": 1,
            "is_last": 1,
            "subcarrier": range(design.solver_subcarriers),
            "user": range(design.users),
            "column": range(design.antennas),
            "entry": 2 * WORD_BITS,
        }
    )


def address_layout(design: Design) -> data.StructLayout:
    return data.StructLayout({"column": range(design.antennas), "user": range(design.users)})


def stored_layout(design: Design) -> data.StructLayout:
    """Whether a column of the channel became a row of the matrix; that row's exponent; one of its values."""
    return data.StructLayout(
        {"is_taken": 1, "exponent": exponent_bits(design), "value": 2 * design.coefficient_bits}
    )


class Engine(wiring.Component):
    """Computes one matrix at a time: it is loaded with a channel, solves, and holds the rows until released.

    Ports:
        claim: Takes `job`, and the engine with it.
        loads: From each row path.
        is_done: The rows can be read.
        address, stored: An entry of those rows, `read_latency` clocks later.
        unclaim: Makes the engine free again.

    Attributes:
        latency: From the last load to `is_done`.
    """

    def __init__(self, shape: SolverShape, multipliers: Multipliers) -> None:
        design = shape.design
        super().__init__(
            {
                "is_free": Out(1, init=1),
                "claim": In(1),
                "job": In(JOB),
                "loads": In(load_layout(design)).array(shape.paths),
                "is_done": Out(1),
                "is_spoilt": Out(1),
                "address": In(address_layout(design)),
                "stored": Out(stored_layout(design)),
                "unclaim": In(1),
            }
        )
        self._p = p = Pipeline()
        self._shape, plan, m = shape, SolverPlan(design), p.m
        job = Signal(JOB, reset_less=True)
        m.submodules.sequencer = sequencer = Sequencer(shape)
        stages = p.child("operations")
        describe(stages.m, "Carries each operation along beside the datapath's pipeline.")
        operations = Operations(stages, shape, sequencer.kind, sequencer.operands)
        # The step changes only between passes, so a register more does no harm.
        step = p.control("late_step", sequencer.step)

        gain = Gain(p.child("gain"), plan, self.loads, job.regulariser, clear=self.is_free)
        divisors = Divisors(p.child("divisors"), plan, operations, step)
        factors = Factors(p.child("factors"), shape, operations, gain.factor.value, divisors.stretch)
        array = Array(
            p.child("array"),
            shape,
            operations,
            multipliers,
            factors=factors.for_update,
            loads=self.loads,
            target=divisors.target,
            is_boosted=gain.is_boosted,
            step=step,
        )
        quotients = factors.divide(multipliers, array.dots, divisors)
        divisors.build(multipliers, array.dots, gain.regulariser, quotients)
        beam_wait = 0
        if design.has_transform:
            best = BeamChoice(p.child("beam_choice"), shape, operations, multipliers, array.written).best
            m.d.comb += sequencer.best_beam.eq(best.value)
            beam_wait = best.time + 1
        stored_time = self._store_rows(p.child("rows"), operations, factors)
        sequencer.build(
            Waits(
                gain=max(gain.latency, array.turnaround),
                state=array.turnaround,
                beam=beam_wait,
                pivot=max(
                    divisors.shift_time - factors.shift_time,
                    divisors.reciprocal_time - factors.reciprocal_time,
                ),
                factor=factors.turnaround,
                exponent=factors.exponent_lag,
                energy=divisors.energy_lag,
                target=divisors.target_time - array.target_time,
                rows=stored_time,
            )
        )
        self.latency = sequencer.latency + 1

        m.d.comb += [
            sequencer.loaded.eq(Cat(load.valid & load.is_last for load in self.loads).any()),
            self.is_spoilt.eq(job.is_spoilt),
        ]
        with m.If(self.claim):
            m.d.sync += [job.eq(self.job), self.is_free.eq(0)]
        with m.If(sequencer.done):
            m.d.sync += self.is_done.eq(1)
        with m.If(self.unclaim):
            m.d.sync += [self.is_done.eq(0), self.is_free.eq(1)]

    def elaborate(self, platform: Any) -> Module:
        return self._p.m

    def _store_rows(self, p: Pipeline, operations: Operations, factors: Factors) -> int:
        """Returns when a FEEDBACK operation writes its part of a row."""
        describe(p.m, "Holds the rounded rows until the packer has read them.")
        shape, design, time = self._shape, self._shape.design, factors.codes[0].time
        address = data.View(address_layout(design), p.control("local_address", self.address.as_value()))
        is_row, column = operations.is_any([Kind.FEEDBACK], time), operations.field("vector", time)[:-1]

        # GAIN passes every column, and marks it as not taken.
        headers = Ram(p, "headers", bits=1 + exponent_bits(design), depth=design.antennas)
        is_written = operations.is_any([Kind.GAIN, Kind.FEEDBACK], time)
        headers.write(is_written, Term.of(column, time), Term.of(Cat(is_row.value, factors.exponent), time))
        header = headers.read(Term.of(address.column, 1))

        group_bits, values = ceil_log2(shape.user_groups), []
        for unit, code in enumerate(factors.codes):
            ram = Ram(
                p, f"values{unit}", bits=2 * design.coefficient_bits, depth=design.antennas << group_bits
            )
            at = Term.of(Cat(operations.group(time)[:group_bits], column), time)
            ram.write(is_row, at, joined(code, design.coefficient_bits))
            values.append(ram.read(Term.of(Cat(address.user[shape.unit_bits :], address.column), 1)))
        holder = p.at(Term.of(Cat(address.user[: shape.unit_bits], 0), 1), header.time)
        value = pipelined_select(p, "value", holder, values)
        p.m.d.comb += Value.cast(self.stored).eq(Cat(p.at(header, value.time).value, value.value))
        self.read_latency = value.time
        return time
