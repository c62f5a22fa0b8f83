"""The gate before the solver: it takes one set at a time, and none that can no longer be used."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.system.ports import NUMBER_BITS, is_before


class SetGate(wiring.Component):
    """Lets one set at a time into the solver, and stops the solver when that set is of no more use.

    With two sets in it, the solver could not drop a late one, which would then make the next one late too.

    Args:
        beats: Of a set.

    Ports:
        valid, ready, last, offered_number: Of the sets' stream, whose data go straight to the solver.
        solver_valid, solver_ready: The solver's end of that stream.
        is_open: While it is low, all sets are dropped.
        next_block, has_blocks: The first block that has not begun, once any has come.
        is_solving, number: The set in the solver, until `image_ends` or `aborts`.
        aborts: The solver's reset.
        is_damaged: Pulses for a set of the wrong length.
    """

    def __init__(self, beats: int) -> None:
        self._beats = beats
        super().__init__(
            {
                "valid": In(1),
                "ready": Out(1),
                "last": In(1),
                "offered_number": In(NUMBER_BITS),
                "solver_valid": Out(1),
                "solver_ready": In(1),
                "is_open": In(1),
                "next_block": In(NUMBER_BITS),
                "has_blocks": In(1),
                "image_ends": In(1),
                "is_solving": Out(1),
                "number": Out(NUMBER_BITS),
                "aborts": Out(1, init=1),
                "is_damaged": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        offered = Signal(NUMBER_BITS)
        is_idle, is_waiting, is_passing, is_skipping = Signal(init=1), Signal(), Signal(), Signal()
        is_judging, offered_is_late, is_late, has_wrong_length = Signal(), Signal(), Signal(), Signal()
        is_taken = self.valid & self.ready
        m.d.comb += [
            self.solver_valid.eq(self.valid & is_passing),
            self.ready.eq(self.solver_ready & is_passing | is_skipping),
        ]

        # The first beat stays on offer while its number is judged.
        m.d.sync += [
            is_judging.eq(is_idle & self.valid),
            offered_is_late.eq(self.has_blocks & is_before(offered, self.next_block)),
        ]
        with m.If(is_idle & self.valid):
            m.d.sync += [is_idle.eq(0), offered.eq(self.offered_number)]
        with m.If(is_judging):
            m.d.sync += is_waiting.eq(1)
        with m.If(self.image_ends | self.aborts):
            m.d.sync += self.is_solving.eq(0)
        with m.If(is_waiting & (offered_is_late | ~self.is_open)):
            m.d.sync += [is_waiting.eq(0), is_skipping.eq(1)]
        with m.Elif(is_waiting & ~self.is_solving & ~self.aborts):
            m.d.sync += [is_waiting.eq(0), is_passing.eq(1), self.is_solving.eq(1), self.number.eq(offered)]
        with m.If(is_passing & self.aborts):
            m.d.sync += [is_passing.eq(0), is_skipping.eq(1)]
        with m.If(is_taken & self.last):
            m.d.sync += [is_passing.eq(0), is_skipping.eq(0), is_idle.eq(1)]

        beat, ends_set = Signal(range(max(self._beats, 2))), Signal(init=self._beats == 1)
        with m.If(is_taken):
            m.d.sync += [
                beat.eq(Mux(self.last, 0, beat + 1)),
                ends_set.eq(Mux(self.last, self._beats == 1, beat == max(self._beats - 2, 0))),
            ]
        is_wrong = is_taken & (self.last != ends_set)
        m.d.sync += [
            self.is_damaged.eq(is_wrong),
            has_wrong_length.eq(is_wrong & is_passing),
            is_late.eq(self.is_solving & self.has_blocks & is_before(self.number, self.next_block)),
            self.aborts.eq(self.is_solving & ~self.aborts & (is_late | has_wrong_length | ~self.is_open)),
        ]
        return m
