"""Results go to standard output; progress and errors to standard error."""

import codecs
import dataclasses
import io
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from beamforge.cli.progress import show_progress as show_progress

_IN_ASCII = {"×": "x", "–": "-", "−": "-", "≤": "<=", "≥": ">=", "·": "*", "…": "..."}


def tolerate_any_encoding() -> None:
    """Print a stand-in for any character that the terminal's encoding lacks."""
    codecs.register_error("beamforge", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="beamforge")


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(each) or ascii(each)[1:-1] for each in lacking), error.end


def _jsonable(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


def print_result(result: Any, summary: str, *, as_json: bool, failure: str | None = None) -> None:
    """Print `result` (a dataclass or dict) as JSON, or else `summary`. A `failure` then exits with 1."""
    print(json.dumps(result, default=_jsonable, indent=2, allow_nan=False) if as_json else summary)
    if failure is not None:
        print_error(failure, as_json=False)
        sys.exit(1)


def with_files(result: Any, summary: str = "") -> str:
    """The `summary`, or else the one that `result` gives of itself, and the files that it lists."""
    files = (*result.files, *getattr(result, "more_files", ()))
    return f"{summary or result}\nWrote {', '.join(map(str, files))}"


def print_error(message: str, *, as_json: bool) -> None:
    """One line on standard error, and under `--json` still one object on standard output."""
    print(f"error: {message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message}))
