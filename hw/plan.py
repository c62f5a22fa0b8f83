"""The datapath as a list of stages. `Precoder` builds a block for each, and the area model prices each.

A stage is plain data. It holds every choice that sets its block's size, so no choice is made twice.
"""

import math

from beamforge.hw.mac import products
from beamforge.hw.target import Target
from beamforge.hw.transform import rotation_plan
from beamforge.hw.transform.ifft_steps import IfftStage, plan_ifft
from beamforge.hw.transform.scatter import ScatterStage
from beamforge.model.design import Design
from beamforge.model.golden.scaling import ifft_plan

Stage = products.ArrayStage | ScatterStage | IfftStage


def plan_datapath(design: Design, target: Target, dsps: int | None) -> dict[str, Stage]:
    """The stages by name, in the order that samples pass them. They share `dsps` multipliers (None: any)."""
    budget = math.inf if dsps is None else dsps
    array = products.plan_array(design, target, budget)
    if not design.has_transform:
        return {"array": array}
    # The stage where a multiplier saves more LUTs picks first.
    in_rotators = rotation_plan.luts_saved_per_dsp(design.data_bits, design.twiddle_bits)
    array_first = products.luts_saved_per_dsp(design, target) > in_rotators
    ifft = plan_ifft(ifft_plan(design), target, lanes=design.lanes, dsps=budget - array.dsps * array_first)
    if ifft.dsps and not array_first:
        array = products.plan_array(design, target, budget - ifft.dsps)
    scatter = {"scatter": ScatterStage(design, target)} if design.has_addressed_rows else {}
    return {"array": array, **scatter, "ifft": ifft}
