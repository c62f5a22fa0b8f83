"""How far members of the family are behind WF on linear and planar arrays, in fixed point."""

import numpy as np

from beamforge import Design, ber, load_channels
from beamforge.model.scenario import Csi
from benchmarks.reporting import channels, panel, report

DESIGNS = {
    "32 rows of 16": Design(),
    "64 rows of 8": Design(structure="row-balanced", rows=64),
    "128 rows of 4": Design(structure="row-balanced"),
    "dense, shaped, 3 bits": Design(structure="dense", rounding="shaped", coefficient_bits=3),
    "dense, shaped, 4 bits": Design(structure="dense", rounding="shaped", coefficient_bits=4),
}
SNR_DB, SLOTS = range(12, 31, 2), 150
# Of a panel's 96 subcarriers, taken one at a time.
_EVERY = 12


def _row(name: str, drops: np.ndarray, csi: Csi) -> dict[str, object]:
    row: dict[str, object] = {"channels": name}
    for label, design in DESIGNS.items():
        gap = ber(design, drops, snr_db=SNR_DB, slots=SLOTS, csi=csi).gap_db
        row[label] = None if gap is None else round(gap, 2)
    return row


def main() -> None:
    rows = [
        _row(f"linear, {kind}", load_channels(channels(kind), Design()), "estimated")
        for kind in ("los", "nlos")
    ]
    for kind in ("los", "nlos"):
        if (band := panel(kind)) is not None:
            rows.append(_row(f"panel, {kind}", np.concatenate(band[:, ::_EVERY]), "perfect"))
    report("family", rows)
