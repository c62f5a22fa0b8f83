"""The core's Verilog module behind registers, with its wide streams narrowed to a byte."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.board.protocol import CORE_STATUS
from beamforge.hw.board.registers import register
from beamforge.hw.target import Target
from beamforge.model.design import MAX_MATRICES, Design
from beamforge.model.golden.image_layout import WORD_BITS
from beamforge.model.golden.ports import PortLayout

CORE_MODULE = "precoder"
SOLVER_MODULE = f"{CORE_MODULE}__solver"
# In a sweep, byte n of the beats joins the sum from beat n + this onwards.
SWEEP_LAG = 2
_MOST_TID_BITS = (MAX_MATRICES - 1).bit_length()

CONTROLS = data.StructLayout(
    {
        "reset": 1,
        "word": WORD_BITS,
        "word_is_last": 1,
        "word_valid": 1,
        "symbol_byte": 8,
        "shift": 1,  # `symbol_byte` enters the symbol vector at its top
        "send": 1,
        "new_block": 1,
        "tid": _MOST_TID_BITS,
        "take_beat": 1,
        "sweep": 1,
        "probe": 1,
        "solve": 1,  # the solver, if there is one, gets a set of channels
    }
)


class Harness(wiring.Component):
    """The core's Verilog module, driven from `controls`. It never waits.

    Args:
        design: The core's.
        target: What the logic is shaped for.
        images: The self-test's. They bring the module: the core alone, or the system block with its solver.

    Ports:
        controls: One clock's actions on the core's inputs; see `CONTROLS`.
        folded: The XOR of the selected bytes of `m_axis`. A pulse on `probe` selects each byte in turn, so
            that byte n shows `probe_latency` + n clocks later. Under `sweep`, a run of beats selects one
            byte more with each, so their order counts too.
        status: The core's flags, with `valid` and `last` in step with `folded`. A beat that the core did
            not take sets `refused`.
    """

    def __init__(self, design: Design, target: Target, images: Any) -> None:
        self._design, self._target, self._images = design, target, images
        self._beat_bytes = PortLayout(design).sample_beat_bits // 8
        super().__init__({"controls": In(CONTROLS), "folded": Out(8), "status": Out(CORE_STATUS)})

    @property
    def fold_latency(self) -> int:
        """From the harness's copy of a beat to `folded`: the selection, then the levels of the XOR tree."""
        return 1 + -(-(self._beat_bytes - 1).bit_length() // 2)

    @property
    def probe_latency(self) -> int:
        return 1 + self.fold_latency

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        controls = self.controls
        reset = register(m, "core_reset", controls.reset)
        core, coef_error = self._images.instantiate(m, controls, reset)
        symbols = Signal(len(core.s_axis.tdata), reset_less=True)
        with m.If(controls.shift):
            m.d.sync += symbols.eq(Cat(symbols[8:], controls.symbol_byte))
        m.d.comb += [
            core.s_axis.tdata.eq(symbols),
            core.s_axis.tuser[0].eq(register(m, "new_block", controls.new_block)),
            core.s_axis.tvalid.eq(register(m, "send", controls.send)),
            # `synth` copies this register into each slice of the output buffer.
            core.m_axis.tready.eq(register(m, "take_beat", controls.take_beat)),
        ]
        if self._design.matrices > 1:
            m.d.comb += core.s_axis.tid.eq(register(m, "tid", controls.tid))
        self._form_beats(m, core.s_axis_coef)

        refusals = [
            register(m, f"{name}_offered", port.tvalid) & ~register(m, f"{name}_ready", port.tready)
            for name, port in (("symbols", core.s_axis), ("word", core.s_axis_coef))
        ]
        refused = Signal(reset_less=True)
        m.d.sync += refused.eq((refused | Cat(refusals).any()) & ~controls.reset)

        # A block RAM's output is slow, and may be far away, so the beat meets no logic in its first clock.
        beat, beat_valid, beat_last = (
            register(m, f"beat_{name}", getattr(core.m_axis, name)) for name in ("tdata", "tvalid", "tlast")
        )
        valid = register(m, "beat_valid", beat_valid)
        # A chain with no enable, so that no signal has to reach every lane in one clock.
        selected = Signal(self._beat_bytes, reset_less=True)
        m.d.sync += selected.eq(Cat(Mux(controls.sweep, valid, controls.probe), selected))
        terms = [
            register(m, f"byte{index}", Mux(chosen, beat.word_select(index, 8), 0))
            for index, chosen in enumerate(selected)
        ]
        m.d.comb += [
            self.folded.eq(_xor_tree(m, terms, self._target.lut_inputs)),
            self.status.valid.eq(register(m, "valid", valid, self.fold_latency - 1)),
            self.status.last.eq(register(m, "last", beat_last, self.fold_latency)),
            self.status.saturated.eq(register(m, "saturated", core.saturated, 2)),
            self.status.coef_error.eq(register(m, "coef_error", coef_error, 2)),
            self.status.refused.eq(refused),
        ]
        return m

    def _form_beats(self, m: Module, port: Any) -> None:
        """Gather the words into beats of `port`, the first word lowest."""
        controls, parts = self.controls, len(port.tdata) // WORD_BITS
        beat = Signal(len(port.tdata), reset_less=True)
        ends_beat = Signal(init=1)
        with m.If(controls.word_valid if parts > 1 else 1):
            m.d.sync += beat.eq(Cat(beat, controls.word)[WORD_BITS:])
        if parts > 1:
            part = Signal(range(parts), reset_less=True)
            m.d.sync += part.eq(
                Mux(
                    controls.reset | controls.word_valid & controls.word_is_last,
                    0,
                    part + controls.word_valid,
                )
            )
            m.d.comb += ends_beat.eq(part.all() | controls.word_is_last)
        m.d.comb += [
            port.tdata.eq(beat),
            port.tlast.eq(register(m, "word_is_last", controls.word_is_last)),
            port.tvalid.eq(register(m, "word_valid", controls.word_valid & ends_beat)),
        ]


def _xor_tree(m: Module, terms: list[Value], lut_inputs: int) -> Value:
    while len(terms) > 1:
        groups = [terms[first : first + lut_inputs] for first in range(0, len(terms), lut_inputs)]
        sums = [Cat(Cat(bits).xor() for bits in zip(*group, strict=True)) for group in groups]
        terms = [register(m, f"fold{index}_of_{len(sums)}", total) for index, total in enumerate(sums)]
    return terms[0]
