"""A precoder's Verilog module behind the registers of `CORE_MAP`."""

from typing import Any

from amaranth import Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from beamforge.hw.instance import instance_of
from beamforge.hw.precoder import precoder_signature
from beamforge.hw.registers.axi_lite import axi_lite_signature
from beamforge.hw.registers.common import CommonRegisters
from beamforge.hw.registers.register_map import CORE_MAP
from beamforge.model.design import Design


def wrapper_signature(design: Design) -> wiring.Signature:
    """The precoder's ports, with `s_axi` in place of `s_axis_coef`."""
    members = dict(precoder_signature(design).members)
    del members["s_axis_coef"]
    return wiring.Signature({"s_axi": In(axi_lite_signature(CORE_MAP.address_bits))} | members)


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
        m = Module()
        core = precoder_signature(self._design).create(path=("core",))
        for name in self.signature.members.keys() - {"s_axi"}:
            setattr(core, name, getattr(self, name))
        registers = CommonRegisters(m, self._design, CORE_MAP, self.s_axi, core.s_axis_coef)
        m.submodules.core = instance_of(self._core, core, ResetSignal() | registers.restart)

        state = registers.add_state("The counters, the REFUSED bit and the words that wait for their beat.")
        refused = Signal()
        state.d.sync += refused.eq(refused | registers.port.refused)
        counters = registers.count(state, self.s_axis, self.m_axis)
        registers.form_beats(state, counters["COEF_POSITION"])
        flags = {"SATURATED": self.saturated, "COEF_ERROR": self.coef_error, "REFUSED": refused}
        registers.answer_reads(counters | {"STATUS": registers.status(flags)})
        return m
