"""The core with the ports through which the system block steers it."""

from collections import defaultdict
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.instance import instance_of, pass_through
from beamforge.hw.mac.array import MacArray
from beamforge.hw.memory.coefficient_memory import CoefficientMemory
from beamforge.hw.precoder import Precoder, precoder_signature
from beamforge.hw.streams.admission import Admission
from beamforge.hw.verilog import to_verilog
from beamforge.model.design import Design

# As the core sees them.
STEERING = wiring.Signature(
    {
        "may_start": In(1),  # the held vector with `tuser` need not wait any longer
        "takes_image": In(1),  # its block switches to the idle bank; only while `has_image`
        "is_silent": In(1),  # its block sends zeros
        "starts": Out(1),  # a pulse: the block starts, as the three above say
        "has_image": Out(1),  # a whole image waits in the idle bank
        "drops_image": In(1),  # a pulse empties that bank, and the next beat starts an image
    }
)


def steered_signature(design: Design) -> wiring.Signature:
    events = {"steering": Out(STEERING), "is_faulty": Out(1), "is_clipping": Out(1), "clip": Out(1)}
    return wiring.Signature(dict(precoder_signature(design).members) | events)


def steered_module(name: str) -> str:
    """The Verilog module inside the core called `name`."""
    return f"{name}__core"


class SteeredCore(Precoder):
    """The precoder, with ports that say what each block does about its image.

    Ports:
        s_axis, s_axis_coef, m_axis, saturated, coef_error: As on the precoder.
        steering: When a block `starts`, it `takes_image` from the idle bank, `is_silent`, or keeps the image
            before. It waits until it `may_start`.
        is_faulty, is_clipping: The causes of `coef_error` and `saturated`, which last only a moment.
        clip: Pulses once for each vector that was clipped.
    """

    _signature_of = staticmethod(steered_signature)
    _drops_images = True

    def _connect_inputs(
        self, m: Module, admission: Admission, memory: CoefficientMemory, array: MacArray
    ) -> None:
        super()._connect_inputs(m, admission, memory, array)
        steering, is_silent = self.steering, Signal()
        # These replace the precoder's own rule, by which every block waits for the next image.
        m.d.comb += [
            admission.image_loaded.eq(steering.may_start),
            memory.switch.eq(admission.switch & steering.takes_image),
            memory.drop.eq(steering.drops_image),
            steering.starts.eq(admission.switch),
            steering.has_image.eq(memory.loaded),
            self.is_faulty.eq(memory.faulty),
        ]
        with m.If(admission.switch):
            m.d.sync += is_silent.eq(steering.is_silent)
        with m.If(is_silent):
            m.d.comb += array.enabled.eq(0)
        self._report_clips(m)

    def _report_clips(self, m: Module) -> None:
        """A vector may clip in several stages and clocks, so their flags travel along to its end."""
        flags, end = defaultdict[int, list[Value]](list), 0
        for block in self._blocks.values():
            for flag in getattr(block, "clips", ()):
                flags[end + flag.time].append(flag.value)
            end += block.latency
        if not flags:
            return
        m.d.comb += self.is_clipping.eq(Cat(flags.values()).any())
        times = range(min(flags), max(*flags, end) + 1)
        clips, valid = Signal(len(times)), Signal(times.stop - end)
        m.d.sync += [
            clips.eq(Cat(0, clips) | Cat(Cat(flags[time]).any() if time in flags else 0 for time in times)),
            valid.eq(Cat(block.o.valid, valid)),
        ]
        ends_vector, has_clipped = valid[-1], Signal()
        if self.design.cycles_per_vector > 1:
            beat = Signal(range(self.design.cycles_per_vector))
            m.d.sync += beat.eq(beat + valid[-1])
            ends_vector &= beat.all()
        m.d.sync += [
            has_clipped.eq((has_clipped | clips[-1]) & ~ends_vector),
            self.clip.eq((has_clipped | clips[-1]) & ends_vector),
        ]


class PlainCore(wiring.Component):
    """Makes the Verilog `module` of a `SteeredCore` a `Precoder` again."""

    def __init__(self, core: SteeredCore, module: str) -> None:
        self._design, self._module, self.latency = core.design, module, core.latency
        super().__init__(precoder_signature(core.design))

    def elaborate(self, platform: Any) -> Module:
        m, core = Module(), steered_signature(self._design).create(path=("core",))
        pass_through(self, core)
        m.submodules.core = instance_of(self._module, core)
        m.d.comb += [core.steering.may_start.eq(core.steering.has_image), core.steering.takes_image.eq(1)]
        return m


# The Verilog's comments are made of it.
PlainCore.__doc__ = Precoder.__doc__


def shared_core_verilog(core: SteeredCore, name: str) -> str:
    """Module `name` with the precoder's ports, around the module that the system block uses too."""
    return to_verilog(PlainCore(core, steered_module(name)), name) + to_verilog(core, steered_module(name))
