"""Real and imaginary parts that were saved apart, recognised by their names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamforge.model.errors import InputError
from beamforge.readers.variables import Variable, check_size

# A single letter counts only at the end of a name (Hr, H_r, r12), or before a separator at its start.
_MARKERS = (
    (re.compile("real"), ("imag", "imaginary", "img", "im")),
    (re.compile("re"), ("im",)),
    (re.compile(r"r(?=[\W_\d]*$)|^r(?=_)"), ("i",)),
    (re.compile(r"i(?=[\W_\d]*$)|^i(?=_)"), ("q",)),
)


def pair_names(names: Iterable[str]) -> Iterator[tuple[str, str, str]]:
    """Yield (stem, real, imaginary) for names such as H_re and H_im."""
    by_lower_case = defaultdict(list)
    for name in names:
        by_lower_case[name.lower()].append(name)
    for real in chain.from_iterable(by_lower_case.values()):
        for stem, partner in _partners(real):
            matches = by_lower_case.get(partner, [])
            # Hr and hr may both be there, each with a partner of its own.
            if len(matches) > 1:
                matches = [name for name in matches if stem in name]
            if len(matches) == 1:
                yield stem, real, matches[0]
                break


def _partners(name: str) -> Iterator[tuple[str, str]]:
    for marker, replacements in _MARKERS:
        for match in marker.finditer(name.lower()):
            before, after = name[: match.start()], name[match.end() :]
            stem = (before.rstrip("_./- ") + after).strip("_./- ")
            for replacement in replacements:
                yield stem, (before + replacement + after).lower()


def join_pairs(variables: Sequence[Variable]) -> list[Variable]:
    """Replace each recognised pair of real arrays by one complex array."""
    by_name = {variable.name: variable for variable in variables}
    joined: dict[str, Variable] = {}
    used: set[str] = set()
    for stem, real, imaginary in pair_names(v.name for v in variables if not v.is_complex):
        if by_name[real].shape == by_name[imaginary].shape:
            name = stem if stem and stem not in by_name and stem not in joined else f"{real},{imaginary}"
            joined[name] = join(name, by_name[real], by_name[imaginary])
            used |= {real, imaginary}
    return [*joined.values(), *(variable for variable in variables if variable.name not in used)]


def join(name: str, real: Variable, imaginary: Variable) -> Variable:
    """One complex array from its two parts."""
    if real.is_complex or imaginary.is_complex or real.shape != imaginary.shape:
        raise InputError(f"{real} and {imaginary}: the two parts must be real and of one shape")

    def load() -> NDArray[np.complex128]:
        check_size(real)
        return to_complex(real.load(), imaginary.load())

    joined = Variable(name, real.shape, True, load, marks=tuple(sorted({*real.marks, *imaginary.marks})))
    first, second = real.take, imaginary.take
    if first is None or second is None or real.order != imaginary.order:
        return joined
    return replace(joined, take=lambda at: to_complex(first(at), second(at)), order=real.order)


def to_complex(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[np.complex128]:
    """real + j·imaginary in double precision, with no temporary copies."""
    values = np.empty(real.shape, np.complex128)
    values.real, values.imag = real, imaginary
    return values
