"""What examples/own_algorithm.py wins over RS, and which of its two ideas wins it."""

from functools import partial

import numpy as np

from beamforge import Algorithm, Design, ber
from benchmarks.reporting import channels, report
from examples.own_algorithm import exchange

CASES = (("los", 16), ("los", 32), ("nlos", 32))


def evened_wf(channel: np.ndarray, regulariser: float) -> np.ndarray:
    matrix = channel.conj().T @ np.linalg.inv(channel @ channel.conj().T + regulariser * np.eye(len(channel)))
    return matrix / np.linalg.norm(matrix, axis=0) ** 0.5


def main() -> None:
    exchange_only = Algorithm(partial(exchange, evening=0), name="exchange-only")
    rows = []
    for kind, beams in CASES:
        result = ber(
            Design(beams=beams),
            channels(kind),
            algorithms=["wf", evened_wf, "rs", exchange_only, "hardware"],
            hardware_algorithm=exchange,
            snr_db=range(12, 23, 2),
            slots=150,
        )
        needed = {name: snr_db and round(snr_db, 2) for name, snr_db in result.snr_db_at_target.items()}
        rows.append({"channels": kind, "beams": beams} | needed)
    report("own_algorithm", rows)
