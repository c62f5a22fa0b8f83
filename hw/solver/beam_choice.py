"""RS's choice of the next beam, made from the residuals as the array writes them."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Complex, Term
from beamforge.hw.solver.circuits import (
    Ram,
    accumulated,
    before,
    floored,
    rails,
    squared,
    stored_in,
    tree_sum,
)
from beamforge.hw.solver.operations import WORD, Kind, Stage
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target
from beamforge.model.solver.plan import SCORE_SHIFT


class BeamChoice(Stage):
    """Scores each free beam by the energy of its residual, summed over the subcarriers, and keeps the best.

    Ports:
        written: The array's new residuals, at `start`. GAIN frees a beam, and KEEP takes it.
        best: The free beam with the highest score in a pass of LIFT or UPDATE, and of equals the lowest.

    Attributes:
        latency: From a pass's last residual to its best beam.
    """

    def __init__(self, shape: SolverShape, target: Target, *, start: int) -> None:
        written = In(WORD).array(shape.units, len(shape.places))
        super().__init__(shape, target, written=written, best=Out(range(shape.design.antennas)))
        contest = [
            (self._if_free(unit, self._score(unit, [*map(rails, entries)])), Const(unit, shape.unit_bits))
            for unit, entries in enumerate(self._take("written", start))
        ]
        while len(contest) > 1:
            contest = [
                self._better(f"of{len(contest)}_{n}", contest[n : n + 2]) for n in range(0, len(contest), 2)
            ]
        ((score, unit),) = contest
        self._give("best", self._winner(score, Cat(unit, self._operations.group(score.time))))
        self.latency = self.times["best"] - start

    def _winner(self, score: Term, beam: Value) -> Term:
        """A comparison takes a whole clock, so a score meets both the last and the highest before that."""
        p, m = self._p, self._p.m
        highest, has_won = Signal(score.shape, reset_less=True), Signal(name="has_won", reset_less=True)
        earlier = p.register("earlier_score", score)
        beats_earlier = p.control("beats_earlier", score.value > earlier.value)
        wins = Mux(has_won, beats_earlier, p.control("beats_rest", score.value > highest))
        m.d.sync += [has_won.eq(wins), highest.eq(Mux(wins, earlier.value, highest))]
        with m.If(self._operations.is_any([Kind.GAIN, Kind.KEEP], earlier.time).value):
            m.d.sync += [highest.eq(0), has_won.eq(0)]
        winner = Signal(len(beam), reset_less=True)
        return stored_in(p, winner, p.register("earlier_beam", Term.of(beam, score.time)), when=wins)

    def _score(self, unit: int, entries: Sequence[Complex]) -> Term:
        p, shape, operations = self._p, self._shape, self._operations
        squares = []
        for user in sorted({place.user for place in shape.places}):
            own = [entry for entry, place in zip(entries, shape.places, strict=True) if place.user == user]
            for name, subcarriers in zip(("re", "im"), zip(*own, strict=True), strict=True):
                label = f"unit{unit}_user{user}_{name}"
                rail = tree_sum(p, f"{label}_part", subcarriers)
                restarts = operations.field("subcarrier_part", rail.time) == 0
                rail = accumulated(p, label, rail, count=shape.subcarrier_parts, restarts=restarts)
                rail = floored(rail, shape.plan.subcarrier_sum_shift)
                squares.append(floored(squared(p, f"{label}_square", rail), SCORE_SHIFT))
        across = tree_sum(p, f"unit{unit}_squares", squares)
        return accumulated(
            p,
            f"unit{unit}_score",
            across,
            count=shape.user_parts,
            restarts=operations.field("user_part", across.time) == 0,
            counts=operations.is_last_subcarrier_part(across.time),
        )

    def _if_free(self, unit: int, score: Term) -> Term:
        """Zero if there is no whole score or the beam is taken. Any other is made odd, and so beats that."""
        p, operations, time = self._p, self._operations, before(score.time)
        taken, early = Ram(p, f"taken{unit}", bits=1, depth=self._shape.column_groups), time - Ram.READ_CLOCKS
        group, is_kept = Term.of(operations.group(early), early), operations.is_any([Kind.KEEP], early)
        is_marked = (operations.is_a(Kind.GAIN, early) | is_kept.value) & operations.concerns(unit, early)
        taken.write(Term.of(is_marked, early), group, is_kept)
        is_scored = operations.is_any([Kind.LIFT, Kind.UPDATE], time).value & operations.is_last_part(time)
        is_free = operations.concerns(unit, time) & ~taken.read(group).value
        counts = p.control(f"unit{unit}_counts", is_scored & is_free)
        return p.register(f"unit{unit}_counted", Term.of(Mux(counts, Cat(1, score.value), 0), score.time))

    def _better(self, name: str, pair: Sequence[tuple[Term, Value]]) -> tuple[Term, Value]:
        """The higher of two scores, and the unit that it is from."""
        (lower, lower_unit), (upper, upper_unit) = pair
        p, wins = self._p, upper.value > lower.value
        score = p.register(f"score_{name}", Term.of(Mux(wins, upper.value, lower.value), lower.time))
        return score, p.control(f"unit_{name}", Mux(wins, upper_unit, lower_unit))
