"""The values of `--axes` to suggest for an array.

The plain layouts that fit the sizes are always listed, since true data can be odd enough to raise doubts.
Any other layout is listed only if nothing in the data speaks against it.
"""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from beamforge.readers.doubts import find_doubts
from beamforge.readers.evidence import NOT_SPARSE, SPARSE, Evidence
from beamforge.readers.layout import (
    Layout,
    Sizes,
    evident_layouts,
    fits,
    format_layout,
    layouts_by_size,
    long_axes,
    possible_layouts,
)
from beamforge.readers.view import Contents, View

_MOST_OTHER_OFFERS = 8
_MOST_AXES = 7


def advice(contents: Contents, sizes: Sizes, besides: Layout | None = None) -> str:
    """The flags to try, or "". If the data shows another number of antennas, they say so."""
    offers = _find_offers(contents, sizes)
    layouts = [layout for layout in offers if layout != besides]
    flags = [axes_flags(layouts, offers)] if layouts else []
    # A track may be just as long as the design's array, so it is looked for even if something else fits.
    if sizes.antennas and (not layouts or len(long_axes(contents.variable.shape)) == 2):
        any_size = _candidates(contents, replace(sizes, antennas=None))
        for view in _tracks(any_size) + ([] if layouts else _sparse(any_size)):
            if view.antennas != sizes.antennas and not find_doubts(view, is_given=False):
                # A design's antennas are a power of two, and a smaller array is filled up.
                size = 1 << (view.antennas - 1).bit_length()
                resized = f"--antennas {size} " * (size != sizes.antennas)
                return " or ".join([resized + axes_flags([view.layout]), *flags])
    return "".join(flags)


def axes_flags(layouts: Sequence[Layout], doubts: Mapping[Layout, list[str]] | None = None) -> str:
    """`layouts` as flags to paste, each with the first of its `doubts`."""
    offers = []
    for layout in layouts:
        but = [f" (but {doubt[0].lower()}{doubt[1:]})" for doubt in (doubts or {}).get(layout, [])]
        offers.append(f"--axes {shlex.quote(format_layout(layout))}{but[0] if but else ''}")
    legend = " (in a*b, b varies fastest; parts are real and imaginary)"
    return " or ".join(offers) + (legend if any("*" in offer for offer in offers) else "")


def _find_offers(contents: Contents, sizes: Sizes) -> dict[Layout, list[str]]:
    """Each layout to offer with the doubts about it, the undoubted ones first."""
    views = _candidates(contents, sizes)
    sparse, tracks = _sparse(views), _tracks(views)
    if tracks:  # The track's sparsity would also vouch for any layout that cuts it up.
        sparse = tracks + [view for view in sparse if not view.is_flattened and "positions" not in view.names]
    if not views or not (sparse or sizes.antennas):  # The data does not say which axis holds the antennas.
        return {layout: [] for layout in layouts_by_size(contents.variable, sizes)}
    evident, likely = evident_layouts(contents.variable, sizes), sparse or views
    plain = [view for view in views if view.layout in evident]
    if sizes.antennas:
        plain += [
            view for view in views if _is_plain(view) and (view.members == sizes.users or view in likely)
        ]
        # Scattered antennas are not sparse, so a table that has their number may always be a pool.
        if not plain and all(view.is_flattened for view in likely):
            plain = [view for view in views if _is_pool_table(view)]
    others = [view for view in likely if view not in plain and not find_doubts(view, is_given=True)]
    # Nearly any array can pass for a pool, so none is offered in place of users that fit.
    if any(view.members == sizes.users and not view.is_flattened for view in others):
        others = [view for view in others if "positions" not in view.names or view in tracks]
    offers: dict[View, list[str]] = {view: [] for view in others[:_MOST_OTHER_OFFERS]}
    offers |= {view: find_doubts(view, is_given=False) for view in plain}

    def rank(view: View) -> tuple[int, ...]:
        is_renamed = bool(view.names & {"subcarriers", "paths", "beams"})
        return len(offers[view]), not is_renamed, view.is_flattened, "positions" in view.names

    return {view.layout: offers[view] for view in sorted(offers, key=rank)}


def _candidates(contents: Contents, sizes: Sizes) -> list[View]:
    """The readings that fit the sizes, renamed as the data suggests. None if the data can tell nothing."""
    variable = contents.variable
    count = len(long_axes(variable.shape))
    if not contents.is_readable or not 0 < count <= _MOST_AXES:
        return []
    if Evidence(View(contents, (("antennas",), *[("drops",)] * (count - 1)), Sizes(None, None))).is_blank:
        return []
    sizes = replace(sizes, may_draw=True)
    views = (View(contents, layout, sizes) for layout in possible_layouts(variable, sizes))
    return [each for view in views for each in _renamings(view, sizes) if _has_users(each, sizes.users)]


def _has_users(view: View, users: int | None) -> bool:
    if "positions" in view.names:
        return view.members > (users or 1)
    if view.is_flattened and Evidence(view).has_silent_rows:
        return False
    # Spare users with no drops are a pool, which is offered under that name.
    return users in (None, view.members) or "drops" in view.names


def _renamings(view: View, sizes: Sizes) -> Iterator[View]:
    """`view` with each axis that looks like beams, subcarriers or paths so named, and then as it is."""
    evidence, is_band = Evidence(view), False
    for place, axis in enumerate([] if view.is_flattened else view.axes):
        # An axis of users with unequal path loss also looks like beams, so only its size can vouch for it.
        may_be_beams = axis.name == "antennas" and sizes.antennas
        if may_be_beams and evidence.domain == "beams" and not evidence.sparser_axis():
            name = "beams"
        elif axis.name in ("drops", "positions") and evidence.is_band(axis):
            name = "subcarriers"
        elif axis.name in ("drops", "positions") and evidence.is_paths(axis):
            name = "paths"
        else:
            continue
        renamed = (*view.layout[:place], (name,), *view.layout[place + 1 :])
        if fits(renamed, view.contents.variable, sizes):
            is_band |= name == "subcarriers"
            yield View(view.contents, renamed, sizes)
    if _is_plain(view) or _is_pool_table(view) or not is_band:
        yield view


def _is_plain(view: View) -> bool:
    return all(axis in [("drops",), ("users",), ("antennas",), ("parts",)] for axis in view.layout)


def _is_pool_table(view: View) -> bool:
    return sorted(axis for axis in view.layout if axis != ("parts",)) == [("antennas",), ("positions",)]


def _tracks(views: list[View]) -> list[View]:
    """The pools whose positions lie along a track. Their antennas need not be sparse."""
    pools = filter(_is_pool_table, views)
    return [view for view in pools if Evidence(view).is_track(*view.named("positions"))]


def _sparse(views: list[View]) -> list[View]:
    """The views whose antennas may be sparse in beamspace, if those of any view clearly are."""
    sparsities = {view: Evidence(view).as_named for view in views}
    is_clear = max(sparsities.values(), default=0) >= SPARSE
    return [view for view in views if is_clear and sparsities[view] >= NOT_SPARSE]
