"""CSV and other tables of numbers, with the titles, headers and row labels that programs add."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamforge.model.errors import InputError
from beamforge.readers.parts import pair_names, to_complex
from beamforge.readers.table_cells import find_delimiter, parse_number, split_line
from beamforge.readers.variables import Entry, from_array

# A spreadsheet's error values start with # too, but stand for a lost number.
_COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?]|##)|%|//|sep=.\"?$)")
_BLANK = re.compile(r"[\s,;|\"]*")
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{ZERO WIDTH NO-BREAK SPACE}": None})
_MISSPELT_NUMBER = re.compile(r"#.*|(?!\d+[-/.]\d+[-/.]\d+\b(?![.,eij]))\W*\d[\W\deij]*", re.IGNORECASE)
_NUMBERED_NAME = re.compile(r"(\D*)(\d+)(\D*)")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.IGNORECASE)
_MOST_QUOTED = 40


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    values: list[complex | None]


def list_table(text: str) -> list[Entry]:
    """The one array of a text table."""
    lines = [
        (number, line)
        for number, line in enumerate(text.translate(_TYPOGRAPHY).split("\n"), start=1)
        if not _BLANK.fullmatch(line) and not _COMMENT.match(line)
    ]
    headings: list[list[str]] = []
    first_cells: list[str] = []
    labels: list[tuple[int, str]] = []
    end_labels: list[tuple[int, str]] = []
    table: list[NDArray[Any]] = []
    decimal_marks: dict[str, int] = {}
    for row in _rows(lines):
        if not table and _is_heading(row):
            headings.append(row.cells)
            continue
        if table and _SUMMARY.fullmatch(row.cells[0]):  # In a pool, it would pass for one more position.
            continue
        if table and len(row.cells) != len(table[0]):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells where line {labels[0][0]} has {len(table[0])}; "
                "the file is truncated, or holds more than one table"
            )
        _check_numbers(row, decimal_marks)
        first_cells = first_cells or row.cells
        labels.append((row.line, row.cells[0]))
        end_labels.append((row.line, row.cells[-1]))
        table.append(np.array([np.nan if value is None else value for value in row.values]))
    if not table:
        raise InputError("holds no numbers; expected a .mat, .npy, .npz, HDF5 or CSV file")
    values = np.array(table)
    # pandas numbers the columns, but among whole numbers a row that counts may well be data.
    if len(first_cells) > 1 and _counts_up(first_cells) and not _are_whole(values[1:]):
        values, labels, end_labels = values[1:], labels[1:], end_labels[1:]
    width = values.shape[1]
    if width > 1 and _are_labels(end_labels, width - 1, values[:, :-1]):
        values = values[:, :-1]
        headings = [heading[: width - 1] for heading in headings]
    else:
        _check_last_cell(row, text)
    if _are_labels(labels, 0, values[:, 1:]):
        values = values[:, 1:]
    for heading in headings:
        values = _follow_names(values, heading[-values.shape[1] :])
    return [from_array("", values)]


def _rows(lines: list[tuple[int, str]]) -> Iterator[_Row]:
    middle = len(lines) // 2
    delimiter = find_delimiter([line for _, line in lines[middle : middle + 2] + lines[-1:]])
    for number, line in lines:
        if cells := split_line(line, delimiter):
            yield _Row(number, cells, [parse_number(cell) for cell in cells])


def _is_heading(row: _Row) -> bool:
    """A title, a setting such as `carrier,6e10`, or the names of the columns."""
    filled = [(cell, value) for cell, value in zip(row.cells, row.values, strict=True) if cell]
    # A row of misspelt numbers is no heading: skipping it would lose a user without a word.
    words = sum(value is None and not _MISSPELT_NUMBER.fullmatch(cell) for cell, value in filled)
    is_setting = len(filled) == 2 and words == 1 and not any(isinstance(v, complex) for _, v in filled)
    numbers = _between_labels(row)
    is_numbering = 1 < len(numbers) < len(row.cells) and _counts_up(numbers)
    return words > len(filled) / 2 or is_setting or is_numbering


def _between_labels(row: _Row) -> list[str]:
    """The cells without a word at either end."""
    return row.cells[row.values[0] is None : len(row.cells) - (row.values[-1] is None)]


def _are_whole(values: NDArray[Any]) -> bool:
    values = values[~np.isnan(values)]  # Labels stand in the table as NaN.
    return np.array_equal(values, values.real.round())


def _counts_up(cells: list[str]) -> bool:
    return any(all(cell == str(count) for count, cell in enumerate(cells, start)) for start in (0, 1))


def _check_numbers(row: _Row, decimal_marks: dict[str, int]) -> None:
    """Refuse text that is no label, and note the first line on which each decimal mark shows."""
    # A number that was cut short at the end of the file must not pass for a label.
    may_end_in_label = not _MISSPELT_NUMBER.fullmatch(row.cells[-1])
    if None in row.values[1 : len(row.values) - may_end_in_label]:
        column = row.values.index(None, 1)
        raise _not_a_number(row.line, column, row.cells[column])
    numbers = "".join(_between_labels(row))
    for mark in ".,":
        if mark in numbers:
            decimal_marks.setdefault(mark, row.line)
    if len(decimal_marks) > 1:
        raise InputError(
            f"line {decimal_marks['.']} has a decimal point and line {decimal_marks[',']} a comma inside a "
            "number; use one decimal mark and no thousands separator"
        )


def _check_last_cell(row: _Row, text: str) -> None:
    """A complex number that is cut short can still be a valid real one."""
    *others, last = row.values
    all_complex = len(others) > 1 and all(isinstance(value, complex) for value in others if value is not None)
    if all_complex and isinstance(last, float) and text.endswith(row.cells[-1]):
        raise InputError(
            f"line {row.line} ends in {row.cells[-1]!r} with no imaginary part and no line end; "
            "the file looks truncated"
        )


def _are_labels(labels: list[tuple[int, str]], column: int, others: NDArray[Any]) -> bool:
    """Whether the first or last `column` names or numbers the rows, beside the `others`."""
    words = [(line, cell) for line, cell in labels if parse_number(cell) is None]
    if len(words) == len(labels) and others.size:
        return True
    if words:
        raise _not_a_number(words[0][0], column, words[0][1])
    # Among whole numbers, or in a single row, a column that counts may well be data.
    is_data = _are_whole(others) or (len(labels) == 1 and (column > 0 or others.shape[1] % 2 == 1))
    return _counts_up([cell for _, cell in labels]) and not is_data


def _follow_names(values: NDArray[Any], names: list[str]) -> NDArray[Any]:
    """Merge columns headed re0, im0, re1, im1 and the like, and sort those headed a1, a10, a2."""
    if len(set(names)) != values.shape[1]:
        return values
    pairs = list(pair_names(names))
    if 2 * len(pairs) == len(names) and not np.iscomplexobj(values):
        column = {name: index for index, name in enumerate(names)}
        real, imaginary = np.transpose([(column[first], column[second]) for _, first, second in pairs])
        values, names = to_complex(values[:, real], values[:, imaginary]), [name for _, name, _ in pairs]
    numbered = [match for name in names if (match := _NUMBERED_NAME.fullmatch(name))]
    if len(numbered) == len(names) and len({(match[1], match[3]) for match in numbered}) == 1:
        return values[:, np.argsort([int(match[2]) for match in numbered])]
    return values


def _not_a_number(line: int, column: int, cell: str) -> InputError:
    found = f"{cell[:_MOST_QUOTED]!r} is not a number" if cell else "the cell is empty"
    return InputError(f"line {line}, column {column + 1}: {found}; write numbers as 1.5, 1.5-2i or 1.5-2j")
