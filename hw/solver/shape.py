"""How `solver_lanes` folds an engine's work into clocks. It decides order and rate, never a value."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

from amaranth import Cat, Value
from amaranth.utils import ceil_log2

from beamforge.hw.calibration.products import MultiplierProduct
from beamforge.model.design import Design
from beamforge.model.solver.plan import INPUT_BITS, REGULARISER_BITS, WORD_BITS, SolverPlan


class LanePlace(NamedTuple):
    """The low bits of the subcarriers and of the users whose entries a lane holds."""

    subcarrier: int
    user: int


@dataclass(frozen=True)
class SolverShape:
    """The solver lanes go first to the users, then to the subcarriers, then to further columns.

    A column *unit* has a lane for each of `places`, and works through a column in `parts` clocks. The units
    work on a *group* of neighbouring columns at once. All fields but `design` are numbers of bits.
    """

    design: Design
    user_lane_bits: int
    subcarrier_lane_bits: int
    unit_bits: int

    @classmethod
    def of(cls, design: Design) -> "SolverShape":
        spare, user_bits = ceil_log2(design.solver_lanes), ceil_log2(design.users)
        users = min(spare, user_bits)
        subcarriers = min(spare - users, ceil_log2(design.solver_subcarriers))
        # Back-substitution has one column for each user, so more units than users would idle there.
        return cls(design, users, subcarriers, min(spare - users - subcarriers, user_bits))

    @cached_property
    def plan(self) -> SolverPlan:
        return SolverPlan(self.design)

    @property
    def places(self) -> list[LanePlace]:
        subcarriers = range(min(1 << self.subcarrier_lane_bits, self.design.solver_subcarriers))
        users = range(min(1 << self.user_lane_bits, self.design.users))
        return [LanePlace(*place) for place in product(subcarriers, users)]

    @property
    def units(self) -> int:
        return 1 << self.unit_bits

    @property
    def subcarrier_parts(self) -> int:
        return _shares(self.design.solver_subcarriers, self.subcarrier_lane_bits)

    @property
    def user_parts(self) -> int:
        return _shares(self.design.users, self.user_lane_bits)

    @property
    def parts(self) -> int:
        return self.subcarrier_parts * self.user_parts

    @property
    def part_bits(self) -> int:
        return ceil_log2(self.subcarrier_parts) + ceil_log2(self.user_parts)

    @property
    def column_groups(self) -> int:
        return self.design.antennas >> self.unit_bits

    @property
    def user_groups(self) -> int:
        """The groups of columns in back-substitution."""
        return _shares(self.design.users, self.unit_bits)

    @property
    def dot_bits(self) -> int:
        """Of a rail of a dot product, which is exact."""
        return 2 * WORD_BITS + 1 + ceil_log2(len(self.places) * self.parts)

    @property
    def energy_bits(self) -> int:
        """No quotient is the lowest number of its width, so the squares of both rails stay below 2³⁵."""
        return 2 * WORD_BITS - 1 + ceil_log2(self.design.rows * self.user_groups * self.units)

    @property
    def row_shift_bits(self) -> int:
        """Verilog has no port without bits."""
        return max(self.plan.max_row_shift.bit_length(), 1)

    @property
    def regulariser_bits(self) -> int:
        """Of κ in a pivot's units."""
        plan = self.plan
        return REGULARISER_BITS + plan.subcarrier_sum_shift + plan.regulariser_shift + 2 * plan.max_gain_shift

    @property
    def beat_entries(self) -> int:
        return self.design.load_bits // (2 * INPUT_BITS)

    @property
    def channel_beats(self) -> int:
        """Of one user's channel on one subcarrier."""
        return self.design.antennas // self.beat_entries

    @property
    def factor_beats(self) -> int:
        """Of the calibration factors that begin a set."""
        return self.channel_beats * bool(self.design.calibration_bits)

    @property
    def path_bits(self) -> int:
        """Each row path carries one entry per clock. The low bits of a user's number name its path."""
        return min(ceil_log2(self.beat_entries), self.user_lane_bits)

    @property
    def paths(self) -> int:
        return min(1 << self.path_bits, self.design.users)

    @property
    def dsps(self) -> int:
        """The hard multipliers of the whole solver, known before it is built."""
        design = self.design
        scores = 2 * min(1 << self.user_lane_bits, design.users) * design.has_transform
        # A unit also scales a factor and squares it. A path correlates an entry and turns it.
        unit, path = 4 * len(self.places) + scores + 4, 8 * (design.solver_subcarriers > 1)
        path += MultiplierProduct.dsps * bool(design.calibration_bits)
        return design.solver_engines * self.units * unit + self.paths * path

    def part(self, subcarrier: Value, user: Value) -> Value:
        """Which part of a column holds an entry."""
        return Cat(subcarrier[self.subcarrier_lane_bits :], user[self.user_lane_bits :])


def _shares(count: int, bits: int) -> int:
    return -(-count >> bits)
