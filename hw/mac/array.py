"""The row-sparse MAC array: every stored row times the symbol vector, once a frame."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Pipeline, Term, complex_layout
from beamforge.hw.arithmetic.sums import any_flag
from beamforge.hw.mac.operands import Distributor, Unit
from beamforge.hw.mac.products import ArrayStage
from beamforge.hw.mac.row_unit import RowBuilder, RowResult
from beamforge.hw.marks import Mark, mark_block
from beamforge.hw.memory.row_ports import read_latency, row_signature
from beamforge.model.design import Design
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.golden.scaling import row_bits


def result_signature(design: Design) -> wiring.Signature:
    """A sample from each row unit. For addressed rows, also whether it is a row and of which beam."""
    units = ArrayShape.of(design).units
    members = {"valid": Out(1), "samples": Out(complex_layout(row_bits(design))).array(units)}
    if design.has_addressed_rows:
        members |= {"live": Out(1).array(units), "targets": Out(ImageLayout(design).target_bits).array(units)}
    return wiring.Signature(members)


class MacArray(wiring.Component):
    """Multiplies the stored matrix by a symbol vector. Each row unit takes its share of the rows in turn.

    There are `ArrayShape.units` row units of `ArrayShape.columns` complex multipliers.

    Args:
        stage: The design, and how each row unit multiplies.

    Ports:
        valid: High through each frame.
        enabled: If low in a frame, all its rows give zero.
        symbols: Each user's two's complement numbers k, held through the frame.
        rows: From the memory. A slot's user offsets must come after `read_latency` clocks, and
            its values and header after `value_time`.
        o: The finished rows, `latency` clocks after their slot.
        saturated: Pulses when a row was clipped.

    Attributes:
        units_with_value_sums: The row units that read `value_sum` from their port of `rows`.
        clips: The parts of `saturated`, each with its time.
    """

    def __init__(self, stage: ArrayStage) -> None:
        self._design = design = stage.design
        super().__init__(
            {
                "valid": In(1),
                "enabled": In(1),
                "symbols": In(complex_layout(design.symbol_bits)).array(design.users),
                "rows": In(row_signature(design)).array(ArrayShape.of(design).units),
                "o": Out(result_signature(design)),
                "saturated": Out(1),
            }
        )
        self._p = p = Pipeline(stage.target)
        mark_block(p.m, Mark.MAC_ARRAY)
        self._frames = Frames(p, self.valid, design.cycles_per_vector)
        units = [Unit(p.child(f"row_unit{index}"), products) for index, products in enumerate(stage.products)]
        self.units_with_value_sums = [
            index for index, unit in enumerate(units) if unit.products.takes_value_sum
        ]
        symbols = Distributor(p, design, self._frames, units, self.symbols)
        operands = symbols.own_operands(self.rows) if design.has_addressed_taps else symbols.shared_operands()
        self.value_time = max(read_latency(design, p.target), *(each.columns[0].time for each in operands))
        builder = RowBuilder(p, design, self._frames, enabled=self.enabled, value_time=self.value_time)
        results = [
            builder.build(index, *parts)
            for index, parts in enumerate(zip(units, self.rows, operands, strict=True))
        ]
        self.latency, self.clips = self._drive_outputs(results), self._frames.clips

    def elaborate(self, platform: Any) -> Module:
        return self._p.m

    def _drive_outputs(self, results: list[RowResult]) -> int:
        p, time = self._p, max(result.sample.time for result in results)
        for unit, result in enumerate(results):
            sample = p.sample_at(result.sample, time)
            p.m.d.comb += [
                self.o.samples[unit].re.eq(sample.re.value),
                self.o.samples[unit].im.eq(sample.im.value),
            ]
            if self._design.has_addressed_rows:
                target = p.wire(f"unit{unit}_target", Term.of(self.rows[unit].header.target, self.value_time))
                p.m.d.comb += [
                    self.o.live[unit].eq(p.at(result.live, time).value),
                    self.o.targets[unit].eq(p.at(target, time).value),
                ]
        clipped = any_flag(p, "clipped", [result.clipped for result in results], self._frames)
        p.m.d.comb += [self.o.valid.eq(self._frames.report("output_valid", time)), self.saturated.eq(clipped)]
        return time
