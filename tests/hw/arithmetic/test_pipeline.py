from dataclasses import replace

import numpy as np
import pytest
from amaranth import Signal, signed
from amaranth.back import rtlil

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Pipeline, Term
from beamforge.hw.target import target_for


def delayed_square(p, given, clocks):
    """Through registers, a multiplier, a submodule and a RAM."""
    term = Term.of(given, 0)
    (delayed,) = p.child("delay").delay_line("line", [p.product("square", term, term)], clocks)
    return delayed


@pytest.mark.parametrize("clocks", [2, 8, 64])
def test_with_enables_everything_rests_while_the_enable_is_low(simulate, clocks):
    given, enable, rng = Signal(signed(6)), Signal(), np.random.default_rng(clocks)
    p = Pipeline(replace(target_for("generic"), has_enables=True), enable=enable)
    result, taken = delayed_square(p, given, clocks), []

    async def bench(ctx):
        while len(taken) < result.time + 40:
            if len(taken) >= result.time:
                assert ctx.get(result.value) == taken[-result.time] ** 2
            value, is_enabled = int(rng.integers(-32, 32)), int(rng.integers(2))
            ctx.set(given, value)
            ctx.set(enable, is_enabled)
            taken.extend([value] * is_enabled)
            await ctx.tick()

    simulate(p.m, bench)


@pytest.mark.parametrize("family", ["generic", "ecp5", "ice40"])
def test_an_fpga_ignores_the_enable(family):
    texts = []
    for enable in (None, Signal()):
        p, given = Pipeline(target_for(family), enable=enable), Signal(signed(6))
        result = p.register("result", delayed_square(p, given, 8))
        texts.append(rtlil.convert(p.m, ports=[given, result.value], emit_src=False))
    assert texts[0] == texts[1]


@pytest.mark.parametrize("wrong", [-4, 6])
def test_a_range_is_asserted_within_frames(simulate, wrong):
    p, given, valid, passed = Pipeline(target_for("generic")), Signal(signed(6)), Signal(), []
    Frames(p, valid, 1)
    p.child("user").within(p.register("late", Term.of(given, 0)), -3, 5)

    async def bench(ctx):
        for value, is_valid in ((-3, 1), (5, 1), (wrong, 0), (wrong, 1)):
            ctx.set(given, value)
            ctx.set(valid, is_valid)
            await ctx.tick()
            await ctx.tick()
            passed.append(value)

    with pytest.raises(AssertionError, match=f"{wrong} is outside its range of -3 to 5"):
        simulate(p.m, bench)
    assert passed == [-3, 5, wrong]
