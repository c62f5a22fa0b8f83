"""The golden model's IFFT: an `IfftPlan` carried out in NumPy integers.

Samples are (rail, position, vector) arrays, so every operation runs along contiguous vectors.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamforge.model.golden.ifft_plan import IfftPlan
from beamforge.model.golden.rounding import Rounding, signed_limits

Rails = NDArray[np.signedinteger[Any]]


@dataclass
class Clipping:
    """What saturated: a flag per vector and, if `steps` is a list, masks of too low and too high per step."""

    vectors: NDArray[np.bool_]
    steps: list[NDArray[np.bool_]] | None = None


def shorten(samples: Rails, rounding: Rounding, clipping: Clipping) -> Rails:
    """Apply `rounding` in place, and note in `clipping` what it clips."""
    if rounding.shift > 0:
        odd = samples >> rounding.shift
        odd &= 1
        samples += odd
        samples += (1 << (rounding.shift - 1)) - 1
        samples >>= rounding.shift
    elif rounding.shift < 0:
        samples <<= -rounding.shift
    if rounding.bits is not None:
        low, high = signed_limits(rounding.bits)
        if clipping.steps is not None:
            clipping.steps.append(np.stack([samples < low, samples > high]))
        if samples.min() < low or samples.max() > high:
            clipping.vectors |= (samples.min(axis=(0, 1)) < low) | (samples.max(axis=(0, 1)) > high)
            samples.clip(low, high, out=samples)
    return samples


def integer_type(plan: IfftPlan) -> type[np.signedinteger[Any]]:
    """The narrowest type that holds every product: a stage adds one bit, and all rotations another."""
    widest = plan.input_bits + plan.stages + 1 + max(plan.twiddle_bits, -plan.output.shift)
    return np.int32 if widest < 32 else np.int64


def ifft(plan: IfftPlan, samples: Rails, clipping: Clipping) -> Rails:
    """Transform beams at bit-reversed positions into antennas in natural order."""
    samples = samples.astype(integer_type(plan), order="C")  # the reshapes below must be views
    spare = np.empty_like(samples)
    for stage in range(plan.stages):
        if stage:
            _rotate(plan, stage, samples, clipping)
        shape = (2, plan.points >> (stage + 1), 2, -1)
        pairs, results = samples.reshape(shape), spare.reshape(shape)
        np.add(pairs[:, :, 0], pairs[:, :, 1], out=results[:, :, 0])
        np.subtract(pairs[:, :, 0], pairs[:, :, 1], out=results[:, :, 1])
        samples, spare = spare, samples
    return shorten(samples, plan.output, clipping)


def _rotate(plan: IfftPlan, boundary: int, samples: Rails, clipping: Clipping) -> None:
    shorten(samples, Rounding(bits=plan.saturation_bits(boundary)), clipping)
    twiddles, shift = plan.twiddles(boundary), plan.product_shift(boundary)
    moved = np.flatnonzero(twiddles != 1 << shift)
    cos, sin = (rail[moved, None].astype(samples.dtype) for rail in (twiddles.real, twiddles.imag))
    chosen = samples[:, moved]
    products = chosen * cos
    products[0] -= chosen[1] * sin
    products[1] += chosen[0] * sin
    samples[:, moved] = shorten(products, Rounding(shift), clipping)
