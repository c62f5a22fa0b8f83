"""From a floating-point precoding matrix to the integers that the hardware stores."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.model.design import Design, taps_per_row
from beamforge.model.errors import InputError
from beamforge.model.golden.calibration import Factors
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.golden.scaling import coefficient_gain, max_exponent

# Entries this far below the largest are a transform's rounding residue, not part of the support.
_RESIDUE = 1e-9


class MisfitError(InputError):
    """A matrix has more nonzero rows, or entries in a row, than the design stores."""


@dataclass(frozen=True)
class Coefficients:
    """One matrix as stored rows.

    A value is (1 + j) times the matrix entry, so that a product with a QAM symbol is a sum of
    quarter turns of the value, one for each bit of an axis.
    """

    targets: NDArray[np.int64]  # (rows,): the beam that a row feeds; for `dense`, the antenna
    exponents: NDArray[np.int64]  # (rows,): the row's sum is shifted up by this much
    users: NDArray[np.int64]  # (rows, taps), rising along a row
    values: NDArray[np.int64]  # (rows, taps, 2): real and imaginary rail, as stored
    clipped: int = 0  # rails that were too large even for the top exponent
    scale: float = 1.0  # the matrix's size against `output_gain`, where shaped rounding has chosen it
    factors: Factors | None = None  # the calibration that it was made for, the same throughout an image
    # What the matrix was made for, where that is known. An image does not hold these. None stands for all.
    served: NDArray[np.bool_] | None = None  # (users,): the others are idle, and send zeros
    present: NDArray[np.bool_] | None = None  # (antennas,): the others' samples go nowhere


def quantise(design: Design, matrix: ArrayLike, norm: float = 1.0) -> Coefficients:
    """Scale a finite beamspace matrix (antennas × users) to that `norm`, and round it to nearest."""
    entries = np.asarray(matrix, np.complex128)
    if entries.any():
        entries = entries / np.abs(entries).max()
        entries /= np.linalg.norm(entries) / norm
    if not design.has_transform:
        entries = np.fft.ifft(entries, axis=0, norm="ortho")
    targets, users = stored_support(design, entries)
    scaled = entries[targets[:, None], users] * (1 + 1j) * coefficient_gain(design)
    rails = np.stack([scaled.real, scaled.imag], axis=-1)

    low, high = signed_limits(design.coefficient_bits)
    candidates = nearest_codes(
        design, rails / 2.0 ** np.arange(max_exponent(design) + 1)[:, None, None, None]
    )
    too_large = (candidates < low) | (candidates > high)
    exponents = too_large[:-1].any(axis=(2, 3)).sum(axis=0)
    values = candidates[exponents, np.arange(design.rows)].clip(low, high).astype(np.int64)
    return Coefficients(targets, exponents, users, values, clipped=int(too_large[-1].sum()))


def nearest_codes(design: Design, rails: NDArray[np.float64]) -> NDArray[np.float64]:
    """The stored number whose value is nearest to each of `rails`, before clipping."""
    return np.floor(rails / 2) if design.has_odd_values else np.rint(rails)


def code_values(design: Design, codes: NDArray[np.int64]) -> NDArray[np.int64]:
    """The values that stored numbers stand for."""
    return 2 * codes + 1 if design.has_odd_values else codes


def stored_entries(design: Design, stored: Coefficients) -> NDArray[np.complex128]:
    """The stored rows as a matrix (antennas × users), on the scale at which an exact one has unit norm."""
    matrix = np.zeros((design.antennas, design.users), np.complex128)
    values = code_values(design, stored.values) @ np.array([1, 1j]) * 2.0 ** stored.exponents[:, None]
    matrix[stored.targets[:, None], stored.users] = values / ((1 + 1j) * coefficient_gain(design))
    return matrix


def stored_support(
    design: Design, entries: NDArray[np.complex128]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The stored rows and their users. Room that the matrix leaves free is filled with its zeros."""
    nonzero = np.abs(entries) > _RESIDUE * np.abs(entries).max()
    counts = nonzero.sum(axis=1)
    used = np.flatnonzero(counts)
    if len(used) > design.rows:
        problem = f"row {used[design.rows]} is nonzero row number {design.rows + 1} of {len(used)}"
        raise _misfit(design, counts, f"{problem}, but this {design.structure} stores {design.rows} rows")
    if counts.max() > design.taps:
        problem = f"row {counts.argmax()} has {counts.max()} nonzero entries"
        raise _misfit(design, counts, f"{problem}, but this {design.structure} stores {design.taps} per row")
    targets = np.sort(np.argsort(counts == 0, kind="stable")[: design.rows])
    users = np.sort(np.argsort(~nonzero[targets], axis=1, kind="stable")[:, : design.taps], axis=1)
    return targets, users


def _misfit(design: Design, counts: NDArray[np.int64], problem: str) -> MisfitError:
    rows, taps = int(np.count_nonzero(counts)), int(counts.max())
    beams = (taps - 1) * rows // design.users + 1
    # With fewer rows than users, whole numbers of beams skip some numbers of taps.
    size = rows * taps_per_row(beams, design.users, rows)
    flags = f"--structure row-balanced --beams {beams}" + f" --rows {rows}" * (rows < design.antennas)
    if size == rows * design.users:
        flags = f"--structure row-select --beams {rows}"
    return MisfitError(
        f"the matrix does not fit: {problem} (rows count from 0). "
        f"The smallest design that holds it is {flags} ({size} coefficients)"
    )


def random_coefficients(
    design: Design, rng: np.random.Generator, *, full_scale: bool = False
) -> Coefficients:
    """Any legal support, exponents and values, for tests of the hardware."""
    low, high = signed_limits(design.coefficient_bits)
    shape = (design.rows, design.taps, 2)
    users = rng.permuted(np.tile(np.arange(design.users), (design.rows, 1)), axis=1)[:, : design.taps]
    return Coefficients(
        targets=np.sort(rng.permutation(design.antennas)[: design.rows]),
        exponents=rng.integers(0, max_exponent(design) + 1, design.rows),
        users=np.sort(users, axis=1),
        values=rng.choice([low, high], shape) if full_scale else rng.integers(low, high + 1, shape),
    )
