"""Words about a design that several commands print."""

from string import Formatter
from typing import Any

from beamforge.model.design import Design


def rounding_note(design: Design) -> list[str]:
    """A line if the taps had to be rounded up, else none."""
    budget = design.beams * design.users
    if not design.has_transform or budget % design.rows == 0:
        return []
    return [
        f"K·U/rows = {budget / design.rows:g} is rounded up to {design.taps} per row: "
        f"{design.taps * design.rows} coefficients in place of {budget}"
    ]


def known_figures(result: Any, *lines: str) -> list[str]:
    """Each of `lines`, formatted with the fields of `result`, unless one that it names is None."""
    return [
        line.format_map(vars(result))
        for line in lines
        if all(getattr(result, field) is not None for _, field, _, _ in Formatter().parse(line) if field)
    ]
