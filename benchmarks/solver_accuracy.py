"""What the on-chip solver's images cost against the host's, and how near to unity their power is.

Without BEAMFORGE_REFERENCE_DATA it uses the built-in flat channels, and leaves out the panels.
"""

import math
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from beamforge import Design, load_channels
from beamforge.model.golden.coefficients import Coefficients, code_values
from beamforge.model.golden.scaling import coefficient_gain
from beamforge.model.link.confidence import finite_or_none, snr_at_target
from beamforge.model.link.modulation import Modulation
from beamforge.model.link.trial import Link, Trial
from beamforge.model.scenario import TARGET_BER, Scenario
from benchmarks.reporting import channels, panel, report

ROW_SELECT = {f"row-select, K = {beams}": Design(beams=beams, solver_lanes=16) for beams in (32, 64)}
DENSE = {
    "dense, shaped, 4 bits": Design(structure="dense", rounding="shaped", coefficient_bits=4, solver_lanes=16)
}
_SNR_RANGE_DB = range(10, 41)


def needed_db(trial: Trial, bit_errors: Callable[[int], np.ndarray], guess_db: float) -> float:
    """The SNR for 2 % BER, or infinity. It walks from `guess_db` in whole dB, and so simulates few points."""
    rates: dict[int, float] = {}
    snr_db = math.floor(min(guess_db, _SNR_RANGE_DB[-1]))
    while snr_db in _SNR_RANGE_DB and snr_db not in rates:
        rates[snr_db] = (bit_errors(snr_db) / trial.bits_per_drop).mean()
        snr_db += 1 if rates[snr_db] > TARGET_BER else -1
    return float(snr_at_target(sorted(rates), [rates[each] for each in sorted(rates)]))


def power_db(design: Design, stored: Coefficients) -> float:
    """Against a matrix of unit norm. A stored value is 1 + j times the entry, which doubles its power."""
    rails = code_values(design, stored.values) * 2.0 ** stored.exponents[:, None, None]
    return 10 * math.log10((rails**2).sum() / 2 / coefficient_gain(design) ** 2)


def measure(trial: Trial, design: Design) -> dict[str, float | None]:
    def needed(algorithm: str, core: Design | None, guess_db: float) -> float:
        def bit_errors(snr_db: int) -> np.ndarray:
            return trial.send(trial.matrices(design, snr_db, algorithm), snr_db, core).bit_errors

        return needed_db(trial, bit_errors, guess_db)

    wf = needed("wf", None, 18)
    host = needed(design.algorithm, design.replace(solver_lanes=0), needed(design.algorithm, None, wf))
    solver = needed(design.algorithm, design, host)
    stored = trial.stored_matrices(design, snr_db=min(solver, _SNR_RANGE_DB[-1]))
    powers = [power_db(design, each) for each in stored]
    figures = {"wf_snr_db": wf, "host_behind_wf": host - wf, "solver_behind_wf": solver - wf}
    figures |= {
        "solver_behind_host": solver - host,
        "least_power_db": min(powers),
        "most_power_db": max(powers),
    }
    return {name: finite_or_none(round(value, 2)) for name, value in figures.items()}


def main() -> None:
    rows: list[dict[str, object]] = []

    def add(
        name: str, values: np.ndarray, scenario: Scenario, designs: dict[str, Design], **fields: int
    ) -> None:
        trial = Trial(values, Link(), modulation=Modulation.of(Design()), scenario=scenario)
        for label, design in designs.items():
            rows.append({"channels": name, "design": label, **measure(trial, design.replace(**fields))})

    with threadpool_limits(1):
        for kind in ("los", "nlos"):
            add(f"flat {kind}", load_channels(channels(kind), Design()), Scenario(), ROW_SELECT | DENSE)
            if (band := panel(kind)) is not None:
                add(
                    f"panel {kind}",
                    band,
                    Scenario(csi="perfect"),
                    ROW_SELECT,
                    matrices=32,
                    solver_subcarriers=3,
                )
    report("solver_accuracy", rows)
