"""An algorithm of your own: exchange beams until none is better, then even out the users' powers.

Usage: beamforge ber --algorithms wf,rs,hardware --hardware-algorithm examples/own_algorithm.py:exchange
See docs/own-algorithm.md.
"""

import numpy as np

from beamforge import Design


def exchange(channel: np.ndarray, regulariser: float, design: Design, evening: float = 0.5) -> np.ndarray:
    def inverse(beams: np.ndarray) -> np.ndarray:
        kept = channel[:, beams]
        return np.linalg.inv(kept @ kept.conj().T + regulariser * np.eye(len(channel)))

    beams = np.argsort(-np.linalg.norm(channel, axis=0))[: design.beams]  # start with the strongest
    for _ in range(3):
        for place in range(len(beams)):
            others = np.delete(beams, place)
            # The users' mean squared error is κ·trace(inverse). Each beam would lower that trace by:
            weighted = inverse(others) @ channel
            gains = np.sum(abs(weighted) ** 2, axis=0) / (1 + np.sum(channel.conj() * weighted, axis=0).real)
            gains[others] = -1
            beams[place] = gains.argmax()
    matrix = np.zeros(channel.shape[::-1], complex)
    matrix[beams] = channel[:, beams].conj().T @ inverse(beams)  # the Wiener filter on those beams
    # That gives all users nearly the same gain, so the hardest to reach take most of the power.
    return matrix / np.linalg.norm(matrix, axis=0) ** evening
