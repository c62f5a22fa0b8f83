"""The files that a sweep leaves: best.toml, tables, figures and the report."""

from collections.abc import Sequence
from pathlib import Path

from beamforge.model.design import ROLES, Design
from beamforge.model.scenario import TARGET_BER
from beamforge.output.files import remove_file, with_pdfs, write_file
from beamforge.output.report_page import REPORT, Section, write_report
from beamforge.output.tables import write_csv
from beamforge.sweeps.grid import Vary
from beamforge.sweeps.points import Curves
from beamforge.sweeps.report import figures
from beamforge.sweeps.report.result import TABLE_NOTE, SweepResult

SWEEP_FORMAT_VERSION = 1
_BEST, _FRONT, _CURVES = "best.toml", "front.png", "curves.png"
_DESIGN_TABLE, _CURVE_TABLE = "sweep.csv", "curves.csv"
# For each group of columns, the last design field that came before the next group.
_LAST_FIELD_AFTER = ("rounding", *["solver_subcarriers"] * 3)


def output_names(*, is_search: bool) -> list[str]:
    """Every file that `write_outputs` may replace or remove."""
    return [*([_BEST] if is_search else []), _DESIGN_TABLE, _CURVE_TABLE, *with_pdfs(_FRONT, _CURVES), REPORT]


def write_outputs(
    folder: Path,
    result: SweepResult,
    base: Design,
    vary: Vary,
    curves: Sequence[Curves],
    simulation: str,
    command: str | None,
) -> tuple[Path, ...]:
    """Write all files, the report last, and return their paths."""
    searched, best_file, front_file = result.budget_db is not None, folder / _BEST, folder / _FRONT
    files, sections = [], []
    if result.best and not result.failure:
        files.append(write_file(best_file, _conditions(result) + result.best.design.to_toml()))
    elif searched:
        # An earlier winner must not pass for the answer to this budget.
        remove_file(best_file)
    tables = {_DESIGN_TABLE: _design_rows(result), _CURVE_TABLE: _curve_rows(curves)}
    files += [
        write_csv(folder / name, rows, format_version=SWEEP_FORMAT_VERSION) for name, rows in tables.items()
    ]

    if result.front:
        text = f"{len(result.points)} designs through the golden model, each on {result.drops} drops."
        heading = f"{result.loss_name.title()} against area"
        sections.append(Section(heading, text, figure=figures.draw_front(front_file, result)))
    for name in () if result.front else with_pdfs(_FRONT):
        remove_file(folder / name)
    sections.append(_curve_section(folder / _CURVES, result, vary, curves))
    files += [section.figure for section in sections if section.figure]
    heading = "The front" if searched and result.front else "Designs"
    sections.append(Section(heading, TABLE_NOTE, rows=result.table()))

    shown, facts = result.best or result.closest, result.facts() | {"Simulation": simulation}
    if result.channels is not None:
        facts["Channels"] = ". ".join([result.channels.line(), *result.channels.warnings])
    report = write_report(
        folder,
        title=_title(result, vary),
        verdict=result.verdict,
        is_good=result.failure is None and result.closest is None,
        facts=facts,
        sections=sections,
        design=shown.design if shown else base,
        command=command,
    )
    return (*files, report)


def _conditions(result: SweepResult) -> str:
    """A comment on what a design file cannot hold, and what its budget depends on."""
    lines = [f"for a target BER of {result.target_ber:g}"] * (result.target_ber != TARGET_BER)
    lines += [f"for the matrices of {result.hardware_algorithm}"] * bool(result.hardware_algorithm)
    return "".join(f"# Found {line}.\n" for line in lines)


def _title(result: SweepResult, vary: Vary) -> str:
    if result.max_gap_db is not None:
        return "The smallest design for a budget against WF"
    return f"Sweep of {', '.join(vary)}" if result.max_loss_db is None else "Word lengths for a loss budget"


def _curve_section(path: Path, result: SweepResult, vary: Vary, curves: Sequence[Curves]) -> Section:
    if result.budget_db is not None:
        text = "The winner on the unused drops." if result.best else "The closest design."
        return Section("BER curves", text, figure=figures.draw_design(path, curves[0], result))
    text = "Bars are 95 % intervals over the drops."
    if len(vary) > 1:
        text += " In each row the other fields are those of the design with the least loss."
    lines = figures.slices(curves, list(vary))
    return Section("BER curves", text, figure=figures.draw_fields(path, lines, result))


def _design_rows(result: SweepResult) -> list[dict[str, object]]:
    front = {point.design for point in result.front}
    return [
        _with_fields(
            point.design,
            {
                "reference": result.reference,
                "loss_db": point.loss_db,
                "loss_db_low": point.loss_db_interval[0],
                "loss_db_high": point.loss_db_interval[1],
                "estimated_luts": point.estimated_luts,
                "evm_db": point.evm_db,
                "saturated_vectors": point.saturated_vectors,
                "simulated_vectors": point.simulated_vectors,
                "on_front": int(point.design in front),
            },
            {"grouping_db": point.grouping_db, "estimated_brams": point.estimated_brams},
            {"confirmation": point.confirmation, "confirmed_loss_db": point.confirmed_loss_db},
            {"target_ber": result.target_ber, "hardware_algorithm": result.hardware_algorithm},
        )
        for point in result.points
    ]


def _curve_rows(curves: Sequence[Curves]) -> list[dict[str, object]]:
    return [
        _with_fields(each.point.design, {"algorithm": name, "snr_db": snr_db, "ber": float(ber)})
        for each in curves
        for name, curve in [*each.floating_point.items(), ("hardware", each.point.ber)]
        for snr_db, ber in zip(each.point.snr_db, curve, strict=True)
    ]


def _with_fields(design: Design, *groups: dict[str, object]) -> dict[str, object]:
    """Columns stand in the order in which they were added, so that each keeps its place."""
    fields = design.model_dump()
    row = {name: value for name, value in fields.items() if not ROLES[name].is_extension}
    for columns, last in zip(groups, _LAST_FIELD_AFTER, strict=False):
        row |= columns | dict(list(fields.items())[: list(fields).index(last) + 1])
    return row | fields
