"""Joins an image's fields, which have any width up to a word, into beats."""

from amaranth import Cat, Mux, Signal
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from beamforge.hw.arithmetic.pipeline import Term
from beamforge.hw.solver.block import Block
from beamforge.hw.solver.circuits import barrel_shifted, cleared_at, stored_in
from beamforge.hw.solver.program import Counter
from beamforge.hw.target import Target
from beamforge.model.golden.image_layout import WORD_BITS


class Gearbox(Block):
    """Joins fields of up to 32 bits into beats, the first field lowest. It never stalls.

    Ports:
        field, width: The next field. It is zero above its width, which may be zero.
        ends_image: The field is an image's last. It then ends a beat.
        beat, is_last, valid: A whole beat.

    Attributes:
        latency: From a field to the beat that it ends.
    """

    def __init__(self, target: Target, beat_words: int) -> None:
        super().__init__(
            target,
            field=In(WORD_BITS),
            width=In(range(WORD_BITS + 1)),
            ends_image=In(1),
            beat=Out(beat_words * WORD_BITS),
            is_last=Out(1),
            valid=Out(1),
        )
        p, m, filled, carry = (
            self._p,
            self._p.m,
            Signal(exact_log2(WORD_BITS), name="filled"),
            Signal(name="carry"),
        )
        counted = stored_in(p, Cat(filled, carry), Term.of(filled + self.width, 0))
        placed = barrel_shifted(p, "placed", Term.of(self.field, 0), Term.of(filled, 0), "left")
        # A reset must also stop the fields that are on their way, or they would corrupt the next word.
        ends_word = cleared_at(p, "ends_word", Term.of(carry, counted.time), placed.time).value
        is_field = cleared_at(p, "is_field", Term.of(self.width.any(), 0), placed.time).value
        begun = Signal(WORD_BITS)
        word = begun | placed.value[:WORD_BITS]
        with m.If(is_field):
            m.d.sync += begun.eq(Mux(ends_word, placed.value[WORD_BITS:], word))
        m.d.sync += [
            self.valid.eq(Counter(m, "word_number", beat_words).advance(ends_word)),
            self.is_last.eq(p.at(Term.of(self.ends_image, 0), placed.time).value),
        ]
        self.latency = stored_in(
            p, self.beat, Term.of(Cat(self.beat[WORD_BITS:], word), placed.time), ends_word
        ).time
