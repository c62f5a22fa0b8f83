"""The solver's top level."""

from typing import Any

from amaranth import Module, ResetSignal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.instance import instance_of
from beamforge.hw.precoder import axis_signature
from beamforge.hw.solver.engine import Engine
from beamforge.hw.solver.intake import Intake
from beamforge.hw.solver.packer import Packer
from beamforge.hw.solver.row_path import RowPath
from beamforge.hw.solver.schedule import Clocks, set_timeline
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Family, target_for
from beamforge.hw.verilog import to_verilog
from beamforge.model.design import Design
from beamforge.model.solver import check_has_solver
from beamforge.model.solver.plan import REGULARISER_BITS


def solver_signature(design: Design) -> wiring.Signature:
    """The ports of docs/solver.md."""
    stream = axis_signature(design.load_bits, tlast=1)
    return wiring.Signature(
        {
            "s_axis_channel": In(stream),
            "regulariser": In(REGULARISER_BITS),
            "m_axis_coef": Out(stream),
            "channel_error": Out(1),
        }
    )


class Solver(wiring.Component):
    """Computes the precoder's matrices on chip: it turns each set of channel estimates into an image.

    This is the Amaranth component, in the `sync` domain.

    Args:
        design: Its parameters, with `solver_lanes` above 0.
        family: "ecp5" names the vendor's multiplier cell. "generic" and "ice40" write plain `*` operators.

    Ports:
        s_axis_channel: AXI4-Stream of antenna-domain estimates, as [matrix][subcarrier][user][antenna]. An
            entry has 32 bits, I below Q, and the lowest antenna is lowest in a beat. `tlast` ends the set.
        regulariser: κ in squared steps of the input, unsigned. It is taken with a set's first beat.
        m_axis_coef: AXI4-Stream of one image for each set, for the precoder's `s_axis_coef`.
        channel_error: A set had the wrong length since reset. Its image has a beat too many, so the
            precoder drops it.

    Attributes:
        latency: With no stall, the clocks from a set's last beat to its image's last.
        set_cycles: The same from the set's first beat, if the solver is idle by then.
        dsps: The hard multipliers that it uses.
    """

    def __init__(self, design: Design, *, family: Family = "generic") -> None:
        check_has_solver(design)
        super().__init__(solver_signature(design))
        shape, target = SolverShape.of(design), target_for(family)
        self.design, self.dsps, self._shape, self._target = design, shape.dsps, shape, target
        self._intake = intake = Intake(shape, target)
        self._paths = path, *_ = [RowPath(shape, target) for _ in range(shape.paths)]
        self._engine = engine = Engine(shape, target)
        self._engine_module: str | None = None
        self._packer = packer = Packer(
            design, target, read_latency=engine.times["stored"], release_latency=engine.times["is_free"]
        )
        clocks = Clocks(
            beats=shape.channel_beats,
            intake=intake.period,
            path=intake.times["starts"] + path.times["is_idle"],
            solving=intake.times["starts"] + path.latency + engine.latency + packer.clocks["notice"],
            signature=packer.clocks["signature"],
            packing=packer.clocks["matrix"],
            ending=packer.clocks["ending"],
            packer_rest=packer.clocks["rest"],
            engine_rest=packer.clocks["release"] + engine.times["is_free"] - intake.times["free_engines"],
            sending=packer.latency,
        )
        last_beat, self.set_cycles = set_timeline(shape, clocks)
        self.latency = self.set_cycles - last_beat

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.intake = intake = self._intake
        m.submodules.packer = packer = self._packer
        wiring.connect(m, wiring.flipped(self.s_axis_channel), intake.i)
        wiring.connect(m, packer.o, wiring.flipped(self.m_axis_coef))
        m.d.comb += [intake.regulariser.eq(self.regulariser), self.channel_error.eq(intake.error)]
        for number, path in enumerate(self._paths):
            m.submodules[f"row_path{number}"] = path
            m.d.comb += [
                path.beat.eq(intake.beat),
                path.write.eq(intake.writes[number]),
                path.start.eq(intake.starts[number]),
                path.label.eq(intake.label),
                intake.idle_paths[number].eq(path.is_idle),
            ]
        if self.design.calibration_bits:
            m.d.comb += [block.factor_beat.eq(intake.factor_beat) for block in (*self._paths, packer)]
        for number in range(self.design.solver_engines):
            engine = self._add_engine(m, number)
            m.d.comb += [
                engine.claim.eq(intake.starts.any() & (intake.label.engine == number)),
                engine.job.eq(intake.job),
                engine.address.eq(packer.address),
                engine.unclaim.eq(packer.releases[number]),
                intake.free_engines[number].eq(engine.is_free),
                packer.done_engines[number].eq(engine.is_done),
                packer.invalid_engines[number].eq(engine.is_invalid),
                packer.stored[number].eq(engine.stored),
            ]
            for load, path in zip(engine.loads, self._paths, strict=True):
                m.d.comb += [load.eq(path.load), load.valid.eq(path.engines[number])]
        return m

    def _add_engine(self, m: Module, number: int) -> Any:
        name = f"engine{number}"
        if self._engine_module is not None:
            engine = self._engine.signature.create(path=(name,))
            m.submodules[name] = instance_of(self._engine_module, engine, ResetSignal())
        else:
            m.submodules[name] = engine = Engine(self._shape, self._target) if number else self._engine
        return engine


def solver_verilog(solver: Solver, name: str) -> str:
    """As `to_verilog`, but the engine is written once, where Amaranth would build each in turn."""
    solver._engine_module = f"{name}_engine"
    return to_verilog(solver, name) + to_verilog(solver._engine, solver._engine_module)
