"""Running a user's own Python, so that an error in it shows the user's line and no traceback."""

import hashlib
import linecache
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from beamforge.model.errors import InputError

_LIMIT_BYTES = 1 << 22


def load_name(path: Path, name: str) -> Any:
    """What the Python file `path` defines as `name`."""
    module = run_file(path)
    if not hasattr(module, name):
        raise InputError(f"{path} does not define {name}; define it there, outside any function")
    return getattr(module, name)


def run_file(path: Path) -> ModuleType:
    """Run `path` as a module, once for each content. It can import its neighbours, as a script can."""
    try:
        with path.open("rb") as file:
            source = file.read(_LIMIT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a Python file") from None
    if len(source) > _LIMIT_BYTES:
        raise InputError(f"{path}: larger than the limit of {_LIMIT_BYTES:,} bytes for a Python file")
    whole = path.absolute()
    name = f"beamforge_user_{hashlib.sha256(bytes(whole) + source).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    module = ModuleType(name)
    module.__file__ = str(whole)
    # Last, so that a neighbour cannot stand in for a module that we import later.
    if str(whole.parent) not in sys.path:
        sys.path.append(str(whole.parent))
    sys.modules[name] = module  # dataclasses look their module up
    try:
        with blaming(whole):
            # Not through `import`, whose cache can miss an edit and leaves a folder beside the file.
            exec(compile(decode_source(source), whole, "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


@contextmanager
def blaming(file: str | Path, doing: str = "") -> Iterator[None]:
    """Turn what the block raises into an `InputError` that shows the last line of `file` that ran.

    `doing` is for the message, such as "on drop 3".
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        linecache.checkcache(str(file))
        frames = traceback.extract_tb(error.__traceback__)
        lines = [(frame.lineno, frame.line) for frame in frames if frame.filename == str(file)]
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename == str(file):
            lines, cause = [(error.lineno, error.text)], f"{type(error).__name__}: {error.msg}"
        number, text = lines[-1] if lines else (None, None)
        place = ", ".join(filter(None, [str(file), f"line {number}" if number else "", doing]))
        raise InputError(f"{place}: {cause}" + (f"\n    {text.strip()}" if text else "")) from error
