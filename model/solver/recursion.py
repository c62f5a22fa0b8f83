"""One engine of the solver, in integers: from a stacked channel to the rows that the core stores.

Whole numbers are held in complex doubles, because only they get a fast matrix product. All stay below
2**53, and so are exact. Arrays are (matrices, columns, equations). docs/solver.md derives the recursion.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray, energy
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.golden.ifft_plan import bit_reversed
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.golden.scaling import max_exponent
from beamforge.model.solver import plan as fixed
from beamforge.model.solver.plan import MANTISSA_BITS, WORD_BITS, SolverPlan

IntArray = NDArray[np.int64]


class _Step(NamedTuple):
    """A column that was taken, for each matrix. Its pivot has `pivot_length` bits."""

    column: IntArray
    channel: ComplexArray
    residual: ComplexArray
    pivot_length: IntArray
    reciprocal: IntArray


def solve(plan: SolverPlan, columns: ComplexArray, regulariser: int) -> list[Coefficients]:
    """The stored rows of each matrix. `columns` are beams, or for `dense` antennas in bit-reversed order."""
    design = plan.design
    gain_shifts = _gain_shifts(plan, columns)
    channel = _updated(plan, columns, columns, (1 - 2.0**gain_shifts)[:, None] * (1 << plan.factor_fraction))
    steps = _take_columns(plan, channel, _scaled_regulariser(plan, regulariser, gain_shifts))
    trial = _back_substitute(plan, steps, np.full(len(channel), plan.trial_target))
    target, stretch = _target(plan, trial)
    rows = _back_substitute(plan, steps, target, stretch if design.rounding == "shaped" else None)
    exponents, codes, _ = _rounded(plan, rows, stretch[:, None])
    taken = np.stack([step.column for step in steps], axis=1)
    targets = taken if design.has_transform else bit_reversed(design.antennas)[taken]
    users = np.broadcast_to(np.arange(design.users), codes.shape[1:3])
    return [
        Coefficients(targets[matrix, order], exponents[matrix, order], users, codes[matrix, order])
        for matrix, order in enumerate(np.argsort(targets, axis=1))
    ]


def _gain_shifts(plan: SolverPlan, columns: ComplexArray) -> IntArray:
    peak_bits = _magnitude_bits(_rails(columns).reshape(len(columns), -1))
    return np.minimum(plan.peak_bits - peak_bits, plan.max_gain_shift)


def _scaled_regulariser(plan: SolverPlan, regulariser: int, gain_shifts: IntArray) -> IntArray:
    # The objective is a mean over the subcarriers, where the dot products are sums.
    scaled = regulariser * plan.design.solver_subcarriers * 2.0 ** (plan.regulariser_shift + 2 * gain_shifts)
    return np.maximum(scaled.astype(np.int64), plan.lowest_regulariser)


def _take_columns(plan: SolverPlan, channel: ComplexArray, regulariser: IntArray) -> list[_Step]:
    design, each = plan.design, np.arange(len(channel))
    residuals = _saturated(channel.view(np.float64) * (1 << fixed.RESIDUAL_LIFT))
    is_taken = np.zeros(channel.shape[:2], bool)
    steps = []
    for number in range(design.rows):
        if design.has_transform:
            column, first_free = np.where(is_taken, -1, _scores(plan, residuals)).argmax(axis=1), 0
        else:
            column, first_free = np.full(len(channel), number), number + 1
        is_taken[each, column] = True
        vector, residual = channel[each, column], residuals[each, column]
        pivots = regulariser + np.maximum(np.vecdot(vector, residual).real, 0).astype(np.int64)
        length, mantissa = _normalised(pivots)
        step = _Step(column, vector, residual, length, ((1 << (2 * MANTISSA_BITS - 1)) - 1) // mantissa)
        steps.append(step)
        free = residuals[:, first_free:]
        free[...] = _updated(plan, free, residual[:, None], _factors(plan, free, vector, step))
    return steps


def _scores(plan: SolverPlan, residuals: ComplexArray) -> NDArray[np.float64]:
    by_subcarrier = residuals.reshape(*residuals.shape[:2], plan.design.solver_subcarriers, -1)
    rails = np.floor(by_subcarrier.sum(axis=2).view(np.float64) * 2.0**-plan.subcarrier_sum_shift)
    return np.floor(rails * rails * 2.0**-fixed.SCORE_SHIFT).sum(axis=2)


def _back_substitute(
    plan: SolverPlan, steps: list[_Step], target: IntArray, stretch: IntArray | None = None
) -> ComplexArray:
    """The exact rows, in the order of `steps`. Given their `stretch`, it feeds back the rounded ones."""
    design = plan.design
    errors = (1 + 1j) * target[:, None, None] * np.tile(np.eye(design.users), design.solver_subcarriers)
    rows = []
    for step in reversed(steps):
        rows.append(row := _factors(plan, errors, step.residual, step))
        sent = row if stretch is None else _rounded(plan, row, stretch)[2]
        errors = _updated(plan, errors, step.channel[:, None], sent)
    return np.stack(rows[::-1], axis=1)


def _target(plan: SolverPlan, trial_rows: ComplexArray) -> tuple[IntArray, IntArray]:
    """The target that gives unit power, and the bits by which it is stretched."""
    total = energy(trial_rows).sum(axis=(1, 2)).astype(np.int64) + fixed.LOWEST_ENERGY
    length, mantissa = _normalised(total)
    octaves, is_odd = np.divmod(length - 1, 2)
    size = 1 << fixed.TARGET_TABLE_BITS
    index = is_odd * size + (mantissa >> (MANTISSA_BITS - 1 - fixed.TARGET_TABLE_BITS)) % size
    stretch = np.clip(octaves - plan.stretch_from, 0, plan.max_stretch)
    target = np.array(plan.target_table)[index] >> (octaves - stretch)
    return np.minimum(target, signed_limits(WORD_BITS)[1]), stretch


def _rounded(
    plan: SolverPlan, row: ComplexArray, stretch: IntArray
) -> tuple[IntArray, IntArray, ComplexArray]:
    """Each row's exponent, its codes (…, users, 2), and what they stand for in the row's units."""
    design, rails = plan.design, _rails(row) << plan.row_lift
    exponents = np.clip(_magnitude_bits(rails) - stretch - plan.exponent_zero_bits, 0, max_exponent(design))
    shifts = (exponents + stretch + plan.step_shift + plan.row_lift)[..., None]
    codes = rails >> (shifts + 1) if design.has_odd_values else ((rails >> (shifts - 1)) + 1) >> 1
    codes = codes.clip(*signed_limits(design.coefficient_bits))
    values = ((2 * codes + 1 if design.has_odd_values else codes) << shifts) >> plan.row_lift
    return exponents, codes.reshape(*row.shape, 2), _saturated(values.astype(np.float64))


def _factors(plan: SolverPlan, states: ComplexArray, vector: ComplexArray, step: _Step) -> ComplexArray:
    """vectorᴴ · column over the step's pivot, for each column of `states`."""
    dots = (states @ vector.conj()[:, :, None])[..., 0].view(np.float64)
    shifted = _saturated(np.floor(dots * 2.0 ** (plan.factor_fraction + 1 - step.pivot_length[:, None])))
    scaled = shifted.view(np.float64) * step.reciprocal[:, None] + fixed.FACTOR_ROUNDING
    return np.floor(scaled * 2.0**-MANTISSA_BITS).view(np.complex128)


def _updated(
    plan: SolverPlan, states: ComplexArray, vectors: ComplexArray, factors: np.ndarray
) -> ComplexArray:
    """Each column less its factor times its vector, with the product rounded half up."""
    rails = (vectors * (factors[..., None] * 2.0**-plan.factor_fraction)).view(np.float64)
    rails += 0.5
    np.floor(rails, out=rails)
    return _saturated(np.subtract(states.view(np.float64), rails, out=rails))


def _normalised(values: IntArray) -> tuple[IntArray, IntArray]:
    """The length in bits of each of `values`, and its leading bits."""
    mantissas, lengths = np.frexp(np.minimum(values, (1 << fixed.PIVOT_BITS) - 1))
    return lengths.astype(np.int64), (mantissas * (1 << MANTISSA_BITS)).astype(np.int64)


def _magnitude_bits(rails: IntArray) -> IntArray:
    """The bits, besides the sign, that the widest along the last axis needs."""
    return np.frexp(np.maximum(rails.max(axis=-1), ~rails.min(axis=-1)))[1].astype(np.int64)


def _rails(values: ComplexArray) -> IntArray:
    return values.view(np.float64).astype(np.int64)


def _saturated(rails: NDArray[np.float64]) -> ComplexArray:
    return rails.clip(*signed_limits(WORD_BITS), out=rails).view(np.complex128)
