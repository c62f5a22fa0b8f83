"""What `run` reports."""

from dataclasses import dataclass
from pathlib import Path

from beamforge.analysis.ber_result import BER_FILES, describe_losses
from beamforge.model.channels import Reading
from beamforge.model.design import Design
from beamforge.model.link.confidence import Interval
from beamforge.output.notebook import Shown
from beamforge.synthesis.routing import SeedResult
from beamforge.synthesis.slowest_path import SlowestPath


@dataclass(frozen=True, kw_only=True)
class RunResult(Shown):
    """The figures of `generate`, `cosim`, `measure_loss` and `synth`, under the names they have there.

    `cycles_per_vector` is the measured one. The figures from `luts` to `folder` are None without a board,
    and after a mismatch. `advice` is set if the design suits the channels badly, `failure` if a check
    failed.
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
    folder: Path | None = None

    advice: str | None
    failure: str | None = None

    def __repr__(self) -> str:
        lines = [f"{self.mismatches} mismatches in {self.vectors} vectors", *describe_losses(self)]
        if self.fmax_mhz is not None:
            lines.append(f"{self.luts} LUTs; reaches {self.fmax_mhz:.2f} MHz")
        notes = {"Note": self.advice, "Failed": self.failure, "Report": self.report}
        return "\n".join([*lines, *(f"{name}: {text}" for name, text in notes.items() if text)])

    def _plot_files(self, scratch: Path) -> list[Path]:
        return [self.report.with_name(name) for name in BER_FILES]
