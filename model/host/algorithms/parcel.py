"""Sending a user's function to a worker, and calling it so that an error shows the user's lines."""

import functools
import io
import linecache
import marshal
import pickle
import pkgutil
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from beamforge.model.errors import InputError
from beamforge.model.host.algorithms.own_code import Walk, is_own_file

_CACHED = type(functools.cache(print))
_MOST_LINES_SHOWN = 4


class Parcel:
    """A function by value, with the own modules that it imports when called, and its source for errors."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    @functools.cached_property
    def contents(self) -> tuple[Any, dict[str, ModuleType], dict[str, list[str]]]:
        return pickle.loads(self._data)

    @property
    def function(self) -> Any:
        return self.contents[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._data,)


def pack(function: Any, name: str) -> Parcel:
    """A worker cannot import own code, and one that could might hold the version from before an edit."""
    walk = Walk()
    for _ in walk.atoms(function):
        pass
    added = walk.modules & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
    for module in added:
        cloudpickle.register_pickle_by_value(sys.modules[module])
    try:
        sources = {file: linecache.getlines(file) for file in walk.files}
        _Pickler(data := io.BytesIO()).dump((function, walk.imported, sources))
    except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{name} cannot be sent to a worker: {error}; make that object inside the function"
        ) from None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(sys.modules[module])
    return Parcel(data.getvalue())


@contextmanager
def running(prefix: str, parcel: Parcel | None) -> Iterator[None]:
    """Around a call of own code: what it raises becomes an `InputError` that shows the user's lines."""
    _, modules, sources = parcel.contents if parcel else (None, {}, {})
    before = {name: sys.modules[name] for name in modules if name in sys.modules}
    sys.modules.update(modules)
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [each for each in frames if each.filename in sources or is_own_file(each.filename)]
        message = f"{prefix}{type(error).__name__}: {error}"
        for frame in (own or frames[-1:])[-_MOST_LINES_SHOWN:]:
            number = frame.lineno or 0
            text = "".join(sources.get(frame.filename, [])[number - 1 : number]).strip() or frame.line
            message += f"\n  {frame.filename}, line {number}, in {frame.name}" + (
                f"\n    {text}" if text else ""
            )
        raise InputError(message) from error
    finally:
        for name in modules:
            sys.modules.pop(name, None)
        sys.modules.update(before)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED):  # It would go by name.
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):  # It would lose its file's name.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, ContextVar):  # What `@np.errstate` wraps a function in uses one of NumPy's.
            for module, holder in list(sys.modules.items()):
                for name, member in getattr(holder, "__dict__", {}).items():
                    if member is value:
                        return pkgutil.resolve_name, (f"{module}:{name}",)
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
