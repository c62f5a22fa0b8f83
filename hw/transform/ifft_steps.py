"""The IFFT's flow graph, folded onto lanes: the steps that all lanes pass through. It builds no hardware."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamforge.hw.target import Target
from beamforge.hw.transform.rotation_plan import (
    DSPS_PER_ROTATOR,
    SHORTEST_DSP_FRACTION,
    BySlot,
    Rotation,
    plan_rotation,
    product_bound,
)
from beamforge.model.golden.folding import ifft_input_bits, ifft_trades, positions
from beamforge.model.golden.ifft_plan import IfftPlan
from beamforge.model.golden.rounding import Rounding


class Butterflies(NamedTuple):
    """They pair the lanes whose numbers differ in `bit`. A single lane's pair its slots in that way.

    The second operand lacks a quarter turn, which `turns` gives for its lane.
    """

    bit: int
    turns: tuple[BySlot, ...]


class Twiddles(NamedTuple):
    """A rotator for each lane, or None for a lane that needs none."""

    boundary: int
    rotations: tuple[Rotation | None, ...]


class Commutator(NamedTuple):
    """Trades the lowest bit of the lane's number for this bit of the slot's."""

    slot_bit: int


class Shortening(NamedTuple):
    """If `is_traded`, a commutator follows, and finishes the saturation in its own registers and switches."""

    rounding: Rounding
    is_traded: bool


Step = Butterflies | Twiddles | Commutator | Shortening


@dataclass(frozen=True, eq=False)
class IfftStage:
    """The `steps` by name and in order, and the hard multipliers that they take."""

    plan: IfftPlan
    target: Target
    lanes: int
    steps: dict[str, Step]
    dsps: int


@lru_cache(maxsize=1024)
def plan_ifft(plan: IfftPlan, target: Target, *, lanes: int, dsps: float) -> IfftStage:
    """For `lanes` samples a clock, a power of two up to `plan.points`, and at most `dsps` multipliers."""
    state, steps = _Lanes(plan, target, lanes, dsps), dict[str, Step]()
    # After a trade, a lane's middle twiddles lie closer together, which takes fewer adders.
    # Before it, more lanes can do without DSPs.
    trades_first = not state.has_dsps
    trades = ifft_trades(plan.points, lanes, plan.middle_boundary if trades_first else plan.stages)
    for stage in range(plan.stages):
        rotates_first = stage == plan.middle_boundary and not trades_first
        if stage == plan.middle_boundary:
            steps["middle"] = state.shorten(Rounding(bits=plan.middle.bits), trades_first and stage in trades)
        if rotates_first:
            steps[f"twiddles{stage}"] = state.rotate(stage)
        if stage in trades:
            steps[f"commutator{stage}"] = state.trade(trades[stage])
        if stage > 0 and not rotates_first:
            steps[f"twiddles{stage}"] = state.rotate(stage)
        steps[f"stage{stage}"] = state.add(stage)
    steps["output"] = state.shorten(plan.output, plan.stages in trades)
    if plan.stages in trades:
        steps["commutator_out"] = state.trade(trades[plan.stages])
    return IfftStage(plan, target, lanes, steps, state.dsps)


class _Lanes:
    """What the lanes carry after the steps so far. Each method takes one more step, and returns it."""

    def __init__(self, plan: IfftPlan, target: Target, lanes: int, budget: float) -> None:
        self._plan, self._target, self._lanes, self._budget = plan, target, lanes, budget
        self._index_bits = ifft_input_bits(plan.points, lanes)
        # The quarter turn that each position's sample still lacks. The butterflies make up for them.
        self._turns = np.ones(plan.points, np.complex128)
        # No rail of a lane exceeds its peak, which tells whether it fits a hard multiplier.
        self._peaks = [1 << (plan.input_bits - 1)] * lanes
        self.dsps = 0

    @property
    def has_dsps(self) -> bool:
        pays = self._plan.twiddle_fraction >= SHORTEST_DSP_FRACTION
        return pays and self.dsps + DSPS_PER_ROTATOR <= self._budget

    def shorten(self, rounding: Rounding, is_traded: bool) -> Shortening:
        assert np.all(self._turns == 1), "saturation is not symmetric"
        if rounding.bits is not None:
            self._peaks = [min(peak, 1 << (rounding.bits - 1)) for peak in self._peaks]
        return Shortening(rounding, is_traded)

    def trade(self, bit: int) -> Commutator:
        """Bring a bit of the position from the slot number into the lowest lane bit."""
        order, place = self._index_bits, self._index_bits.index(bit)
        order[0], order[place] = order[place], order[0]
        self._peaks = [max(peak, self._peaks[lane ^ 1]) for lane, peak in enumerate(self._peaks)]
        return Commutator(place - (self._lanes.bit_length() - 1))

    def rotate(self, boundary: int) -> Twiddles:
        fraction, shift = self._plan.twiddle_fraction, self._plan.product_shift(boundary)
        places, rotations = positions(self._index_bits, self._lanes).T, []
        for lane, twiddles in enumerate(self._tables(self._plan.twiddles(boundary) * self._turns)):
            # The operands are the sum of a sample's rails, and that of a twiddle's.
            widest = max((2 * self._peaks[lane] - 1).bit_length() + 1, fraction + 2)
            rotation, self._turns[places[lane]] = plan_rotation(
                twiddles,
                self._target,
                fraction=fraction,
                shift=shift,
                has_dsps=self.has_dsps and widest <= self._target.multiplier_bits,
                # A single lane's butterfly has no input to spare for turns.
                may_leave_turns=self._lanes > 1,
            )
            rotations.append(rotation)
            self._peaks[lane] = -(-product_bound(self._peaks[lane], twiddles) >> shift)
            if rotation and rotation.form == "multipliers":
                self.dsps += DSPS_PER_ROTATOR
        return Twiddles(boundary, tuple(rotations))

    def add(self, stage: int) -> Butterflies:
        bit = self._index_bits.index(stage)
        # ta ± ub is t(a ± (u/t)b), so both results lack the turn that the first operand lacked.
        kept = self._turns[np.arange(self._plan.points) & ~(1 << stage)]
        turns, self._turns = self._tables(self._turns / kept), kept
        partners = [self._peaks[(lane ^ 1 << bit) % self._lanes] for lane in range(self._lanes)]
        self._peaks = [peak + partner for peak, partner in zip(self._peaks, partners, strict=True)]
        return Butterflies(bit, turns)

    def _tables(self, by_position: NDArray[np.complex128]) -> tuple[BySlot, ...]:
        """For each lane, the entry of each slot."""
        return tuple(map(tuple, by_position[positions(self._index_bits, self._lanes)].T.tolist()))
