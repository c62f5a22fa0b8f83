from dataclasses import replace

import pytest
from amaranth.sim import Simulator

from beamforge.hw import target


@pytest.fixture
def checked_ranges(monkeypatch):
    """The hardware that this test builds asserts every range that `Pipeline.within` is given."""
    checking = {family: replace(each, checks_ranges=True) for family, each in target._TARGETS.items()}
    monkeypatch.setattr(target, "_TARGETS", checking)


@pytest.fixture
def simulate(checked_ranges):
    """Run testbenches on a component in Amaranth's simulator, from the second clock after reset."""

    def run(component, *benches):
        simulator = Simulator(component)
        simulator.add_clock(1e-8)
        for bench in benches:

            async def after_reset(ctx, bench=bench):
                await ctx.tick()
                await bench(ctx)

            simulator.add_testbench(after_reset)
        simulator.run()

    return run
