"""From a modulator's symbols to the whole numbers that an `iq` core takes."""

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.golden.scaling import symbol_scale


def quantise_symbols(design: Design, symbols: ArrayLike) -> NDArray[np.complex128]:
    """Multiply symbols by the manifest's `symbol_scale`, round them half to even, and clip them.

    The scale is 2√42 · 2^(`symbol_bits` − 5). From 5 bits on, 64-QAM is then exact, and there is room for
    every 5G constellation and for pilots at +3 dB.

    Args:
        design: A precoder with `iq` symbols.
        symbols: Complex, of any shape. Data has unit mean power; zero is silence.

    Returns:
        A complex array of that shape with whole numbers on both axes, for `golden_model` or `simulate`.

    Raises:
        InputError: The design has `qam` symbols, or a symbol is not a finite number.

    Warns:
        UserWarning: A symbol was clipped.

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
    values = _finite_complex(symbols)
    low, high = signed_limits(design.symbol_bits)
    with np.errstate(over="ignore"):
        rails = np.rint(np.stack([values.real, values.imag], axis=-1) * symbol_scale(design))
    if np.any((rails < low) | (rails > high)):
        warnings.warn(
            f"symbols were clipped: at {design.symbol_bits} bits an axis reaches "
            f"{high / symbol_scale(design):.2f}; give them unit mean power, or less if they have high peaks",
            stacklevel=2,
        )
    whole = rails.clip(low, high).astype(np.int64)
    return np.asarray(whole[..., 0] + 1j * whole[..., 1])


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
