"""The solver's input stream: it counts a set's entries, and deals each user's channel to a row path."""

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Term
from beamforge.hw.precoder import axis_signature
from beamforge.hw.solver.block import Block
from beamforge.hw.solver.calibration import cut_factors, factor_beat_ports
from beamforge.hw.solver.circuits import stored_in
from beamforge.hw.solver.engine import JOB
from beamforge.hw.solver.program import Counter
from beamforge.hw.solver.row_path import beat_layout, label_layout
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target
from beamforge.model.solver.plan import REGULARISER_BITS


class Intake(Block):
    """Takes in one user's channel, and then waits until its row path and its engine can take it over.

    A set that ends early is filled up with zeros, and one that is too long is cut. Either is marked as
    invalid, so the blocks behind this one only ever see whole sets. `times` count from a hand-over.

    Ports:
        i, regulariser: The solver's own inputs.
        beat, writes: A beat, and the path whose buffer takes it.
        starts, label, job: The path that takes a channel over, whose that is, and what its engine needs.
        factor_beat: With calibration, a beat of the factors. Its `bank` also holds for `label`.
        idle_paths, free_engines: One bit for each.
        error: A set was invalid since reset.

    Attributes:
        period: From one hand-over to the next: the beats, and the hand-over's own clock.
    """

    def __init__(self, shape: SolverShape, target: Target) -> None:
        design = shape.design
        super().__init__(
            target,
            i=In(axis_signature(design.load_bits, tlast=1)),
            regulariser=In(REGULARISER_BITS),
            beat=Out(beat_layout(shape)),
            writes=Out(shape.paths),
            idle_paths=In(shape.paths),
            free_engines=In(design.solver_engines),
            starts=Out(shape.paths),
            label=Out(label_layout(design)),
            job=Out(JOB),
            error=Out(1),
            **factor_beat_ports(shape, Out),
        )
        p, m, self.period = self._p, self._p.m, shape.channel_beats + 1
        beat = Counter(m, "beat_number", shape.channel_beats)
        user = Counter(m, "user", design.users)
        subcarrier = Counter(m, "subcarrier", design.solver_subcarriers)
        matrix = Counter(m, "matrix", design.matrices)
        engine = Counter(m, "engine", design.solver_engines)
        path = Const(1) << user.value[: shape.path_bits]

        is_receiving = Signal(init=1)
        starts_set = Signal(init=1)
        starts_matrix = Signal(init=1)
        is_handing_over = Signal()
        is_filling = Signal()
        is_too_long = Signal()
        is_discarding = Signal()
        engine_is_free = Signal()
        regulariser = Signal(REGULARISER_BITS, reset_less=True)
        arrives = is_receiving & (self.i.tvalid | is_filling)
        hands_over = is_handing_over & (self.idle_paths & path).any() & (engine_is_free | ~starts_matrix)
        ends_matrix = user.is_last & subcarrier.is_last
        is_last_channel = ends_matrix & matrix.is_last
        # The factors are as long as a channel, but they are not handed over.
        is_factors, bank = Signal(name="is_factors", init=1), Signal(name="factor_bank")

        def of_channel(event: Value) -> Value:
            return event & ~is_factors if shape.factor_beats else event

        m.d.comb += self.i.tready.eq(is_receiving & ~is_filling | is_discarding)
        for port, value in {
            "beat": Cat(beat.value, Mux(is_filling, 0, self.i.tdata)),
            "label": Cat(subcarrier.value, user.value, ends_matrix, engine.value),
            "job": Cat(regulariser, is_filling | is_too_long),
        }.items():
            self._give(port, p.register(f"{port}_register", Term.of(value, 0)))
        self.times["starts"] = stored_in(p, self.starts, Term.of(Mux(hands_over, path, 0), 0)).time
        is_free = Term.of((self.free_engines >> engine.value)[0], 0)
        self.times["free_engines"] = -stored_in(p, engine_is_free, is_free).time
        m.d.sync += [
            self.writes.eq(Mux(of_channel(arrives), path, 0)),
            self.error.eq(self.error | is_filling | is_too_long),
        ]

        with m.If(starts_set):
            m.d.sync += regulariser.eq(self.regulariser)
        with m.If(arrives & ~is_filling):
            ends_set = of_channel(is_last_channel & beat.is_last)
            m.d.sync += [
                starts_set.eq(0),
                is_filling.eq(self.i.tlast & ~ends_set),
                is_too_long.eq(~self.i.tlast & ends_set),
            ]
        ends_beats = beat.advance(arrives)
        with m.If(of_channel(ends_beats)):
            m.d.sync += [is_receiving.eq(0), is_handing_over.eq(1)]
        next_matrix = subcarrier.advance(user.advance(hands_over))
        engine.advance(next_matrix)
        with m.If(hands_over):
            m.d.sync += [
                is_handing_over.eq(0),
                is_receiving.eq(~is_too_long),
                is_discarding.eq(is_too_long),
                starts_matrix.eq(ends_matrix),
            ]
        next_set = matrix.advance(next_matrix)
        with m.If(next_set):
            m.d.sync += [starts_set.eq(1), is_filling.eq(0), is_too_long.eq(0)]
        with m.If(is_discarding & self.i.tvalid & self.i.tlast):
            m.d.sync += [is_discarding.eq(0), is_receiving.eq(1)]
        if shape.factor_beats:
            m.d.sync += [is_factors.eq(next_set | is_factors & ~ends_beats), bank.eq(bank ^ next_set)]
            control = p.control("factor_control", Cat(arrives & is_factors, bank))
            m.d.comb += self.factor_beat.eq(
                Cat(control, self.beat.number, cut_factors(shape, self.beat.entries))
            )
