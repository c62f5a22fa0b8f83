"""An engine's program. It is the same for every channel, so its length is known."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Pipeline, Term
from beamforge.hw.solver.blocks import Ram
from beamforge.hw.solver.operations import Kind, operand_layout
from beamforge.hw.solver.program import Counter, Step, one_of
from beamforge.hw.solver.shape import SolverShape


@dataclass(frozen=True, kw_only=True)
class Waits:
    """The fewest clocks from an operation to one that needs its result. The datapath gives them."""

    gain: int  # from the last load to the first GAIN
    state: int  # from a write of the state or a vector to its next read
    beam: int  # from the last score to the next PIVOT
    pivot: int  # from a PIVOT's last part to a DOT's
    factor: int  # from a column's last dot product to its first update
    exponent: int  # from the last ROW to the first FEEDBACK
    energy: int  # from the last TRIAL_ROW to MEASURE
    target: int  # from MEASURE to AIM
    rows: int  # from the last FEEDBACK to the first read of the rows


class Sequencer(wiring.Component):
    """Issues one operation per clock: it takes the columns one by one, and then walks back twice.

    Ports:
        loaded: A pulse starts it.
        best_beam: RS's choice.
        kind, operands: The operation.
        step: The number of columns that were taken before the present one.
        done: Pulses when all rows are stored.

    Attributes:
        latency: From `loaded` to `done`.
    """

    def __init__(self, shape: SolverShape) -> None:
        self._shape, self._p = shape, Pipeline()
        beam = range(shape.design.antennas)
        super().__init__(
            {
                "loaded": In(1),
                "best_beam": In(beam),
                "kind": Out(range(len(Kind))),
                "operands": Out(operand_layout(shape)),
                "step": Out(beam),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        return self._p.m

    def build(self, waits: Waits) -> None:
        """Lay out the program. The datapath that gives `waits` must first be built on the outputs."""
        m, shape, design = self._p.m, self._shape, self._shape.design
        parts = [Counter(m, n, getattr(shape, f"{n}s")) for n in ("subcarrier_part", "user_part")]
        column = Counter(m, "column", design.antennas)
        group = Counter(m, "group", shape.column_groups)
        user_group = Counter(m, "user_group", shape.user_groups)
        all_clocks, user_clocks = design.antennas * shape.parts, shape.user_groups * shape.parts
        # `dense` takes its columns in order, and so skips the groups that are all taken.
        shortest_pass = shape.parts * (shape.column_groups if design.has_transform else 1)
        # A column's first update comes this much sooner after its last dot product than a pass is long.
        factor_wait = waits.factor + shape.parts - 1
        # At least a clock, so that a register tells when to step back.
        feedback_pause = max(waits.state - user_clocks, 1)
        choice_wait = max(waits.state, waits.beam) - 1

        idle = Step(m, "idle", go=self.loaded, pause=waits.gain - 1, is_first=True)
        gain = Step(m, "gain", [*parts, column], pause=waits.state - all_clocks)
        lift = Step(m, "lift", [*parts, column], pause=choice_wait)
        pivot = Step(m, "pivot", parts)
        keep = Step(m, "keep", parts, pause=waits.pivot - 2 * shape.parts)
        dot = Step(
            m, "dot", [*parts, group], pause=max(factor_wait - shortest_pass, not design.has_transform)
        )
        update = Step(m, "update", [*parts, group], pause=choice_wait)
        aim = Step(m, "aim", [*parts, user_group], pause=waits.state - user_clocks)
        trial_row = Step(m, "trial_row", [*parts, user_group], pause=factor_wait - user_clocks)
        trial_feedback = Step(m, "trial_feedback", [*parts, user_group], pause=feedback_pause)
        settle = Step(m, "settle", pause=waits.energy - waits.factor - 2)
        measure = Step(m, "measure", pause=waits.target - 1)
        row = Step(m, "row", [*parts, user_group], pause=max(factor_wait - user_clocks, waits.exponent - 1))
        feedback = Step(m, "feedback", [*parts, user_group], pause=feedback_pause)
        finish = Step(m, "finish", pause=waits.rows)

        is_first, is_last, is_walking, is_measured = (
            Signal(name=name) for name in ("is_first_step", "is_last_step", "is_walking", "is_measured")
        )
        for step, following, when in (
            (idle, gain, 1),
            (gain, lift, 1),
            (lift, pivot, 1),
            (pivot, keep, 1),
            (keep, dot, ~is_last),
            (dot, update, 1),
            (update, pivot, 1),
            (keep, aim, is_last),
            (aim, trial_row, ~is_measured),
            (trial_row, trial_feedback, 1),
            (trial_feedback, trial_row, ~is_first),
            (trial_feedback, settle, is_first),
            (settle, measure, 1),
            (measure, aim, 1),
            (aim, row, is_measured),
            (row, feedback, 1),
            (feedback, row, ~is_first),
            (feedback, finish, is_first),
            (finish, idle, 1),
        ):
            step.then(following, when)
        with m.If(update.finishes):
            m.d.sync += self.step.eq(self.step + 1)
        with m.If((trial_feedback.finishes | feedback.finishes) & ~is_first):
            m.d.sync += self.step.eq(self.step - 1)
        with m.If(measure.runs):
            m.d.sync += self.step.eq(design.rows - 1)
        m.d.sync += [
            is_first.eq(self.step == 0),
            is_last.eq(self.step == design.rows - 1),
            is_walking.eq((is_walking | aim.runs) & ~finish.runs),
            is_measured.eq((is_measured | measure.runs) & ~finish.runs),
        ]
        m.d.comb += self.done.eq(finish.finishes)
        if not design.has_transform:
            group.jump(~(dot.runs | update.runs), self.step[shape.unit_bits :])

        taken = self._taken_column(keep, is_walking) if design.has_transform else self.step
        kept, free, users = (
            design.antennas | self.step,
            *(c.value << shape.unit_bits for c in (group, user_group)),
        )
        operations = {
            Kind.GAIN: (gain, column.value, column.value),
            Kind.LIFT: (lift, column.value, column.value),
            Kind.PIVOT: (pivot, taken, taken),
            Kind.KEEP: (keep, taken, taken),
            Kind.DOT: (dot, taken, free),
            Kind.UPDATE: (update, kept, free),
            Kind.AIM: (aim, 0, users),
            Kind.TRIAL_ROW: (trial_row, kept, users),
            Kind.TRIAL_FEEDBACK: (trial_feedback, taken, users),
            Kind.MEASURE: (measure, 0, 0),
            Kind.ROW: (row, kept, users),
            Kind.FEEDBACK: (feedback, taken, users),
        }
        operands = self.operands
        m.d.comb += [
            self.kind.eq(one_of((step.runs, kind) for kind, (step, _, _) in operations.items())),
            operands.vector.eq(one_of((step.runs, vector) for step, vector, _ in operations.values())),
            operands.column.eq(one_of((step.runs, state) for step, _, state in operations.values())),
            Cat(operands.subcarrier_part, operands.user_part).eq(Cat(part.value for part in parts)),
        ]

        skipped = 0 if design.has_transform else sum(n >> shape.unit_bits for n in range(design.rows - 1))
        self.latency = (
            _clocks(idle, gain, lift, aim, settle, measure, aim, finish)
            + design.rows * _clocks(pivot, keep, trial_row, trial_feedback, row, feedback)
            + (design.rows - 1) * _clocks(dot, update)
            - 2 * skipped * shape.parts
            - 1
        )

    def _taken_column(self, keep: Step, is_walking: Value) -> Value:
        """The beam of the present step, a clock after `best_beam`. It is kept for the walks back."""
        p, step = self._p, Term.of(self.step, 0)
        beams = Ram(p, "beams", bits=len(self.best_beam), depth=self._shape.design.rows)
        taken = p.control("taken", Mux(is_walking, beams.read(step).value, self.best_beam))
        beams.write(Term.of(keep.runs, 0), step, Term.of(taken, 0))
        return taken


def _clocks(*steps: Step) -> int:
    return sum(step.clocks for step in steps)
