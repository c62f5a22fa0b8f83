"""Atomic output: a reader sees the old file or the new one, never half of either."""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from beamforge.model.errors import InputError
from beamforge.output.ownership import changing


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the suffix of `path`, and move it there if the block succeeds."""
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            move_file(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def move_file(source: Path, path: Path) -> Path:
    """Put a finished file in its place, on the same file system."""
    with changing(path.parent, [path.name]):
        return source.replace(path)


def remove_file(path: Path) -> None:
    """Remove an earlier output, if there is one."""
    with changing(path.parent, [path.name]):
        path.unlink(missing_ok=True)


def write_file(path: Path, content: str | bytes) -> Path:
    """Write `content` atomically; text is UTF-8 with line feeds on every platform."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def with_pdfs(*names: str) -> tuple[str, ...]:
    """`names`, and after them the PDF that `save_figure` writes beside each PNG."""
    return (*names, *(f"{name.removesuffix('.png')}.pdf" for name in names if name.endswith(".png")))


def write_json(path: Path, content: dict[str, Any]) -> Path:
    """Write one JSON object atomically."""
    return write_file(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
