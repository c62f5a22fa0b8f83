"""The FIFO that lets the pipeline run free while the consumer stalls."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Pipeline
from beamforge.hw.marks import Mark, mark_block
from beamforge.hw.target import Target


class OutputBuffer(wiring.Component):
    """The output FIFO, which lets the pipeline run on while `m_axis` stalls.

    A wide beat lies in block RAMs all over the chip. Each has a FIFO of its own, and they move in step,
    so that `o.ready` is the only signal that must reach them all within a clock.

    Args:
        target: Supplies the RAMs.
        bits: Width of a beat's samples.
        depth: The most beats held, a power of two.

    Ports:
        i: The samples of one clock, and whether they end a vector. Always ready: the writer must hold credit.
        o: The same beats, at least `latency` clocks later.
    """

    latency = 4

    def __init__(self, target: Target, *, bits: int, depth: int) -> None:
        self._target, self._depth = target, depth
        beat = data.StructLayout({"samples": bits, "last": 1})
        super().__init__(
            {"i": In(stream.Signature(beat, always_ready=True)), "o": Out(stream.Signature(beat))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        incoming, outgoing = self.i.payload.as_value(), self.o.payload.as_value()
        for index, first in enumerate(range(0, len(incoming), self._target.block_ram.width)):
            bits = slice(first, first + self._target.block_ram.width)
            fifo = _Slice(
                self._target, len(incoming[bits]), self._depth, drives_port=bits.stop >= len(incoming)
            )
            m.submodules[f"slice{index}"] = fifo
            m.d.comb += [
                fifo.i.payload.eq(incoming[bits]),
                fifo.i.valid.eq(self.i.valid),
                fifo.o.ready.eq(self.o.ready),
                outgoing[bits].eq(fifo.o.payload),
            ]
        m.d.comb += self.o.valid.eq(fifo.o.valid)
        return m


class _Slice(wiring.Component):
    """The output FIFO for as many bits of a beat as fit one block RAM.

    Amaranth's own FIFO would put a full test before the RAM, and the RAM's slow output on our port.
    """

    latency = OutputBuffer.latency

    def __init__(self, target: Target, bits: int, depth: int, *, drives_port: bool) -> None:
        self._target, self._depth, self._drives_port = target, depth, drives_port
        super().__init__(
            {"i": In(stream.Signature(bits, always_ready=True)), "o": Out(stream.Signature(bits))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        mark_block(m, Mark.OUTPUT_SLICE)
        bits = len(self.i.payload)
        arrived = Signal(reset_less=True)
        arrival = Signal(bits, reset_less=True)
        # Two beats move on into registers at once, so the RAM is never full and equal pointers mean empty.
        head = Signal(range(self._depth), reset_less=True)
        tail = Signal(range(self._depth), reset_less=True)
        fetched = Signal(reset_less=True)
        valid = Signal(reset_less=not self._drives_port)
        advance = Signal()
        beat = Signal(bits, reset_less=True)
        m.d.sync += [arrived.eq(self.i.valid), arrival.eq(self.i.payload)]
        m.d.comb += advance.eq(~valid | self.o.ready)
        oldest = Pipeline(self._target, m).ram(
            "beats",
            depth=self._depth,
            enable=arrived,
            write_at=head,
            content=arrival,
            read_at=tail,
            read_enable=advance,
            in_block_ram=True,
        )
        m.d.comb += [self.o.payload.eq(beat), self.o.valid.eq(valid)]
        with m.If(arrived):
            m.d.sync += head.eq(head + 1)
        # `o.ready` comes late, so `advance` is nothing but an enable.
        with m.If(advance):
            stored = head != tail
            m.d.sync += [tail.eq(tail + stored), fetched.eq(stored), valid.eq(fetched), beat.eq(oldest)]
        # The reset has far to come, so it reaches only the port and this local copy.
        clearing = Signal(init=1)
        m.d.sync += clearing.eq(0)
        with m.If(clearing):
            m.d.sync += [arrived.eq(0), head.eq(0), tail.eq(0), fetched.eq(0), valid.eq(0)]
        return m
