"""The Wiener filter, on all beams or on a support that is chosen in one step."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from beamforge.model.beamspace import ComplexArray, energy, hermitian


def wiener_filter(channels: ComplexArray, kappa: float) -> ComplexArray:
    """Hᴴ (H Hᴴ + κI)⁻¹, the U × U form of the paper's (Hᴴ H + κI)⁻¹ Hᴴ."""
    return hermitian(np.linalg.inv(_regularised_gram(channels, kappa)) @ channels)


def maximum_ratio(channels: ComplexArray, kappa: float) -> ComplexArray:
    """Hᴴ."""
    return hermitian(channels)


def one_shot_row_select(channels: ComplexArray, kappa: float, beams: int) -> ComplexArray:
    """The Wiener filter on the K beams that hold the most energy of all users together."""
    chosen = _strongest(energy(channels).sum(axis=1), beams)
    return wiener_filter(channels * chosen[:, None, :], kappa)


def one_shot_sparse_columns(channels: ComplexArray, kappa: float, beams: int) -> ComplexArray:
    """For each user, its column of the Wiener filter on its own K strongest beams."""
    chosen = _strongest(energy(channels), beams)
    drops, users, antennas = channels.shape
    matrices = np.empty((drops, antennas, users), np.complex128)
    for user, unit_vector in enumerate(np.eye(users)):
        kept = channels * chosen[:, user, None, :]
        weights = np.linalg.solve(_regularised_gram(kept, kappa), unit_vector)
        matrices[:, :, user] = (weights.conj()[:, None, :] @ kept)[:, 0].conj()
    return matrices


def local_wiener_filter(channels: ComplexArray, kappa: float, beams: int) -> ComplexArray:
    """The Wiener filter of a channel that keeps only each user's strongest cyclic window of K beams."""
    antennas = channels.shape[-1]
    centres = uniform_filter1d(energy(channels), beams, mode="wrap").argmax(axis=-1)
    starts = centres[..., None] - beams // 2
    return wiener_filter(channels * ((np.arange(antennas) - starts) % antennas < beams), kappa)


def _regularised_gram(channels: ComplexArray, kappa: float) -> ComplexArray:
    return channels @ hermitian(channels) + kappa * np.eye(channels.shape[-2])


def _strongest(scores: NDArray[np.float64], count: int) -> NDArray[np.bool_]:
    chosen = np.zeros(scores.shape, bool)
    np.put_along_axis(chosen, np.argpartition(-scores, count - 1)[..., :count], True, axis=-1)
    return chosen
