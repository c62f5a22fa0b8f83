"""A system's Verilog module behind the registers of `SYSTEM_MAP`."""

from typing import Any

from amaranth import Cat, Module, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.instance import instance_of
from beamforge.hw.registers.axi_lite import axi_lite_signature
from beamforge.hw.registers.common import CommonRegisters
from beamforge.hw.registers.register_map import INITIAL_SNR_DB, ON_MISS_VALUES, SYSTEM_MAP
from beamforge.hw.system.ports import hosted_module, hosted_signature, system_signature
from beamforge.model.design import Design
from beamforge.model.solver.sets import solver_regulariser

_STREAMS = ("s_axis", "s_axis_channel", "m_axis")
# Each is a port of the system and of the wrapper, and in capitals a bit of STATUS.
_FLAGS = ("saturated", "coef_error", "channel_error", "missed")


def system_wrapper_signature(design: Design) -> wiring.Signature:
    """The system's streams and flags, with `s_axi` and `irq` in place of its other ports."""
    system = system_signature(design).members
    kept = {name: system[name] for name in (*_STREAMS, *_FLAGS)}
    return wiring.Signature({"s_axi": In(axi_lite_signature(SYSTEM_MAP.address_bits)), **kept, "irq": Out(1)})


class SystemWrapper(wiring.Component):
    """Solver and precoder behind AXI4-Lite registers, which hold their settings, count their misses and can
    load images in place of the solver. The streams pass straight through, so the latency is the system's own.

    `core` names the Verilog module of the precoder, built for `design`.

    Ports:
        s_axi: The AXI4-Lite subordinate. A word that the core cannot take is refused, never waited for.
        s_axis: AXI4-Stream of symbols, as on the system.
        s_axis_channel: AXI4-Stream of channel estimates, as on the system. They are thrown away while SOURCE
            is the CPU.
        m_axis: AXI4-Stream of samples, as on the system.
        saturated, coef_error, channel_error, missed: The bit of STATUS with this name. CLEAR lowers it.
        irq: High while any bit is high in both STATUS and IRQ_MASK.
    """

    def __init__(self, design: Design, core: str) -> None:
        self._design, self._core = design, core
        super().__init__(system_wrapper_signature(design))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        system = hosted_signature(self._design).create(path=("system",))
        for name in _STREAMS:
            setattr(system, name, getattr(self, name))
        registers = CommonRegisters(m, self._design, SYSTEM_MAP, self.s_axi, system.s_axis_coef)
        m.submodules.system = instance_of(
            hosted_module(self._core), system, ResetSignal() | registers.restart
        )
        settings = self._settings(m, registers, system)

        state = registers.add_state("The counters, the flags and the words that wait for their beat.")
        counters = registers.count(
            state, self.s_axis, self.m_axis, MISSES=system.miss, CLIPPED_VECTORS=system.clip
        )
        registers.form_beats(state, counters["COEF_POSITION"])
        with state.If(registers.written("SOURCE") & (registers.port.write_data[0] != system.uses_host)):
            # The system forgets half an image then.
            state.d.sync += counters["COEF_POSITION"].eq(0)
        block_number = Signal.like(system.image_number, name="block_number")
        with state.If(self.s_axis.tvalid & self.s_axis.tready & self.s_axis.tuser[0]):
            state.d.sync += block_number.eq(self.s_axis.tuser[1:])
        status = registers.status(self._flags(m, state, registers, system))
        state.d.sync += self.irq.eq((status & settings["IRQ_MASK"]).any())

        numbers = {"IMAGE_NUMBER": system.image_number, "BLOCK_NUMBER": block_number}
        registers.answer_reads(settings | counters | numbers | {"STATUS": status})
        return m

    def _settings(self, m: Module, registers: CommonRegisters, system: Any) -> dict[str, Signal]:
        """The registers that hold what was written. Only `rst` resets them."""
        number_bits, port = len(system.image_number), registers.port
        kappa = solver_regulariser(self._design, INITIAL_SNR_DB)
        settings = {
            "REGULARISER": Signal(len(system.regulariser), init=kappa, name="regulariser"),
            "ON_MISS": Signal(range(len(ON_MISS_VALUES)), name="on_miss"),
            "SOURCE": Signal(name="source"),
            "COEF_NUMBER": Signal(number_bits + 1, name="coef_number"),
            "IRQ_MASK": Signal(len(SYSTEM_MAP.status_bits), name="irq_mask"),
        }
        for name, setting in settings.items():
            with m.If(registers.written(name)):
                m.d.comb += port.write_taken.eq(1)
                m.d.sync += setting.eq(port.write_data)
        m.d.comb += [
            system.regulariser.eq(settings["REGULARISER"]),
            system.on_miss.eq(settings["ON_MISS"]),
            system.uses_host.eq(settings["SOURCE"]),
            system.s_axis_coef.tuser.eq(Cat(settings["COEF_NUMBER"][-1], settings["COEF_NUMBER"][:-1])),
        ]
        return settings

    def _flags(self, m: Module, state: Module, registers: CommonRegisters, system: Any) -> dict[str, Value]:
        """The system lowers all its flags at once, which would lose one that rose after STATUS was read.

        So its `clear` stays high, which turns each flag into a pulse, and here each is kept by itself.
        """
        port, refused = registers.port, Signal()
        m.d.comb += system.clear.eq(1)
        with m.If(registers.written("CLEAR")):
            m.d.comb += port.write_taken.eq(1)
        flags = {name.upper(): (getattr(self, name), getattr(system, name)) for name in _FLAGS}
        flags["REFUSED"] = refused, port.refused
        for name, (flag, event) in flags.items():
            is_cleared = (
                registers.written("CLEAR") & port.write_data[list(SYSTEM_MAP.status_bits).index(name)]
            )
            state.d.sync += flag.eq(event | flag & ~is_cleared)
        return {name: flag for name, (flag, _) in flags.items()}
