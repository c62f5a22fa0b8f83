"""The registers that every version of the map has: identity, reset, the CPU's images and the counters."""

from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import wiring

from beamforge.hw.comments import describe
from beamforge.hw.registers.axi_lite import AxiLitePort
from beamforge.hw.registers.register_map import IDENTITY, RegisterMap
from beamforge.model.design import Design
from beamforge.model.golden.image_layout import WORD_BITS, ImageLayout


class CommonRegisters:
    """Builds them into a wrapper's module `m`, behind its subordinate `bus`.

    The words that the CPU writes leave on the stream `coef`. A beat is offered only while `coef` is ready.

    Attributes:
        port: The bus's accesses. Writes to other registers are refused, unless the wrapper takes them.
        restart: Pulses after CONTROL's bit 0 is written.
    """

    def __init__(self, m: Module, design: Design, register_map: RegisterMap, bus: Any, coef: Any) -> None:
        self._m, self._design, self._map, self._coef = m, design, register_map, coef
        m.submodules.port = self.port = port = AxiLitePort(register_map.address_bits)
        wiring.connect(m, wiring.flipped(bus), port.bus)
        self.restart = Signal()
        self._word_taken = Signal(name="word_taken")
        self._is_last = self.addressed("COEF_LAST")
        m.d.comb += [
            self._word_taken.eq(port.write & (self.addressed("COEF_DATA") | self._is_last) & coef.tready),
            port.write_taken.eq(self._word_taken | self.addressed("CONTROL")),
        ]
        m.d.sync += self.restart.eq(self.written("CONTROL") & port.write_data[0])

    def addressed(self, register: str) -> Value:
        return self.port.write_index == self._map.registers[register].offset // 4

    def written(self, register: str) -> Value:
        return self.port.write & self.addressed(register)

    def add_state(self, about: str) -> Module:
        """A submodule for all that `restart` resets."""
        state = Module()
        describe(state, f"{about} CONTROL resets them. The latency counts from an event to its counter.", 2)
        self._m.submodules.state = ResetInserter(self.restart)(state)
        return state

    def count(self, m: Module, symbols: Any, samples: Any, **more_events: Value) -> dict[str, Any]:
        """The counters by their registers' names. Each counts the clocks in which its event is high."""
        events = {
            "COEF_POSITION": self._word_taken,
            "IMAGES": self._word_taken & self._is_last,
            "BLOCKS": symbols.tvalid & symbols.tready & symbols.tuser[0],
            "VECTORS_IN": symbols.tvalid & symbols.tready,
            "VECTORS_OUT": samples.tvalid & samples.tready & samples.tlast,
            "INPUT_STALLS": symbols.tvalid & ~symbols.tready,
            "OUTPUT_STALLS": samples.tvalid & ~samples.tready,
        } | more_events
        counters, seen = {}, {}
        for name, event in events.items():
            # Counted a clock late, to keep the long carry chains off the handshakes.
            seen[name] = Signal(name=f"{name.lower()}_event")
            counters[name] = Signal(32, name=name.lower())
            m.d.sync += [seen[name].eq(event), counters[name].eq(counters[name] + seen[name])]
        with m.If(seen["IMAGES"]):
            m.d.sync += counters["COEF_POSITION"].eq(0)
        return counters

    def form_beats(self, m: Module, position: Value) -> None:
        """Gather words into the beats of `coef`. Writes are 3 clocks apart, so `position` is current."""
        layout, coef = ImageLayout(self._design), self._coef
        word, taken, is_last = self.port.write_data, self._word_taken, self._is_last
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

    def status(self, flags: dict[str, Any]) -> Value:
        """The STATUS register, from all its bits but COEF_READY."""
        bits = flags | {"COEF_READY": self._coef.tready}
        return Cat(bits[name] for name in self._map.status_bits)

    def answer_reads(self, contents: dict[str, Any]) -> None:
        """`contents` has every register that can be read, other than the constants."""
        m, port, layout = self._m, self.port, ImageLayout(self._design)
        contents = contents | {
            "IDENTITY": IDENTITY,
            "VERSION": self._map.version,
            "SIGNATURE": layout.signature,
            "LENGTH": layout.words,
        }
        with m.Switch(port.read_index):
            for name, register in self._map.registers.items():
                with m.Case(register.offset // 4):
                    m.d.comb += port.read_known.eq(1)
                    if "read" in register.access:
                        m.d.comb += port.read_data.eq(contents[name])
