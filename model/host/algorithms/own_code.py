"""A user's function with everything that it uses, and a digest of all that, to tell when it was edited.

*Own* code is whatever is not installed: a script, a notebook, and the modules beside them. It is followed
through its globals, closures, defaults and imports. Installed code counts by its name and version.
"""

import dis
import functools
import hashlib
import importlib
import importlib.util
import os
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
# What Python itself puts into a module or class, and differs from one run or file name to the next.
_BOOKKEEPING = {
    "__builtins__", "__cached__", "__file__", "__loader__", "__module__", "__name__", "__package__",
    "__path__", "__spec__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__",
    "__warningregistry__", "__dataclass_fields__", "__doc__", "_abc_impl",
}  # fmt: skip
_THIS_PROCESS = uuid.uuid4().hex


def digest(value: Any) -> str:
    """The same text in every process, until `value` or something that it uses changes."""
    hashed = hashlib.sha256()
    for atom in Walk().atoms(value):
        data = np.ascontiguousarray(atom).tobytes() if isinstance(atom, np.ndarray) else repr(atom).encode()
        hashed.update(hashlib.sha256(data).digest())
    return hashed.hexdigest()[:32]


class Walk:
    """Takes a value apart, and notes the own `modules` and `files` on the way."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self.files: set[str] = set()
        self.imported: dict[str, ModuleType] = {}
        self._seen: dict[int, tuple[int, Any]] = {}

    def atoms(self, root: Any) -> Iterator[Any]:
        """The plain values and arrays that `root` is made of, in a fixed order."""
        pending = [root]
        while pending:
            value = pending.pop()
            if type(value) in _PLAIN:
                yield hex(value) if type(value) is int else value
            elif id(value) in self._seen:
                yield "again", self._seen[id(value)][0]
            elif type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
                yield from ((str(value.dtype), value.shape), value)
            else:
                # Whether two equal tuples are one object is the compiler's choice.
                if not isinstance(value, tuple | frozenset | CodeType):
                    self._seen[id(value)] = len(self._seen), value
                parts = self._parts(value)
                yield type(value).__name__, len(parts)
                pending += parts

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (tuple, list):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(value, key=digest)
        if isinstance(value, CodeType):
            # Not the lines or the file: a comment, or running a notebook's cell again, changes nothing.
            names = value.co_names, value.co_varnames, value.co_freevars
            counts = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            return [value.co_code, value.co_exceptiontable, value.co_consts, *names, *counts]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, ModuleType):
            if not self._note(value):
                return [value.__name__, _version(value.__name__)]
            return _members(value)
        if isinstance(value, type):
            if not self._note(sys.modules.get(value.__module__)):
                return [value.__module__, value.__qualname__, _version(value.__module__)]
            return [value.__name__, value.__bases__, *_members(value)]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        if wrapped and not self._note(sys.modules.get(type(value).__module__)):
            return [wrapped]  # a library's cache or compiler, whose own state says nothing
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        return _state(value)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        code, cells = function.__code__, []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                cells.append(cell.cell_contents)
        parts = [code, function.__defaults__, function.__kwdefaults__, cells]
        if not is_own_file(code.co_filename):
            # What a library's decorator returns holds the user's function in its closure.
            named = [function.__module__, function.__qualname__, _version(function.__module__), code]
            return named + parts if "<locals>" in code.co_qualname else named
        self._note(sys.modules.get(function.__module__))
        self.files.add(code.co_filename)
        names, imports = _names_and_imports(code)
        used = [(name, function.__globals__[name]) for name in sorted(names & function.__globals__.keys())]
        package = function.__globals__.get("__package__")
        modules = [module for name in sorted(imports) if (module := self._import(name, package))]
        return [*parts, vars(function), *used, *modules]

    def _import(self, name: str, package: str | None) -> ModuleType | None:
        """The own module that an `import` inside a function will find. Its faults show when that runs."""
        with suppress(Exception):
            name = importlib.util.resolve_name(name, package)
            top = importlib.util.find_spec(name.partition(".")[0])
            if top and is_own_file(top.origin or next(iter(top.submodule_search_locations or []))):
                self.imported[name] = importlib.import_module(name)
                return self.imported[name]
        return None

    def _note(self, module: ModuleType | None) -> bool:
        """Whether `module` is own. None stands for one that was run without being imported."""
        if module is None:
            return True
        name = module.__name__
        if name == "__main__" or name.partition(".")[0] in ("beamforge", *sys.builtin_module_names):
            return name == "__main__"
        file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", [])), None)
        is_own = is_own_file(file) if file else module.__spec__ is None
        if is_own:
            self.modules.add(name)
        return is_own


def _state(value: Any) -> list[Any]:
    """What pickle would store of an object. One that it cannot store never matches another run's."""
    if isinstance(value, np.ufunc) or type(value).__name__.endswith(("_descriptor", "_tuplegetter")):
        return [getattr(value, "__name__", None)]
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return [type(value), _THIS_PROCESS, os.getpid(), id(value)]
    if isinstance(reduced, str):
        return [getattr(value, "__module__", None), reduced]
    return [type(value), *reduced[:3], *(list(items or ()) for items in reduced[3:5])]


def _members(holder: ModuleType | type) -> list[Any]:
    return [(name, value) for name, value in sorted(vars(holder).items()) if name not in _BOOKKEEPING]


def _names_and_imports(code: CodeType) -> tuple[set[str], set[str]]:
    """The globals that `code` and the functions within it read, and the modules that they may import."""
    names, imports, steps, module = set(), set(), list(dis.get_instructions(code)), ""
    for index, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.add(step.argval)
        elif step.opname == "IMPORT_NAME":
            level = [each.argval for each in steps[:index] if each.opname != "EXTENDED_ARG"][-2]
            module = "." * level + step.argval
            imports |= {module, module.partition(".")[0] or module}
        elif step.opname == "IMPORT_FROM":
            imports.add(f"{module.removesuffix('.')}.{step.argval}")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            more_names, more_imports = _names_and_imports(inner)
            names, imports = names | more_names, imports | more_imports
    return names - _BOOKKEEPING, imports


def _version(module: str | None) -> str:
    package = sys.modules.get((module or "").partition(".")[0])
    return str(vars(package).get("__version__", "")) if package else ""


@functools.cache
def is_own_file(file: str) -> bool:
    """A notebook's cell has a made-up file name, which lies in no library either."""
    if file.startswith("<frozen") or file in ("built-in", "frozen"):
        return False
    path = Path(file).absolute()
    return not (
        {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, _libraries()))
    )


@functools.cache
def _libraries() -> list[str]:
    """The standard library, and beamforge itself, which in a clone lies in several folders."""
    ours = [importlib.import_module(name).__path__[0] for name in ("beamforge", "beamforge.model")]
    return [sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"), *site.getsitepackages(), *ours]
