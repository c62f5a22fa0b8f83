"""What the host in C needs to know of a design, taken from the model's host."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from beamforge.model.design import Design
from beamforge.model.golden.calibration import factor_fraction
from beamforge.model.golden.ifft_plan import bit_reversed
from beamforge.model.golden.scaling import coefficient_gain, grid_sets_scale, ifft_plan
from beamforge.model.host import shaping
from beamforge.model.host.algorithms import SNR_RANGE_DB

# Twiddles this wide are exact in single precision.
_EXACT_TWIDDLE_BITS = 32


@dataclass(frozen=True)
class Twiddles:
    """The different twiddles, and which of them each position has: stage after stage, the last first."""

    values: np.ndarray
    numbers: np.ndarray
    positions: np.ndarray  # of each beam


@dataclass(frozen=True)
class ComputeConstants:
    """`optimum_gain` takes a matrix of unit norm to stored values. `twiddles` is None with no IFFT."""

    optimum_gain: float
    scales: tuple[float, ...]
    twiddles: Twiddles | None
    nominal_power: float  # of the stored values of a matrix that sends what `output_gain` says
    retries: int
    grid_sets_scale: bool
    factor_fraction: int
    most_power: float = shaping.MOST_POWER
    retry_level: float = shaping.RETRY_LEVEL
    retry_overload: float = shaping.RETRY_OVERLOAD
    descent_passes: int = shaping.DESCENT_PASSES
    snr_range_db: tuple[int, int] = SNR_RANGE_DB

    @classmethod
    def of(cls, design: Design) -> "ComputeConstants":
        is_shaped = design.rounding == "shaped"
        transform_gain = shaping.transform_gain(design) if is_shaped else 1.0
        return cls(
            optimum_gain=coefficient_gain(design) / transform_gain,
            scales=shaping.SCALES if is_shaped else (1.0,),
            twiddles=_twiddles(design, transform_gain) if design.has_transform else None,
            nominal_power=2 * (coefficient_gain(design) / shaping.transform_gain(design)) ** 2,
            retries=shaping.retries(design),
            grid_sets_scale=grid_sets_scale(design),
            factor_fraction=factor_fraction(design),
        )


def _twiddles(design: Design, transform_gain: float) -> Twiddles:
    plan = ifft_plan(design)
    if design.rounding != "shaped":
        plan = dataclasses.replace(plan, twiddle_bits=_EXACT_TWIDDLE_BITS)
    stages = [plan.twiddles(stage) / (1 << plan.twiddle_fraction) for stage in range(plan.stages - 1, 0, -1)]
    # Stage 0 has no twiddles, so its place holds the factor that gives the whole transform a gain of 1.
    stages.append(np.full(plan.points, 1 / (math.sqrt(plan.points) * transform_gain)))
    values, numbers = np.unique(np.concatenate(stages) + 0, return_inverse=True)
    return Twiddles(values, numbers, bit_reversed(plan.points))
