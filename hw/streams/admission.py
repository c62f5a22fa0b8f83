"""The only place where the precoder waits: a vector starts when nothing can stop it again."""

from typing import Any

from amaranth import Module, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.marks import Mark


class Admission(wiring.Component):
    """Holds each vector back until its image is loaded and the output FIFO has room for its samples.

    It then starts a frame, which nothing can stop.

    Args:
        bits: Width of a vector.
        slots: Clocks per frame.
        credits: The most vectors that may be under way; the output FIFO has room for that many.

    Ports:
        i: The vectors. One that starts a coherence block (`new_block`) waits for `image_loaded`.
        image_loaded: A whole image waits in the idle bank.
        delivered: A pulse returns one credit.
        switch: Pulses in the clock before a frame that starts a block.
        valid: High through each frame.
        enabled: Low until the first block starts.
        symbols: The frame's vector.
    """

    latency = 2

    def __init__(self, *, bits: int, slots: int, credits: int) -> None:
        self._slots, self._credits = slots, credits
        super().__init__(
            {
                "i": In(stream.Signature(data.StructLayout({"symbols": bits, "new_block": 1}))),
                "image_loaded": In(1),
                "delivered": In(1),
                "switch": Out(1),
                "valid": Out(1),
                "enabled": Out(1),
                "symbols": Out(bits),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        waiting = Signal()
        held = Signal(self.i.payload.shape(), reset_less=True)
        symbols = Signal.like(self.symbols, reset_less=True, attrs=Mark.HELD_SYMBOLS.attrs)
        # Counted from −1, so that the sign bit alone says that none is left.
        spare_credits = Signal(signed(self._credits.bit_length() + 1), init=self._credits - 1)
        busy = Signal()
        start = Signal()
        m.d.comb += [
            start.eq(waiting & ~busy & ~spare_credits[-1] & (~held.new_block | self.image_loaded)),
            # A longer frame leaves a clock to take the next vector in, so `ready` need not wait for `start`.
            self.i.ready.eq(~waiting | start if self._slots == 1 else ~waiting),
            self.switch.eq(start & held.new_block),
            self.symbols.eq(symbols),
        ]
        with m.If(self.i.ready):
            m.d.sync += held.eq(self.i.payload)
        m.d.sync += waiting.eq(self.i.ready & self.i.valid | waiting & ~start)
        # Between frames nothing reads the symbols, so their enable need not wait for `start`.
        with m.If(~busy):
            m.d.sync += symbols.eq(held.symbols)
        with m.If(self.switch):
            m.d.sync += self.enabled.eq(1)
        with m.If(start & ~self.delivered):
            m.d.sync += spare_credits.eq(spare_credits - 1)
        with m.Elif(self.delivered & ~start):
            m.d.sync += spare_credits.eq(spare_credits + 1)

        m.d.sync += self.valid.eq(start | busy)
        if self._slots > 1:
            slot = Signal(range(self._slots))
            m.d.sync += [slot.eq(slot + self.valid), busy.eq(start | busy & (slot != self._slots - 2))]
        return m
