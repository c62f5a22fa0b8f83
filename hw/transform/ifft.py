"""The streaming radix-2 IFFT, at any number of lanes from one to fully parallel."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from amaranth import Cat, Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from numpy.typing import NDArray

from beamforge.hw.arithmetic.frames import Frames, SlotTables
from beamforge.hw.arithmetic.multiplier import Multipliers
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term, complex_layout
from beamforge.hw.arithmetic.sums import any_flag, shorten
from beamforge.hw.comments import describe
from beamforge.hw.transform.butterfly import butterfly, commutate, serial_butterfly
from beamforge.hw.transform.digits import quadrant
from beamforge.hw.transform.rotator import Rotator, may_use_dsps, oblique_angles
from beamforge.model.golden.folding import ifft_input_bits, ifft_trades, positions
from beamforge.model.golden.ifft_plan import IfftPlan, bit_reversed
from beamforge.model.golden.rounding import Rounding


def frame_signature(bits: int, lanes: int) -> wiring.Signature:
    """`lanes` samples per clock. `valid` stays high through a vector; there is no back-pressure."""
    return wiring.Signature({"valid": Out(1), "samples": Out(complex_layout(bits)).array(lanes)})


class Ifft(wiring.Component):
    """The streaming radix-2 IFFT, from beams to antennas.

    Args:
        plan: Its size, twiddles and word lengths.
        lanes: Samples per clock, a power of two up to `plan.points`.
        multipliers: The budget of hard multipliers.

    Ports:
        i: Frames of beams, in `input_order`.
        o: Frames of antennas in natural order, `latency` clocks later.
        saturated: Pulses when a sample of a frame was clipped.
    """

    def __init__(self, plan: IfftPlan, *, lanes: int, multipliers: Multipliers) -> None:
        assert plan.output.bits is not None
        super().__init__(
            {
                "i": In(frame_signature(plan.input_bits, lanes)),
                "o": Out(frame_signature(plan.output.bits, lanes)),
                "saturated": Out(1),
            }
        )
        self._plan, self._multipliers = plan, multipliers
        self._p = Pipeline()
        self._frames = Frames(self._p, self.i.valid, plan.points // lanes)
        self._index_bits = ifft_input_bits(plan.points, lanes)
        self._lanes = [Complex.of(sample, 0) for sample in self.i.samples]
        # The quarter turn that each position's sample still lacks. The butterflies make up for them.
        self._turns = np.ones(plan.points, np.complex128)
        self._clipped: list[Value] = []
        self._build()

    @property
    def latency(self) -> int:
        return self._lanes[0].time

    @property
    def input_order(self) -> NDArray[np.int64]:
        """The beam that each (slot, lane) of `i` carries."""
        points, lanes = self._plan.points, len(self._lanes)
        return bit_reversed(points)[positions(ifft_input_bits(points, lanes), lanes)]

    def elaborate(self, platform: Any) -> Module:
        return self._p.m

    def _build(self) -> None:
        plan = self._plan
        # After a trade, a lane's middle twiddles lie closer together, which takes fewer adders.
        # Before it, more lanes can do without DSPs.
        trades_first = not may_use_dsps(self._multipliers, plan.twiddle_fraction)
        first_by = plan.middle_boundary if trades_first else plan.stages
        trades = ifft_trades(plan.points, len(self._lanes), first_by)
        for stage in range(plan.stages):
            rotates_first = stage == plan.middle_boundary and not trades_first
            if stage == plan.middle_boundary:
                is_traded = trades_first and stage in trades
                self._shorten("middle", Rounding(bits=plan.middle.bits), is_traded=is_traded)
            if rotates_first:
                self._rotate(stage)
            if stage in trades:
                self._trade(f"commutator{stage}", trades[stage])
            if stage > 0 and not rotates_first:
                self._rotate(stage)
            with self._step(
                f"stage{stage}", "A stage of butterflies: the sum and the difference of two samples."
            ) as p:
                self._butterflies(p, stage)
        self._shorten("output", plan.output, is_traded=plan.stages in trades)
        if plan.stages in trades:
            self._trade("commutator_out", trades[plan.stages])
        m = self._p.m
        for port, sample in zip(self.o.samples, self._lanes, strict=True):
            m.d.comb += [port.re.eq(sample.re.value), port.im.eq(sample.im.value)]
        m.d.comb += [
            self.o.valid.eq(self._frames.report("output_valid", self.latency)),
            self.saturated.eq(Cat(self._clipped).any()),
        ]

    @contextmanager
    def _step(self, name: str, about: str) -> Iterator[Pipeline]:
        """A submodule that all lanes pass through."""
        p, start = self._p.child(name), self.latency
        yield p
        describe(p.m, about, self.latency - start)

    def _align(self, p: Pipeline, lanes: list[Complex]) -> None:
        time = max(sample.time for sample in lanes)
        self._lanes = [p.sample_at(sample, time) for sample in lanes]

    def _tables(self, by_position: NDArray[np.complex128]) -> list[list[complex]]:
        """For each lane, the entry of each slot."""
        return by_position[positions(self._index_bits, len(self._lanes))].T.tolist()

    def _shorten(self, name: str, rounding: Rounding, *, is_traded: bool) -> None:
        """A commutator that follows finishes the saturation, in its own registers and switches."""
        assert np.all(self._turns == 1), "saturation is not symmetric"
        flags: list[Term] = []
        with self._step(name, "Shortens every lane's words, and flags those that it had to clip.") as p:
            shortened = partial(shorten, p, rounding=rounding, flags=flags)
            lanes = [each.map(shortened, f"lane{lane}_") for lane, each in enumerate(self._lanes)]
            if not is_traded:
                lanes = [p.settled(f"lane{lane}", each) for lane, each in enumerate(lanes)]
            self._align(p, lanes)
        if flags:
            self._clipped.append(any_flag(p, "clipped", flags, self._frames))

    def _trade(self, name: str, bit: int) -> None:
        """Bring a bit of the position from the slot number into the lowest lane bit."""
        place = self._index_bits.index(bit)
        slot_bit = place - (len(self._lanes).bit_length() - 1)
        with self._step(
            name, "Reorders the samples, trading a bit of their lane for one of their clock."
        ) as p:
            self._lanes = commutate(p, self._frames, self._lanes, slot_bit)
        self._index_bits[0], self._index_bits[place] = self._index_bits[place], self._index_bits[0]

    def _rotate(self, boundary: int) -> None:
        """Apply a boundary's twiddles, except for the quarter turns that are left to the butterflies."""
        plan, p, start = self._plan, self._p.child(f"twiddles{boundary}"), self.latency
        fraction, shift = plan.twiddle_fraction, plan.product_shift(boundary)
        lanes, places = list(self._lanes), positions(self._index_bits, len(self._lanes)).T
        # A single lane's butterfly has no input to spare for turns.
        may_leave_turns = len(lanes) > 1
        for lane, twiddles in enumerate(self._tables(plan.twiddles(boundary) * self._turns)):
            turns = [quadrant(twiddle) for twiddle in twiddles]
            has_turns = set(turns) != {1} and not may_leave_turns
            if shift > fraction or has_turns or oblique_angles(twiddles, fraction):
                child = p.child(f"lane{lane}")
                rotator = Rotator(child, self._frames, self._multipliers, fraction=fraction, shift=shift)
                lanes[lane], turns = rotator.rotate(lanes[lane], twiddles, may_leave_turns=may_leave_turns)
                describe(child.m, "Multiplies one lane by its twiddle factors.", lanes[lane].time - start)
            self._turns[places[lane]] = turns
        self._align(p, lanes)
        describe(p.m, "The twiddle factors between two stages of butterflies.", self.latency - start)

    def _butterflies(self, p: Pipeline, stage: int) -> None:
        place = self._index_bits.index(stage)
        if len(self._lanes) == 1:
            self._lanes = [serial_butterfly(p, self._frames, self._lanes[0], place)]
            return
        # ta ± ub is t(a ± (u/t)b), so both results lack the turn that the first operand lacked.
        kept = self._turns[np.arange(self._plan.points) & ~(1 << stage)]
        turns, self._turns = self._tables(self._turns / kept), kept
        lanes = list(self._lanes)
        for lane, each in enumerate(turns):
            if len(set(each)) > 1:
                settled = p.settled(f"lane{lane}", lanes[lane])
                lanes[lane] = p.sample_at(settled, max(settled.time, SlotTables.LEAD))
        self._align(p, lanes)
        lanes = self._lanes
        for upper in range(len(lanes)):
            if (lower := upper | (1 << place)) != upper:
                lanes[upper], lanes[lower] = butterfly(
                    p, self._frames, f"lanes{upper}_{lower}", lanes[upper], lanes[lower], turns[lower]
                )
