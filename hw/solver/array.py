"""An engine's array of lanes, with the vectors that they share."""

from collections.abc import Sequence

from amaranth import Cat, Mux, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Complex, Term, complex_layout
from beamforge.hw.arithmetic.selection import pipelined_select, select
from beamforge.hw.arithmetic.sums import shifted
from beamforge.hw.solver.circuits import Ram, accumulated, before, joined, rails, tree_sum
from beamforge.hw.solver.lane import Lane
from beamforge.hw.solver.operations import DOT_PRODUCTS, STATE_WRITES, WORD, Kind, Stage
from beamforge.hw.solver.shape import LanePlace, SolverShape
from beamforge.hw.target import Target
from beamforge.model.design import Design
from beamforge.model.solver.plan import WORD_BITS


def load_layout(design: Design) -> data.StructLayout:
    """One entry of a matrix's channel. `is_last` marks the last of all row paths."""
    return data.StructLayout(
        {
            "valid": 1,
            "is_last": 1,
            "subcarrier": range(design.solver_subcarriers),
            "user": range(design.users),
            "column": range(design.antennas),
            "entry": 2 * WORD_BITS,
        }
    )


class Array(Stage):
    """The solver's array: dot products of a vector with the state, and updates of the state.

    Ports:
        loads: For each row path, an entry for both the state and the vectors. Only between operations.
        factors: For each unit, the factor of an update, at `start`.
        is_boosted: Whether GAIN shifts its vector up.
        target: Both rails of the nonzero entries that AIM writes.
        step: Which of the kept vectors KEEP writes.
        dots: For each unit, the dot product. It is whole at a column's last part.
        written: For each unit and lane place, the state's new entry.

    Attributes:
        latency: From the factors to the dot products.
        turnaround: From an operation to the first that sees what it wrote.
    """

    def __init__(self, shape: SolverShape, target: Target, *, start: int) -> None:
        design, places = shape.design, range(len(shape.places))
        super().__init__(
            shape,
            target,
            loads=In(load_layout(design)).array(shape.paths),
            factors=In(WORD).array(shape.units),
            is_boosted=In(1),
            target=In(signed(WORD_BITS)),
            step=In(range(design.antennas)),
            dots=Out(complex_layout(shape.dot_bits)).array(shape.units),
            written=Out(WORD).array(shape.units, len(places)),
        )
        p, depth = self._p, shape.column_groups << shape.part_bits
        self._lanes = [
            [Lane(target, depth=depth, fraction=shape.plan.factor_fraction, start=start) for _ in places]
            for _ in range(shape.units)
        ]
        for unit, lanes in enumerate(self._lanes):
            for index, lane in enumerate(lanes):
                p.m.submodules[f"unit{unit}_lane{index}"] = lane
        depth = (design.antennas + design.rows) << shape.part_bits
        rams = [Ram(p, f"vectors{index}", bits=2 * WORD_BITS, depth=depth) for index in places]
        read = lane.times["vector"] - Ram.READ_CLOCKS
        self._multiply(self._take("factors", start), self._read_vectors(rams, read))
        self._write_state(self._take("target", before(lane.times["given"])))
        self._give("written", [[lane.term("written") for lane in lanes] for lanes in self._lanes])
        self.latency = self.times["dots"] - start
        self.turnaround = max(lane.turnaround, self._write_vectors(rams) - read)

    def _read_vectors(self, rams: Sequence[Ram], time: int) -> list[Term]:
        p, operations, time = self._p, self._operations, before(time)
        at = Term.of(Cat(operations.part(time), operations.field("vector", time)), time)
        vectors = [ram.read(p.register(f"vector_at{index}", at, keep=True)) for index, ram in enumerate(rams)]
        if not (bits := self._shape.plan.boost_bits):
            return vectors
        time = before(vectors[0].time)
        boosts = p.register("boosts", Term.of(self.is_boosted & operations.is_a(Kind.GAIN, time), time))
        return [select(boosts, [v, joined(Complex(*(shifted(r, bits) for r in rails(v))))]) for v in vectors]

    def _multiply(self, factors: Sequence[Term], vectors: Sequence[Term]) -> None:
        operations, times, dots = self._operations, self._lanes[0][0].times, []
        address = Cat(operations.part(times["address"]), operations.group(times["address"]))
        is_dot = operations.is_any(DOT_PRODUCTS, times["is_dot"])
        for unit, (lanes, factor) in enumerate(zip(self._lanes, factors, strict=True)):
            for lane, vector in zip(lanes, vectors, strict=True):
                lane.feed(self._p, address=address, vector=vector, factor=factor, is_dot=is_dot)
            re, im = zip(*(rails(lane.term("share")) for lane in lanes), strict=True)
            dot = Complex(self._column_sum(f"dot{unit}_re", re), self._column_sum(f"dot{unit}_im", im))
            dots.append(joined(dot, self._shape.dot_bits))
        self._give("dots", dots)

    def _column_sum(self, name: str, shares: Sequence[Term]) -> Term:
        across = tree_sum(self._p, f"{name}_part", shares)
        restarts = self._operations.part(across.time) == 0
        return accumulated(self._p, name, across, count=self._shape.parts, restarts=restarts)

    def _write_state(self, target: Term) -> None:
        shape, operations, time, by_path = self._shape, self._operations, target.time, []
        for path, load in enumerate(self.loads):
            loaded_at = Cat(shape.part(load.subcarrier, load.user), load.column[shape.unit_bits :])
            controls = {
                "is_given": load.valid | operations.is_a(Kind.AIM, time),
                "given": Mux(load.valid, load.entry, target.value.replicate(2)),
                "write_at": Mux(load.valid, loaded_at, Cat(operations.part(time), operations.group(time), 0)),
            }
            by_path.append({port: self._next(f"{port}{path}", value) for port, value in controls.items()})
        for unit, lanes in enumerate(self._lanes):
            is_updated = operations.is_any(STATE_WRITES, time).value & operations.concerns(unit, time)
            for index, (lane, place) in enumerate(zip(lanes, shape.places, strict=True)):
                path, name = self._path(place), f"unit{unit}_lane{index}"
                is_loaded = self._is_loaded(place) & (self.loads[path].column[: shape.unit_bits] == unit)
                enable = self._next(f"{name}_enable", is_updated | is_loaded)
                is_zero = self._next(f"{name}_is_zero", self._is_zero(unit, place, time))
                lane.feed(self._p, enable=enable, is_zero=is_zero, **by_path[path])

    def _write_vectors(self, rams: Sequence[Ram]) -> int:
        """A vector is a copy of what one unit's lanes put out. Returns when it can be read."""
        p, shape, operations, time = self._p, self._shape, self._operations, self.times["target"]
        is_copied = operations.is_any([Kind.GAIN, Kind.KEEP], time).value
        kept_at = shape.design.antennas | self.step
        vector = Mux(operations.is_a(Kind.KEEP, time), kept_at, operations.field("column", time))
        addresses = []
        for path, load in enumerate(self.loads):
            loaded_at = Cat(shape.part(load.subcarrier, load.user), load.column)
            address = Mux(load.valid, loaded_at, Cat(operations.part(time), vector))
            addresses.append(self._next(f"vector_write_at{path}", address))
        for index, (ram, place) in enumerate(zip(rams, shape.places, strict=True)):
            entry, *others = (lanes[index].term("written") for lanes in self._lanes)
            if others:
                # During a load, all units put out the same entry.
                unit = Term.of(operations.unit(entry.time), entry.time)
                entry = pipelined_select(p, f"vector{index}_from", unit, [entry, *others])
            enable = p.at(self._next(f"vector{index}_enable", is_copied | self._is_loaded(place)), entry.time)
            address = p.at(addresses[self._path(place)], before(entry.time))
            stored = ram.write(enable, p.register(f"vector{index}_at", address, keep=True), entry)
        return stored

    def _is_zero(self, unit: int, place: LanePlace, time: int) -> Value:
        """Whether the lane has no equation in this part, or the target is zero there."""
        shape, operations, operation = self._shape, self._operations, self._operations.at(time)
        user = (operation.user_part << shape.user_lane_bits) | place.user
        subcarrier = (operation.subcarrier_part << shape.subcarrier_lane_bits) | place.subcarrier
        is_padding = (user >= shape.design.users) | (subcarrier >= shape.design.solver_subcarriers)
        is_off_target = operations.is_a(Kind.AIM, time) & (user != (operation.column | unit))
        return is_padding & operations.is_any([*STATE_WRITES, Kind.KEEP], time).value | is_off_target

    def _is_loaded(self, place: LanePlace) -> Value:
        shape, load = self._shape, self.loads[self._path(place)]
        is_own_subcarrier = load.subcarrier[: shape.subcarrier_lane_bits] == place.subcarrier
        return load.valid & is_own_subcarrier & (load.user[: shape.user_lane_bits] == place.user)

    def _path(self, place: LanePlace) -> int:
        return place.user % (1 << self._shape.path_bits)

    def _next(self, name: str, value: Value) -> Term:
        """What decides a write is gathered in the clock of `target`, and registered."""
        return self._p.register(name, Term.of(value, self.times["target"]))
