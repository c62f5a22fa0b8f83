"""Signs that an array's numbers are not the real and imaginary parts that they were read as.

A channel's phases go all round the circle, so its two parts are spread alike, and evenly about zero.
"""

import numpy as np

# Fewer entries than this, or those of one user alone, can keep one sign by chance.
_FEWEST_ENTRIES = 32
_TO_COMPLEX = "A * exp(1j * phase), with the phase in radians, and A = 10 ** (dB / 20) if it is in dB"


def parts_doubt(rows: np.ndarray) -> str | None:
    """What speaks against the parts of complex `rows` (users, antennas), and how to convert them."""
    entries = rows[np.isfinite(rows) & (rows != 0)]
    parts = {"real": entries.real, "imaginary": entries.imag}
    if len(rows) < 2 or len(entries) < _FEWEST_ENTRIES or not all(map(np.ptp, parts.values())):
        return None
    never = {name: sign for name, part in parts.items() if (sign := _missing_sign(part))}
    if never:
        name, sign = next(iter(never.items()))
        polar = f"If they are amplitude and phase, save {_TO_COMPLEX}"
        if list(never.values()) != ["negative"] * 2:
            return f"The {name} part is never {sign}, but a true one takes both signs. {polar}"
        return (
            "The two parts are never negative, but true ones take both signs. If they are signed integers "
            "that were saved as unsigned, convert them, as with .view(np.int16). If they were shifted, as "
            f"into 0 to 1, subtract the value that stands for zero. {polar}"
        )
    # An amplitude in dB may take both signs, so here only the phase shows.
    mismatch = np.abs(np.sort(entries.real) - np.sort(entries.imag)).mean()
    by_chance = 0.1 + 1.5 / np.sqrt(len(rows))  # One strong user can tilt a small sample.
    for name, part in parts.items():
        if _is_phase(part) and mismatch > by_chance * np.abs(part).mean():
            return f"The {name} part is spread like a phase, and the other is not. If so, save {_TO_COMPLEX}"
    return None


def placeholder_doubt(channels: np.ndarray) -> str | None:
    """Whether a user of `channels` (drops, subcarriers, users, antennas) holds a mark such as -999."""
    first = channels[..., 0]
    suspects = np.argwhere((first.real == first.imag) & (first != 0))
    marked = suspects[(channels[*suspects.T] == first[*suspects.T][:, None]).all(axis=-1)]
    if not len(marked):
        return None
    drop, _, user = marked[0]
    return (
        f"Both parts of user {user} in drop {drop} (counting from 0) are {first[*marked[0]].real:g} at every "
        "antenna. If that marks a missing value, remove that drop, or in a pool set the position to NaN"
    )


def _missing_sign(part: np.ndarray) -> str | None:
    return "negative" if part.min() >= 0 else "positive" if part.max() <= 0 else None


def _is_phase(part: np.ndarray) -> bool:
    """Whether `part` fills ±π or ±180 evenly, and goes no further."""
    peak, even = np.abs(part).max(), np.linspace(-1, 1, len(part))
    is_half_turn = any(0.95 < peak / half_turn < 1.002 for half_turn in (np.pi, 180))
    return bool(is_half_turn and np.abs(np.sort(part) / peak - even).mean() < 0.15)
