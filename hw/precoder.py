"""The precoder's top level."""

from itertools import accumulate, pairwise
from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Pipeline, resized
from beamforge.hw.calibration.stage import Calibration
from beamforge.hw.mac.array import MacArray
from beamforge.hw.memory.coefficient_memory import CoefficientMemory
from beamforge.hw.plan import plan_datapath
from beamforge.hw.streams.admission import Admission
from beamforge.hw.streams.output_buffer import OutputBuffer
from beamforge.hw.target import Family, target_for
from beamforge.hw.transform.ifft import Ifft
from beamforge.hw.transform.scatter import Scatter
from beamforge.model.design import Design
from beamforge.model.golden.ports import PortLayout

# What builds each stage of the plan. A block's `o` feeds the next one's `i`.
_BLOCKS: dict[str, Any] = {"array": MacArray, "scatter": Scatter, "ifft": Ifft, "calibration": Calibration}
# From a vector's last beat leaving to its credit letting another start.
_CREDIT_RETURN_CLOCKS = 2


def axis_signature(bits: int, **side_signals: int) -> wiring.Signature:
    """An AXI4-Stream source with further signals of the given widths. One of no bits is left out."""
    sides = {name: Out(width) for name, width in side_signals.items() if width}
    return wiring.Signature({"tdata": Out(bits), **sides, "tvalid": Out(1), "tready": In(1)})


def precoder_signature(design: Design) -> wiring.Signature:
    """The ports of docs/ports.md."""
    ports = PortLayout(design)
    return wiring.Signature(
        {
            "s_axis": In(axis_signature(ports.symbol_beat_bits, tuser=1, tid=ports.tid_bits)),
            "s_axis_coef": In(axis_signature(design.load_bits, tlast=1)),
            "m_axis": Out(axis_signature(ports.sample_beat_bits, tlast=1)),
            "saturated": Out(1),
            "coef_error": Out(1),
        }
    )


class Precoder(wiring.Component):
    """A massive MU-MIMO precoder: it turns each vector of the users' symbols into the antennas' samples.

    This is the Amaranth component, in the `sync` domain.

    Args:
        design: Its parameters.
        dsps: The most hard multipliers to use. None uses them wherever they save logic.
        family: "ecp5" names the vendor's multiplier cell. "generic" and "ice40" write plain `*` operators.

    Ports:
        s_axis: AXI4-Stream of symbols, one vector per beat, user 0 lowest, I below Q. `tuser` starts to use
            the next image, and waits for it. With several matrices, `tid` picks one.
        s_axis_coef: AXI4-Stream of coefficient images, with `tlast` on an image's last beat.
        m_axis: AXI4-Stream of samples, `lanes` antennas per beat, the first lowest, I below Q. `tlast` ends
            a vector.
        saturated: A sample was clipped since reset.
        coef_error: An image of the wrong length or design was dropped since reset, or one lacked `tlast`.

    Attributes:
        latency: Counted from a vector on `s_axis` to its first beat on `m_axis`, with no stall.
        dsps: The hard multipliers that it uses.
    """

    # The system block's core has more ports, and can drop an image that waits.
    _signature_of = staticmethod(precoder_signature)
    _drops_images = False

    def __init__(self, design: Design, *, dsps: int | None = None, family: Family = "generic") -> None:
        super().__init__(self._signature_of(design))
        self.design, self._target = design, target_for(family)
        stages = plan_datapath(design, self._target, dsps)
        self._blocks = {name: _BLOCKS[name](stage) for name, stage in stages.items()}
        self.dsps = sum(stage.dsps for stage in stages.values())
        *starts, in_datapath = accumulate((block.latency for block in self._blocks.values()), initial=0)
        self._input_times = dict(zip(self._blocks, starts, strict=True))
        self.latency = Admission.latency + in_datapath + OutputBuffer.latency

    def elaborate(self, platform: Any) -> Module:
        m, design, slots = Module(), self.design, self.design.cycles_per_vector
        blocks, array = list(self._blocks.values()), self._blocks["array"]
        for name, block in self._blocks.items():
            m.submodules[name] = block
        for source, sink in pairwise(blocks):
            wiring.connect(m, source.o, sink.i)

        # Enough credit for full rate, and room for every beat that the credit lets in.
        credits = -(-(self.latency + _CREDIT_RETURN_CLOCKS) // slots) + 1
        m.submodules.admission = admission = Admission(
            bits=design.users * 2 * design.symbol_bits + PortLayout(design).tid_bits,
            slots=slots,
            credits=credits,
        )
        m.submodules.memory = memory = CoefficientMemory(
            design,
            self._target,
            value_time=array.value_time,
            summed_units=array.units_with_value_sums,
            factor_time=self._input_times.get("calibration"),
            can_drop=self._drops_images,
        )
        m.submodules.buffer = buffer = OutputBuffer(
            self._target,
            bits=design.lanes * 2 * design.output_bits,
            depth=1 << (credits * slots - 1).bit_length(),
        )
        self._connect_inputs(m, admission, memory, array)
        self._connect_output(m, blocks[-1].o, buffer)
        clipped = Cat(block.saturated for block in blocks if "saturated" in block.signature.members)
        m.d.sync += [
            admission.delivered.eq(self.m_axis.tvalid & self.m_axis.tready & self.m_axis.tlast),
            self.saturated.eq(self.saturated | clipped.any()),
            self.coef_error.eq(self.coef_error | memory.faulty),
        ]
        return m

    def _connect_inputs(
        self, m: Module, admission: Admission, memory: CoefficientMemory, array: MacArray
    ) -> None:
        """Symbols reach the array through the admission, and images through the memory."""
        design, ports, symbol_bits = self.design, PortLayout(self.design), 2 * self.design.symbol_bits
        vector_bits = design.users * symbol_bits
        fields = (self.s_axis.tdata.word_select(user, ports.user_bits) for user in range(design.users))
        m.d.comb += [
            admission.i.payload.symbols.eq(Cat(field[:symbol_bits] for field in fields)),
            admission.i.payload.new_block.eq(self.s_axis.tuser),
            admission.i.valid.eq(self.s_axis.tvalid),
            self.s_axis.tready.eq(admission.i.ready),
            admission.image_loaded.eq(memory.loaded),
            memory.i.payload.word.eq(self.s_axis_coef.tdata),
            memory.i.payload.last.eq(self.s_axis_coef.tlast),
            memory.i.valid.eq(self.s_axis_coef.tvalid),
            self.s_axis_coef.tready.eq(memory.i.ready),
            memory.switch.eq(admission.switch),
            memory.valid.eq(admission.valid),
            array.valid.eq(admission.valid),
            array.enabled.eq(admission.enabled),
            Cat(array.symbols).eq(admission.symbols[:vector_bits]),
        ]
        if ports.tid_bits:
            # The matrix's number travels through the admission above the symbols.
            m.d.comb += [
                admission.i.payload.symbols[vector_bits:].eq(self.s_axis.tid),
                memory.matrix.eq(admission.symbols[vector_bits:]),
            ]
            if design.matrices < 1 << ports.tid_bits:
                m.d.comb += array.enabled.eq(admission.enabled & (memory.matrix < design.matrices))
        for stored, used in zip(memory.rows, array.rows, strict=True):
            wiring.connect(m, stored, used)
        if calibration := self._blocks.get("calibration"):
            m.d.comb += Cat(calibration.factors).eq(Cat(memory.factors))

    def _connect_output(self, m: Module, source: Any, buffer: OutputBuffer) -> None:
        """The last stage's samples reach `m_axis` through the buffer."""
        design, ports, slots = self.design, PortLayout(self.design), self.design.cycles_per_vector
        slot = Frames(Pipeline(self._target, m), source.valid, slots).slot(0).value
        rails = (buffer.o.payload.samples.word_select(i, design.output_bits) for i in range(2 * design.lanes))
        m.d.comb += [
            buffer.i.payload.samples.eq(Cat(source.samples)),
            buffer.i.payload.last.eq(slot.all() if slots > 1 else 1),
            buffer.i.valid.eq(source.valid),
            self.m_axis.tdata.eq(Cat(resized(rail.as_signed(), ports.rail_bits) for rail in rails)),
            self.m_axis.tlast.eq(buffer.o.payload.last),
            self.m_axis.tvalid.eq(buffer.o.valid),
            buffer.o.ready.eq(self.m_axis.tready),
        ]
