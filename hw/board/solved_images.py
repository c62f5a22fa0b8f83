"""The self-test of a design with a solver: made-up channels go in, and the solver's images load the core."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import resized
from beamforge.hw.board.harness import SOLVER_MODULE
from beamforge.hw.board.made_up_images import Moment
from beamforge.hw.board.prbs import PRBS_BITS, PRBS_SEED, PRBS_TAP, prbs_windows
from beamforge.hw.board.registers import register
from beamforge.hw.instance import instance_of
from beamforge.hw.precoder import axis_signature
from beamforge.hw.solver.program import Counter
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.solver.top import solver_signature
from beamforge.hw.target import Target
from beamforge.model.design import Design
from beamforge.model.golden.image_layout import Image, ImageLayout
from beamforge.model.solver import set_shape, solver_model
from beamforge.model.solver.plan import INPUT_BITS, REGULARISER_BITS

# The PRBS moves this far with each beat, and a beat's entries start this far apart. The first set is quiet.
CHANNEL_STRIDE, ENTRY_STRIDE = PRBS_BITS - PRBS_TAP, 7
QUIET_RAIL_BITS, QUIET_REGULARISER_BITS = 11, 19


@dataclass(frozen=True)
class SolvedImages:
    """It has the same three methods as `MadeUpImages`."""

    design: Design

    def image(self, block: int, phase_clocks: int) -> Image:
        shape, entries = set_shape(self.design), ImageLayout(self.design).beat_words
        beats = math.prod(shape) // entries
        states = prbs_windows(CHANNEL_STRIDE * (block * beats + np.arange(beats)), PRBS_BITS)
        rail_bits, regulariser_bits = (
            (INPUT_BITS, REGULARISER_BITS) if block else (QUIET_RAIL_BITS, QUIET_REGULARISER_BITS)
        )
        starts = np.add.outer(ENTRY_STRIDE * np.arange(entries), [0, INPUT_BITS])
        weights = 1 << np.arange(rail_bits)
        weights[-1] *= -1
        rails = states[:, np.add.outer(starts, range(rail_bits)) % PRBS_BITS] @ weights
        regulariser = np.resize(states[0], regulariser_bits) @ (1 << np.arange(regulariser_bits))
        return solver_model(self.design, (rails @ np.array([1, 1j])).reshape(shape), regulariser)

    def drive(self, m: Module, controls: Any, now: Moment) -> None:
        # A few clocks into the phase, when the solver has left its reset.
        m.d.comb += controls.solve.eq(register(m, "solve", now.phase_starts & now.is_loading, 4))

    def attach(self, m: Module, target: Target, controls: Any, core: Any) -> tuple[Any, Value]:
        feeder = ChannelFeeder(self.design, target)
        m.submodules.feeder = ResetInserter(register(m, "feeder_reset", controls.reset))(feeder)
        m.d.comb += [feeder.reset.eq(controls.reset), feeder.start.eq(controls.solve)]
        words = _share_port(m, core.s_axis_coef, feeder.images)
        return words, core.coef_error | register(m, "channel_error", feeder.error)


def _share_port(m: Module, port: Any, images: Any) -> Any:
    """Feed `port` from `images`, and from the stream that is returned. They are never valid together."""
    words = images.signature.create(path=("words",))
    m.d.comb += [
        port.tdata.eq(Mux(words.tvalid, words.tdata, images.tdata)),
        port.tlast.eq(Mux(words.tvalid, words.tlast, images.tlast)),
        port.tvalid.eq(words.tvalid | images.tvalid),
        words.tready.eq(port.tready),
        images.tready.eq(port.tready),
    ]
    return words


class ChannelFeeder(wiring.Component):
    """The solver's Verilog module, and a source of channels for it.

    Ports:
        start: A pulse sends one set. The first after a reset is quiet, and the second fills the words.
        images, error: From the solver.
    """

    def __init__(self, design: Design, target: Target) -> None:
        self._design, self._target = design, target
        images = axis_signature(design.load_bits, tlast=1)
        super().__init__({"reset": In(1), "start": In(1), "images": Out(images), "error": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m, design = Module(), self._design
        solver = solver_signature(design).create(path=("solver",))
        # A register of its own, since the solver lies far from the core.
        reset = Signal(name="solver_reset", reset_less=True, attrs=self._target.copy_attributes)
        m.d.sync += reset.eq(self.reset)
        m.submodules.solver = instance_of(SOLVER_MODULE, solver, reset)
        wiring.connect(m, solver.m_axis_coef, wiring.flipped(self.images))
        channel, entries = solver.s_axis_channel, SolverShape.of(design).beat_entries
        rows = design.matrices * design.solver_subcarriers * design.users
        beat = Counter(m, "beat", rows * design.antennas // entries)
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
            solver.regulariser.eq(Mux(is_loud, repeated[:REGULARISER_BITS], prbs[:QUIET_REGULARISER_BITS])),
            self.error.eq(solver.channel_error),
        ]
        return m
