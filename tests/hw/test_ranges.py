"""The ranges that `Pipeline.within` takes on trust, asserted in the Verilog of whole designs."""

import numpy as np
import pytest

from beamforge import CheckError, Design
from beamforge.generation.verilog_core import build_core
from beamforge.hw.transform import rotator
from beamforge.sim import simulators, stimulus
from beamforge.sim.precoder import play_segments

pytestmark = pytest.mark.usefixtures("checked_ranges")
CORE = Design(antennas=16, users=2, beams=8, lanes=4)


def play_core(design, **options):
    verilog, rng = build_core(design, **options).verilog, np.random.default_rng(0)
    simulation = simulators.build(verilog + simulators.ecp5_multiplier_model(), "precoder", "verilator")
    images = [stimulus.random_image(design, rng, full_scale=True)]
    return play_segments(simulation, design, stimulus.rough(design, images, 100, rng))


@pytest.mark.exhaustive
@pytest.mark.in_ci
def test_the_cores_ranges_hold():
    # With so few multipliers, a row unit and a rotator get them, and the others use logic.
    assert play_core(CORE, dsps=7, family="ecp5").problems == []


@pytest.mark.exhaustive
def test_a_wrong_range_stops_the_simulation(monkeypatch):
    bound = rotator.product_bound
    monkeypatch.setattr(rotator, "product_bound", lambda *arguments: bound(*arguments) // 2)
    with pytest.raises(CheckError, match="outside its range"):
        play_core(CORE.replace(lanes=1), dsps=0)
