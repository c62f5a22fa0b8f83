"""Which axis of a stored array is which.

A layout has one tuple of names for each axis. Several names share an axis when the array was flattened,
the last name varying fastest: `users,antennas*parts` is a table of alternating real and imaginary columns.
"""

import math
import re
from dataclasses import dataclass
from itertools import chain, permutations

from beamforge.model.errors import InputError
from beamforge.model.scenario import whole_number
from beamforge.readers.variables import Variable

Layout = tuple[tuple[str, ...], ...]

# The names that sizes alone can give. The others are read only when `--axes` has them.
_PLAIN_NAMES = ("drops", "users", "antennas", "parts")
_NAMES = (*_PLAIN_NAMES, "positions", "subcarriers", "paths", "beams")
_REPEATABLE = ("drops", "positions", "paths")
_ALIASES = {name[:-1]: name for name in _NAMES}
# A precoding matrix is in beamspace whatever its rows are called.
_MATRIX_ALIASES = _ALIASES | {"beams": "antennas", "beam": "antennas", "matrices": "drops", "matrix": "drops"}
# Flattened arrays as people save them. Each is tried in every order of its axes.
_TABLES = """
    users,antennas*parts users,parts*antennas parts*users,antennas users*parts,antennas
    users*antennas,parts antennas*users,parts drops*users,antennas users,drops*antennas
    users*antennas drops,users*antennas drops,users*antennas,parts
    antennas*users drops,antennas*users drops,antennas*users,parts
    positions,antennas*parts positions,parts*antennas
""".split()  # noqa: SIM905
ARRAY_LENGTHS = range(8, 1025)
_MOST_BY_SIZE = 12  # All the ways to place users and antennas on four axes.
_MOST_USERS = 64
DESIGN_ANTENNAS = [1 << exponent for exponent in range(3, 11)]


@dataclass(frozen=True)
class Sizes:
    """The sizes to look for; None where the file must tell.

    With `may_draw`, more users also fit. With `may_fill`, so do fewer antennas, even without `--axes`.
    """

    users: int | None
    antennas: int | None
    may_draw: bool = False
    may_fill: bool = False

    @classmethod
    def checked(cls, users: int | None, antennas: int | None) -> "Sizes":
        """From a caller's arguments."""
        return cls(whole_number("users", users, 1), whole_number("antennas", antennas, 1))

    def __str__(self) -> str:
        counts = {"users": self.users, "antennas": self.antennas}
        known = [f"{count} {name}" for name, count in counts.items() if count is not None]
        return " and ".join(known) or "an evident number of users and antennas"


def parse_layout(axes: str, *, of_matrices: bool = False) -> Layout:
    """Read the value of `--axes`, for channels or for precoding matrices."""
    allowed, aliases = (_PLAIN_NAMES, _MATRIX_ALIASES) if of_matrices else (_NAMES, _ALIASES)
    words = re.split(r"\s*,\s*|\s+", re.sub(r"\s*\*\s*", "*", axes.strip().lower()))
    layout = tuple(tuple(aliases.get(name, name) for name in word.split("*")) for word in words)
    names = list(chain(*layout))
    if not set(names) <= set(allowed) or ("antennas" in names) == ("beams" in names):
        raise InputError(
            f"--axes {axes}: must list the file's axes in order, from {', '.join(allowed)}, "
            "with either antennas or beams among them; try users,antennas,drops"
        )
    if any(names.count(name) > 1 for name in allowed if name not in _REPEATABLE):
        raise InputError(f"--axes {axes}: only drops, positions and paths may be named more than once")
    if "users" in names and "positions" in names:
        raise InputError(
            f"--axes {axes}: users are drawn from positions, so a file has one or the other; "
            "to pool two axes, call both positions"
        )
    return layout


def format_layout(layout: Layout) -> str:
    """The value of `--axes` that means `layout`."""
    return ",".join("*".join(axis) for axis in layout)


def evident_layouts(variable: Variable, sizes: Sizes) -> list[Layout]:
    """Every way to give each axis longer than one a different name, in keeping with `sizes`."""
    lengths = long_axes(variable.shape)
    if not 0 < len(lengths) <= len(_PLAIN_NAMES) or 0 in lengths:
        return []
    # Without an axis of length one, "a single user" would turn any file's users into drops.
    lone_user = len(lengths) == 1 or (sizes.users == 1 and 1 in variable.shape)
    readings = [
        reading
        for names in permutations(_PLAIN_NAMES, len(lengths))
        if _is_plausible(reading := dict(zip(names, lengths, strict=True)), sizes, lone_user)
        and not (variable.is_complex and "parts" in names)
    ]
    # Channels are complex, so a spare axis of two in a real array holds parts, not two drops.
    if with_parts := [reading for reading in readings if "parts" in reading]:
        readings = with_parts
    elif not variable.is_complex and None in (sizes.users, sizes.antennas):
        return []  # The parts may lie side by side, doubling an axis.
    buildable = [
        reading
        for reading in readings
        if reading["antennas"] in DESIGN_ANTENNAS and reading.get("users", 1) <= _MOST_USERS
    ]
    return [tuple((name,) for name in reading) for reading in buildable or readings]


def _is_plausible(reading: dict[str, int], sizes: Sizes, lone_user: bool) -> bool:
    if "antennas" not in reading or not (lone_user or "users" in reading):
        return False
    users, antennas = reading.get("users", 1), reading["antennas"]
    return (
        reading.get("parts", 2) == 2
        and sizes.users in (None, users)
        and sizes.antennas in (None, antennas)
        and (users <= antennas or None not in (sizes.users, sizes.antennas))
    )


def possible_layouts(variable: Variable, sizes: Sizes) -> list[Layout]:
    """What fits the sizes, to offer in a message: the evident layouts, then drops, pools and tables."""
    count = len(long_axes(variable.shape))
    parts = ["parts"] if 2 in variable.shape and count > 2 and not variable.is_complex else []
    layouts = evident_layouts(variable, sizes)
    for rest, names in [("drops", ["users"]), ("drops", []), ("positions", [])]:
        names += ["antennas", *parts]
        for places in permutations(range(count), len(names)):
            named = dict(zip(places, names, strict=True))
            layout = tuple((named.get(place, rest),) for place in range(count))
            if _is_worth_offering(layout, variable, sizes):
                layouts.append(layout)
    tables = [order for table in map(parse_layout, _TABLES) for order in permutations(table)]
    layouts += [table for table in tables if len(table) == count and fits(table, variable, sizes)]
    return list(dict.fromkeys(layouts))


def _is_worth_offering(layout: Layout, variable: Variable, sizes: Sizes) -> bool:
    lengths = dict(chain(*split_axes(layout, variable, sizes) or []))
    if not lengths or not (sizes.antennas or lengths["antennas"] in ARRAY_LENGTHS):
        return False
    if "users" not in lengths:
        return "positions" in lengths or sizes.users == 1
    return lengths["users"] == sizes.users or lengths["users"] <= min(_MOST_USERS, lengths["antennas"])


def layouts_by_size(variable: Variable, sizes: Sizes) -> list[Layout]:
    """What to offer where the data tells nothing: the evident layouts, or else any other but a pool."""
    others = [each for each in possible_layouts(variable, sizes) if ("positions",) not in each]
    return evident_layouts(variable, sizes) or others[:_MOST_BY_SIZE]


def fits(layout: Layout, variable: Variable, sizes: Sizes) -> bool:
    """Whether `variable` can be read by `layout` and then has the right sizes."""
    return split_axes(layout, variable, sizes) is not None


def split_axes(layout: Layout, variable: Variable, sizes: Sizes) -> list[list[tuple[str, int]]] | None:
    """For each stored axis, the names and lengths that it splits into; None if `layout` does not fit."""
    shape = variable.shape if len(layout) == len(variable.shape) else long_axes(variable.shape)
    # A file with only one of these may have lost that axis.
    for optional in [("drops",), ("paths",), ("subcarriers",), ("users",)]:
        if len(layout) > len(shape):
            layout = tuple(axis for axis in layout if axis != optional)
    names = set(chain(*layout))
    if len(layout) != len(shape) or 0 in shape or (variable.is_complex and "parts" in names):
        return None
    if not names & {"users", "positions"} and sizes.users not in (None, 1):
        return None
    known = {"users": sizes.users, "antennas": sizes.antennas, "beams": sizes.antennas, "parts": 2}
    groups = []
    for axis, length in zip(layout, shape, strict=True):
        has_spare_users = sizes.may_draw and axis == ("users",) and length > (sizes.users or 0)
        factors = [None] if has_spare_users else [known.get(name) for name in axis]
        rest, remainder = divmod(length, math.prod(factor or 1 for factor in factors))
        if remainder or factors.count(None) > 1 or (None not in factors and rest != 1):
            return None
        groups.append([(name, factor or rest) for name, factor in zip(axis, factors, strict=True)])
    return groups


def long_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The lengths other than one."""
    return tuple(length for length in shape if length != 1)
