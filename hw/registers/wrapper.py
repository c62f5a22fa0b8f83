"""A precoder's Verilog module behind the registers of `register_map`."""

from typing import Any

from amaranth import Cat, Module, ResetInserter, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from beamforge.hw.comments import describe
from beamforge.hw.instance import instance_of
from beamforge.hw.precoder import precoder_signature
from beamforge.hw.registers.axi_lite import AxiLitePort, axi_lite_signature
from beamforge.hw.registers.register_map import ADDRESS_BITS, IDENTITY, MAP_VERSION, REGISTERS, STATUS_BITS
from beamforge.model.design import Design
from beamforge.model.golden.image_layout import WORD_BITS, ImageLayout


def wrapper_signature(design: Design) -> wiring.Signature:
    """The precoder's ports, with `s_axi` in place of `s_axis_coef`."""
    members = dict(precoder_signature(design).members)
    del members["s_axis_coef"]
    return wiring.Signature({"s_axi": In(axi_lite_signature(ADDRESS_BITS))} | members)


class RegisterWrapper(wiring.Component):
    """The precoder behind AXI4-Lite registers, which load its images and count its vectors. The streams pass
    straight through, so the latency is the precoder's own.

    `core` names its Verilog module, built for `design`.

    Ports:
        s_axi: The AXI4-Lite subordinate. A word that the core cannot take is refused, never waited for.
        s_axis: AXI4-Stream of symbols, as on the precoder.
        m_axis: AXI4-Stream of samples, as on the precoder.
        saturated: A sample was clipped since reset.
        coef_error: An image of the wrong length or design was dropped since reset, or one lacked COEF_LAST.
    """

    def __init__(self, design: Design, core: str) -> None:
        self._design, self._core = design, core
        super().__init__(wrapper_signature(design))

    def elaborate(self, platform: Any) -> Module:
        m, layout = Module(), ImageLayout(self._design)
        m.submodules.port = port = AxiLitePort(ADDRESS_BITS)
        wiring.connect(m, wiring.flipped(self.s_axi), port.bus)

        def addressed(register: str) -> Value:
            return port.write_index == REGISTERS[register].offset // 4

        restart = Signal()
        word_taken = Signal()
        core = precoder_signature(self._design).create(path=("core",))
        for name in self.signature.members.keys() - {"s_axi"}:
            setattr(core, name, getattr(self, name))
        coef = core.s_axis_coef
        is_last = addressed("COEF_LAST")
        m.d.comb += [
            word_taken.eq(port.write & (addressed("COEF_DATA") | is_last) & coef.tready),
            port.write_taken.eq(word_taken | addressed("CONTROL")),
        ]
        m.d.sync += restart.eq(port.write & addressed("CONTROL") & port.write_data[0])
        m.submodules.core = instance_of(self._core, core, ResetSignal() | restart)

        state = Module()
        about = "The counters, the REFUSED bit and the words that wait for their beat. CONTROL resets them."
        describe(state, f"{about} The latency counts from an event to its counter.", 2)
        m.submodules.state = ResetInserter(restart)(state)
        refused = Signal()
        state.d.sync += refused.eq(refused | port.refused)
        status = {
            "COEF_READY": coef.tready,
            "SATURATED": self.saturated,
            "COEF_ERROR": self.coef_error,
            "REFUSED": refused,
        }
        counters = self._counters(state, word_taken, is_last)
        self._form_beats(state, coef, port.write_data, word_taken, is_last, counters["COEF_POSITION"])
        contents = counters | {
            "IDENTITY": IDENTITY,
            "VERSION": MAP_VERSION,
            "SIGNATURE": layout.signature,
            "LENGTH": layout.words,
            "STATUS": Cat(status[bit] for bit in STATUS_BITS),
        }
        with m.Switch(port.read_index):
            for name, register in REGISTERS.items():
                with m.Case(register.offset // 4):
                    m.d.comb += port.read_known.eq(1)
                    if register.access == "read":
                        m.d.comb += port.read_data.eq(contents[name])
        return m

    def _form_beats(
        self, m: Module, coef: Any, word: Value, taken: Value, is_last: Value, position: Value
    ) -> None:
        """Gather words into the beats of `coef`. Writes are 3 clocks apart, so `position` is current."""
        layout = ImageLayout(self._design)
        if layout.beat_words == 1:
            m.d.comb += [coef.tdata.eq(word), coef.tlast.eq(is_last), coef.tvalid.eq(taken)]
            return
        part_bits = layout.beat_words.bit_length() - 1
        earlier = Signal(self._design.load_bits - WORD_BITS, reset_less=True)
        overshoot = Signal()
        fills_beat = position[:part_bits].all()
        # An image that ends within its last beat would pass for whole, so the core gets one beat too many.
        is_short = is_last & ~fills_beat & (position[part_bits:] == layout.beats - 1)
        with m.If(taken):
            m.d.sync += earlier.eq(Cat(earlier, word)[WORD_BITS:])
        m.d.sync += overshoot.eq(taken & is_short)
        m.d.comb += [
            coef.tdata.eq(Cat(earlier, word)),
            coef.tlast.eq(overshoot | is_last & ~is_short),
            coef.tvalid.eq(overshoot | taken & (fills_beat | is_last)),
        ]

    def _counters(self, m: Module, word_taken: Value, is_last: Value) -> dict[str, Any]:
        symbols, samples = self.s_axis, self.m_axis
        events = {
            "COEF_POSITION": word_taken,
            "IMAGES": word_taken & is_last,
            "BLOCKS": symbols.tvalid & symbols.tready & symbols.tuser,
            "VECTORS_IN": symbols.tvalid & symbols.tready,
            "VECTORS_OUT": samples.tvalid & samples.tready & samples.tlast,
            "INPUT_STALLS": symbols.tvalid & ~symbols.tready,
            "OUTPUT_STALLS": samples.tvalid & ~samples.tready,
        }
        counters, seen = {}, {}
        for name, event in events.items():
            # Counted a clock late, to keep the long carry chains off the handshakes.
            seen[name] = Signal(name=f"{name.lower()}_event")
            counters[name] = Signal(32, name=name.lower())
            m.d.sync += [seen[name].eq(event), counters[name].eq(counters[name] + seen[name])]
        with m.If(seen["IMAGES"]):
            m.d.sync += counters["COEF_POSITION"].eq(0)
        return counters
