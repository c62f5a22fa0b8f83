"""One engine of the solver: from a stacked channel to a matrix's rows."""

from amaranth import Cat, Mux, Signal
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Term
from beamforge.hw.solver.array import Array, load_layout
from beamforge.hw.solver.beam_choice import BeamChoice
from beamforge.hw.solver.block import Block
from beamforge.hw.solver.circuits import cleared_at, stored_in
from beamforge.hw.solver.divisors import Divisors
from beamforge.hw.solver.factors import Factors
from beamforge.hw.solver.gain import Gain
from beamforge.hw.solver.operations import Operations
from beamforge.hw.solver.quotients import Divider, RowMeter
from beamforge.hw.solver.row_store import RowStore, address_layout, stored_layout
from beamforge.hw.solver.schedule import Waits
from beamforge.hw.solver.sequencer import Sequencer
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target
from beamforge.model.solver.plan import REGULARISER_BITS

# What an engine must know of the set that its matrix belongs to. A set of the wrong length is invalid.
JOB = data.StructLayout({"regulariser": REGULARISER_BITS, "is_invalid": 1})


class Engine(Block):
    """Computes one matrix at a time: it is loaded with a channel, solves, and holds the rows until released.

    Ports:
        is_free, claim, job: `claim` takes the engine, and gives it its job.
        loads: From each row path.
        is_done, is_invalid: The rows can be read; and that bit of the job.
        address, stored: Reads an entry of those rows.
        unclaim: Makes the engine free again, and no longer done.

    Attributes:
        latency: From the last load to `is_done`.
    """

    def __init__(self, shape: SolverShape, target: Target) -> None:
        design = shape.design
        super().__init__(
            target,
            is_free=Out(1, init=1),
            claim=In(1),
            job=In(JOB),
            loads=In(load_layout(design)).array(shape.paths),
            is_done=Out(1),
            is_invalid=Out(1),
            address=In(address_layout(design)),
            stored=Out(stored_layout(design)),
            unclaim=In(1),
        )
        p, m = self._p, self._p.m
        m.submodules.gain = gain = Gain(shape, target)
        factors = Factors(shape, target)
        array = Array(shape, target, start=factors.times["factors"])
        divider = Divider(shape, target, start=array.times["dots"])
        divisors = Divisors(shape, target, start=array.times["dots"])
        meter = RowMeter(shape, target, start=divider.times["quotients"])
        rows = RowStore(shape, target, start=factors.times["codes"])
        stages = {"factors": factors, "array": array, "divider": divider, "divisors": divisors}
        stages |= {"row_meter": meter, "rows": rows}
        if design.has_transform:
            stages["beam_choice"] = choice = BeamChoice(shape, target, start=array.times["written"])
        waits = Waits(
            gain=max(gain.latency, array.turnaround),
            state=array.turnaround,
            beam=choice.times["best"] if design.has_transform else 0,
            pivot=max(divisors.times[port] - divider.times[port] for port in ("shift", "reciprocal")),
            factor=divider.times["quotients"] + factors.turnaround,
            exponent=meter.times["row_shift"] - factors.times["row_shift"],
            energy=meter.times["energy"] - divisors.times["energy"],
            target=divisors.times["target"] - array.times["target"],
            rows=rows.turnaround,
        )
        m.submodules.sequencer = sequencer = Sequencer(shape, target, waits)
        m.submodules.operations = operations = Operations(shape, sequencer.operation)
        for name, stage in stages.items():
            m.submodules[name] = stage
            stage.feed(p, operation=operations.at(stage.operation_time))

        job = Signal(JOB, reset_less=True)
        # The row paths may lie far away. Of a load's register, only `valid` needs a reset.
        loads = []
        for path, load in enumerate(self._take("loads", 0)):
            late = p.register(f"load{path}", load)
            valid = cleared_at(p, f"load{path}_valid", Term.of(load.value[0], 0), late.time)
            loads.append(load_layout(design)(Cat(valid.value, late.value[1:])))
        # The step changes only between passes, so a register more does no harm.
        step = p.control("late_step", sequencer.step)
        sequencer.feed(p, loaded=Cat(load.valid & load.is_last for load in loads).any())
        gain.feed(p, clear=self.is_free, loads=loads, regulariser=job.regulariser)
        array.feed(p, loads=loads, factors=factors.factors, is_boosted=gain.is_boosted, step=step)
        divider.feed(p, dots=array.dots, shift=divisors.shift, reciprocal=divisors.reciprocal)
        divisors.feed(p, dots=array.dots, regulariser=gain.scaled, step=step, clear=self.is_free)
        meter.feed(p, quotients=divider.quotients, stretch=divisors.stretch)
        rows.feed(p, codes=factors.codes, exponent=meter.exponent, address=self._take("address", 0))
        self._give("stored", rows.term("stored"))
        # The feedback: these inputs are computed from the outputs of their own blocks, a pass earlier.
        factors.feed(p, quotients=divider.quotients, is_factor=divider.is_factor, group=divider.group)
        factors.feed(p, gain_factor=gain.factor, row_shift=meter.row_shift)
        array.feed(p, target=divisors.target)
        divisors.feed(p, energy=meter.energy)
        if design.has_transform:
            choice.feed(p, written=array.written)
            sequencer.feed(p, best_beam=choice.best)

        m.d.comb += self.is_invalid.eq(job.is_invalid)
        m.d.sync += job.eq(Mux(self.claim, self.job, job))
        is_done = Term.of((self.is_done | sequencer.done) & ~self.unclaim, late.time + sequencer.latency)
        is_free = Term.of(self.is_free & ~self.claim | self.unclaim, self._take("unclaim", 0).time)
        self.latency = stored_in(p, self.is_done, is_done).time
        self.times["is_free"] = stored_in(p, self.is_free, is_free).time
