"""A set's calibration factors: read from a file, given as an array, or found from the channels."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from beamforge.model.beamspace import ComplexArray, energy
from beamforge.model.channels.blind_calibration import find_factors
from beamforge.model.channels.channel_set import ChannelSet
from beamforge.model.channels.presence import as_band, present_antennas
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.calibration import rounded_factors
from beamforge.model.scenario import CalibrationSource
from beamforge.readers.arrays import unmasked
from beamforge.readers.formats import open_entries
from beamforge.readers.layout import long_axes
from beamforge.readers.reading import errors_naming
from beamforge.readers.selection import candidates
from beamforge.readers.variables import Variable

AUTO = "auto"
# With line of sight, more drops than this gain under 0.1 dB.
_AUTO_DROPS = 6
# Smaller factors than this would lose most of their bits in rounding.
_LEAST_RMS = 0.25


def is_auto(source: object) -> bool:
    return isinstance(source, str) and source == AUTO


def read_factors(source: CalibrationSource, design: Design, fewest: int | None = None) -> ComplexArray:
    """B factors that `design` can store, from a file or an array.

    If all antennas after the first `fewest` are absent, the source may end there.
    """
    _check_design(design)
    if is_auto(source):
        raise InputError("calibration = auto finds the factors from channels; give some, or give the factors")
    counts = {design.antennas, fewest or design.antennas}
    if not isinstance(source, str | PathLike):
        return _checked(unmasked(source), design, counts)
    if not Path(source).exists():
        raise InputError(f"{source}: no such file; give --calibration a file of factors, or {AUTO}")
    with errors_naming(source), open_entries(Path(source)) as (_, entries):
        found = candidates(entries, None, prefer_complex=False)
        variable = _only_list([each for each in found if isinstance(each, Variable)], counts)
        values = variable.load().reshape(long_axes(variable.shape))
        if values.ndim == 2:
            real, imaginary = values.T if values.shape[1] == 2 else values
            values = real + 1j * imaginary
        # Real gains are fine, and so is a changed polarity. Cosines take every size in between too.
        if not values.imag.any() and values.real.min() < 0 and np.abs(values).min() < _LEAST_RMS:
            raise InputError(
                "the factors are real, with both signs, as if their imaginary parts were lost; save both"
            )
        return _checked(values, design, counts)


def with_factors(opened: ChannelSet, source: CalibrationSource, design: Design) -> ChannelSet:
    """`opened` with the factors of a file or an array."""
    present = np.flatnonzero(present_antennas(as_band(opened.values)).any(axis=0))
    factors = read_factors(source, design, int(present.max(initial=-1)) + 1)
    return _carrying(opened, factors, str(source) if isinstance(source, str | PathLike) else "the array")


def with_found_factors(
    opened: ChannelSet, reopen: Callable[[int | None], ChannelSet], design: Design, *, set_aside: bool
) -> ChannelSet:
    """`opened` with factors from the channels of its source. `reopen` loads that many drops of it.

    With `set_aside`, the factors come from drops that the result lacks: those after its own if the source
    has more, or else its last ones.
    """
    _check_design(design)
    drops, seen = opened.reading.drops, None
    if not set_aside:
        seen = opened
        # The factors of one drop's image are those of the whole source, if that can be loaded.
        with suppress(InputError):
            seen = reopen(None)
    else:
        with suppress(InputError):
            seen = reopen(drops + _AUTO_DROPS).only(slice(drops, None))
    if seen is None:
        if drops < 2:
            raise InputError(
                "calibration = auto: the factors need a drop that the error rate does not use, and there is "
                "only one; give more drops, or a file from beamforge calibrate"
            )
        kept = drops - min(_AUTO_DROPS, max(1, drops // 4))
        opened, seen = opened.only(slice(kept)), opened.only(slice(kept, None))
    found = find_factors(seen.values if seen.known is None else seen.known)
    count = seen.reading.drops
    origin = f"{count} {'other ' * set_aside}drop{'s' * (count > 1)}"
    return _carrying(opened, found.factors, origin if found.is_improved else f"{origin}, all ones")


def _carrying(opened: ChannelSet, factors: ComplexArray, origin: str) -> ChannelSet:
    again = opened.redraw_split
    return replace(
        opened,
        calibration=factors,
        reading=replace(opened.reading, calibration=origin),
        redraw_split=(lambda: _carrying(again(), factors, origin)) if again else None,
    )


def _check_design(design: Design) -> None:
    if not design.has_transform:
        raise InputError(
            "a dense matrix absorbs each antenna's gain and phase, and has no calibration_bits; "
            "drop --calibration, or use a sparse --structure"
        )
    if not design.calibration_bits:
        raise InputError("calibration_bits = 0: this design stores no factors; try --calibration-bits 6")


def _only_list(variables: list[Variable], counts: set[int]) -> Variable:
    """The one variable with a number for each antenna, or with a real and an imaginary part for each."""
    pairs = [shape for count in counts for shape in ((count, 2), (2, count))]
    lists = [each for each in variables if long_axes(each.shape) in [(count,) for count in counts]]
    in_parts = [each for each in variables if long_axes(each.shape) in pairs and not each.is_complex]
    fitting = [each for each in lists if each.is_complex] or in_parts or lists
    if len(fitting) > 1:
        raise InputError(f"any of {', '.join(map(str, fitting))} could be the factors; save one by itself")
    if not fitting:
        raise InputError(
            f"the calibration needs {_either(counts)} complex factors, or two columns with their real and "
            f"imaginary parts; found {', '.join(map(str, variables[:8])) or 'no numeric array'}"
        )
    return fitting[0]


def _checked(values: np.ndarray, design: Design, counts: set[int]) -> ComplexArray:
    if not np.issubdtype(values.dtype, np.number) or long_axes(values.shape) not in [(n,) for n in counts]:
        raise InputError(
            f"the calibration has shape {values.shape} and type {values.dtype}: it needs {_either(counts)} "
            "complex factors, one for each antenna"
        )
    if len(faulty := np.flatnonzero(~np.isfinite(values))):
        raise InputError(f"the calibration factor of antenna {faulty[0]} is not finite; give it one, or 1")
    factors = np.ones(design.antennas, np.complex128)
    factors[: values.size] = values.ravel()
    rounded_factors(design, factors)
    if (rms := np.sqrt(energy(factors[: min(counts)]).mean())) < _LEAST_RMS:
        raise InputError(f"the calibration factors have an RMS of {rms:.2g}; scale them to an RMS of 1")
    return factors


def _either(counts: set[int]) -> str:
    return " or ".join(map(str, sorted(counts)))
