"""Walks through a coefficient image beat by beat and judges it at its end."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from beamforge.model.design import Design
from beamforge.model.golden.image_layout import WORD_BITS, ImageLayout


def load_layout(design: Design) -> data.StructLayout:
    """One beat of an image, and whether it is the last."""
    return data.StructLayout({"word": design.load_bits, "last": 1})


class ImageLoader(wiring.Component):
    """What the loaders of both formats share.

    Ports:
        i: The image. It stalls after the last beat, until `rejected` or `resume`.
        complete: Pulses after an image with the right signature and length.
        rejected: Pulses after any other.
        faulty: High as soon as an image cannot be right, so also if its `last` never comes.
        resume: Lets the next image in after a complete one.
    """

    latency = 2  # from a beat on `i` to its `content`

    def __init__(self, design: Design, outputs: dict[str, Any]) -> None:
        self._design, self._layout = design, ImageLayout(design)
        ports = {"i": In(stream.Signature(load_layout(design))), "resume": In(1)}
        super().__init__(ports | outputs | {"complete": Out(1), "rejected": Out(1), "faulty": Out(1)})

    def _receive(self, m: Module) -> tuple[Signal, Signal, Signal]:
        """Two clocks after a beat is taken: a pulse, the beat, and whether it starts with the signature."""
        # Two registers on the way in leave a whole clock for comparing the signature.
        stalled = Signal()
        taken = Signal()
        arrived = Signal()
        incoming = Signal(load_layout(self._design), reset_less=True)
        current = Signal(load_layout(self._design), reset_less=True)
        is_signature = Signal(reset_less=True)
        m.d.comb += self.i.ready.eq(~stalled)
        m.d.sync += [
            taken.eq(self.i.valid & self.i.ready),
            incoming.eq(self.i.payload),
            arrived.eq(taken),
            current.eq(incoming),
            is_signature.eq(incoming.word[:WORD_BITS] == self._layout.signature),
        ]
        with m.If(self.i.valid & self.i.ready & self.i.payload.last):
            m.d.sync += stalled.eq(1)
        with m.If(self.rejected | self.resume):
            m.d.sync += stalled.eq(0)
        return arrived, current, is_signature

    def _judge(self, m: Module, last_arrived: Value, ends_image: Value, is_discarding: Value) -> None:
        m.d.comb += self.faulty.eq(self.rejected | is_discarding)
        m.d.sync += [
            self.complete.eq(last_arrived & ends_image),
            self.rejected.eq(last_arrived & ~ends_image),
        ]


class RowLoader(ImageLoader):
    """Checks an image of format 1, and gives each header and entry on `content`, with its `row` and `tap`.

    `is_header` or `is_entry` is high in that clock.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(
            design,
            {
                "content": Out(WORD_BITS * ImageLayout(design).entry_words),
                "row": Out(range(max(design.rows, 2))),
                "tap": Out(range(max(design.taps, 2))),
                "is_header": Out(1),
                "is_entry": Out(1),
            },
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, two_words = self._design, self._layout.entry_words == 2

        arrived, current, is_signature = self._receive(m)

        last_row = Signal()
        ends_image = Signal()
        # A header stands between a step of `row` and the next use of this, so it may lag a clock.
        m.d.sync += last_row.eq(self.row == design.rows - 1)
        low_word = Signal(WORD_BITS, reset_less=True)
        with m.FSM(name="expecting") as expecting:
            with m.State("SIGNATURE"):
                m.d.sync += [self.row.eq(0), self.tap.eq(0)]
                with m.If(arrived & ~current.last):
                    with m.If(is_signature):
                        m.next = "HEADER"
                    with m.Else():
                        m.next = "NOTHING"
            with m.State("HEADER"):
                m.d.comb += self.is_header.eq(arrived)
                self._step(m, arrived, current.last, "LOW_WORD" if two_words else "ENTRY")
            if two_words:
                with m.State("LOW_WORD"):
                    m.d.sync += low_word.eq(current.word)
                    self._step(m, arrived, current.last, "ENTRY")
            with m.State("ENTRY"):
                m.d.comb += self.is_entry.eq(arrived)
                with m.If(self.tap != design.taps - 1):
                    m.d.sync += self.tap.eq(self.tap + arrived)
                    self._step(m, arrived, current.last, "LOW_WORD" if two_words else "ENTRY")
                with m.Elif(last_row):
                    m.d.comb += ends_image.eq(1)
                    self._step(m, arrived, current.last, "NOTHING")
                with m.Else():
                    with m.If(arrived):
                        m.d.sync += [self.tap.eq(0), self.row.eq(self.row + 1)]
                    self._step(m, arrived, current.last, "HEADER")
            with m.State("NOTHING"):
                self._step(m, arrived, current.last, "NOTHING")
        entry = Cat(Mux(self.is_header, current.word, low_word), current.word) if two_words else current.word
        m.d.comb += self.content.eq(entry)
        self._judge(m, arrived & current.last, ends_image, expecting.ongoing("NOTHING"))
        return m

    @staticmethod
    def _step(m: Module, arrived: Signal, last: Signal, state: str) -> None:
        with m.If(arrived & last):
            m.next = "SIGNATURE"
        with m.Elif(arrived):
            m.next = state


class LineLoader(ImageLoader):
    """Checks an image of format 2, and gives each beat on `content`, with its place in the image.

    While `is_content`, that is beat number `beat` of the line for `slot` of `matrix`. Format 3 goes on with
    the calibration factors: while `is_factors`, it is `factor_beat` of the line for `factor_slot`.
    """

    def __init__(self, design: Design) -> None:
        layout = ImageLayout(design)
        self._counts = {
            "beat": layout.line_words // layout.beat_words,
            "slot": layout.lines,
            "matrix": design.matrices,
        }
        self._factor_counts, flags = {}, {"is_content": Out(1)}
        if factors := layout.sections.get("factors"):
            beats = factors.line_words // layout.beat_words
            self._factor_counts = {"factor_beat": beats, "factor_slot": factors.lines}
            flags["is_factors"] = Out(1)
        counts = self._counts | self._factor_counts
        counters = {name: Out(range(max(count, 2))) for name, count in counts.items()}
        super().__init__(design, {"content": Out(design.load_bits)} | flags | counters)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        arrived, current, is_signature = self._receive(m)
        at_start = Signal(init=1)
        in_body = Signal()
        m.d.comb += [self.content.eq(current.word), self.is_content.eq(arrived & in_body)]
        ends = self._count(m, self._counts, at_start, arrived, in_body)
        with m.If(arrived):
            m.d.sync += [
                at_start.eq(current.last),
                in_body.eq(~current.last & Mux(at_start, is_signature, in_body & ~ends)),
            ]
        is_discarding = ~at_start & ~in_body
        if self._factor_counts:
            in_factors, ends_matrices = Signal(name="in_factors"), ends
            ends = self._count(m, self._factor_counts, at_start, arrived, in_factors)
            m.d.comb += self.is_factors.eq(arrived & in_factors)
            with m.If(arrived):
                m.d.sync += in_factors.eq(~current.last & (ends_matrices | in_factors & ~ends))
            is_discarding &= ~in_factors
        self._judge(m, arrived & current.last, ends, is_discarding)
        return m

    def _count(
        self, m: Module, counts: dict[str, int], at_start: Value, arrived: Value, is_inside: Value
    ) -> Value:
        """Step the nested counters of one section, the innermost first. Returns whether it ends."""
        ends = is_inside
        for name, count in counts.items():
            # The flag is worked out a step ahead, so that no comparison lies in the carry between counters.
            counter, is_last = getattr(self, name), Signal(name=f"is_last_{name}", reset_less=True)
            with m.If(at_start):
                m.d.sync += [counter.eq(0), is_last.eq(count == 1)]
            with m.Elif(arrived & ends):
                m.d.sync += [
                    counter.eq(Mux(is_last, 0, counter + 1)),
                    is_last.eq(counter == count - 2 if count > 1 else 1),
                ]
            ends = ends & is_last
        return ends
