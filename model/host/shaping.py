"""Shaped rounding: integers whose errors fall where no user hears them. See docs/rounding.md.

Moving a matrix by E from its optimum raises the precoder's objective by tr(Eᴴ R E), with the Gram matrix
R of `groups.gram`. R is large in U directions only. Each entry is rounded in turn, and those not yet
rounded move to cancel its error in these directions (Babai's nearest plane, on R's Cholesky factor).
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray, energy, hermitian, to_beamspace
from beamforge.model.design import Design
from beamforge.model.golden.coefficients import Coefficients, stored_entries, stored_support
from beamforge.model.golden.ifft_plan import linear_map
from beamforge.model.golden.scaling import coefficient_gain, grid_sets_scale, ifft_plan, max_exponent
from beamforge.model.host.algorithms import BUILT_IN
from beamforge.model.host.algorithms.algorithm import Budget
from beamforge.model.host.algorithms.effective import EffectiveChannel, FloatArray, stored_norms, unit_norm
from beamforge.model.host.algorithms.groups import gram
from beamforge.model.host.algorithms.wideband import solved_on

# Overall scales that are tried. The best is kept, so a matrix's power may be off by about 1 dB.
SCALES = (0.88, 1.0, 1.13)
DESCENT_PASSES = 2
# A beam serves few users, but the odd grid has no zero. So a strong row's coarse step puts a large error into
# all its other entries, and cancelling that takes more power still. A matrix that comes out above MOST_POWER
# is rounded again, each time smaller by RETRY_LEVEL, and with its rows' peaks allowed RETRY_OVERLOAD further
# beyond the grid. Both give finer steps.
MOST_POWER = 1.3
RETRY_LEVEL, RETRY_OVERLOAD = 0.92, 1.2
_RETRIES = 6
# Gram entries in one batch.
_BATCH_ENTRIES = 1 << 18

IntArray = NDArray[np.int64]


def retries(design: Design) -> int:
    """How often a matrix with too much power is rounded again."""
    return _RETRIES if design.has_odd_values and design.has_transform else 0


def transform_gain(design: Design) -> float:
    """The RMS gain of the IFFT with its rounded twiddles, where an exact one has 1."""
    if not design.has_transform:
        return 1.0
    return float(np.linalg.norm(linear_map(ifft_plan(design))) / np.sqrt(design.antennas))


def channel_to_rows(design: Design, channels: ComplexArray) -> ComplexArray:
    """Antenna-domain `channels` (…, B) as the stored rows see them: through the hardware's own IFFT."""
    if not design.has_transform:
        return channels
    flat = channels.reshape(-1, design.antennas) @ linear_map(ifft_plan(design))
    return flat.reshape(channels.shape) / transform_gain(design)


def own_optimum(design: Design, channel: EffectiveChannel, *, snr_db: float) -> ComplexArray:
    """The design's own algorithm on `channel_to_rows` of the `channel`, as the host in C runs it."""
    algorithm, budget, to_rows = (
        BUILT_IN[design.algorithm],
        Budget.of(design),
        partial(channel_to_rows, design),
    )
    return channel.solved(
        lambda stacks, kappa, _: algorithm.in_batches(stacks, kappa, budget, to_rows),
        snr_db,
        keeps_idle_rows=algorithm._keeps_idle_rows(budget),
    )


def shape_matrices(
    design: Design, channel: EffectiveChannel, matrices: ComplexArray, *, snr_db: float
) -> list[Coefficients]:
    """Round any `matrices` P̄ (groups, B, U) that fit, so that the users get what P̄ would give them."""
    if not design.has_transform:
        optimum = np.fft.ifft(matrices, axis=1, norm="ortho")
    else:
        groups = zip(channel.stacks, matrices, channel.regularisers(snr_db), strict=True)
        optimum = np.array([_for_twiddles(design, *each) for each in groups])
    return shape(design, channel, optimum, snr_db=snr_db)


def _for_twiddles(design: Design, stack: ComplexArray, matrix: ComplexArray, kappa: float) -> ComplexArray:
    """The Q on the stored entries with the least ‖H_rows Q − H̄ P̄‖² + κ‖Q − P̄‖².

    It undoes, at the users, what the IFFT's rounded twiddles do to P̄.
    """
    targets, users = stored_support(design, matrix)
    is_stored = np.zeros((design.rows, design.users), bool)
    np.put_along_axis(is_stored, users, True, axis=1)
    channel = stack.reshape(-1, design.antennas)
    rows, kept = channel_to_rows(design, channel)[:, targets], matrix[targets] * is_stored
    missing = to_beamspace(channel) @ matrix - rows @ kept
    support = is_stored if design.has_addressed_taps else is_stored[:, :1]
    moves = solved_on(gram(rows[None], kappa), hermitian(rows)[None] @ missing, support[None])
    corrected = np.zeros_like(matrix)
    corrected[targets] = kept + moves[0]
    return corrected


def shape(
    design: Design, channel: EffectiveChannel, optimum: ComplexArray, *, snr_db: float
) -> list[Coefficients]:
    """Round `optimum` (groups, B, U), of any scale and in the stored rows' domain, for the `channel`."""
    batch, to_rows = max(1, _BATCH_ENTRIES // design.rows**2), partial(channel_to_rows, design)
    # The DFT is symmetric, so what takes a channel to the rows also takes the rows to the antennas.
    norms = stored_norms(channel.weights, optimum, to_rows)
    optimum, stored = unit_norm(optimum) * norms[:, None, None], []
    for first in range(0, len(optimum), batch):
        part = slice(first, first + batch)
        seen = replace(channel[part], stacks=to_rows(channel.stacks[part]))
        stored += _shape_within_power(design, seen, optimum[part], norms[part], snr_db)
    return stored


def _shape_within_power(
    design: Design, channel: EffectiveChannel, optimum: ComplexArray, norms: FloatArray, snr_db: float
) -> list[Coefficients]:
    stored = _shape_batch(design, channel, optimum, snr_db, 0)
    most = MOST_POWER * norms**2 / transform_gain(design) ** 2
    for retry in range(1, retries(design) + 1):
        # With every row at the finest step, a smaller matrix would only sink into the same error.
        loud = [
            number
            for number, (each, served) in enumerate(zip(stored, channel.served, strict=True))
            if each.exponents.any() and energy(stored_entries(design, each)[:, served]).sum() > most[number]
        ]
        if not loud:
            break
        for number, each in zip(
            loud, _shape_batch(design, channel[loud], optimum[loud], snr_db, retry), strict=True
        ):
            stored[number] = each
    return stored


def _shape_batch(
    design: Design, channel: EffectiveChannel, optimum: ComplexArray, snr_db: float, retry: int
) -> list[Coefficients]:
    stacks, served, kappa = channel.stacks, channel.served, channel.regularisers(snr_db)
    groups, each = len(stacks), np.arange(len(stacks))[:, None]
    targets, users = _supports(design, optimum)
    # (groups, rows, scales, U), in the units of a stored value at exponent zero.
    scales = np.array(SCALES) * RETRY_LEVEL**retry
    gains = (1 + 1j) * coefficient_gain(design) / transform_gain(design) * scales[:, None]
    wanted = optimum[each, targets, None, :] * gains
    exponents = _exponents(design, wanted / RETRY_OVERLOAD**retry, served)

    # Rows are rounded from the last to the first. The first have nothing left to cancel their errors,
    # so they must be those whose errors are heard least: fine steps in weak beams.
    strengths = energy(stacks).sum(axis=(1, 2))[each, targets]
    order = np.argsort(strengths * 4.0 ** exponents[:, :, SCALES.index(1)], axis=1, kind="stable")
    grams = gram(np.take_along_axis(stacks, targets[each, order][:, None, None, :], axis=3), kappa)
    wanted, steps = wanted[each, order], (1 << exponents[each, order]).astype(np.float64)
    # Neither an idle user's column nor an absent antenna's row is sent.
    is_sent = served[:, None] & (design.has_transform | (strengths[each, order, None] > 0))
    # Fewer users leave so little error that chance would pick the scale, and with it their power.
    keeps_scale = served.sum(axis=1) < design.users
    if design.has_addressed_taps:
        is_stored = np.zeros((groups, design.rows, design.users), bool)
        np.put_along_axis(is_stored, users[each, order], True, axis=2)
        values, best = _round_user_by_user(design, grams, wanted, steps, is_stored & is_sent, keeps_scale)
    else:
        values, best = _round(_Grid(design), grams, wanted, steps, is_sent, keeps_scale)
    values *= is_sent

    exponents = exponents[each[:, 0], :, best]
    entries = np.take_along_axis(values[each, np.argsort(order, axis=1)], users, axis=2)
    rails = np.stack([entries.real, entries.imag], axis=-1).astype(np.int64) >> exponents[:, :, None, None]
    codes = rails >> design.has_odd_values
    # Values at the ends of a short grid are part of the method. Only a row out of all range is a fault.
    clipped = _clipped(design, wanted[each[:, 0], :, best])
    return [
        Coefficients(*parts)
        for parts in zip(targets, exponents, users, codes, clipped, scales[best], strict=True)
    ]


def _supports(design: Design, optimum: ComplexArray) -> tuple[IntArray, IntArray]:
    if design.has_addressed_rows or design.has_addressed_taps:
        targets, users = zip(*(stored_support(design, matrix) for matrix in optimum), strict=True)
        return np.array(targets), np.array(users)
    groups, rows, taps = optimum.shape
    return np.broadcast_to(np.arange(rows), (groups, rows)), np.broadcast_to(np.arange(taps), optimum.shape)


def _exponents(design: Design, wanted: ComplexArray, served: NDArray[np.bool_]) -> IntArray:
    """(groups, rows, scales): the finest step at which each row fits."""
    if not max_exponent(design):
        return np.zeros(wanted.shape[:-1], np.int64)
    if grid_sets_scale(design):
        return _least_error_exponents(design, wanted, served)
    limits = _Grid(design).reach * 2.0 ** np.arange(max_exponent(design))
    peaks = np.maximum(np.abs(wanted.real), np.abs(wanted.imag)).max(axis=-1)
    return (peaks[..., None] > limits).sum(axis=-1)


def _least_error_exponents(design: Design, wanted: ComplexArray, served: NDArray[np.bool_]) -> IntArray:
    """The scale lets a few rails reach beyond the grid. A coarser step must save more error than it adds."""
    sizes, rails = (
        np.abs(np.ascontiguousarray(wanted).view(np.float64)),
        2 * served.sum(axis=1)[:, None, None],
    )
    errors = [
        # Odd values lie two steps apart, so rounding adds an error of step²/3 to a rail.
        np.square(np.maximum(sizes - _Grid(design).high * step, 0)).sum(axis=-1) + rails * step**2 / 3
        for step in 2 ** np.arange(max_exponent(design) + 1)
    ]
    return np.argmin(errors, axis=0)


def _clipped(design: Design, wanted: ComplexArray) -> list[int]:
    if grid_sets_scale(design):
        return [0] * len(wanted)
    rails = np.abs(np.stack([wanted.real, wanted.imag], axis=-1))
    return (rails > _Grid(design).reach * 2 ** max_exponent(design)).sum(axis=(1, 2, 3)).tolist()


class _Grid:
    """The values that a rail can take at exponent zero: from `low` to `high`, odd ones only or all."""

    def __init__(self, design: Design) -> None:
        half, self.is_odd = 1 << (design.coefficient_bits - 1), design.has_odd_values
        self.low, self.high = (1 - 2 * half, 2 * half - 1) if self.is_odd else (-half, half - 1)
        # The largest magnitude that rounds with no more than the usual error.
        self.reach = self.high + (1 if self.is_odd else 0.5)

    def nearest(self, values: ComplexArray) -> ComplexArray:
        rails = values.view(np.float64)
        rails = 2 * np.floor(0.5 * rails) + 1 if self.is_odd else np.rint(rails)
        return np.minimum(np.maximum(rails, self.low), self.high).view(np.complex128)


def _round_user_by_user(
    design: Design,
    grams: ComplexArray,
    wanted: ComplexArray,
    steps: NDArray[np.float64],
    is_stored: NDArray[np.bool_],
    keeps_scale: NDArray[np.bool_],
) -> tuple[ComplexArray, IntArray]:
    """Each user has rows of its own, and so is a problem of its own. Short ones are padded to one size."""
    groups, rows, scales, users = wanted.shape
    size = max(is_stored.sum(axis=1).max(), 1)
    own = np.argsort(~is_stored, axis=1, kind="stable")[:, :size].swapaxes(1, 2)
    group, user = np.arange(groups)[:, None, None], np.arange(users)[:, None]
    is_real = is_stored[group, own, user]
    # A padding entry is tied to no other, and costs next to nothing.
    own_grams = np.where(
        is_real[..., None] & is_real[..., None, :],
        grams[group[..., None], own[..., None], own[..., None, :]],
        1e-30 * np.eye(size),
    )
    values, best = _round(
        _Grid(design),
        own_grams.reshape(-1, size, size),
        wanted[group, own, :, user].reshape(-1, size, scales, 1),
        steps[group, own].reshape(-1, size, scales),
        is_real.reshape(-1, size, 1),
        keeps_scale,
    )
    matrices = np.zeros((groups, rows, users), np.complex128)
    matrices[group, own, user] = values.reshape(groups, users, size)
    return matrices, best


def _round(
    grid: _Grid,
    grams: ComplexArray,
    wanted: ComplexArray,
    steps: NDArray[np.float64],
    is_sent: NDArray[np.bool_],
    keeps_scale: NDArray[np.bool_],
) -> tuple[ComplexArray, IntArray]:
    """The values (problems, rows, columns) at each matrix's best scale, and the index of that scale.

    A matrix may be several problems. One that `keeps_scale` takes the scale of 1.
    """
    problems, rows, scales, columns = wanted.shape
    problems_per_matrix = problems // len(keeps_scale)
    errors, costs = _nearest_plane(
        grid, grams, wanted.reshape(problems, rows, -1), np.repeat(steps, columns, axis=2)
    )
    # Errors count against the signal, which grows with the scale.
    costs = (costs.reshape(wanted.shape) * is_sent[:, :, None]).sum(axis=1)
    totals = costs.reshape(-1, problems_per_matrix, scales, columns).sum(axis=(1, 3)) / np.square(SCALES)
    best = np.where(keeps_scale, SCALES.index(1), totals.argmin(axis=1))
    chosen = np.arange(problems), slice(None), np.repeat(best, problems_per_matrix)
    errors = errors.reshape(wanted.shape)[chosen]
    _descend(grid, grams, wanted[chosen], steps[chosen][..., None], errors)
    return np.round(wanted[chosen] + errors), best


def _nearest_plane(
    grid: _Grid, grams: ComplexArray, wanted: ComplexArray, steps: NDArray[np.float64]
) -> tuple[ComplexArray, NDArray[np.float64]]:
    """Each entry's distance from `wanted` after rounding, and what that costs."""
    factors = np.linalg.cholesky(grams, upper=True)
    pivots = np.diagonal(factors, axis1=1, axis2=2).real[:, :, None]
    errors, misses = np.zeros(wanted.shape, np.complex128), np.empty(wanted.shape, np.complex128)
    for row in reversed(range(wanted.shape[1])):
        weights = factors[:, row, None, row + 1 :] * (1 / pivots[:, row, None])
        heard = (weights @ errors[:, row + 1 :])[:, 0]
        value = grid.nearest((wanted[:, row] - heard) * (1 / steps[:, row])) * steps[:, row]
        errors[:, row] = error = value - wanted[:, row]
        misses[:, row] = error + heard
    return errors, energy(misses) * pivots**2


def _descend(
    grid: _Grid, grams: ComplexArray, wanted: ComplexArray, steps: NDArray[np.float64], errors: ComplexArray
) -> None:
    """Move each row in turn to its best values, given all the others."""
    weights = 1 / np.diagonal(grams, axis1=1, axis2=2).real[:, :, None]
    for row in [*range(wanted.shape[1])] * DESCENT_PASSES:
        best = wanted[:, row] + errors[:, row] - (grams[:, row, None] @ errors)[:, 0] * weights[:, row]
        errors[:, row] = grid.nearest(best * (1 / steps[:, row])) * steps[:, row] - wanted[:, row]
