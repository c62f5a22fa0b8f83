"""The self-test of a design with a solver: made-up channels go in, and the solver's images load the core."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import resized
from beamforge.hw.board.harness import CORE_MODULE
from beamforge.hw.board.made_up_images import Moment
from beamforge.hw.board.prbs import PRBS_BITS, PRBS_SEED, PRBS_TAP, prbs_windows
from beamforge.hw.board.registers import register
from beamforge.hw.instance import instance_of
from beamforge.hw.solver.program import Counter
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.system.ports import OnMiss, hosted_module, hosted_signature, system_signature
from beamforge.model.design import Design
from beamforge.model.golden.calibration import factor_values
from beamforge.model.golden.image_layout import Image, ImageLayout
from beamforge.model.solver import set_length, set_shape, solver_model
from beamforge.model.solver.plan import INPUT_BITS, REGULARISER_BITS

# The PRBS moves this far with each beat, and a beat's entries start this far apart. The first set is quiet.
CHANNEL_STRIDE, ENTRY_STRIDE = PRBS_BITS - PRBS_TAP, 7
QUIET_RAIL_BITS, QUIET_REGULARISER_BITS = 11, 19
# The system block drops sets for a few clocks after its images have changed their source.
_HANDOVER_CLOCKS = 6


@dataclass(frozen=True)
class SolvedImages:
    """It has the same three methods as `MadeUpImages`."""

    design: Design

    def image(self, block: int, phase_clocks: int) -> Image:
        design, entries = self.design, ImageLayout(self.design).beat_words
        beats = set_length(design) // entries
        states = prbs_windows(CHANNEL_STRIDE * (block * beats + np.arange(beats)), PRBS_BITS)
        rail_bits, regulariser_bits = (
            (INPUT_BITS, REGULARISER_BITS) if block else (QUIET_RAIL_BITS, QUIET_REGULARISER_BITS)
        )
        starts = np.add.outer(ENTRY_STRIDE * np.arange(entries), [0, INPUT_BITS])
        weights = 1 << np.arange(rail_bits)
        weights[-1] *= -1
        rails = states[:, np.add.outer(starts, range(rail_bits)) % PRBS_BITS] @ weights
        regulariser = np.resize(states[0], regulariser_bits) @ (1 << np.arange(regulariser_bits))
        rails, calibration = rails.reshape(-1, 2), None
        if design.calibration_bits:
            # The set begins with the factors, of which the solver reads only the low bits.
            factors, rails = np.split(rails, [design.antennas])
            half = 1 << (design.calibration_bits - 1)
            calibration = factor_values(design, (factors + half) % (2 * half) - half)
        channel = (rails @ np.array([1, 1j])).reshape(set_shape(design))
        return solver_model(design, channel, regulariser, calibration)

    def drive(self, m: Module, controls: Any, now: Moment) -> None:
        # A few clocks into the phase, when the system block has left its reset.
        m.d.comb += controls.solve.eq(register(m, "solve", now.phase_starts & now.is_loading, 4))

    def instantiate(self, m: Module, controls: Any, reset: Value) -> tuple[Any, Value]:
        """From a reset until the self-test sends a set, the link loads the images."""
        system = hosted_signature(self.design).create(path=("system",))
        m.submodules.system = instance_of(hosted_module(CORE_MODULE), system, reset)
        feeder = ChannelFeeder(self.design)
        m.submodules.feeder = ResetInserter(register(m, "feeder_reset", controls.reset))(feeder)
        wiring.connect(m, feeder.sets, system.s_axis_channel)
        symbols, uses_solver, block = system.s_axis, Signal(reset_less=True), Signal(reset_less=True)
        m.d.sync += [
            uses_solver.eq((uses_solver | controls.solve) & ~controls.reset),
            block.eq((block | symbols.tvalid & symbols.tuser[0]) & ~controls.reset),
        ]
        m.d.comb += [
            feeder.start.eq(register(m, "start", controls.solve, _HANDOVER_CLOCKS)),
            system.regulariser.eq(feeder.regulariser),
            system.uses_host.eq(~uses_solver),
            system.on_miss.eq(OnMiss.WAIT),
            symbols.tuser[1:].eq(block),
        ]
        return system, system.coef_error | system.channel_error | system.missed


class ChannelFeeder(wiring.Component):
    """A source of channels for the solver.

    Ports:
        start: A pulse sends one set. The first after a reset is quiet, and the second fills the words.
        sets, regulariser: For the system block. The two sets have the numbers 0 and 1.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        sets = system_signature(design).members["s_axis_channel"].flip()
        super().__init__({"start": In(1), "sets": sets, "regulariser": Out(REGULARISER_BITS)})

    def elaborate(self, platform: Any) -> Module:
        m, channel, entries = Module(), self.sets, SolverShape.of(self._design).beat_entries
        beat = Counter(m, "beat", set_length(self._design) // entries)
        prbs = Signal(PRBS_BITS, init=PRBS_SEED)
        is_loud = Signal()
        is_taken = channel.tvalid & channel.tready
        with m.If(is_taken):
            m.d.sync += prbs.eq(Cat(prbs, (prbs ^ prbs[PRBS_TAP:])[:CHANNEL_STRIDE])[CHANNEL_STRIDE:])
        with m.If(self.start):
            m.d.sync += channel.tvalid.eq(1)
        with m.If(beat.advance(is_taken)):
            m.d.sync += [channel.tvalid.eq(0), is_loud.eq(1)]

        repeated = prbs.replicate(3)
        rails = (
            repeated[n * ENTRY_STRIDE + rail * INPUT_BITS :] for n in range(entries) for rail in range(2)
        )
        quiet_or_loud = (
            Mux(is_loud, rail[:INPUT_BITS], resized(rail[:QUIET_RAIL_BITS].as_signed(), INPUT_BITS))
            for rail in rails
        )
        m.d.comb += [
            channel.tdata.eq(Cat(quiet_or_loud)),
            channel.tlast.eq(beat.is_last),
            self.regulariser.eq(Mux(is_loud, repeated[:REGULARISER_BITS], prbs[:QUIET_REGULARISER_BITS])),
            channel.tuser.eq(is_loud),
        ]
        return m
