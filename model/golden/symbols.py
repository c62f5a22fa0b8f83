"""From a modulator's symbols to the whole numbers that an `iq` core takes."""

import warnings
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.golden.scaling import symbol_scale

# Levels of an axis that lie closer than this share of the RMS are no two of one constellation, since
# 1024-QAM's are 0.077 apart. They may share a code, as QPSK's and 256-QAM's do at 5 bits.
_CLOSEST_LEVELS = 0.07
# A signal that is no constellation always has a few values next to zero.
_FEWEST_LOST_LEVELS = 1 / 32
_MOST_HEADROOM_DB = 60


def quantise_symbols(
    design: Design, symbols: ArrayLike, *, headroom_db: float = 0.0
) -> NDArray[np.complex128]:
    """Multiply symbols by the manifest's `symbol_scale`, round them half to even, and clip them.

    The scale is 2√42 · 2^(`symbol_bits` − 5). From 5 bits on, 64-QAM is then exact, and there is room for
    every 5G constellation and for pilots at +3 dB.

    Args:
        design: A precoder with `iq` symbols.
        symbols: Complex, of any shape. Data has unit mean power; zero is silence.
        headroom_db: Lowers the scale, and with it the power sent, to make room for higher peaks. Give data
            and pilots the same. Pilots at +4.77 dB fit with 1 dB, and 8 bits keep every constellation fine.

    Returns:
        A complex array of that shape with whole numbers on both axes, for `golden_model` or `simulate`.

    Raises:
        InputError: The design has `qam` symbols, a symbol is not a finite number, or the headroom is not
            from 0 to 60 dB.

    Warns:
        UserWarning: A symbol was clipped, a nonzero axis became 0, or two points of a constellation one.

    Example:
        >>> from beamforge import Design, quantise_symbols
        >>> design = Design(symbol_format="iq", symbol_bits=5)
        >>> quantise_symbols(design, [(7 - 3j) / 42**0.5, 0, 1 + 1j]).tolist()
        [(14-6j), 0j, (13+13j)]
    """
    if design.symbol_format != "iq":
        raise InputError(
            "symbol_format = 'qam': such a core has no zero and one constellation, whose odd amplitudes it "
            "takes as they are (see docs/ports.md); use symbol_format = 'iq' with symbol_bits = 5 or more"
        )
    if not isinstance(headroom_db, Real) or not 0 <= float(headroom_db) <= _MOST_HEADROOM_DB:
        raise InputError(f"headroom_db = {headroom_db!r}: must be from 0 to {_MOST_HEADROOM_DB}; try 1")
    values, scale = _finite_complex(symbols), symbol_scale(design) / 10 ** (float(headroom_db) / 20)
    low, high = signed_limits(design.symbol_bits)
    with np.errstate(over="ignore"):
        exact = np.stack([values.real, values.imag], axis=-1) * scale
    rails = np.rint(exact)
    fits = (low <= rails) & (rails <= high)
    if not fits.all():
        warnings.warn(
            f"symbols were clipped: at {design.symbol_bits} bits an axis reaches {high / scale:.2f}; give "
            "them unit mean power, and raise headroom_db if they have high peaks",
            stacklevel=2,
        )
    if loss := _lost_levels(exact[fits], scale):
        warnings.warn(
            f"{design.symbol_bits} bits are too few for these symbols: {loss}; raise symbol_bits, or give "
            "them unit mean power and less headroom_db",
            stacklevel=2,
        )
    whole = rails.clip(low, high).astype(np.int64)
    return np.asarray(whole[..., 0] + 1j * whole[..., 1])


def _lost_levels(rails: NDArray[np.float64], scale: float) -> str | None:
    """In words, what rounding `rails` does that no receiver can undo."""
    rails = rails[np.abs(rails) > 1e-6 * np.abs(rails).max(initial=0)]  # not the residue of a cosine
    if not rails.size:
        return None
    levels = np.unique(rails.astype(np.float32))
    if np.mean(lost := np.abs(levels) <= 0.5) >= _FEWEST_LOST_LEVELS:
        return f"an axis of {np.abs(levels[lost]).max() / scale:.3g} became 0"
    is_apart = np.diff(levels) >= _CLOSEST_LEVELS * np.sqrt(2 * np.mean(rails**2))
    if len(merged := np.flatnonzero(is_apart & (np.diff(np.rint(levels)) == 0))):
        first, second = levels[merged[-1] :][:2] / scale
        return f"axes of {first:.3g} and {second:.3g} became the same"
    return None


def _finite_complex(symbols: ArrayLike) -> NDArray[np.complex128]:
    try:
        values = np.asarray(symbols)
    except ValueError:
        raise InputError("symbols have rows of different lengths: must be an array") from None
    if values.dtype.kind not in "iufc":
        raise InputError(f"symbols of type {values.dtype}: must be complex or real numbers")
    if len(bad := np.argwhere(~np.isfinite(values))):
        place = f"symbols{bad[0].tolist()}" if values.ndim else "symbols"
        raise InputError(f"{place} = {values[tuple(bad[0])]}: must be finite; for silence, give 0")
    return values.astype(np.complex128)
