"""What every format boils down to: named arrays whose shapes are known before they are loaded."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from beamforge.model.errors import InputError
from beamforge.readers.access import Take, keeping_last

MAX_ENTRIES = 1 << 26
_COMPLEX_BYTES = np.dtype(np.complex128).itemsize
MAX_BYTES = MAX_ENTRIES * _COMPLEX_BYTES
Load = Callable[[], NDArray[Any]]
Order = Literal["C", "F"]


@dataclass(frozen=True)
class Variable:
    """A numeric array in a file. Its shape is the one that the program that saved it shows.

    `load` reads all of it. `take` reads single entries, in the formats that allow that. Its offsets count in
    row-major ("C") or column-major `order`. `marks` names the file's attributes whose values are read as NaN.
    """

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    load: Load
    take: Take | None = None
    order: Order = "C"
    marks: tuple[str, ...] = ()

    def __str__(self) -> str:
        size = " × ".join(map(str, self.shape)) or "scalar"
        return f"{self.name or 'the array'} ({size}, {'complex' if self.is_complex else 'real'})"


@dataclass(frozen=True)
class Unreadable:
    """Something we will not load. It matters only if the channel is not found beside it."""

    name: str
    reason: str

    def __str__(self) -> str:
        return f"{self.name or 'the array'} {self.reason}"


Entry = Variable | Unreadable


def check_size(variable: Variable, limit: int = MAX_ENTRIES) -> None:
    """Refuse an array by its declared shape, before anything is allocated or inflated."""
    if math.prod(variable.shape) > limit:
        raise InputError(
            f"{variable} is past the limit of {MAX_ENTRIES:,} complex entries; "
            "save fewer drops, or one plain array as .npy, HDF5 or -v7.3, which can be read in part"
        )


def from_array(name: str, array: NDArray[Any]) -> Variable:
    """An array that is in memory already."""
    return Variable(name, array.shape, array.dtype.kind == "c", lambda: array)


def from_dtype(
    name: str, shape: tuple[int, ...], dtype: np.dtype[Any], load: Load, take: Take | None, order: Order
) -> list[Entry]:
    """A numeric array, or each numeric field of a compound one."""
    if dtype.names is None:
        return [Variable(name, shape, dtype.kind == "c", load, take, order)] if dtype.kind in "biufc" else []
    # Only records as small as a complex number are read singly; a larger one may hold whole arrays.
    is_flat = dtype.itemsize <= _COMPLEX_BYTES and not any(dtype[key].shape for key in dtype.names)
    records = keeping_last(take) if take and is_flat else None
    if records is None and math.prod(shape) * dtype.itemsize > MAX_BYTES:
        return [Unreadable(name, f"is past the limit of {MAX_BYTES:,} bytes; save fewer drops")]

    def field(key: str) -> list[Entry]:
        inner, path = dtype[key], f"{name}.{key}".lstrip(".")
        part = (lambda offsets: records(offsets)[key]) if records else None
        return from_dtype(path, shape + inner.shape, inner.base, lambda: load()[key], part, order)

    return [entry for key in dtype.names for entry in field(key)]


def from_sparse(name: str, shape: tuple[int, ...], is_complex: bool, load: Callable[[], Any]) -> Variable:
    """A SciPy sparse matrix, made dense when it is loaded."""

    def load_dense() -> NDArray[Any]:
        matrix = load().tocsc()
        # SciPy would follow a damaged index out of bounds.
        matrix.check_format(full_check=True)
        # That check passes over the column pointers if the last of them says that there are no entries.
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("a sparse matrix's column pointers run backwards")
        return matrix.toarray()

    return Variable(name, shape, is_complex, load_dense)


def from_cells(cells: Sequence[list[Entry]], shape: tuple[int, ...]) -> list[Entry]:
    """The contents of a cell or struct array, whose elements come in column-major order.

    Arrays of one shape in every element become one array, with the axes of the container last.
    """
    if len(cells) == 1:
        return cells[0]
    by_name: dict[str, list[tuple[int, Entry]]] = defaultdict(list)
    for number, cell in enumerate(cells, start=1):
        for entry in cell:
            by_name[entry.name].append((number, entry))
    entries: list[Entry] = []
    for name, found in by_name.items():
        arrays = [entry for _, entry in found if isinstance(entry, Variable)]
        if len(arrays) == len(cells) and len({array.shape for array in arrays}) == 1:
            entries.append(_stack(arrays, tuple(length for length in shape if length != 1)))
        else:
            entries += [replace(entry, name=f"{name}{{{number}}}") for number, entry in found]
    return entries


def _stack(arrays: list[Variable], container: tuple[int, ...]) -> Variable:
    shape = arrays[0].shape + container

    def load() -> NDArray[Any]:
        return np.stack([array.load() for array in arrays], axis=-1).reshape(shape, order="F")

    return Variable(arrays[0].name, shape, any(array.is_complex for array in arrays), load)
