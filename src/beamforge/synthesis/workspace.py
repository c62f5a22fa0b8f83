"""The folder in which a flow's tools run, and how its results leave it."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from beamforge.model.errors import CheckError
from beamforge.output.files import move_file
from beamforge.output.ownership import changing

SCRATCH = "running"
_MARK = ".beamforge-scratch"


@contextmanager
def workspace(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield a scratch folder inside the claimed `folder`. Its files `names` then replace an earlier run's.

    That happens only if the block ends, or fails with a `CheckError`. A run that is refused or interrupted
    replaces nothing: if there is an earlier result, the new logs stay in the scratch folder.
    """
    scratch = _new_scratch(folder)
    try:
        yield scratch
    except BaseException as error:
        if isinstance(error, CheckError) or not any((folder / name).exists() for name in names):
            _publish(scratch, folder, names)
        raise
    _publish(scratch, folder, names)


def _publish(scratch: Path, folder: Path, names: Sequence[str]) -> None:
    """The first name is the result. It goes first and comes last, so it never meets another run's logs."""
    with changing(folder, names):
        for name in names:
            (folder / name).unlink(missing_ok=True)
    for name in reversed(names):
        if (scratch / name).exists():
            move_file(scratch / name, folder / name)
    shutil.rmtree(scratch, ignore_errors=True)


def _new_scratch(folder: Path) -> Path:
    scratch = folder / SCRATCH
    if (scratch / _MARK).exists():  # left by a run that did not end
        shutil.rmtree(scratch, ignore_errors=True)
    if os.path.lexists(scratch):  # the user's own
        return Path(tempfile.mkdtemp(prefix=f"{SCRATCH}-", dir=folder))
    scratch.mkdir()
    (scratch / _MARK).touch()
    return scratch
