"""One user's receiver. It knows its pilots, its modulation and the groups that the scheduler gave it."""

from dataclasses import dataclass

import numpy as np

from .carrier import DATA_SYMBOLS, MODULATIONS, PILOT_SYMBOLS, Carrier, demodulate, modulate


@dataclass(frozen=True)
class Reception:
    """One user's equalised data `points` in one slot, and how far they are from those that were sent."""

    modulation: str
    points: np.ndarray
    bits: int
    bit_errors: int
    evm_percent: float


def estimate_gains(heard: np.ndarray, pilots: np.ndarray, carrier: Carrier) -> np.ndarray:
    """A user's gain on each subcarrier, from what it `heard` of its own `pilots` (2, subcarriers)."""
    gains = np.zeros(carrier.subcarriers, complex)
    # The matrix changes between groups, so each group gets a curve of its own.
    for group in np.unique(carrier.groups):
        members = np.flatnonzero(carrier.groups == group)
        symbols, places = np.nonzero(pilots[:, members])
        ratios = heard[symbols, members[places]] / pilots[symbols, members[places]]
        gains[members] = np.polyval(np.polyfit(places, ratios, 2), range(len(members)))
    return gains


def receive(
    heard: np.ndarray,
    pilots: np.ndarray,
    carrier: Carrier,
    own: np.ndarray,
    modulation: str,
    bits: np.ndarray,
) -> Reception:
    """`own` marks the user's subcarriers. `bits` only serve to count errors."""
    gains = estimate_gains(heard[PILOT_SYMBOLS], pilots, carrier)
    points, sent = heard[DATA_SYMBOLS][:, own] / gains[own], bits[:, own]
    errors = np.count_nonzero(demodulate(points, MODULATIONS[modulation]) != sent)
    evm = np.linalg.norm(points - modulate(sent)) / np.sqrt(max(points.size, 1))
    return Reception(modulation, points, sent.size, int(errors), 100 * float(evm))
