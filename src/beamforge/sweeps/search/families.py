"""The designs among which a search chooses."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, get_args

from beamforge.generation.limits import check_size
from beamforge.model.design import MAX_WORD_BITS, WORD_LENGTHS, Design, fields_that_change
from beamforge.model.errors import InputError
from beamforge.model.golden.scaling import actual_backoff_db
from beamforge.sweeps.grid import DESIGN_LIMIT, Vary, every_design, has_choice_of_rows, used_word_lengths

# Not `matrices`: the reference has as many, so that one would always win.
SHAPE_FIELDS = tuple(name for name in fields_that_change("support") if name != "matrices")
# These two say what the radio needs, so a search keeps them.
_REQUIREMENTS = ("min_users", "calibration_bits")
SEARCHED_FIELDS = (
    *SHAPE_FIELDS,
    *(name for name in fields_that_change("arithmetic") if name not in _REQUIREMENTS),
)
_BACKOFFS_DB = range(3, 25)
# Stored rows that are tried, in 32nds of the antennas.
_ROW_SHARES = (2, 4, 6, 8, 10, 12, 14, 16, 20, 24, 32)
_TAPS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48)


@dataclass(frozen=True)
class Family:
    """Designs with one rounding, all with an IFFT or all without: any shape, word lengths and back-off.

    A *shape* is a design of which only the structure, rows and beams count. The lists of values rise.
    """

    shapes: list[Design]
    word_lengths: dict[str, list[int]]
    backoffs_db: list[float]

    def backoffs_near(self, design: Design, reach: int) -> list[float]:
        """The back-off of `design`, then up to `reach` on either side. Values that act alike count once."""
        # With no exponents the back-off acts in steps of 6 dB. The highest value of a step is the truest.
        steps = {_acting_db(design.replace(backoff_db=value)): value for value in self.backoffs_db}
        own = _acting_db(design)
        lower = [value for acting, value in steps.items() if acting < own][::-1]
        higher = [value for acting, value in steps.items() if acting > own]
        pairs = itertools.zip_longest(lower[:reach], higher[:reach])
        return [design.backoff_db, *(value for pair in pairs for value in pair if value is not None)]


def _acting_db(design: Design) -> float:
    return round(actual_backoff_db(design), 6)


def list_families(base: Design, vary: Vary, *, any_shape: bool) -> list[Family]:
    """Every family within the lists of `vary`. Likely winners come first, to bound the others' area.

    A shape or rounding that `vary` does not list is that of `base`, or with `any_shape` is free.
    """
    if others := [name for name in vary if name not in SEARCHED_FIELDS]:
        raise InputError(
            f"cannot vary {others[0]} under a loss budget: fewer would win by doing less; "
            "fix it with its flag, or drop the budget"
        )
    # Coefficients that every rounding allows. The search chooses its own anyway.
    base = base.replace(coefficient_bits=Design().coefficient_bits)
    roundings = vary.get("rounding", _every_value("rounding") if any_shape else [base.rounding])
    rounded = every_design(base, {"rounding": roundings})
    rounded.sort(key=lambda design: design.fewest_bits("coefficient_bits"))

    def listed(name: str, unlisted: Sequence[Any]) -> list[Any]:
        designs = every_design(rounded[0], {name: vary[name]}) if name in vary else []
        return sorted(getattr(design, name) for design in designs) or list(unlisted)

    bits = {name: listed(name, range(MAX_WORD_BITS + 1)) for name in WORD_LENGTHS}
    backoffs_db = [float(value) for value in listed("backoff_db", _BACKOFFS_DB)]
    if any_shape:
        shapes = _every_shape(base, vary)
    else:
        shapes = every_design(base, {name: vary[name] for name in SHAPE_FIELDS if name in vary})
    dense = [shape.replace(beams=base.beams) for shape in shapes if not shape.has_transform][:1]
    sparse = [shape for shape in shapes if shape.has_transform]
    families = []
    for design, kind in itertools.product(rounded, filter(None, [dense, sparse])):
        legal = {
            name: [value for value in bits[name] if value >= design.fewest_bits(name)]
            for name in used_word_lengths(kind[0])
        }
        if all(legal.values()):
            families.append(
                Family([each.replace(rounding=design.rounding) for each in kind], legal, backoffs_db)
            )
    return families


def _every_value(name: str) -> tuple[str, ...]:
    return get_args(Design.model_fields[name].annotation)


def _structures_for(base: Design) -> list[str]:
    """Every structure, or with a solver those that it serves."""
    served: list[str] = []
    for structure in _every_value("structure"):
        with suppress(InputError):
            served.append(base.replace(structure=structure, rows=None, beams=1).structure)
    return served


def _every_shape(base: Design, vary: Vary) -> list[Design]:
    """One design for each piece of hardware: two values of `beams` may round up to the same taps."""
    for name in ("rows", "beams"):
        for value in vary.get(name, ()):
            if value not in range(1, base.antennas + 1):
                raise InputError(f"{name} = {value}: must be from 1 to antennas ({base.antennas})")
    shapes: dict[tuple[int, int, bool, bool], Design] = {}
    for structure in vary.get("structure", _structures_for(base)):
        for shape in _shapes_of(base.replace(structure=structure, rows=None, beams=1), vary):
            shapes.setdefault((shape.rows, shape.taps, shape.has_addressed_rows, shape.has_transform), shape)
            if len(shapes) > DESIGN_LIMIT:
                raise InputError(
                    f"rows and beams give more than the limit of {DESIGN_LIMIT} shapes; use fewer values"
                )
    if not shapes:
        raise InputError("no structure in --vary can store those beams in those rows; widen the lists")
    buildable = []
    for shape in shapes.values():
        with suppress(InputError):
            check_size(shape)
            buildable.append(shape)
    # With none left, the caller's own check of the size tells what to lower.
    return buildable or list(shapes.values())


def _shapes_of(design: Design, vary: Vary) -> Iterator[Design]:
    """Those with the structure of `design`."""
    row_counts = vary.get("rows", sorted({max(design.antennas * share // 32, 1) for share in _ROW_SHARES}))
    if not design.has_transform:
        yield design
    elif not has_choice_of_rows(design):
        beam_counts = vary.get("beams", row_counts)
        yield from (design.replace(beams=k) for k in beam_counts if k in vary.get("rows", [k]))
    else:
        for rows in map(int, row_counts):
            # The most beams that each number of taps can hold.
            beam_counts = vary.get("beams", [rows * taps // design.users for taps in (*_TAPS, design.users)])
            yield from (design.replace(rows=rows, beams=k) for k in beam_counts if 1 <= k <= rows)
