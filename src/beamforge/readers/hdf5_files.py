"""HDF5 files, among them MATLAB's version 7.3, Octave's -hdf5 and NetCDF-4."""

import errno
import math
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from beamforge.model.errors import InputError
from beamforge.readers.access import Take, take_chunked, take_mapped
from beamforge.readers.packing import unpacked
from beamforge.readers.parts import to_complex
from beamforge.readers.variables import (
    MAX_BYTES,
    Entry,
    Unreadable,
    Variable,
    from_cells,
    from_dtype,
    from_sparse,
)

_MAX_CELLS = 1 << 16
_ELSEWHERE = "keeps its data in another file; give that file, or copy the data into this one"
_HELD_OPEN = (
    "is open for writing in another program, such as a notebook, so its data may not be on disk yet; "
    "close it there"
)


def open_hdf5(path: Path) -> h5py.File:
    """Open a file to read it, even where it cannot be locked. HDF5 tells its reasons only in words."""
    try:
        return h5py.File(path, "r")
    except OSError as error:
        is_about_locks = "unable to lock" in str(error) or "file locking" in str(error)
        if is_about_locks and (error.errno in (errno.EAGAIN, errno.EACCES) or "GetLastError" in str(error)):
            raise InputError(_HELD_OPEN) from None
        if "already open for write" in str(error):  # A mark in the file, which a crash leaves behind.
            raise InputError(f"{_HELD_OPEN}, or run h5clear -s on it if that program has died") from None
        if "truncated file" in str(error):  # A writer that takes no lock shows only so.
            raise InputError(
                f"truncated or damaged; copy or save it again. Or else it {_HELD_OPEN}"
            ) from None
        if not is_about_locks:
            raise
    return h5py.File(path, "r", locking=False)


def list_hdf5(file: h5py.File) -> list[Entry]:
    """The arrays anywhere in an open file."""
    return _Walk().members("", file, is_column_major=False)


class _Walk:
    def __init__(self) -> None:
        self._seen: set[h5py.Group] = set()  # Hard links can form a cycle.

    def members(self, prefix: str, group: h5py.Group, is_column_major: bool) -> list[Entry]:
        if group in self._seen:
            return []
        self._seen.add(group)
        entries: list[Entry] = []
        for key in group:
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                entries.append(Unreadable(prefix + key, f"{_ELSEWHERE} ({link.filename})"))
            elif isinstance(link, h5py.SoftLink):
                entries.append(Unreadable(prefix + key, f"is a link; give --variable {link.path}"))
            elif key not in ("#refs#", "#subsystem#"):
                entries += self._node(prefix + key, group[key], is_column_major)
        return entries

    def _node(self, name: str, node: Any, is_column_major: bool) -> list[Entry]:
        # MATLAB and Octave store their axes in reverse; --axes means the order that they show.
        is_column_major |= "MATLAB_class" in node.attrs or "OCTAVE_NEW_FORMAT" in node.attrs
        if "MATLAB_object_decode" in node.attrs:
            return [Unreadable(name, "is a MATLAB object; save its numbers as a plain array")]
        if isinstance(node, h5py.Dataset):
            return self._dataset(name, node, is_column_major)
        if not isinstance(node, h5py.Group):
            return []
        if "MATLAB_sparse" in node.attrs:
            return [_sparse(name, node)]
        if "OCTAVE_NEW_FORMAT" in node.attrs and "value" in node:
            return self._node(name, _own_member(node, "value"), is_column_major)
        return self.members(name + ("." if is_column_major else "/"), node, is_column_major)

    def _dataset(self, name: str, dataset: h5py.Dataset, is_column_major: bool) -> list[Entry]:
        is_text = dataset.attrs.get("MATLAB_class") in (b"char", "char")
        if dataset.shape is None or is_text or "MATLAB_empty" in dataset.attrs:
            return []
        if reason := _refusal(dataset):
            return [Unreadable(name, reason)]
        shape = dataset.shape[::-1] if is_column_major else dataset.shape
        if is_column_major and h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            if dataset.size > _MAX_CELLS:
                return [Unreadable(name, f"is past the limit of {_MAX_CELLS:,} cells; save one array")]
            cells = [self._node(name, dataset.file[cell], True) for cell in np.ravel(dataset[()])]
            return from_cells(cells, shape)

        def load() -> NDArray[Any]:
            values = np.asarray(dataset[()])
            return values.T if is_column_major else values

        inner, take = dataset.dtype, None if dataset.dtype.shape else _take(dataset)
        found = from_dtype(name, shape + inner.shape, inner.base, load, take, "F" if is_column_major else "C")
        return [unpacked(each, dataset) if isinstance(each, Variable) else each for each in found]


def _take(dataset: h5py.Dataset) -> Take:
    # HDF5 is slow to pick scattered entries, so where NumPy can read the stored bytes, it maps them.
    is_plain = dataset.dtype.kind in "iufcV" and not dataset.dtype.hasobject and not dataset.chunks
    is_stored = is_plain and dataset.id.get_storage_size() == dataset.nbytes > 0
    # If the caller still has the file open for writing, some of the data may be in HDF5's buffers only.
    if is_stored and dataset.file.mode == "r" and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype):
        start = dataset.id.get_offset()
        if start is not None:
            return partial(take_mapped, Path(dataset.file.filename), start, dataset.dtype, dataset.size)
    return partial(take_chunked, dataset)


def _refusal(dataset: h5py.Dataset) -> str | None:
    # HDF5 fills in zeros, without a word, for a source file that is missing.
    if dataset.is_virtual or dataset.external:
        return _ELSEWHERE
    if dataset.chunks and math.prod(dataset.chunks) * dataset.dtype.itemsize > MAX_BYTES:
        return f"has chunks past the limit of {MAX_BYTES:,} bytes; save it with smaller ones"
    return None


def _own_member(group: h5py.Group, key: str) -> Any:
    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        raise InputError(f"{group.name}/{key} {_ELSEWHERE}")
    return group[key]


def _sparse(name: str, group: h5py.Group) -> Variable:
    """MATLAB's compressed columns: `jc` points into the row numbers `ir` and the values `data`."""
    shape = (int(group.attrs["MATLAB_sparse"]), _own_member(group, "jc").size - 1)

    def read(key: str) -> NDArray[Any]:
        if key not in group:  # A matrix of zeros has only `jc`.
            return np.zeros(0, int)
        dataset = _own_member(group, key)
        if dataset.nbytes > MAX_BYTES or _refusal(dataset):
            raise InputError(f"{name} {_refusal(dataset) or f'is past the limit of {MAX_BYTES:,} bytes'}")
        values = np.ravel(dataset[()])
        return to_complex(values["real"], values["imag"]) if values.dtype.names else values

    def load() -> Any:
        return scipy.sparse.csc_array((read("data"), read("ir"), read("jc")), shape=shape)

    is_complex = "data" in group and _own_member(group, "data").dtype.kind in "Vc"
    return from_sparse(name, shape, is_complex, load)
