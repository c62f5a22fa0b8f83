"""The channel that a matrix is made for: whom it serves, through which antennas and calibration factors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray, energy
from beamforge.model.channels.presence import present_antennas, served_users
from beamforge.model.errors import InputError

FloatArray = NDArray[np.float64]
# Takes stacks that serve equally many users, their κ and their numbers, and gives their matrices.
Solver = Callable[[ComplexArray, float, NDArray[np.intp]], ComplexArray]


def regulariser(users: float, snr_db: float) -> float:
    """κ = U/SNR, where U counts the users that are served."""
    return float(users / 10 ** (snr_db / 10))


@dataclass(frozen=True)
class EffectiveChannel:
    """The `group_stacks` as the IFFT's outputs meet them: through the calibration factors.

    A user whose channel is zero throughout a stack is *idle*, and an antenna whose channel is, *absent*.

    Attributes:
        stacks: (groups, subcarriers, U, B). The factors in them are scaled to a mean power of one, since
            κ weighs the power after the factors.
        served: (groups, U): the users that are not idle.
        weights: (groups, B): how much an antenna's sample counts in the power sent. Zero if it is absent.
    """

    stacks: ComplexArray
    served: NDArray[np.bool_]
    weights: FloatArray

    @classmethod
    def of(cls, stacks: ComplexArray, factors: ComplexArray | None = None) -> "EffectiveChannel":
        """From the physical `stacks`, and the values of the rounded `factors` (B,)."""
        weights = present_antennas(stacks).astype(np.float64)
        if factors is not None and (factors != 1).any():
            if not factors.any():
                raise InputError("every calibration factor rounds to zero; scale them to an RMS of 1")
            weights *= energy(factors)
            inverse_powers = _ratio(np.count_nonzero(weights, axis=1), weights.sum(axis=1))
            stacks = stacks * (factors * np.sqrt(inverse_powers)[:, None])[:, None, None]
        return cls(stacks, served_users(stacks), weights)

    def __getitem__(self, groups: slice | list[int]) -> "EffectiveChannel":
        return EffectiveChannel(self.stacks[groups], self.served[groups], self.weights[groups])

    def regularisers(self, snr_db: float) -> FloatArray:
        """Each group's κ. One that serves nobody gets that of one user, so that its systems can be solved."""
        return np.array([regulariser(max(count, 1), snr_db) for count in self.served.sum(axis=1)])

    def solved(self, solver: Solver, snr_db: float, *, keeps_idle_rows: bool) -> ComplexArray:
        """The matrices (groups, B, U) of `solver`, with columns of zeros for idle users.

        `solver` sees only the served users' channels, unless it `keeps_idle_rows`.
        """
        groups, _, users, antennas = self.stacks.shape
        matrices, counts = np.zeros((groups, antennas, users), np.complex128), self.served.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            numbers, kappa = np.flatnonzero(counts == count), regulariser(count, snr_db)
            stacks = self.stacks if len(numbers) == groups else self.stacks[numbers]
            if count == users or keeps_idle_rows:
                matrices[numbers] = np.where(self.served[numbers, None], solver(stacks, kappa, numbers), 0)
            else:
                own = np.nonzero(self.served[numbers])[1].reshape(-1, count)
                stacks = np.take_along_axis(stacks, own[:, None, :, None], axis=2)
                matrices[numbers[:, None], :, own] = solver(stacks, kappa, numbers).swapaxes(1, 2)
        return matrices

    def at_unit_power(self, matrices: ComplexArray) -> ComplexArray:
        """P̄ (groups, B, U), scaled so that the antennas that are present send a power of one."""
        matrices = unit_norm(matrices)
        if (self.weights == 1).all():
            return matrices
        return matrices * power_corrections(self.weights, matrices, inverse_dft)[:, None, None]


def unit_norm(matrices: ComplexArray) -> ComplexArray:
    """Each matrix at a Frobenius norm of one. One of zeros stays so."""
    norms = np.linalg.norm(matrices, axis=(1, 2), keepdims=True)
    return matrices / np.where(norms > 0, norms, 1)


def inverse_dft(columns: ComplexArray) -> ComplexArray:
    """Fᴴ along the last axis."""
    return np.fft.ifft(columns, norm="ortho")


def power_corrections(
    weights: FloatArray, matrices: ComplexArray, to_antennas: Callable[[ComplexArray], ComplexArray]
) -> FloatArray:
    """The gain that each of `matrices` needs, to send as much with these `weights` as it would with ones.

    `to_antennas` takes the users' columns, along the last axis, to the antennas' samples.
    """
    corrections, uneven = np.ones(len(matrices)), (weights != 1).any(axis=1)
    if uneven.any():
        powers = energy(to_antennas(matrices[uneven].swapaxes(1, 2))).sum(axis=1)
        corrections[uneven] = np.sqrt(_ratio(powers.sum(axis=1), np.vecdot(powers, weights[uneven])))
    return corrections


def stored_norms(
    weights: FloatArray, matrices: ComplexArray, to_antennas: Callable[[ComplexArray], ComplexArray]
) -> FloatArray:
    """The norm at which each matrix is stored, so that the antennas that are present keep the back-off."""
    return power_corrections(weights, matrices, to_antennas) * np.sqrt((weights > 0).mean(axis=1))


def _ratio(numerators: np.ndarray, denominators: FloatArray) -> FloatArray:
    """Zero where nothing is sent."""
    return np.divide(numerators, denominators, out=np.zeros(len(denominators)), where=denominators > 0)
