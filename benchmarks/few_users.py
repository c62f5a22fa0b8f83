"""What `min_users = 1` gives to few users, and what it costs when all are served."""

import warnings
from typing import Any

import numpy as np

from beamforge import Design, ber, load_channels, normalise
from beamforge.model.image_power import measure
from beamforge.model.matrix_source import matrix_source
from beamforge.model.scenario import EVEN_SHARES
from benchmarks.reporting import channels, panel, preset, report

_DROPS, _SNR_DB = 36, 15


def _sent_db(design: Design, drops: np.ndarray, served: int) -> str:
    """The lowest and the highest power of any matrix. The users are drawn anew for each drop."""
    rng, users = np.random.default_rng(served), design.users
    is_served = rng.permuted(np.tile(np.arange(users) < served, (len(drops), 1)), axis=1)
    scheduled = drops * is_served.reshape(len(drops), *[1] * (drops.ndim - 3), users, 1)
    stored = matrix_source(design).stored(normalise(scheduled), EVEN_SHARES, snr_db=_SNR_DB)
    levels = [measure(design, each).sent_db for each in stored]
    return f"{min(levels):.2f} to {max(levels):.2f}"


def _row(name: str, design: Design, drops: np.ndarray, **link: Any) -> dict[str, object]:
    row: dict[str, object] = {"case": name, "min_users": design.min_users}
    row |= {f"sent_db_{served}": _sent_db(design, drops, served) for served in (1, 2, 3, 4)}
    gap_db = ber(design, drops, algorithms=["wf", "hardware"], **link).gap_db
    return row | {"full_load_gap_db": gap_db and round(gap_db, 3)}


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)  # Without min_users, few users miss their power.
    default, carrier = Design(symbol_format="iq", symbol_bits=5), preset("carrier-50mhz")
    flat, link = (
        load_channels(channels("los"), default, drops=_DROPS),
        {"snr_db": (13, 14.5, 16), "slots": 300},
    )
    cases = [("default, los", default, flat, link), ("carrier, los", carrier, flat, link)]
    if (band := panel("los")) is not None:
        link = {"snr_db": (23, 25, 27), "slots": 20, "csi": "perfect"}
        cases.append(("carrier, panel", carrier, band, link))
    rows = [
        _row(name, design.replace(min_users=fewest), drops, **options)
        for name, design, drops, options in cases
        for fewest in (design.users, 1)
    ]
    report("few_users", rows)
