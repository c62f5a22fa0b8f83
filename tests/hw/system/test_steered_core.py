import numpy as np
import pytest

from beamforge.hw.system.core import SteeredCore
from beamforge.model.design import Design
from beamforge.model.golden.datapath import golden_model
from beamforge.model.golden.ports import PortLayout
from beamforge.sim.scenario import random_symbols
from beamforge.sim.stimulus import random_image

VECTORS = 40


@pytest.mark.parametrize(("lanes", "calibration_bits"), [(8, 0), (2, 4)])
def test_clip_pulses_once_for_each_vector_that_clipped(simulate, lanes, calibration_bits):
    design = Design(antennas=8, users=2, beams=2, lanes=lanes, calibration_bits=calibration_bits)
    rng, core, pulses = np.random.default_rng(0), SteeredCore(design), []
    symbols = random_symbols(design, rng, VECTORS)
    images = (random_image(design, rng) for _ in range(100))
    image = next(each for each in images if 10 < golden_model(design, each, symbols).saturated.sum() < 30)

    async def send(ctx, port, beats, side, marked):
        ctx.set(port.tvalid, 1)
        for number, beat in enumerate(beats):
            ctx.set(port.tdata, beat)
            ctx.set(side, number == marked)
            await ctx.tick().until(port.tready)
        ctx.set(port.tvalid, 0)

    async def play(ctx):
        await send(ctx, core.s_axis_coef, image.tolist(), core.s_axis_coef.tlast, len(image) - 1)
        await ctx.tick().until(core.steering.has_image)
        for port in (core.steering.may_start, core.steering.takes_image, core.m_axis.tready):
            ctx.set(port, 1)
        beats = [int.from_bytes(beat, "little") for beat in PortLayout(design).symbol_bytes(symbols)]
        await send(ctx, core.s_axis, beats, core.s_axis.tuser, 0)

    async def watch(ctx):
        for _ in range(len(image) + VECTORS * design.cycles_per_vector + 2 * core.latency):
            pulses.append(ctx.get(core.clip))
            await ctx.tick()

    simulate(core, play, watch)
    steps = np.flatnonzero(golden_model(design, image, symbols).saturated) * design.cycles_per_vector
    assert np.diff(np.flatnonzero(pulses)).tolist() == np.diff(steps).tolist()
