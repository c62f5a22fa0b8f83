import numpy as np
import pytest
from amaranth.back import rtlil

from beamforge import Design
from beamforge.hw.memory.coefficient_memory import CoefficientMemory
from beamforge.hw.memory.row_ports import read_latency
from beamforge.hw.target import target_for
from beamforge.model.golden.image import unpack
from beamforge.sim.stimulus import random_image

DESIGN = Design(antennas=8, users=3, beams=4, lanes=2)  # one unit, a row a clock
TARGET = target_for("generic")


async def load(ctx, dut, image):
    """Send an image, and tell whether it was rejected."""
    for index, word in enumerate(image.tolist()):
        ctx.set(dut.i.payload, {"word": word, "last": index == len(image) - 1})
        ctx.set(dut.i.valid, 1)
        await ctx.tick().until(dut.i.ready)
    ctx.set(dut.i.valid, 0)
    (rejected,) = await ctx.tick().sample(dut.faulty).until(dut.faulty | dut.loaded)
    return rejected


async def play(ctx, dut, *, switch):
    ctx.set(dut.switch, switch)
    await ctx.tick()
    ctx.set(dut.switch, 0)
    rows = []
    for clock in range(4 + read_latency(DESIGN, TARGET)):
        ctx.set(dut.valid, clock < 4)
        rows.append([[ctx.get(value.re), ctx.get(value.im)] for value in dut.rows[0].values])
        await ctx.tick()
    return rows[-4:]


def test_the_active_bank_changes_only_on_a_switch(simulate):
    dut, rng = CoefficientMemory(DESIGN, TARGET), np.random.default_rng(0)
    first, second = random_image(DESIGN, rng), random_image(DESIGN, rng)
    played = []

    async def bench(ctx):
        assert not await load(ctx, dut, first)
        played.append(await play(ctx, dut, switch=1))
        for length in range(1, len(second)):
            assert await load(ctx, dut, second[:length])
        assert await load(ctx, dut, np.append(second, second))
        assert not await load(ctx, dut, second)
        assert not ctx.get(dut.i.ready)
        played.append(await play(ctx, dut, switch=0))
        played.append(await play(ctx, dut, switch=1))

    simulate(dut, bench)
    assert played == [unpack(DESIGN, image)[0].values.tolist() for image in (first, first, second)]


@pytest.mark.parametrize(
    ("fields", "marked"),
    [
        ({"antennas": 16, "lanes": 2}, 0),
        ({"antennas": 16, "lanes": 2, "matrices": 3}, 6),
        ({"antennas": 32, "lanes": 16}, 48),
        pytest.param({"antennas": 64, "lanes": 64}, 160, marks=pytest.mark.exhaustive),
    ],
)
def test_a_deep_or_wide_memory_asks_for_block_rams_but_a_shallow_one_not_for_all(fields, marked):
    design = Design(structure="dense", beams=8, rounding="shaped", coefficient_bits=3, **fields)
    assert rtlil.convert(CoefficientMemory(design, TARGET)).count('ram_style "block"') == marked
