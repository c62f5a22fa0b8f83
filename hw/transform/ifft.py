"""The streaming radix-2 IFFT, at any number of lanes from one to fully parallel."""

from functools import partial
from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.frames import Frames, SlotTables
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term, complex_layout
from beamforge.hw.arithmetic.sums import any_flag, shorten
from beamforge.hw.comments import describe
from beamforge.hw.transform.butterfly import butterfly, commutate, serial_butterfly
from beamforge.hw.transform.ifft_steps import (
    Butterflies,
    Commutator,
    IfftStage,
    Shortening,
    Twiddles,
)
from beamforge.hw.transform.rotator import Rotator

_ABOUT = {
    Butterflies: "A stage of butterflies: the sum and the difference of two samples.",
    Twiddles: "The twiddle factors between two stages of butterflies.",
    Commutator: "Reorders the samples, trading a bit of their lane for one of their clock.",
    Shortening: "Shortens every lane's words, and flags those that it had to clip.",
}


def frame_signature(bits: int, lanes: int) -> wiring.Signature:
    """`lanes` samples per clock. `valid` stays high through a vector; there is no back-pressure."""
    return wiring.Signature({"valid": Out(1), "samples": Out(complex_layout(bits)).array(lanes)})


class Ifft(wiring.Component):
    """The streaming radix-2 IFFT, from beams to antennas.

    Args:
        stage: Its steps, from `plan_ifft`. Each becomes a submodule.

    Ports:
        i: Frames of beams, in the order of `ifft_input_bits`.
        o: Frames of antennas in natural order, `latency` clocks later.
        saturated: Pulses when a sample of a frame was clipped.

    Attributes:
        clips: The parts of `saturated`, each with its time.
    """

    def __init__(self, stage: IfftStage) -> None:
        plan, lanes = stage.plan, stage.lanes
        assert plan.output.bits is not None
        super().__init__(
            {
                "i": In(frame_signature(plan.input_bits, lanes)),
                "o": Out(frame_signature(plan.output.bits, lanes)),
                "saturated": Out(1),
            }
        )
        self._p = Pipeline(stage.target)
        self._frames = Frames(self._p, self.i.valid, plan.points // lanes)
        self._lanes = [Complex.of(sample, 0) for sample in self.i.samples]
        self.clips = self._frames.clips
        for name, step in stage.steps.items():
            p, start = self._p.child(name), self.latency
            match step:
                case Butterflies():
                    self._butterflies(p, step)
                case Twiddles():
                    self._rotate(p, step)
                case Commutator():
                    self._lanes = commutate(p, self._frames, self._lanes, step.slot_bit)
                case Shortening():
                    self._shorten(p, step)
            describe(p.m, _ABOUT[type(step)], self.latency - start)
        m = self._p.m
        for port, sample in zip(self.o.samples, self._lanes, strict=True):
            m.d.comb += [port.re.eq(sample.re.value), port.im.eq(sample.im.value)]
        m.d.comb += [
            self.o.valid.eq(self._frames.report("output_valid", self.latency)),
            self.saturated.eq(Cat(clip.value for clip in self.clips).any()),
        ]

    @property
    def latency(self) -> int:
        return self._lanes[0].time

    def elaborate(self, platform: Any) -> Module:
        return self._p.m

    def _align(self, p: Pipeline, lanes: list[Complex]) -> None:
        time = max(sample.time for sample in lanes)
        self._lanes = [p.sample_at(sample, time) for sample in lanes]

    def _shorten(self, p: Pipeline, step: Shortening) -> None:
        flags: list[Term] = []
        shortened = partial(shorten, p, rounding=step.rounding, flags=flags)
        lanes = [each.map(shortened, f"lane{lane}_") for lane, each in enumerate(self._lanes)]
        if not step.is_traded:
            lanes = [p.settled(f"lane{lane}", each) for lane, each in enumerate(lanes)]
        self._align(p, lanes)
        if flags:
            any_flag(p, "clipped", flags, self._frames)

    def _rotate(self, p: Pipeline, step: Twiddles) -> None:
        lanes = list(self._lanes)
        for lane, rotation in enumerate(step.rotations):
            if rotation:
                child = p.child(f"lane{lane}")
                lanes[lane] = Rotator(child, self._frames, rotation).rotate(lanes[lane])
                describe(
                    child.m, "Multiplies one lane by its twiddle factors.", lanes[lane].time - self.latency
                )
        self._align(p, lanes)

    def _butterflies(self, p: Pipeline, step: Butterflies) -> None:
        lanes, turns = list(self._lanes), step.turns
        if len(lanes) == 1:
            self._lanes = [serial_butterfly(p, self._frames, lanes[0], step.bit)]
            return
        for lane, each in enumerate(turns):
            if len(set(each)) > 1:
                settled = p.settled(f"lane{lane}", lanes[lane])
                lanes[lane] = p.sample_at(settled, max(settled.time, SlotTables.LEAD))
        self._align(p, lanes)
        lanes = self._lanes
        for upper in range(len(lanes)):
            if (lower := upper | (1 << step.bit)) != upper:
                lanes[upper], lanes[lower] = butterfly(
                    p, self._frames, f"lanes{upper}_{lower}", lanes[upper], lanes[lower], turns[lower]
                )
