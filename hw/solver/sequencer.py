"""Runs an engine's program."""

from amaranth import Cat, Mux, Signal
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Term
from beamforge.hw.solver.block import Block
from beamforge.hw.solver.circuits import Ram
from beamforge.hw.solver.operations import Kind, operation_layout
from beamforge.hw.solver.program import Counter, Step, one_of
from beamforge.hw.solver.schedule import Waits, engine_program, program_clocks
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target


class Sequencer(Block):
    """Issues one operation per clock: it takes the columns one by one, and then back-substitutes twice.

    Ports:
        loaded: A pulse starts it.
        best_beam: RS's choice.
        operation, step: What is issued, and the number of columns that were taken before the present one.
        done: Pulses when all rows are stored.

    Attributes:
        latency: From `loaded` to `done`.
    """

    def __init__(self, shape: SolverShape, target: Target, waits: Waits) -> None:
        design, beam = shape.design, range(shape.design.antennas)
        super().__init__(
            target,
            loaded=In(1),
            best_beam=In(beam),
            operation=Out(operation_layout(shape)),
            step=Out(beam),
            done=Out(1),
        )
        p, m = self._p, self._p.m
        is_first, is_last, is_substituting, is_measured = (
            Signal(name=n) for n in ("is_first_step", "is_last_step", "is_substituting", "is_measured")
        )
        taken = step = Term.of(self.step, 0)
        if design.has_transform:
            # The beams that were chosen are kept for back-substitution.
            beams = Ram(p, "beams", bits=len(self.best_beam), depth=design.rows)
            taken = p.register(
                "taken", Term.of(Mux(is_substituting, beams.read(step).value, self.best_beam), 0)
            )
        program = engine_program(shape, waits, beam_latency=taken.time)
        self.latency = program_clocks(shape, program) - 1
        counts = {name: count for each in program.values() for name, count in each.loops.items()}
        counters = {name: Counter(m, name, count) for name, count in counts.items()}
        starts = {"idle": {"go": self.loaded, "is_first": True}}
        passes = {
            name: Step(m, name, [counters[n] for n in each.loops], pause=each.pause, **starts.get(name, {}))
            for name, each in program.items()
        }

        # Each pass is followed by the next of the program, except for these.
        branches = {
            "keep": {"dot": ~is_last, "aim": is_last},
            "update": {"pivot": 1},
            "aim": {"trial_row": ~is_measured, "row": is_measured},
            "trial_feedback": {"trial_row": ~is_first, "measure": is_first},
            "measure": {"aim": 1},
            "feedback": {"row": ~is_first, "finish": is_first},
        }
        for name, following in zip(passes, [*[*passes][1:], "idle"], strict=True):
            for other, when in branches.get(name, {following: 1}).items():
                passes[name].then(passes[other], when)
        with m.If(passes["update"].finishes):
            m.d.sync += self.step.eq(self.step + 1)
        with m.If((passes["trial_feedback"].finishes | passes["feedback"].finishes) & ~is_first):
            m.d.sync += self.step.eq(self.step - 1)
        with m.If(passes["measure"].runs):
            m.d.sync += self.step.eq(design.rows - 1)
        m.d.sync += [
            is_first.eq(self.step == 0),
            is_last.eq(self.step == design.rows - 1),
            is_substituting.eq((is_substituting | passes["aim"].runs) & ~passes["finish"].runs),
            is_measured.eq((is_measured | passes["measure"].runs) & ~passes["finish"].runs),
        ]
        if design.has_transform:
            beams.write(Term.of(passes["keep"].runs, step.time), step, Term.of(taken.value, step.time))
        else:
            counters["group"].jump(
                ~(passes["dot"].runs | passes["update"].runs), self.step[shape.unit_bits :]
            )

        chosen, kept, column = taken.value, design.antennas | self.step, counters["column"].value
        free, users = (counters[name].value << shape.unit_bits for name in ("group", "user_group"))
        operands = {  # the vector, and the state's column
            **dict.fromkeys((Kind.GAIN, Kind.LIFT), (column, column)),
            **dict.fromkeys((Kind.PIVOT, Kind.KEEP), (chosen, chosen)),
            Kind.DOT: (chosen, free),
            Kind.UPDATE: (kept, free),
            **dict.fromkeys((Kind.AIM, Kind.MEASURE), (0, users)),
            **dict.fromkeys((Kind.TRIAL_ROW, Kind.ROW), (kept, users)),
            **dict.fromkeys((Kind.TRIAL_FEEDBACK, Kind.FEEDBACK), (chosen, users)),
        }
        runs, issued = {kind: passes[kind.name.lower()].runs for kind in operands}, self.operation
        m.d.comb += [
            issued.kind.eq(one_of((runs[kind], kind) for kind in operands)),
            issued.vector.eq(one_of((runs[kind], vector) for kind, (vector, _) in operands.items())),
            issued.column.eq(one_of((runs[kind], state) for kind, (_, state) in operands.items())),
            Cat(issued.subcarrier_part, issued.user_part).eq(
                Cat(counters[n].value for n in program["pivot"].loops)
            ),
            self.done.eq(passes["finish"].finishes),
        ]
