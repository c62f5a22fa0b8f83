"""From a file to checked channels or a checked precoding matrix."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from beamforge.model.beamspace import ComplexArray
from beamforge.model.channels.channel_set import MOST_DROPS, ChannelSet, Request
from beamforge.model.channels.presence import MIN_USERS_REMEDY, filled_up, refuse_idle_users
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import whole_number
from beamforge.model.user_warning import warn_user
from beamforge.readers.access import Offsets
from beamforge.readers.doubts import find_doubts
from beamforge.readers.evidence import Evidence
from beamforge.readers.filling import filling_note
from beamforge.readers.formats import open_entries
from beamforge.readers.layout import Sizes, format_layout, parse_layout
from beamforge.readers.offers import advice
from beamforge.readers.pools import Pool, left_out
from beamforge.readers.selection import candidates, choose_channels, choose_matrices
from beamforge.readers.values import parts_doubt, placeholder_doubt
from beamforge.readers.variables import MAX_ENTRIES, Variable
from beamforge.readers.view import View


def read_channels(
    path: str | PathLike[str],
    *,
    users: int | None = None,
    antennas: int | None = None,
    variable: str | None = None,
    axes: str | None = None,
) -> ComplexArray:
    """A file's channels, not normalised, with no need for a design.

    A pool of positions gives 100 drops from seed 0; `load_channels` can draw others.

    Args:
        path: A MATLAB, Octave, NumPy, HDF5 or text file.
        users: Users per drop. With `antennas`, it tells the file's arrays and axes apart.
        antennas: Antennas per user. A size that is left out must be evident from the file.
        variable: The array's name, in a file that holds several.
        axes: The file's axes in order, such as "users,antennas,drops".

    Returns:
        A complex array (drops, users, antennas), or (drops, subcarriers, users, antennas) if `axes`
        names subcarriers.

    Raises:
        InputError: The file cannot be read, lacks those sizes, or leaves its axes in doubt.

    Warns:
        UserWarning: The data speaks against the way it was read, or positions were left out.
    """
    sizes = Sizes.checked(users, antennas)
    return find_channels(Path(path), [sizes], Request(), variable, axes).bare_values()


def read_matrix(
    path: str | PathLike[str],
    *,
    antennas: int,
    users: int,
    variable: str | None = None,
    axes: str | None = None,
    drop: int = 0,
    matrices: int | None = None,
) -> ComplexArray:
    """A precoding matrix as it was saved, in beamspace (P̄) or the antenna domain, or a stack of them.

    Rows and columns may be zero.

    Args:
        path: A file in any format that `read_channels` takes.
        antennas: Rows of a matrix, one per beam or antenna.
        users: Columns of a matrix.
        variable: The array's name, in a file that holds several.
        axes: The file's axes in order, such as "matrices,beams,users". Nothing is transformed.
        drop: Which matrix to take from a stack, counting from 0.
        matrices: Return a stack of this many. More than one must be all that the file holds.

    Returns:
        A complex array (antennas, users), or (matrices, antennas, users) if `matrices` is given.

    Raises:
        InputError: The file cannot be read, lacks those sizes, or leaves its axes in doubt.

    Warns:
        UserWarning: The numbers do not look like real and imaginary parts.
    """
    sizes = Sizes.checked(users, antennas)
    count = whole_number("matrices", matrices, 1) or 1
    layout = None if axes is None else parse_layout(axes, of_matrices=True)
    with errors_naming(path), open_entries(Path(path)) as (_, entries):
        # A matrix may well be real, and lie beside the complex channel it was made for.
        view = choose_matrices(candidates(entries, variable, prefer_complex=False), sizes, layout, count)
        if count > 1 and (view.drops != count or drop != 0):
            problem = "has no use for --drop" if view.drops == count else f"the file holds {view.drops}"
            raise InputError(f"the design takes a stack of {count} matrices, and {problem}")
        if not 0 <= drop < view.drops:
            raise InputError(f"--drop {drop}: must be from 0 to {view.drops - 1}, the file's last matrix")
        first = whole_number("drop", drop, 0)
        _check_amount(view, count, view.members)
        rows = _all_rows(view, range(first, first + count))
        stack = view.read(rows)
        _check_finite(stack, view, rows, "beam")
    if doubt := parts_doubt(stack.reshape(-1, antennas)):
        warn_user(f"{path}: {doubt}.")
    stack = stack[:, 0].swapaxes(1, 2).copy()
    return stack[0] if matrices is None else stack


def find_channels(
    path: Path,
    wanted: Sequence[Sizes],
    request: Request,
    variable: str | None,
    axes: str | None,
    progress: Progress = silent,
) -> ChannelSet:
    """Checked channels of the first of the `wanted` sizes that the file has."""
    layout = None if axes is None else parse_layout(axes)
    with errors_naming(path), open_entries(path) as (format_name, entries):
        view = choose_channels(candidates(entries, variable, prefer_complex=True), wanted, layout, progress)
        sizes = wanted[-1]
        rows, pools = _choose_rows(view, sizes.users, request)
        values = view.read(rows)
        _check_finite(values, view, rows, "antenna")
        if not (request.idle_users and values.any()):
            _check_signal(values, view, rows, sizes)
        warnings = _warnings(view, sizes, pools, is_given=layout is not None)
    if not values.imag.any():
        warnings.append("Every entry is real. Were the imaginary parts lost in saving?")
    if doubt := placeholder_doubt(values):
        warnings.append(f"{doubt}.")
    if sizes.antennas and view.antennas < sizes.antennas:
        warnings.append(filling_note(view.antennas, sizes.antennas))
        values = filled_up(values, sizes.antennas)
    found = ChannelSet.of(
        values if view.subcarriers > 1 else values[:, 0],
        axes=format_layout(view.layout),
        warnings=tuple(warnings),
        source=str(path),
        format=format_name,
        variable=view.contents.variable.name or None,
        stored_shape=view.contents.variable.shape,
        positions=view.members if pools else None,
        blocked=sum(pool.blocked for pool in pools),
    )
    if not pools:
        return found
    again = partial(find_channels, path.absolute(), wanted, replace(request, split=True), variable, axes)
    return replace(found, drawn=rows, redraw_split=None if request.split else again)


def stored_shapes(path: Path, variable: str | None) -> dict[str, tuple[int, ...]]:
    """The shapes of the file's arrays that might be estimates, by name: all of them, or only `variable`."""
    with errors_naming(path), open_entries(path) as (_, entries):
        found = candidates(entries, variable, prefer_complex=True, flag="--estimates-variable")
    return {each.name: each.shape for each in found if isinstance(each, Variable)}


def _choose_rows(view: View, users: int | None, request: Request) -> tuple[Offsets, list[Pool]]:
    """The rows (drops, users) to read, and the pools that they were drawn from."""
    if request.rows is not None:
        return request.rows, []
    is_drawn = "positions" in view.names or users not in (None, view.members)
    is_endless = is_drawn and "drops" not in view.names
    numbers = request.numbers(None if is_endless else view.drops)
    count = numbers.stop - numbers.start
    if not is_drawn:
        _check_amount(view, count, view.members)
        return _all_rows(view, numbers), []
    if count > MOST_DROPS:
        raise InputError(f"{count:,} drops are past the limit of {MOST_DROPS:,} to draw; lower --drops")
    _check_amount(view, count, users or 1)
    first = Pool(view, 0 if is_endless else numbers[0])
    users = users or first.count_usable(min(Design().users, view.antennas))
    _check_amount(view, count, users)
    if is_endless:
        return first.draw(users, numbers, request), [first]
    # The spare users of different drops are different people; only positions recur.
    request = replace(request, split=request.split and "positions" in view.names)
    pools = [first, *(Pool(view, drop) for drop in numbers[1:])]
    drawn = [pool.draw(users, range(n, n + 1), request) for n, pool in zip(numbers, pools, strict=True)]
    return np.concatenate(drawn), pools


def _all_rows(view: View, numbers: range) -> Offsets:
    return np.arange(numbers.start * view.members, numbers.stop * view.members).reshape(len(numbers), -1)


def _check_amount(view: View, drops: int, users: int) -> None:
    """Refuse by the declared shape, before anything is allocated or inflated."""
    most = MAX_ENTRIES // (users * view.subcarriers * view.antennas) if view.row_entries <= MAX_ENTRIES else 0
    if drops > most:
        way_out = f"try --drops {most}" if most and view.contents.variable.take else "save a part of it"
        raise InputError(
            f"what is used of {view.contents.variable} is past the limit of {MAX_ENTRIES:,} complex entries; "
            + way_out
        )


def _check_finite(values: ComplexArray, view: View, rows: Offsets, column: str) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        drop, subcarrier, user, index = np.unravel_index(finite.argmin(), finite.shape)
        stored_drop, member = divmod(rows[drop, user], view.members)
        is_pool = "positions" in view.names
        places = [f"drop {stored_drop}"] if view.drops > 1 or not is_pool else []
        places.append(f"{'position' if is_pool else 'user'} {member}")
        places += [f"subcarrier {subcarrier}"] if view.subcarriers > 1 else []
        # The transform spreads one bad beam over all the antennas.
        places += [] if "beams" in view.names else [f"{column} {index}"]
        kind = "NaN" if np.isnan(values[drop, subcarrier, user, index]) else "infinity"
        kind = " or ".join([*view.contents.variable.marks, kind]) if kind == "NaN" else kind
        raise InputError(
            f"{kind} at {', '.join(places)} (counting from 0); every entry must be finite, "
            f"so repair or remove that {'position' if is_pool else 'drop'}"
        )


def _check_signal(values: ComplexArray, view: View, rows: Offsets, sizes: Sizes) -> None:
    remedy = "remove that drop, or save with more digits if the path loss was rounded away"
    remedy = f"{MIN_USERS_REMEDY}, or else {remedy}" if values.any() else remedy
    drops = (rows[:, 0] // view.members).tolist()
    if "positions" in view.names:  # Only estimates fail here: the channels' own draws skip such a position.
        remedy, drops = "give an estimate for every position that has a channel", None
    try:
        refuse_idle_users(values, remedy=remedy, drops=drops)
    except InputError as error:
        flags = advice(view.contents, sizes, besides=view.layout)
        raise InputError(f"{error}, or give {flags}" if flags else str(error)) from None


def _warnings(view: View, sizes: Sizes, pools: list[Pool], *, is_given: bool) -> list[str]:
    warnings = []
    if doubt := Evidence(view, view.named("subcarriers")).parts_doubt:
        warnings = [f"{doubt}."]
    elif doubts := find_doubts(view, is_given=is_given, is_drawn=bool(pools)):
        flags = advice(view.contents, sizes, besides=view.layout)
        warnings = [f"{doubt}." for doubt in doubts]
        warnings[-1] += f" Try {flags}" if flags else " Check the axes."
    return warnings + left_out(view, pools)


@contextmanager
def errors_naming(path: str | PathLike[str]) -> Iterator[None]:
    """Whatever goes wrong in reading `path` becomes an `InputError` that names it."""
    path = Path(path)
    try:
        with np.errstate(all="ignore"):  # NaN and infinity get a message of their own.
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path}: does not fit in memory; save fewer drops") from None
    except Exception as error:  # On a damaged file the libraries raise nearly every type there is.
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: truncated or damaged ({detail}); copy or save it again") from error
