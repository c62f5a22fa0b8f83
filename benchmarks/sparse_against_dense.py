"""The map of docs/structures.md: the smallest design of each structure that is at most 1 dB behind WF.

Each comes from the descent of `sweep --max-gap-db`, at 32 lanes and with shaped rounding, and is confirmed on
drops that did not guide it. LUTs are the area model's. Simulated points are kept, so a second run is quick.
"""

import itertools
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from beamforge import Design
from beamforge.constraints.ecp5 import LFE5U_85F
from beamforge.generation.verilog_core import solver_timing
from beamforge.model.link.trial import Link
from beamforge.model.progress import silent
from beamforge.output.plots import curve_style, new_figure, save_figure
from beamforge.sweeps.area.estimate import estimate_luts
from beamforge.sweeps.area.parts import count_parts
from beamforge.sweeps.grid import Vary
from beamforge.sweeps.measurement.channels import SweepChannels, open_sets
from beamforge.sweeps.measurement.store import PointStore
from beamforge.sweeps.measurement.workers import Workers
from beamforge.sweeps.search.confirmation import ATTEMPT_LIMIT
from beamforge.sweeps.search.descent import Descent
from beamforge.sweeps.search.families import Family, list_families
from benchmarks.reporting import OUT, channels, report

BUDGET_DB, LANES, SLOTS = 1.0, 32, 50
STRUCTURES = ("dense", "row-balanced", "row-select")
# A free back-off triples the time. For `dense` it acts in steps of 6 dB, so both near ones are tried.
BACKOFFS_DB = {"dense": [9, 12], "row-balanced": [12], "row-select": [12]}
SYMBOLS: dict[str, dict[str, Any]] = {
    "64-QAM": {},
    "iq, 5 bits": {"symbol_format": "iq", "symbol_bits": 5},
    "iq, 9 bits": {"symbol_format": "iq", "symbol_bits": 9},
}
# The solver of examples/self-contained.toml, at the clock that it was routed for.
SOLVER_LANES, SOLVER_MHZ = 16, 125
# Each structure is drawn like its algorithm in the BER figures.
_LOOK_OF = dict(zip(STRUCTURES, ("wf", "balanced", "rs"), strict=True))


class Scenario(NamedTuple):
    antennas: int
    users: int
    source: str | Path
    drops: int
    dsp_budgets: tuple[int, ...] = (0,)

    def __str__(self) -> str:
        name = self.source.stem if isinstance(self.source, Path) else f"built-in {self.source}"
        return f"{self.antennas} × {self.users}, {name}"


SCENARIOS = [Scenario(128, 16, channels(kind), 100, (0, LFE5U_85F.dsps)) for kind in ("los", "nlos")]
# The QuaDRiGa sets have one size only.
SCENARIOS += [Scenario(256, 32, kind, 32) for kind in ("los", "nlos")]


@dataclass(frozen=True)
class Choice:
    """A design, with its dB behind WF on the unused drops and its LUTs under a budget of DSPs."""

    design: Design
    gap_db: float
    luts: int


# A scenario, a key of `SYMBOLS` and a budget of DSPs.
Case = tuple[Scenario, str, int]
Map = dict[Case, dict[str, Choice]]


class ScenarioSearch:
    """All searches on one set of channels.

    The link sends 64-QAM through every kind of core, so the losses hardly depend on the symbols' format. One
    set of estimates, taken with `qam` symbols, therefore guides all searches, and only their prices differ.
    The confirmation uses the design's own symbols.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._base = Design(antennas=scenario.antennas, users=scenario.users, lanes=LANES)
        link = Link(slots=SLOTS)
        sets = open_sets(scenario.source, [self._base], link, drops=scenario.drops, split=True)
        store = PointStore(OUT / "points")
        drawn = SweepChannels(sets, link, store, Workers(1), against_wf=True, progress=silent)
        self._halves = cache(drawn.halves)
        self._estimates_db: dict[str, dict[Design, float]] = {structure: {} for structure in STRUCTURES}

    def smallest(self, structure: str, symbols: dict[str, Any], dsps: int) -> Choice | None:
        """Search and confirm in turn, aiming lower after each miss."""
        searching, _ = self._halves(self._base)
        _, unused = self._halves(self._base.replace(**symbols))

        @cache
        def price(design: Design) -> int:
            return estimate_luts(design.replace(**symbols), dsps)

        estimate = partial(searching.estimate, near_db=BUDGET_DB)
        descent = Descent(self._family(structure), estimate, price, error=0.0)
        descent.estimates_db = self._estimates_db[structure]
        aim_db = BUDGET_DB
        for _ in range(ATTEMPT_LIMIT):
            if (found := descent.run(aim_db, passes=lambda design: True, ceiling=math.inf)) is None:
                break
            (point,) = unused.measure([found.replace(**symbols)], "Confirming", whole_curves=False)
            gap_db = math.inf if point.loss_db is None else point.loss_db
            if gap_db <= BUDGET_DB:
                return Choice(point.design, gap_db, price(found))
            aim_db = max(descent.estimates_db[found] * BUDGET_DB / gap_db, aim_db / 2)
        return None

    def _family(self, structure: str) -> Family:
        vary: Vary = {"structure": [structure], "rounding": ["shaped"], "backoff_db": BACKOFFS_DB[structure]}
        (family,) = list_families(self._base, vary, any_shape=True)
        return family


def _searches(scenario: Scenario) -> Iterator[tuple[Case, dict[str, Choice]]]:
    """For each case, the structures that can keep the budget."""
    search = ScenarioSearch(scenario)
    for dsps, name in itertools.product(scenario.dsp_budgets, SYMBOLS):
        choices = {
            each: choice for each in STRUCTURES if (choice := search.smallest(each, SYMBOLS[name], dsps))
        }
        luts = {each: choice.luts for each, choice in choices.items()}
        print(f"{scenario}, {name}, {dsps} DSPs: {luts}", file=sys.stderr, flush=True)
        yield (scenario, name, dsps), choices


@cache
def _solver_us(design: Design) -> int | None:
    """From a channel's last beat to its image's last. No solver serves `row-balanced`."""
    if design.structure == "row-balanced":
        return None
    return round(solver_timing(design.replace(solver_lanes=SOLVER_LANES)).cycles / SOLVER_MHZ)


def _row(choice: Choice, dsps: int) -> dict[str, object]:
    design, parts = choice.design, count_parts(choice.design, dsps)
    inner_bits = (design.data_bits, design.twiddle_bits) if design.has_transform else ()
    return {
        "structure": design.structure,
        "rows × taps": f"{design.rows} × {design.taps}",
        "beams": design.beams if design.has_transform else None,
        "bits": "/".join(map(str, (design.coefficient_bits, *inner_bits, design.output_bits))),
        "backoff_db": design.backoff_db,
        "dB": f"{choice.gap_db:.2f}",
        "LUTs": choice.luts,
        "DSPs": parts["dsps"],
        "block RAMs": parts["block_rams"],
        "solver, µs": _solver_us(design),
    }


def _draw(found: Map) -> None:
    figure, panels = new_figure(2, 2)
    for scenario, panel in zip(SCENARIOS, panels, strict=True):
        for (structure, algorithm), dsps in itertools.product(_LOOK_OF.items(), scenario.dsp_budgets):
            choices = [found[scenario, name, dsps].get(structure) for name in SYMBOLS]
            look: dict[str, Any] = {
                "label": f"{structure}, {dsps or 'no'} DSPs",
                "linestyle": "--" if dsps else "-",
            }
            thousands = [choice.luts / 1000 if choice else math.nan for choice in choices]
            panel.plot(list(SYMBOLS), thousands, **(curve_style(algorithm) | look))
        panel.axhline(LFE5U_85F.luts / 1000, color="0.5", linestyle=":", label="a whole ECP5-85F")
        panel.set(title=str(scenario), ylabel="thousand LUTs", ylim=(0, None))
    save_figure(figure, OUT / "sparse-against-dense.png")


def _report(found: Map) -> None:
    rows = [
        {"channels": str(scenario), "symbols": symbols, "DSP budget": dsps} | _row(choice, dsps)
        for (scenario, symbols, dsps), choices in found.items()
        for choice in choices.values()
    ]
    report("sparse_against_dense", rows)
    _draw(found)


def main() -> None:
    _report({case: choices for scenario in SCENARIOS for case, choices in _searches(scenario)})
