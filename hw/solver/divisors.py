"""An engine's two divisors: each step's pivot, and the norm of the trial's matrix."""

from amaranth import Cat, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from beamforge.hw.arithmetic.pipeline import Pipeline, Term, complex_layout
from beamforge.hw.arithmetic.selection import pipelined_select, select
from beamforge.hw.arithmetic.sums import add
from beamforge.hw.solver.circuits import Ram, barrel_shifted, constant, rails, saturated, stored_in
from beamforge.hw.solver.operations import Kind, Stage
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target
from beamforge.model.solver import plan as fixed
from beamforge.model.solver.plan import MANTISSA_BITS, PIVOT_BITS, WORD_BITS


class Divisors(Stage):
    """Turns each pivot into a shift and a reciprocal, and the trial's energy into the target.

    One normaliser serves both. The outputs change only between passes, and hold until the next change.

    Ports:
        dots, regulariser: A PIVOT's dot product, at `start`, and what is added to it.
        energy: The trial's, which MEASURE reads at `start`.
        step: Which pivot is written or read. Each is kept for back-substitution.
        shift, reciprocal: The bits by which it is longer than the shortest, and the inverse of its mantissa.
        clear, target, stretch: The trial's target after `clear`, and the true one after MEASURE.

    Attributes:
        latency: From a pivot's dot product to its reciprocal.
    """

    def __init__(self, shape: SolverShape, target: Target, *, start: int) -> None:
        super().__init__(
            shape,
            target,
            dots=In(complex_layout(shape.dot_bits)).array(shape.units),
            regulariser=In(shape.regulariser_bits),
            energy=In(shape.energy_bits),
            step=In(range(shape.design.antennas)),
            clear=In(1),
            shift=Out(shape.plan.pivot_shifts),
            reciprocal=Out(MANTISSA_BITS),
            target=Out(signed(WORD_BITS)),
            stretch=Out(shape.row_shift_bits),
        )
        p, operations = self._p, self._operations
        dot, *others = (rails(each).re for each in self._take("dots", start))
        if others:
            dot = pipelined_select(p, "own_dot", Term.of(operations.unit(start), start), [dot, *others])
        is_measure = operations.is_a(Kind.MEASURE, dot.time)
        # Rounding can leave a dot product just below zero.
        amount = Mux(is_measure, self._take("energy", dot.time).value, Mux(dot.value[-1], 0, dot.value[:-1]))
        amount = p.register("amount", Term.of(amount, dot.time))
        offset = p.register(
            "offset", Term.of(Mux(is_measure, fixed.LOWEST_ENERGY, self.regulariser), dot.time)
        )
        whole = saturated(p, "divisor", add(p, "unclipped", amount, offset), PIVOT_BITS + 1)
        zeros, mantissa = _normalised(p, Term.of(whole.value.as_unsigned()[:PIVOT_BITS], whole.time))

        is_pivot = operations.is_a(Kind.PIVOT, zeros.time) & operations.is_last_part(zeros.time)
        shift = Term.of(shape.plan.pivot_shifts[-1] - zeros.value, zeros.time)
        self._keep_for_step("shift", Term.of(is_pivot, zeros.time), shift)
        self._keep_for_step("reciprocal", *_inverse(p, mantissa, is_pivot))
        self._set_target(zeros, mantissa)
        self.latency = self.times["reciprocal"] - start

    def _keep_for_step(self, port: str, enable: Term, content: Term) -> None:
        ram = Ram(self._p, f"{port}s", bits=len(getattr(self, port)), depth=self._shape.design.rows)
        stored = ram.write(enable, Term.of(self.step, enable.time), content)
        self._give(port, ram.read(Term.of(self.step, stored)))

    def _set_target(self, zeros: Term, mantissa: Term) -> None:
        p, plan, operations = self._p, self._shape.plan, self._operations
        leading = p.register("leading_place", Term.of((PIVOT_BITS - 1 - zeros.value)[:6], zeros.time))
        fraction, time = p.at(mantissa, leading.time).value[-1 - fixed.TARGET_TABLE_BITS : -1], leading.time

        def looked_up(name: str, index: Value, table: tuple[int, ...] | list[int]) -> Term:
            """In logic, not ROM, so that it needs no initial values."""
            return p.register(name, select(Term.of(index, time), [constant(each, time) for each in table]))

        entry = looked_up("entry", Cat(fraction, leading.value[0]), plan.target_table)
        octaves = Term.of(leading.value[1:], time)
        if plan.max_stretch:
            stretches = [
                min(max(n - plan.stretch_from, 0), plan.max_stretch) for n in range(octaves.high + 1)
            ]
            stretch = looked_up("next_stretch", octaves.value, stretches)
            held = Signal(stretch.shape, name="held_stretch", reset_less=True)
            self._give("stretch", stored_in(p, held, stretch, operations.is_a(Kind.MEASURE, stretch.time)))
            octaves = looked_up("octaves", octaves.value, [n - each for n, each in enumerate(stretches)])
        measured = saturated(p, "measured", barrel_shifted(p, "root", entry, octaves, "right"))
        following = Term.of(Mux(self.clear, plan.trial_target, measured.value), measured.time)
        held = Signal(signed(WORD_BITS), name="held_target", reset_less=True)
        changes = self.clear | operations.is_a(Kind.MEASURE, measured.time)
        self._give("target", stored_in(p, held, following, changes))


def _normalised(p: Pipeline, term: Term) -> tuple[Term, Term]:
    """The leading zeros of `term`, and its bits from the leading one on."""
    flags: list[Term] = []
    for bit in reversed(range(ceil_log2(PIVOT_BITS - fixed.LOWEST_ENERGY.bit_length() + 1))):
        is_short = term.value[-(1 << bit) :] == 0
        moved = Mux(is_short, term.value.shift_left(1 << bit)[:PIVOT_BITS], term.value)
        flags.insert(0, p.register(f"is_short{bit}", Term.of(is_short, term.time)))
        term = p.register(f"normalised{bit}", Term.of(moved, term.time))
    zeros = Cat(p.at(flag, term.time).value for flag in flags)
    return Term.of(zeros, term.time), Term.of(term.value[-MANTISSA_BITS:], term.time)


def _inverse(p: Pipeline, mantissa: Term, start: Value) -> tuple[Term, Term]:
    """A pulse, and with it a row of ones divided by `mantissa`. Long division gives one bit a clock."""
    m = p.m
    divisor, remainder, quotient = (
        Signal(MANTISSA_BITS, name=name, reset_less=True) for name in ("mantissa", "remainder", "quotient")
    )
    progress = Signal(MANTISSA_BITS + 1)
    brought_down = Cat(1, remainder)
    less = brought_down - divisor
    m.d.sync += [
        remainder.eq(Mux(less[-1], brought_down, less)),
        quotient.eq(Cat(~less[-1], quotient)),
        progress.eq(Cat(start, progress)),
    ]
    with m.If(start):
        m.d.sync += [divisor.eq(mantissa.value), remainder.eq((1 << (MANTISSA_BITS - 1)) - 1)]
    time = mantissa.time + len(progress)
    return Term.of(progress[-1], time), Term.of(quotient, time)
