"""All of a board design that is the same on every board."""

from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, DomainRenamer, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.board.harness import CONTROLS, Harness
from beamforge.hw.board.link import Link
from beamforge.hw.board.protocol import VERDICT
from beamforge.hw.board.registers import register
from beamforge.hw.board.schedule import Schedule
from beamforge.hw.board.self_test import Checker, Generator
from beamforge.hw.marks import Mark
from beamforge.hw.target import Target

# The LEDs may be at the far edge of the chip.
_LED_CLOCKS = 2


class BoardLogic(wiring.Component):
    """The core, driven by the self-test unless the UART link has taken it.

    Args:
        schedule: The design and one round of its self-test.
        target: What the logic is shaped for.
        bit_clocks: Clocks per bit on the serial lines.

    Ports:
        rx, tx: The serial lines.
        passed, failed: For the LEDs. Both are low until the first round ends.
    """

    def __init__(self, schedule: Schedule, target: Target, *, bit_clocks: int) -> None:
        design = schedule.design
        self._harness = Harness(design, target, schedule.images)
        # The controls pass one more register here.
        self._link = Link(design, bit_clocks=bit_clocks, probe_latency=self._harness.probe_latency + 1)
        self._schedule, self._target = schedule, target
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "passed": Out(1), "failed": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        generator, checker = Generator(self._schedule), Checker(self._schedule)
        m.submodules.harness = harness = self._harness
        link = self._link
        halted, controls = Signal(init=1, reset_less=True), Signal(CONTROLS, reset_less=True)
        _add_with_reset(m, "link", link, self._nearby_reset(m, "link"))
        _add_with_reset(m, "generator", generator, halted)
        _add_with_reset(m, "checker", checker, self._nearby_reset(m, "checker") | link.restart)
        m.d.sync += [
            halted.eq(self._nearby_reset(m, "generator") | link.has_core | link.restart),
            controls.eq(Mux(link.has_core, link.controls, generator.controls)),
        ]
        verdict = Signal(VERDICT, name="self_test_verdict", attrs=Mark.VERDICT.attrs)
        # A round that the link cut short is not judged.
        round_ends = generator.round_ends & ~halted & ~link.restart
        m.d.comb += [
            harness.controls.eq(controls),
            checker.clear.eq(register(m, "clear", generator.controls.reset)),
            checker.round_ends.eq(register(m, "round_ends", round_ends)),
            checker.folded.eq(harness.folded),
            checker.status.eq(harness.status),
            link.folded.eq(harness.folded),
            link.status.eq(harness.status),
            verdict.eq(checker.verdict),
            link.verdict.eq(verdict),
            link.rx.eq(self.rx),
            self.tx.eq(link.tx),
            self.passed.eq(register(m, "passed", checker.verdict.passed, _LED_CLOCKS)),
            self.failed.eq(register(m, "failed", checker.verdict.wrong | checker.verdict.slow, _LED_CLOCKS)),
        ]
        return m

    def _nearby_reset(self, m: Module, name: str) -> Value:
        """The reset, two clocks later. The blocks lie far apart, and one register cannot reach them all."""
        line = Signal(2, name=f"{name}_reset", init=0b11, reset_less=True, attrs=self._target.copy_attributes)
        m.d.sync += line.eq(Cat(ResetSignal(), line))
        return line[-1]


def _add_with_reset(m: Module, name: str, block: wiring.Component, reset: Value) -> None:
    """Add `block` with `reset` in place of the domain's own."""
    m.domains += (domain := ClockDomain(name))
    m.d.comb += [domain.clk.eq(ClockSignal()), domain.rst.eq(reset)]
    m.submodules[name] = DomainRenamer(name)(block)
