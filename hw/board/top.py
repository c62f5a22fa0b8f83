"""The top level of a bitstream: PLL, reset and pins around the board logic."""

from collections.abc import Callable, Mapping
from typing import Any

from amaranth import ClockDomain, Elaboratable, Module, Signal, Value
from amaranth.lib import io, wiring
from amaranth.lib.cdc import FFSynchronizer

from beamforge.hw.board.logic import BoardLogic
from beamforge.hw.marks import Mark


class BoardTop(Elaboratable):
    """The design that goes into a bitstream.

    Args:
        logic: The core with its self-test and UART.
        pll: Makes the PLL, which drives the clock and the lock flag that it is given.
        pins: The pins that the board has for ports of `logic`, by the port's name.
        straps: Further pins. Outputs are held high; inputs are only kept, so that their pull-ups apply.
    """

    def __init__(
        self,
        logic: BoardLogic,
        *,
        pll: Callable[[Value, Value], Any],
        pins: Mapping[str, io.PortLike],
        straps: Mapping[str, io.PortLike],
    ) -> None:
        self._logic, self._pll, self._pins, self._straps = logic, pll, pins, straps

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        sync.clk.attrs.update(Mark.CLOCK.attrs)
        locked = Signal()
        m.submodules.pll = self._pll(sync.clk, locked)
        m.submodules.logic = logic = self._logic
        m.submodules.reset = FFSynchronizer(~locked, sync.rst, init=1, stages=3)
        for (name,), member, value in logic.signature.flatten(logic):
            if name not in self._pins:
                continue
            is_input = member.flow == wiring.In
            m.submodules[f"{name}_pin"] = buffer = io.Buffer("i" if is_input else "o", self._pins[name])
            m.d.comb += value.eq(buffer.i) if is_input else buffer.o.eq(value)
        for name, pin in self._straps.items():
            m.submodules[f"{name}_pin"] = buffer = io.Buffer(pin.direction, pin)
            if pin.direction == io.Direction.Output:
                m.d.comb += buffer.o.eq(1)
        return m
