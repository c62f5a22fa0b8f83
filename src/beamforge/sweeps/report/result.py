"""What `sweep` returns, with the table and the facts that the terminal and the report share."""

from dataclasses import dataclass
from pathlib import Path

from beamforge.generation.modules import kinds_of
from beamforge.model.channels import Reading
from beamforge.model.design import WORD_LENGTHS, Design, fields_that_change
from beamforge.model.scenario import TARGET_BER
from beamforge.output.notebook import Shown
from beamforge.sweeps.area.board_target import BoardTarget
from beamforge.sweeps.points import NARROW_SHARE, SweepPoint, Winner, by_area
from beamforge.sweeps.report.wording import (
    FINER_GROUPS,
    describe_confirmation,
    describe_loss,
    describe_target,
)

TABLE_NOTE = "The table's areas are estimates. sweep.csv has every design, with all its fields."
# Above this price of grouping, more matrices are worth a word.
_COSTLY_GROUPING_DB = 1.0
_NOTEBOOK_ROWS = 16
_BLANK = "–"


@dataclass(frozen=True, kw_only=True, repr=False)
class SweepResult(Shown):
    """`points` are all designs measured, and `front` those that no other beats in both loss and area.

    The loss is against floating-point `reference`. `best` needs a budget that can be met; `closest` is set
    when it cannot, or when no design has a loss. `failure` is set if the budget is missed or a check failed.
    `grouping_db` is that of the design in the verdict, and `channels` tells how the channels were read.
    `more_files` are the figures among `files` as PDF. `drops_needed` is set if the interval of the
    design in the verdict is too wide for the budget.
    """

    format_version: int
    verdict: str
    best: Winner | None
    closest: SweepPoint | None
    failure: str | None
    max_loss_db: float | None
    reference: str
    drops: int
    confirmation_drops: int
    front: tuple[SweepPoint, ...]
    points: tuple[SweepPoint, ...]
    files: tuple[Path, ...] = ()
    max_gap_db: float | None = None
    grouping_db: float | None = None
    channels: Reading | None = None
    board: BoardTarget | None = None
    target_ber: float = TARGET_BER
    hardware_algorithm: str | None = None
    drops_needed: int | None = None
    more_files: tuple[Path, ...] = ()

    @property
    def budget_db(self) -> float | None:
        """Whichever budget was given; None for a plain sweep."""
        return self.max_loss_db if self.max_gap_db is None else self.max_gap_db

    @property
    def loss_name(self) -> str:
        """What `loss_db` is: a gap to WF includes what the algorithm itself gives away."""
        return "gap" if self.reference == "wf" and self.max_loss_db is None else "loss"

    def __repr__(self) -> str:
        return self.summary(_NOTEBOOK_ROWS)

    def _plot_files(self, scratch: Path) -> tuple[Path, ...]:
        return self.files

    def summary(self, most_rows: int | None = None) -> str:
        """The table, the verdict and the facts."""
        rows = self.table()
        cells = [list(rows[0]), *(list(row.values()) for row in rows[:most_rows])]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in cells]
        lines += ["…"] * (len(cells) <= len(rows)) + [TABLE_NOTE, "", self.verdict]
        return "\n".join(lines + [f"{heading}: {text}" for heading, text in self.facts().items()])

    def table(self) -> list[dict[str, str]]:
        """All designs of a plain sweep, or a search's front and attempts, area first. No column is empty."""
        is_search = self.budget_db is not None
        chosen = {*WORD_LENGTHS, "backoff_db"} if is_search else set()
        chosen |= {"structure", "beams", "rows", "rounding"} if self.max_gap_db is not None else set()
        chosen |= {
            name for name in Design.model_fields if len({vars(p.design)[name] for p in self.points}) > 1
        }
        rows = []
        listed = sorted((p for p in self.points if p.confirmation or p in self.front), key=by_area)
        for point in listed if is_search and self.front else self.points:
            used = fields_that_change("support", "arithmetic", design=point.design) if is_search else chosen
            fields = {
                name: str(getattr(point.design, name)).removesuffix(".0") if name in used else _BLANK
                for name in Design.model_fields
                if name in chosen
            }
            figures = {"LUTs": str(point.estimated_luts), "block RAMs": str(point.estimated_brams)}
            figures[f"{self.loss_name} (dB)"] = describe_loss(point)
            figures["confirmation"] = describe_confirmation(point) or _BLANK
            row = figures | fields if is_search else fields | figures
            row["grouping (dB)"] = _BLANK if point.grouping_db is None else f"{point.grouping_db:.2f}"
            row["EVM (dB)"] = _BLANK if point.evm_db is None else f"{point.evm_db:.1f}"
            rows.append(row | {"saturated": f"{point.saturated_vectors} of {point.simulated_vectors}"})
        filled = [name for name in rows[0] if any(row[name] != _BLANK for row in rows)]
        return [{name: row[name] for name in filled} for row in rows]

    def facts(self) -> dict[str, str]:
        """What stands under the verdict, by heading."""
        noun = self.loss_name
        target = describe_target(self.target_ber)
        facts = {noun.title(): f"extra SNR for {target} against floating-point {self.reference}"}
        if self.hardware_algorithm:
            facts["Matrices"] = (
                f"from {self.hardware_algorithm} on the host; give it to every later command too"
            )
        if (best := self.best) is not None:
            high = best.loss_db_interval[1]
            is_sure = high is not None and high <= (self.budget_db or 0)
            facts[f"Confirmed {noun} (dB)"] = (
                f"{describe_loss(best)}, with its 95 % interval, on {self.confirmation_drops} drops "
                "and a seed that the search did not use"
                + ("" if is_sure else "; the interval reaches past the budget")
            )
            searched = f"{best.search_loss_db:.3f}"
            if best.attempts > 1:
                searched += f"; this is attempt {best.attempts}, as other designs missed on the unused drops"
            facts[f"{noun.title()} in the search (dB)"] = searched
            cells = f"{best.luts} LUTs, {best.flip_flops} flip-flops and {best.brams} block RAMs"
            facts["Area"] = f"{cells} by Yosys, on an ECP5 with no DSPs"
            if best.baseline_luts is not None:
                facts["Area"] += f"; 12 bits everywhere take {best.baseline_luts} LUTs"
            facts["Cosimulation"] = f"{best.mismatches} mismatches in {best.cosimulated_vectors} vectors"
        if self.drops_needed and self.budget_db:
            facts["Drops"] = (
                f"the interval is too wide for a budget of {self.budget_db:g} dB; it needs about "
                f"{self.drops_needed} drops in all to narrow to ±{NARROW_SHARE * self.budget_db:.2g} dB"
            )
        if (price := self.grouping_db) is not None:
            advice = f"; {FINER_GROUPS} would win some of it back" if price > _COSTLY_GROUPING_DB else ""
            facts["Price of grouping"] = f"WF is {price:.2f} dB behind a matrix for every subcarrier{advice}"
        for kind in (kind for point in self.points for kind in kinds_of(point.design)[1:]):
            facts[kind.role.title()] = "not included in any area; each is that of the core alone"
        if (board := self.board) is not None:
            facts["Board"] = (
                f"{board.lanes} lanes at {board.clock_mhz:.2f} MHz give {board.rate_mvps:.2f} M vectors/s on "
                f"{board.name}"
            )
            if self.best and not self.failure:
                facts["Board"] += "; the core fits, and `synth --board` shows whether it meets that clock"
        return facts
