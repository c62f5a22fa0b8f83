"""How far users may move between the estimate of their channel and the use of its matrix."""

import math
import os
from pathlib import Path

from scipy.optimize import brentq

from beamforge import Design, ber
from beamforge.analysis.comparison import default_snr_grid
from beamforge.model.link.modulation import Modulation
from beamforge.model.scenario import Movement
from benchmarks.reporting import report

_PRICE_DB, _SPEED_KMH = 1.0, 5.0
_SLOTS = 50


def longest_delay_us(design: Design, model: str) -> float:
    """The delay at which WF pays `_PRICE_DB`, to 1 %."""

    def excess(log_delay: float) -> float:
        result = ber(
            design,
            model,
            algorithms=["wf"],
            snr_db=default_snr_grid(design)[5:12],
            slots=_SLOTS,
            speed_kmh=_SPEED_KMH,
            delay_us=math.exp(log_delay),
        )
        # In this form it stays finite where WF never reaches the target.
        return 10 ** (-_PRICE_DB / 10) - 10 ** ((result.needed_db("wf-fresh") - result.needed_db("wf")) / 10)

    return math.exp(brentq(excess, math.log(20), math.log(5000), xtol=0.01))


def on_built_in_models() -> None:
    rows = []
    for model in ("los", "nlos"):
        for design in (Design(symbol_bits=bits) for bits in (1, 2, 3)):
            movement = Movement(_SPEED_KMH, longest_delay_us(design, model))
            figures = {"delay_us": round(movement.delay_us), "wavelengths": round(movement.wavelengths, 4)}
            rows.append({"channels": model, "modulation": Modulation.of(design).name, **figures})
    report("delay", rows)


def on_walking_users(folder: Path) -> None:
    rows = []
    for age in ("0us", "125us", "250us", "13ms"):
        result = ber(Design(), folder / f"at-{age}.npy", estimates=folder / "at-0us.npy", algorithms=["wf"])
        snr_db, lowest = result.snr_db_at_target["wf"], min(point.ber for point in result.points("wf"))
        rows.append({"age": age, "wf_snr_db": snr_db and round(snr_db, 2), "lowest_ber": round(lowest, 4)})
    report("delay_walking", rows)


def main() -> None:
    on_built_in_models()
    if folder := os.environ.get("BEAMFORGE_REFERENCE_DATA"):
        on_walking_users(Path(folder, "channels", "walking"))
