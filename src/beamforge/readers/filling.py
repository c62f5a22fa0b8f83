"""Channels with fewer antennas than the design, which are filled up with absent ones.

The design's size then no longer tells which axis holds the antennas: 100 drops would pass for 100 antennas
of 128. So every axis that could hold them is a rival, even one too long for the design. The data decides.
"""

from dataclasses import replace
from typing import TypeGuard

import numpy as np

from beamforge.model.design import Design
from beamforge.readers.evidence import NOT_SPARSE, SPARSE, Evidence, array_likeness
from beamforge.readers.layout import ARRAY_LENGTHS, DESIGN_ANTENNAS, Layout, Sizes, evident_layouts, fits
from beamforge.readers.view import Contents, View

_SAMPLED_USERS = 64


def filling_note(held: int, antennas: int) -> str:
    """The reading's warning."""
    note = f"Its {held} antennas were filled up with {antennas - held} absent ones, to make {antennas}"
    smallest = next(size for size in DESIGN_ANTENNAS if size >= held)
    return note + (f". A smaller core would do: try --antennas {smallest}" if smallest < antennas else ".")


def is_smaller(view: View | None, sizes: Sizes) -> TypeGuard[View]:
    """Whether `view` has fewer antennas than `sizes`, and still enough for its users."""
    return view is not None and (sizes.users or 1) <= view.antennas < (sizes.antennas or 0)


def evident_views(contents: Contents, sizes: Sizes) -> list[View]:
    """Every plain reading with the users of `sizes`, whatever its antennas."""
    variable, views = contents.variable, []
    for length in sorted({length for length in variable.shape if length >= ARRAY_LENGTHS[0]}):
        own = replace(sizes, antennas=length)
        views += [View(contents, layout, own) for layout in evident_layouts(variable, own)]
    # In a real table the two parts may lie side by side, and so double the antennas.
    return [view for view in views if variable.is_complex or "parts" in view.names]


def given_views(contents: Contents, sizes: Sizes, layout: Layout) -> list[View]:
    """The reading by `layout`, unless an axis with the design's own size is more like an array."""
    any_size = replace(sizes, antennas=None, may_draw=sizes.users is not None)
    if not fits(layout, contents.variable, any_size):
        return []
    view = View(contents, layout, any_size)
    exact = [each for each in evident_views(contents, sizes) if each.antennas == sizes.antennas]
    return [] if exact and only_array([view, *exact]) in exact else [view]


def only_array(views: list[View]) -> View | None:
    """The one of several `views` whose antennas behave like an array, calibrated or not."""
    if not views[0].contents.is_readable:
        return None
    likeness = {view: Evidence(view).as_any_array for view in views}
    *_, second, best = sorted(views, key=likeness.__getitem__)
    return best if likeness[best] > SPARSE and likeness[second] < NOT_SPARSE else None


def is_smaller_array(values: np.ndarray, design: Design) -> bool:
    """Whether `values` are (…, users, fewer antennas), and not the design's channels in another order."""
    if not 2 <= values.ndim <= 4 or not values.size or not np.issubdtype(values.dtype, np.complexfloating):
        return False
    *others, users, antennas = values.shape
    if users != design.users or not max(users, design.antennas // 2 + 1) <= antennas < design.antennas:
        return False
    if design.antennas not in others:
        return True
    rows = values.reshape(-1, antennas)
    rows = rows[rows.any(axis=1) & np.isfinite(rows).all(axis=1)]
    rows = rows[:: max(1, len(rows) // _SAMPLED_USERS)]
    return array_likeness(rows / np.abs(rows).max(axis=1, keepdims=True)) > SPARSE
