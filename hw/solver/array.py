"""An engine's array of lanes, with the vectors that they share."""

from collections.abc import Sequence

from amaranth import Cat, Mux, Value
from amaranth.lib import data

from beamforge.hw.arithmetic.multiplier import Multipliers
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term
from beamforge.hw.arithmetic.selection import pipelined_select, select
from beamforge.hw.arithmetic.sums import shifted
from beamforge.hw.comments import describe
from beamforge.hw.solver.blocks import Ram, accumulated, joined, rails, tree_sum
from beamforge.hw.solver.lane import Lane
from beamforge.hw.solver.operations import DOT_PRODUCTS, STATE_WRITES, Kind, Operations
from beamforge.hw.solver.shape import LanePlace, SolverShape
from beamforge.model.solver.plan import WORD_BITS, SolverPlan


class Array:
    """Carries out the `Operations`, and takes the channel in while there are none.

    Args:
        factors: For each unit, the factor of an update.
        loads: For each row path, the entry that it delivers.
        target: Both rails of the target's nonzero entries.
        step: The number of columns taken before the present one.

    Attributes:
        dots: For each unit, the dot product. It is whole at a column's last part.
        written: For each unit and lane place, the state's new entry.
        target_time: When `target` is read.
        turnaround: The clocks from an operation to the first that sees what it wrote.
    """

    def __init__(
        self,
        p: Pipeline,
        shape: SolverShape,
        operations: Operations,
        multipliers: Multipliers,
        *,
        factors: Sequence[Term],
        loads: Sequence[data.View],
        target: Value,
        is_boosted: Value,
        step: Value,
    ) -> None:
        describe(
            p.m, "The solver's array: dot products of a vector with the state, and updates of the state."
        )
        self._p, self._shape, self._operations, self._loads = p, shape, operations, loads
        design = shape.design
        vector_depth = (design.antennas + design.rows) << shape.part_bits
        self._vectors = [
            Ram(p, f"vectors{index}", bits=2 * WORD_BITS, depth=vector_depth)
            for index in range(len(shape.places))
        ]
        self._lanes = [
            [
                Lane(
                    p.child(f"unit{unit}_lane{index}"),
                    multipliers,
                    depth=shape.column_groups << shape.part_bits,
                    fraction=SolverPlan(design).factor_fraction,
                )
                for index in range(len(shape.places))
            ]
            for unit in range(shape.units)
        ]
        self.dots = self._multiply(factors, is_boosted)
        self.target_time = self._lanes[0][0].write_time - 1
        entries = self._write_state(target)
        self._write_vectors(entries, step)
        self.written = [[rails(entry) for entry in unit] for unit in entries]
        self.turnaround = max(self._lanes[0][0].state.turnaround, self._vectors[0].turnaround)

    def _multiply(self, factors: Sequence[Term], is_boosted: Value) -> list[Complex]:
        p, operations, time = self._p, self._operations, factors[0].time - Lane.ADDRESS_LEAD
        address = Term.of(Cat(operations.part(time), operations.group(time)), time)
        vector_at = Term.of(Cat(operations.part(time), operations.field("vector", time)), time)
        vectors = [
            ram.read(p.register(f"vector_at{index}", vector_at, keep=True))
            for index, ram in enumerate(self._vectors)
        ]
        if boost := SolverPlan(self._shape.design).boost_bits:
            boosts = p.control("boosts", is_boosted & operations.is_a(Kind.GAIN, vectors[0].time - 1))
            raised = (joined(Complex(*(shifted(rail, boost) for rail in rails(each)))) for each in vectors)
            vectors = [select(Term.of(boosts, a.time), [a, b]) for a, b in zip(vectors, raised, strict=True)]
        dots = []
        for unit, (lanes, factor) in enumerate(zip(self._lanes, factors, strict=True)):
            is_dot = operations.is_any(DOT_PRODUCTS, factor.time)
            shares = [
                lane.multiply(address=_or_zero(address), vector=vector, factor=factor, is_dot=is_dot)
                for lane, vector in zip(lanes, vectors, strict=True)
            ]
            names = (f"dot{unit}_re", f"dot{unit}_im")
            dots.append(Complex(*map(self._column_sum, names, zip(*shares, strict=True))))
        return dots

    def _column_sum(self, name: str, shares: Sequence[Term]) -> Term:
        across = tree_sum(self._p, f"{name}_part", shares)
        restarts = self._operations.part(across.time) == 0
        return accumulated(self._p, name, across, count=self._shape.parts, restarts=restarts)

    def _write_state(self, target: Value) -> list[list[Term]]:
        p, shape, operations, time = self._p, self._shape, self._operations, self.target_time
        is_given, given, addresses = [], [], []
        for path, load in enumerate(self._loads):
            loaded_at = Cat(shape.part(load.subcarrier, load.user), load.column[shape.unit_bits :])
            address = Mux(load.valid, loaded_at, Cat(operations.part(time), operations.group(time)))
            entry = Mux(load.valid, load.entry, Cat(target, target))
            is_given.append(self._next(f"is_given{path}", load.valid | operations.is_a(Kind.AIM, time)))
            given.append(self._next(f"given{path}", entry))
            addresses.append(self._next(f"write_at{path}", address, clocks=2))

        written: list[list[Term]] = [[] for _ in self._lanes]
        for unit, lanes in enumerate(self._lanes):
            is_updated = operations.is_any(STATE_WRITES, time).value & operations.concerns(unit, time)
            for index, (lane, place) in enumerate(zip(lanes, shape.places, strict=True)):
                path, name = self._path(place), f"unit{unit}_lane{index}"
                is_loaded = self._is_loaded(place) & (self._loads[path].column[: shape.unit_bits] == unit)
                entry = lane.write(
                    enable=self._next(f"{name}_enable", is_updated | is_loaded, clocks=2),
                    address=addresses[path],
                    is_zero=self._next(f"{name}_is_zero", self._is_zero(unit, place)),
                    is_given=is_given[path],
                    given=given[path],
                )
                written[unit].append(p.wire(f"{name}_written", entry))
        return written

    def _write_vectors(self, entries: Sequence[Sequence[Term]], step: Value) -> None:
        """A vector is a copy of what one unit's lanes put out."""
        p, shape, operations, time = self._p, self._shape, self._operations, self.target_time
        is_copied = operations.is_any([Kind.GAIN, Kind.KEEP], time).value
        kept_at = shape.design.antennas | step
        vector = Mux(operations.is_a(Kind.KEEP, time), kept_at, operations.field("column", time))
        addresses = []
        for path, load in enumerate(self._loads):
            loaded_at = Cat(shape.part(load.subcarrier, load.user), load.column)
            address = Mux(load.valid, loaded_at, Cat(operations.part(time), vector))
            addresses.append(self._next(f"vector_write_at{path}", address))
        for index, (ram, place) in enumerate(zip(self._vectors, shape.places, strict=True)):
            entry = entries[0][index]
            if shape.units > 1:
                # During a load, all units put out the same entry.
                unit = Term.of(operations.unit(entry.time), entry.time)
                entry = pipelined_select(p, f"vector{index}_from", unit, [each[index] for each in entries])
            enable = self._next(f"vector{index}_enable", is_copied | self._is_loaded(place))
            address = p.at(addresses[self._path(place)], entry.time - 1)
            ram.write(p.at(enable, entry.time), p.register(f"vector{index}_at", address, keep=True), entry)

    def _is_zero(self, unit: int, place: LanePlace) -> Value:
        """Whether the lane has no equation in this part, or the target is zero there."""
        shape, operations, time = self._shape, self._operations, self.target_time
        user = (operations.field("user_part", time) << shape.user_lane_bits) | place.user
        subcarrier = (
            operations.field("subcarrier_part", time) << shape.subcarrier_lane_bits
        ) | place.subcarrier
        is_padding = (user >= shape.design.users) | (subcarrier >= shape.design.solver_subcarriers)
        is_off_target = operations.is_a(Kind.AIM, time) & (user != (operations.field("column", time) | unit))
        return is_padding & operations.is_any([*STATE_WRITES, Kind.KEEP], time).value | is_off_target

    def _is_loaded(self, place: LanePlace) -> Value:
        shape, load = self._shape, self._loads[self._path(place)]
        is_own_subcarrier = load.subcarrier[: shape.subcarrier_lane_bits] == place.subcarrier
        return load.valid & is_own_subcarrier & (load.user[: shape.user_lane_bits] == place.user)

    def _path(self, place: LanePlace) -> int:
        return place.user % (1 << self._shape.path_bits)

    def _next(self, name: str, value: Value, clocks: int = 1) -> Term:
        """A control value of `target_time`, in a register."""
        term = self._p.register(name, _or_zero(Term.of(value, self.target_time)))
        return self._p.at(term, self.target_time + clocks)


def _or_zero(term: Term) -> Term:
    """Verilog has no signal without bits, such as the address of a single word."""
    return term if len(term.value) else Term.of(Value.cast(0), term.time)
