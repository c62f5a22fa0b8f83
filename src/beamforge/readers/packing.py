"""The attributes by which NetCDF-4 packs numbers into small integers, and marks the missing ones."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamforge.readers.variables import Entry, Unreadable, Variable

_MARKS = ("_FillValue", "missing_value")


def unpacked(variable: Variable, dataset: Any) -> Entry:
    """`variable` as the attributes of its HDF5 `dataset` mean it, with NaN for what is missing."""
    given = {
        key: np.ravel(dataset.attrs[key])
        for key in ("scale_factor", "add_offset", *_MARKS)
        if key in dataset.attrs
    }
    # What was never written reads as the fill value. NetCDF sets one even without the attribute, which
    # marks nothing in bytes.
    if dataset.dtype.kind in "iuf" and dataset.dtype.itemsize > 1 and dataset.fillvalue:
        given.setdefault("_FillValue", np.ravel(dataset.fillvalue))
    for key, value in given.items():
        if value.dtype.kind not in "iufc" or (value.size != 1 and key not in _MARKS):
            return Unreadable(variable.name, f"has a {key} that is not one number; save the plain values")
    (scale,), (offset,) = given.get("scale_factor", [1]), given.get("add_offset", [0])
    # A plain zero is left as it is: it means no signal already, and one part of an entry may well be zero.
    marks = {key: given[key] for key in _MARKS if key in given and (offset or given[key].any())}
    is_unsigned = str(dataset.attrs.get("_Unsigned")).lower() in ("true", "b'true'")
    if not (marks or is_unsigned) and (scale, offset) == (1, 0):
        return variable

    def unpack(stored: NDArray[Any]) -> NDArray[Any]:
        numbers = stored.view(stored.dtype.str.replace("i", "u")) if is_unsigned else stored
        values = numbers.astype(np.result_type(numbers, float)) * scale + offset
        for mark in marks.values():
            # A mark is often a double, and the data single precision.
            values[np.isin(stored, mark.astype(stored.dtype) if stored.dtype.kind == "f" else mark)] = np.nan
        return values

    load, take = variable.load, variable.take
    return replace(
        variable,
        load=lambda: unpack(load()),
        take=(lambda offsets: unpack(take(offsets))) if take else None,
        marks=tuple(marks),
    )
