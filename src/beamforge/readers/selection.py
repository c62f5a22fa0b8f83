"""The choice of one variable and one layout, or a message that names the choices."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace

from beamforge.model.errors import InputError
from beamforge.model.progress import Progress
from beamforge.readers.doubts import antenna_doubt
from beamforge.readers.evidence import NOT_SPARSE, SPARSE, Evidence
from beamforge.readers.filling import evident_views, given_views, is_smaller, only_array
from beamforge.readers.layout import (
    Layout,
    Sizes,
    evident_layouts,
    fits,
    format_layout,
    layouts_by_size,
    long_axes,
)
from beamforge.readers.offers import advice, axes_flags
from beamforge.readers.parts import join, join_pairs
from beamforge.readers.variables import Entry, Unreadable, Variable
from beamforge.readers.view import Contents, View

_MOST_LISTED = 8
_STACK: Layout = (("drops",), ("antennas",), ("users",))


def candidates(
    entries: Sequence[Entry], name: str | None, *, prefer_complex: bool, flag: str = "--variable"
) -> list[Entry]:
    """The variable called `name`; without one, all that might be meant and all that are passed over."""
    variables = join_pairs([entry for entry in entries if isinstance(entry, Variable)])
    if name is not None:
        return [_named(name, variables, entries, flag)]
    unreadable = [entry for entry in entries if isinstance(entry, Unreadable)]
    tables = [variable for variable in variables if sum(length > 1 for length in variable.shape) > 1]
    if prefer_complex and any(table.is_complex for table in tables):
        reason = "is real beside a complex array, so it is read only if --variable names it"
        unreadable += [Unreadable(table.name, reason) for table in tables if not table.is_complex]
        variables = [variable for variable in variables if variable.is_complex]
    return [*variables, *unreadable]


def _named(name: str, variables: list[Variable], entries: Sequence[Entry], flag: str) -> Variable:
    wanted = _key(name)
    for variable in variables:
        if _key(variable.name) == wanted:
            return variable
    for entry in entries:
        if isinstance(entry, Unreadable) and _key(entry.name) == wanted:
            raise InputError(str(entry))
    stored = {_key(entry.name): entry for entry in entries if isinstance(entry, Variable)}
    real, _, imaginary = map(_key, name.partition(","))
    if "," in name and real in stored and imaginary in stored:
        return join(name, stored[real], stored[imaginary])
    if [variable.name for variable in variables] == [""]:
        raise InputError(f"{flag} {name}: the file holds one array with no name; leave the flag out")
    problem = "only one part of a complex array" if wanted in stored else "no such numeric array"
    raise InputError(f"{flag} {name}: {problem}; the file holds {_listing(variables)}")


def _key(name: str) -> str:
    """Fields of a struct and members of a group are the same thing to a user."""
    return name.strip().strip("/").replace("/", ".")


def choose_channels(
    entries: Sequence[Entry], wanted: Sequence[Sizes], layout: Layout | None, progress: Progress
) -> View:
    """The one reading that the sizes and the data allow. The last of `wanted` is what the user gave."""
    given = wanted[-1]
    tried = list(wanted)
    if layout is not None and given.users is not None:
        tried += [replace(sizes, may_draw=True) for sizes in wanted]
    if (found := _first_fit(entries, tried, layout)) is None:
        if view := _with_fewer_antennas(entries, given, layout, progress):
            return view
        raise _nothing_fits(entries, wanted, layout, lambda v, sizes: advice(Contents(v, progress), sizes))
    variable, layouts, sizes = found
    contents = Contents(variable, progress)
    views = [View(contents, layout, sizes) for layout in layouts]
    # 64 drops of 48 antennas also have the shape of 48 drops of 64.
    if layout is None and given.may_fill:
        rivals = evident_views(contents, given)
        if any(is_smaller(view, given) for view in rivals) and is_smaller(view := only_array(rivals), given):
            return view
    if len(views) > 1:
        if view := _only_sparse(views):
            return view
        raise _ambiguous(variable, advice(contents, sizes))
    # With no word from the user on the antennas, the shape alone is too weak to overrule the data.
    is_guess = layout is None and given.antennas is None and contents.is_readable
    if is_guess and not (evidence := Evidence(views[0])).parts_doubt and (doubt := antenna_doubt(evidence)):
        flags = advice(contents, given, besides=layouts[0]) or "--axes"
        raise InputError(f"the axes of {variable} are unclear. {doubt}; give {flags}")
    return views[0]


def _with_fewer_antennas(
    entries: Sequence[Entry], sizes: Sizes, layout: Layout | None, progress: Progress
) -> View | None:
    """A reading with fewer antennas than `sizes`, if no other axis could hold them as well."""
    if sizes.antennas is None or not (layout or sizes.may_fill):
        return None
    readings = {}
    for variable in (entry for entry in entries if isinstance(entry, Variable)):
        contents = Contents(variable, progress)
        views = given_views(contents, sizes, layout) if layout else evident_views(contents, sizes)
        if any(is_smaller(view, sizes) for view in views):
            readings[str(variable)] = variable, views
    if len(readings) > 1:
        raise InputError(_several_variables([variable for variable, _ in readings.values()]))
    for variable, views in readings.values():
        if (view := views[0] if len(views) == 1 else only_array(views)) is None:
            smaller = [each.layout for each in views if is_smaller(each, sizes)]
            raise InputError(
                f"no array has {sizes}: found {variable}, and the data does not show which axis holds the "
                f"antennas. Set --users and --antennas to the file's sizes, or give {axes_flags(smaller)} to "
                "fill it up with absent antennas"
            )
        if is_smaller(view, sizes):
            return view
    return None


def choose_matrices(entries: Sequence[Entry], sizes: Sizes, layout: Layout | None, count: int) -> View:
    """The one reading that the sizes allow; a precoding matrix has no traits to go by."""
    if (found := _first_fit(entries, [sizes], layout)) is None:
        raise _nothing_fits(entries, [sizes], layout, lambda v, sizes: axes_flags(layouts_by_size(v, sizes)))
    variable, layouts, _ = found
    # A stack is defined as matrices × antennas × users, so equal sizes leave no doubt in that order.
    if count > 1 and _STACK in layouts and long_axes(variable.shape)[0] == count:
        layouts = [_STACK]
    if len(layouts) > 1:
        raise _ambiguous(variable, axes_flags(layouts))
    return View(Contents(variable), layouts[0], sizes)


def _first_fit(
    entries: Sequence[Entry], wanted: Sequence[Sizes], layout: Layout | None
) -> tuple[Variable, list[Layout], Sizes] | None:
    """The only variable that fits, and in which ways, for the first of the `wanted` sizes that any has."""
    variables = [entry for entry in entries if isinstance(entry, Variable)]
    for sizes in wanted:
        if layout is None:
            readings = [(v, layouts) for v in variables if (layouts := evident_layouts(v, sizes))]
        else:
            readings = [(v, [layout]) for v in variables if fits(layout, v, sizes)]
        if len(readings) > 1:
            raise InputError(_several_variables([variable for variable, _ in readings]))
        if readings:
            return *readings[0], sizes
    return None


def _only_sparse(views: list[View]) -> View | None:
    """The view whose antennas are sparse in beamspace, if those of all the others are clearly not."""
    if not views[0].contents.is_readable:
        return None
    sparsities = {view: Evidence(view).as_antennas for view in views}
    *_, second, best = sorted(views, key=sparsities.__getitem__)
    return best if sparsities[best] > SPARSE and sparsities[second] < NOT_SPARSE else None


def _ambiguous(variable: Variable, flags: str) -> InputError:
    return InputError(f"the axes of {variable} are ambiguous; give {flags}")


def _several_variables(variables: list[Variable]) -> str:
    message = f"several arrays fit: {_listing(variables)}; choose one, as in --variable "
    message += shlex.quote(variables[0].name)
    if not any(variable.is_complex for variable in variables):
        message += ", or name a real and an imaginary part with --variable REAL,IMAGINARY"
    return message


def _nothing_fits(
    entries: Sequence[Entry],
    wanted: Sequence[Sizes],
    layout: Layout | None,
    flags_for: Callable[[Variable, Sizes], str],
) -> InputError:
    variables = [entry for entry in entries if isinstance(entry, Variable)]
    unreadable = [entry for entry in entries if isinstance(entry, Unreadable)]
    refused = "; ".join(map(str, unreadable[:_MOST_LISTED]))
    if not variables:
        return InputError(refused or "holds no numeric array")
    reading = f" when read as --axes {format_layout(layout)}" if layout else ""
    message = f"no array has {wanted[-1]}{reading}: found {_listing(variables)}. "
    message += "Set --users and --antennas to the file's sizes"
    offers = (flags_for(v, sizes) for v in _largest_first(variables)[:_MOST_LISTED] for sizes in wanted)
    if flags := next(filter(None, offers), ""):
        message += f", or give {flags}"
        if layout is None and any(len(variable.shape) > 3 for variable in variables):
            message = (
                f"the sizes alone do not tell what each axis is: found {_listing(variables)}. Give {flags}"
            )
    return InputError(f"{message}. Not read: {refused}" if refused else message)


def _largest_first(variables: list[Variable]) -> list[Variable]:
    return sorted(variables, key=lambda variable: -sum(variable.shape))


def _listing(variables: list[Variable]) -> str:
    more = f" and {len(variables) - _MOST_LISTED} more" if len(variables) > _MOST_LISTED else ""
    return (", ".join(map(str, _largest_first(variables)[:_MOST_LISTED])) or "no numeric array") + more
