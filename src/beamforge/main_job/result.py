"""What `run` reports."""

from dataclasses import dataclass, field
from pathlib import Path

from beamforge.analysis.ber_files import BER_FIGURE
from beamforge.analysis.ber_result import HardwareLoss, describe_losses
from beamforge.main_job.strict_gap import StrictGap
from beamforge.model.channels import Reading
from beamforge.model.design import Design
from beamforge.model.link.confidence import Interval
from beamforge.model.scenario import TARGET_BER
from beamforge.output.notebook import Shown
from beamforge.synthesis.routing import SeedResult
from beamforge.synthesis.slowest_path import SlowestPath


@dataclass(frozen=True, kw_only=True)
class RunResult(Shown):
    """The figures of `generate`, `cosim`, `measure_loss` and `synth`, under the names they have there.

    `cycles_per_vector` is the measured one. The figures from `luts` to `folder` are None without a board,
    and after a mismatch. `advice` is set if the design suits the channels badly, `failure` if a check
    failed. `strict_gap` is the gap at 0.1 % BER; None if that is the target.
    """

    format_version: int
    design: Design
    latency_cycles: int
    dsps: int
    verilog: Path
    report: Path

    vectors: int
    mismatches: int
    matrix_changes: int
    cycles_per_vector: float | None
    error_db: float | None
    simulator: str

    loss_db: float | None
    loss_db_interval: Interval
    gap_db: float | None
    gap_db_interval: Interval
    grouping_db: float | None
    delay_db: float | None = None
    delay_db_interval: Interval = (None, None)
    snr_db_at_target: dict[str, float | None]
    channels: Reading
    target_ber: float = TARGET_BER
    losses: dict[str, HardwareLoss] = field(default_factory=dict)
    strict_gap: StrictGap | None = None
    warnings: tuple[str, ...] = ()

    solver_sets: int | None = None
    solver_cycles: int | None = None

    luts: int | None = None
    flip_flops: int | None = None
    brams: int | None = None
    fmax_mhz: float | None = None
    clock_mhz: float | None = None
    vectors_per_second: float | None = None
    bitstream: Path | None = None
    kept_seed: int | None = None
    seeds_tried: tuple[SeedResult, ...] = ()
    slowest_path: SlowestPath | None = None
    slack_ns: float | None = None
    netlist_checked: bool = False
    notes: tuple[str, ...] = ()
    folder: Path | None = None

    advice: str | None
    failure: str | None = None

    def __repr__(self) -> str:
        lines = [f"{self.mismatches} mismatches in {self.vectors} vectors", *self.describe_link()]
        if self.fmax_mhz is not None:
            lines.append(f"{self.luts} LUTs; reaches {self.fmax_mhz:.2f} MHz")
        notes = {"Note": self.advice, "Failed": self.failure, "Report": self.report}
        return "\n".join([*lines, *(f"{name}: {text}" for name, text in notes.items() if text)])

    def describe_link(self) -> list[str]:
        """The losses and prices at the target BER, and the gap at 0.1 %."""
        lines = describe_losses(self, at=f" at {100 * self.target_ber:g} % BER")
        if gap := self.strict_gap:
            lines.append(f"Behind WF at {100 * gap.target_ber:g} % BER: {gap}")
        return [*lines, *(f"Note: {warning}" for warning in self.warnings)]

    def _plot_files(self, scratch: Path) -> list[Path]:
        return [self.report.with_name(BER_FIGURE)]
