"""Plays the rounds of a `Schedule` through the core, over and over, and judges each."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.board.harness import CONTROLS
from beamforge.hw.board.made_up_images import MARGIN_CLOCKS, Moment
from beamforge.hw.board.prbs import PRBS_BITS, PRBS_SEED, PRBS_TAP
from beamforge.hw.board.protocol import CORE_STATUS, VERDICT
from beamforge.hw.board.schedule import SIGNATURE_BITS, SIGNATURE_POLYNOMIAL, STALLS, Schedule


class Generator(wiring.Component):
    """Plays the rounds of `schedule`: its images, and a vector every B/lanes clocks, ready or not.

    Ports:
        controls: For the `Harness`.
        round_ends: Pulses after each round.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        super().__init__({"controls": Out(CONTROLS), "round_ends": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule, controls = self._schedule, self.controls
        length, slots = schedule.phase_clocks, schedule.design.cycles_per_vector
        place = Signal(range(length), init=(1 - MARGIN_CLOCKS) % length)
        phase = Signal(4 + schedule.drain_phases, init=1)
        resetting, loading, first_block, second_block = phase[:4]
        phase_ends, phase_starts, vector_starts = Signal(), Signal(), Signal()
        m.d.sync += [
            place.eq(place + 1),
            phase_ends.eq(place == length - MARGIN_CLOCKS - 1),
            phase_starts.eq(phase_ends),
            vector_starts.eq(place[: slots.bit_length() - 1] == -MARGIN_CLOCKS % slots),
            self.round_ends.eq(phase_ends & phase[-1]),
        ]
        with m.If(phase_ends):
            m.d.sync += phase.eq(phase.rotate_left(1))
        stalls = Signal(max(STALLS) + 1)
        m.d.sync += stalls.eq(Mux(phase_ends & second_block, sum(1 << clock for clock in STALLS), stalls[1:]))

        prbs = Signal(PRBS_BITS, reset_less=True)
        fresh_bits = prbs[:8] ^ prbs[PRBS_TAP : PRBS_TAP + 8]
        m.d.sync += prbs.eq(Mux(resetting, PRBS_SEED, Cat(prbs[8:], fresh_bits)))
        schedule.images.drive(
            m, controls, Moment(place, prbs, phase_starts, loading | first_block, first_block)
        )
        m.d.comb += [
            controls.reset.eq(resetting),
            controls.symbol_byte.eq(prbs),
            controls.tid.eq(prbs[8:]),
            controls.shift.eq(1),
            controls.send.eq(vector_starts & (first_block | second_block)),
            controls.new_block.eq(phase_starts),
            controls.take_beat.eq(~stalls[0]),
            controls.sweep.eq(1),
        ]
        return m


class Checker(wiring.Component):
    """Compares the core's output in each round with what `schedule` expects.

    Ports:
        folded, status: From the `Harness`.
        clear: Prepares the next round.
        round_ends: A pulse judges the round.
        verdict: A bad round stays in it until reset.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        super().__init__(
            {
                "folded": In(8),
                "status": In(CORE_STATUS),
                "clear": In(1),
                "round_ends": In(1),
                "verdict": Out(VERDICT),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        status, verdict = self.status, self.verdict
        signature = Signal(SIGNATURE_BITS, reset_less=True)
        began, paused, resumed = (Signal(name=n, reset_less=True) for n in ("began", "paused", "resumed"))
        with m.If(status.valid):
            feedback = Mux(signature[-1], SIGNATURE_POLYNOMIAL, 0)
            m.d.sync += signature.eq((signature << 1) ^ feedback ^ Cat(self.folded, status.last))
            m.d.sync += [began.eq(1), resumed.eq(resumed | paused)]
        with m.Else():
            m.d.sync += paused.eq(began)
        with m.If(self.clear):
            m.d.sync += Cat(signature, began, paused, resumed).eq(0)

        differences: Value = Cat(
            signature ^ self._schedule.signature,
            status.saturated ^ int(self._schedule.saturates),
            status.coef_error,
        )
        parts = [differences[low : low + 8].any() for low in range(0, len(differences), 8)]
        wrong_parts = Signal(len(parts), reset_less=True)
        wrong, slow = Signal(reset_less=True), Signal(reset_less=True)
        m.d.sync += [
            wrong_parts.eq(Cat(parts)),
            wrong.eq(wrong_parts.any()),
            slow.eq(resumed | status.refused),
        ]
        with m.If(self.round_ends):
            m.d.sync += [
                verdict.wrong.eq(verdict.wrong | wrong),
                verdict.slow.eq(verdict.slow | slow),
                verdict.passed.eq(~(verdict.wrong | wrong | verdict.slow | slow)),
            ]
        return m
