"""The datapath as a list of stages. `Precoder` builds a block for each, and the area model prices each.

A stage is plain data. It holds every choice that sets its block's size, so no choice is made twice.
"""

import math
from collections.abc import Callable
from functools import partial

from beamforge.hw.calibration import stage as calibration
from beamforge.hw.mac import products
from beamforge.hw.target import Target
from beamforge.hw.transform import rotation_plan
from beamforge.hw.transform.ifft_steps import IfftStage, plan_ifft
from beamforge.hw.transform.scatter import ScatterStage
from beamforge.model.design import Design
from beamforge.model.golden.scaling import ifft_plan

Stage = products.ArrayStage | ScatterStage | IfftStage | calibration.CalibrationStage
_ORDER = ("array", "scatter", "ifft", "calibration")


def plan_datapath(design: Design, target: Target, dsps: int | None) -> dict[str, Stage]:
    """The stages by name, in the order that samples pass them. They share `dsps` multipliers (None: any)."""
    budget = math.inf if dsps is None else dsps
    if not design.has_transform:
        return {"array": products.plan_array(design, target, budget)}
    # Each stage that can use multipliers: the LUTs that one saves there, and its plan for a number of them.
    takers: dict[str, tuple[float, Callable[[float], Stage]]] = {
        "ifft": (
            rotation_plan.luts_saved_per_dsp(design.data_bits, design.twiddle_bits),
            lambda left: plan_ifft(ifft_plan(design), target, lanes=design.lanes, dsps=left),
        ),
        "array": (products.luts_saved_per_dsp(design, target), partial(products.plan_array, design, target)),
    }
    if design.calibration_bits:
        takers["calibration"] = (
            calibration.luts_saved_per_dsp(design),
            partial(calibration.plan_calibration, design, target),
        )
    stages: dict[str, Stage] = {"scatter": ScatterStage(design, target)} if design.has_addressed_rows else {}
    # The stage where a multiplier saves more LUTs picks first.
    for name, (_, plan) in sorted(takers.items(), key=lambda taker: -taker[1][0]):
        stages[name] = plan(budget)
        budget -= stages[name].dsps
    return {name: stages[name] for name in _ORDER if name in stages}
