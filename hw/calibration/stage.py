"""The calibration stage: its plan, and the block that is built from it."""

from functools import partial
from typing import Any, NamedTuple

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term, complex_layout
from beamforge.hw.arithmetic.sums import any_flag, round_off_half_added, shorten
from beamforge.hw.calibration.products import LogicProduct, MultiplierProduct, Product
from beamforge.hw.comments import describe
from beamforge.hw.mac.products import LUTS_WORTH_A_DSP
from beamforge.hw.target import Target
from beamforge.hw.transform.ifft import frame_signature
from beamforge.model.design import Design
from beamforge.model.golden.calibration import calibration_rounding
from beamforge.model.golden.rounding import Rounding


class CalibrationStage(NamedTuple):
    """How each lane multiplies, and the hard multipliers that they take together."""

    design: Design
    target: Target
    products: tuple[Product, ...]
    dsps: int


def _products(design: Design) -> tuple[LogicProduct, MultiplierProduct]:
    sizes = design.output_bits, design.calibration_bits, calibration_rounding(design).shift
    return LogicProduct(*sizes), MultiplierProduct(*sizes)


def luts_saved_per_dsp(design: Design) -> float:
    """For weighing this stage against other uses of a DSP."""
    soft, hard = _products(design)
    return (soft.luts - hard.luts) / hard.dsps


def plan_calibration(design: Design, target: Target, dsps: float) -> CalibrationStage:
    """The first lanes get hard multipliers, if those pay and while `dsps` last. The others use logic."""
    soft, hard = _products(design)
    pays = luts_saved_per_dsp(design) >= LUTS_WORTH_A_DSP and hard.operand_bits <= target.multiplier_bits
    products = tuple(
        hard if pays and (lane + 1) * hard.dsps <= dsps else soft for lane in range(design.lanes)
    )
    return CalibrationStage(design, target, products, sum(product.dsps for product in products))


class Calibration(wiring.Component):
    """Multiplies each antenna's sample by its calibration factor, and rounds and clips the product.

    Args:
        stage: The design, and how each lane multiplies.

    Ports:
        i: Frames of antennas in natural order.
        factors: The factor of each lane's antenna, in the same clock as its sample.
        o: The same frames, `latency` clocks later.
        saturated: Pulses when a product was clipped.

    Attributes:
        clips: The parts of `saturated`, each with its time.
    """

    def __init__(self, stage: CalibrationStage) -> None:
        design = stage.design
        frame = frame_signature(design.output_bits, design.lanes)
        factors = In(complex_layout(design.calibration_bits)).array(design.lanes)
        super().__init__({"i": In(frame), "factors": factors, "o": Out(frame), "saturated": Out(1)})
        self._p = p = Pipeline(stage.target)
        frames, rounding = Frames(p, self.i.valid, design.cycles_per_vector), calibration_rounding(design)
        lanes = [p.child(f"lane{number}") for number in range(design.lanes)]
        rounded = []
        for lane, product, sample, factor in zip(
            lanes, stage.products, self.i.samples, self.factors, strict=True
        ):
            whole = product.build(
                lane,
                Complex.of(sample, 0).map(lane.port, "sample_"),
                Complex.of(factor, 0).map(lane.port, "factor_"),
            )
            rounded.append(whole.map(partial(round_off_half_added, lane, shift=rounding.shift), "rounded_"))
        time, flags = max(sample.time for sample in rounded), list[Term]()
        for lane, sample, port in zip(lanes, rounded, self.o.samples, strict=True):
            clip = partial(shorten, lane, rounding=Rounding(bits=rounding.bits), flags=flags)
            result = lane.sample_at(sample, time).map(clip)
            lane.m.d.comb += [port.re.eq(result.re.value), port.im.eq(result.im.value)]
            describe(lane.m, "Multiplies one lane by its antennas' factors.", result.time)
        self.latency, self.clips = result.time, frames.clips
        p.m.d.comb += [
            self.saturated.eq(any_flag(p, "clipped", flags, frames)),
            self.o.valid.eq(frames.report("output_valid", self.latency)),
        ]

    def elaborate(self, platform: Any) -> Module:
        return self._p.m
