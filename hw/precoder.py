"""The precoder's top level."""

from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.multiplier import Family, Multipliers
from beamforge.hw.arithmetic.pipeline import Pipeline, resized
from beamforge.hw.mac import products
from beamforge.hw.mac.array import MacArray
from beamforge.hw.memory.coefficient_memory import CoefficientMemory
from beamforge.hw.streams.admission import Admission
from beamforge.hw.streams.output_buffer import OutputBuffer
from beamforge.hw.transform import rotator
from beamforge.hw.transform.ifft import Ifft
from beamforge.hw.transform.scatter import Scatter
from beamforge.model.design import Design
from beamforge.model.golden.ports import PortLayout
from beamforge.model.golden.scaling import ifft_plan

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
        coef_error: An image of the wrong length or design was dropped since reset.

    Attributes:
        latency: Counted from a vector on `s_axis` to its first beat on `m_axis`, with no stall.
        dsps: The hard multipliers that it uses.
    """

    def __init__(self, design: Design, *, dsps: int | None = None, family: Family = "generic") -> None:
        super().__init__(precoder_signature(design))
        self.design = design
        multipliers = Multipliers(dsps, family)
        self._blocks = _datapath(design, multipliers)
        self.dsps = multipliers.used
        in_datapath = sum(block.latency for block in self._blocks.values())
        self.latency = Admission.latency + in_datapath + OutputBuffer.latency

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, ports, slots = self.design, PortLayout(self.design), self.design.cycles_per_vector
        for name, block in self._blocks.items():
            m.submodules[name] = block
        array, *others = self._blocks.values()
        source = array.o
        for block in others:
            wiring.connect(m, source, block.i)
            source = block.o

        # Enough credit for full rate, and room for every beat that the credit lets in.
        credits = -(-(self.latency + _CREDIT_RETURN_CLOCKS) // slots) + 1
        depth = 1 << (credits * slots - 1).bit_length()
        symbol_bits = 2 * design.symbol_bits
        vector_bits = design.users * symbol_bits
        m.submodules.admission = admission = Admission(
            bits=vector_bits + ports.tid_bits, slots=slots, credits=credits
        )
        m.submodules.memory = memory = CoefficientMemory(
            design, value_time=array.value_time, summed_units=array.units_with_value_sums
        )
        m.submodules.buffer = buffer = OutputBuffer(bits=design.lanes * 2 * design.output_bits, depth=depth)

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

        slot = Frames(Pipeline(m=m), source.valid, slots).slot(0).value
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
        clipped = Cat(block.saturated for block in self._blocks.values() if not isinstance(block, Scatter))
        m.d.sync += [
            admission.delivered.eq(self.m_axis.tvalid & self.m_axis.tready & self.m_axis.tlast),
            self.saturated.eq(self.saturated | clipped.any()),
            self.coef_error.eq(self.coef_error | memory.rejected),
        ]
        return m


def _datapath(design: Design, multipliers: Multipliers) -> dict[str, Any]:
    """The blocks that samples pass through, in order."""
    if not design.has_transform:
        return {"array": MacArray(design, multipliers=multipliers)}
    # The block that is built first gets the first pick of the multipliers.
    in_rows = products.luts_saved_per_dsp(design, multipliers)
    rows_first = in_rows > rotator.luts_saved_per_dsp(design.data_bits, design.twiddle_bits)
    array = MacArray(design, multipliers=multipliers) if rows_first else None
    ifft = Ifft(ifft_plan(design), lanes=design.lanes, multipliers=multipliers)
    array = array or MacArray(design, multipliers=multipliers)
    if not design.has_addressed_rows:
        return {"array": array, "ifft": ifft}
    return {"array": array, "scatter": Scatter(design), "ifft": ifft}
