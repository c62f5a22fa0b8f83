"""Power control, the scale at which SNR is defined, and where a user's power lies."""

import numpy as np

from beamforge.model.beamspace import ComplexArray, energy, to_beamspace
from beamforge.model.channels.presence import as_band, present_antennas
from beamforge.model.errors import InputError

POWER_SPREAD_DB = 6.0


def normalise(channels: ComplexArray) -> ComplexArray:
    """Apply power control, and scale each drop to the unit mean entry power at which SNR is defined.

    Power control lowers each user to at most 6 dB above the weakest of its drop.

    Args:
        channels: (drops, users, antennas) or one drop (users, antennas), at any scale. With
            (drops, subcarriers, users, antennas), each user gets one gain for the whole band. Subcarriers
            on which a user's channel is zero count for nothing, and nor do idle users and absent antennas.

    Returns:
        A complex array of the same shape.

    Raises:
        InputError: A user's channel is not finite.
    """
    channels = np.asarray(channels, np.complex128)
    band = as_band(channels)
    # A user's subcarriers, laid end to end, make one long row with one gain.
    by_user = band.swapaxes(1, 2)
    live_shares = by_user.any(axis=-1).mean(axis=-1, keepdims=True)
    live_shares *= present_antennas(band).mean(axis=-1)[:, None, None]
    rows = _normalised_rows(by_user.reshape(*by_user.shape[:2], -1), live_shares)
    return np.ascontiguousarray(rows.reshape(by_user.shape).swapaxes(1, 2)).reshape(channels.shape)


def normalise_both(known: ComplexArray, channels: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """`normalise(known)`, and `channels` with the same gains: a transmitter can only go by what it knows."""
    normalised, along_a_user = normalise(known), (1, 3) if known.ndim == 4 else (-1,)
    before, after = (np.abs(each).max(axis=along_a_user, keepdims=True) for each in (known, normalised))
    return normalised, np.asarray(channels, np.complex128) / np.where(before > 0, before, 1) * after


def _normalised_rows(channels: ComplexArray, live_shares: np.ndarray) -> ComplexArray:
    """`live_shares` is the part of each row that is no gap and no absent antenna."""
    peaks = np.abs(channels).max(axis=-1, keepdims=True)
    if not np.isfinite(peaks).all():
        raise InputError("a user's channel is not finite; remove that user or drop")
    is_served = peaks > 0
    # An idle user's figures are 0/0. They are masked wherever they would reach another's.
    with np.errstate(invalid="ignore", divide="ignore"):
        # Squaring only after this division keeps any path loss clear of underflow.
        shapes = channels / peaks
        shape_levels = np.sqrt(energy(shapes).mean(axis=-1, keepdims=True) / live_shares)
        levels = peaks * shape_levels
        weakest = levels.min(axis=-2, keepdims=True, where=is_served, initial=np.inf)
        levels = np.where(is_served, np.minimum(levels, weakest * 10 ** (POWER_SPREAD_DB / 20)) / weakest, 0)
        total = (levels**2 * live_shares).sum(axis=-2, keepdims=True)
        levels /= np.sqrt(total / live_shares.sum(axis=-2, keepdims=True))
        return np.where(is_served, shapes * (levels / shape_levels), 0)


def beam_shares(channels: ComplexArray) -> tuple[np.ndarray, np.ndarray]:
    """For (…, subcarriers, U, B): each user's share of energy per beam (…, U, B), and its gain in dB."""
    # Scaling first keeps the squares clear of underflow and overflow.
    peaks = np.maximum(np.abs(channels.real), np.abs(channels.imag)).max(axis=(-3, -1), keepdims=True)
    peaks = np.where(peaks > 0, peaks, 1)
    beams = energy(to_beamspace(channels.real / peaks + 1j * (channels.imag / peaks))).sum(axis=-3)
    # A user may have no channel in a whole group of subcarriers.
    totals = np.maximum(beams.sum(axis=-1), np.finfo(beams.dtype).tiny)
    live_entries = np.maximum(
        channels.any(axis=-1).sum(axis=-2) * present_antennas(channels).sum(-1)[..., None], 1
    )
    return beams / totals[..., None], 20 * np.log10(peaks[..., 0, :, 0]) + 10 * np.log10(
        totals / live_entries
    )
