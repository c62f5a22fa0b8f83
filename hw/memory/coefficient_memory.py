"""The double-buffered coefficient memory."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Pipeline, Term, complex_layout
from beamforge.hw.memory import factor_store
from beamforge.hw.memory.image_loader import LineLoader, RowLoader, load_layout
from beamforge.hw.memory.line_store import WRITE_TIME, line_address, store_lines
from beamforge.hw.memory.row_ports import read_latency, row_signature
from beamforge.hw.memory.row_store import store_rows
from beamforge.hw.memory.value_sums import store_value_sums
from beamforge.hw.target import Target
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.golden.ports import PortLayout


class CoefficientMemory(wiring.Component):
    """Loads images into the idle bank while the MAC array reads the active one.

    Args:
        design: Sets the sizes, and the image's format.
        target: Supplies the RAMs.
        value_time: Clocks from a slot to its values and headers on `rows`; by default the least possible.
            User offsets always come after `read_latency`.
        summed_units: The row units that are given `value_sum`, in the order of `rows` and with no gap.
        factor_time: With calibration, the clocks from a slot to its `factors`.
        can_drop: Whether it has the port `drop`.

    Ports:
        i: The image's beats.
        loaded: High while a whole image waits.
        faulty: High for at least a clock once an image cannot be right. It is dropped, up to its last beat.
        switch: A pulse, only while `loaded` and in the clock before a frame, makes that image the active one.
        drop: A pulse, never with `switch`, empties the idle bank. The next beat starts an image.
        valid: High through each frame.
        matrix: With several matrices, the one that this frame reads.
        rows: For each row unit, its row of the current slot.
        factors: With calibration, the factor of each lane's antenna.

    Attributes:
        latency: Counted from a clock of a vector to the matrix entries for it.
    """

    def __init__(
        self,
        design: Design,
        target: Target,
        *,
        value_time: int | None = None,
        summed_units: Sequence[int] = (),
        factor_time: int | None = None,
        can_drop: bool = False,
    ) -> None:
        self._factor_time, self._can_drop = factor_time, can_drop
        self._design, self._target, self._summed_units = design, target, summed_units
        self.latency = read_latency(design, self._target) if value_time is None else value_time
        tid_bits = PortLayout(design).tid_bits
        super().__init__(
            {
                "i": In(stream.Signature(load_layout(design))),
                "loaded": Out(1),
                "faulty": Out(1),
                "switch": In(1),
                "valid": In(1),
                "rows": Out(row_signature(design)).array(ArrayShape.of(design).units),
            }
            | ({"matrix": In(tid_bits)} if tid_bits else {})
            | (
                {"factors": Out(complex_layout(design.calibration_bits)).array(design.lanes)}
                if factor_time
                else {}
            )
            | ({"drop": In(1)} if can_drop else {})
        )

    def elaborate(self, platform: Any) -> Module:
        p, design = Pipeline(self._target), self._design
        m = p.m
        loader = LineLoader(design) if ImageLayout(design).is_packed else RowLoader(design)
        restarts = Signal(name="restarts_loader")
        m.submodules.loader = ResetInserter(restarts)(loader) if self._can_drop else loader
        wiring.connect(m, wiring.flipped(self.i), loader.i)
        frames = Frames(p, self.valid, design.cycles_per_vector)
        lag = self.latency - read_latency(design, self._target)

        active = Signal(name="active_bank")
        # Values are read `lag` clocks late, so the retired bank is kept from the loader that much longer.
        pause = max(lag, factor_store.loader_pause(design, self._factor_time) if self._factor_time else 0)
        retiring = Signal(pause + 1)
        m.d.sync += retiring.eq(Cat(self.switch, retiring))
        m.d.comb += [loader.resume.eq(retiring[-1]), self.faulty.eq(loader.faulty)]

        source = Term.of(Cat(active, self.matrix) if design.matrices > 1 else active, 0)
        early, late = (
            Term.of(Cat(frames.slot(time).value, p.at(source, time).value), time) for time in (0, lag)
        )
        complete: Value = loader.complete
        finished = [self.loaded]
        if isinstance(loader, RowLoader):
            store_rows(p, design, loader, self.rows, idle_bank=~active, early=early, late=late)
        else:
            store_lines(p, design, loader, self.rows, idle_bank=~active, early=early, late=late)
            if self._factor_time:
                self._store_factors(p, frames, loader, active, self._factor_time)
            if summed := {unit: self.rows[unit] for unit in self._summed_units}:
                place = p.wire("line_address", Term.of(line_address(design, loader, ~active), 0))
                written = store_value_sums(p, design, loader, summed, write_address=place, read_address=late)
                # The image is whole only once its last sum is written too.
                finishing = Signal(written - WRITE_TIME)
                m.d.sync += finishing.eq(Cat(loader.complete, finishing))
                complete = finishing[-1]
                finished.append(finishing)
        with m.If(complete):
            m.d.sync += self.loaded.eq(1)
        with m.If(self.switch):
            m.d.sync += [self.loaded.eq(0), active.eq(~active)]
        if self._can_drop:
            # Until it resumes the loader is empty, and a reset would let it into the retired bank too soon.
            m.d.comb += restarts.eq(self.drop & ~retiring.any())
            with m.If(self.drop):
                m.d.sync += Cat(finished).eq(0)
        return m

    def _store_factors(
        self, p: Pipeline, frames: Frames, loader: LineLoader, active: Value, factor_time: int
    ) -> None:
        """The bank's number travels with its vectors, so the factors change a pipeline after the matrices."""
        has_image, time = Signal(name="has_image"), factor_time - factor_store.READ_LATENCY
        p.m.d.sync += has_image.eq(has_image | self.switch)
        bank = p.at(p.wire("factor_bank", Term.of(Cat(active, has_image), 0)), time)
        read_at = Term.of(Cat(frames.slot(time).value, bank.value), time)
        factor_store.store_factors(p, self._design, loader, self.factors, idle_bank=~active, read_at=read_at)
