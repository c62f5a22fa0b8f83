from itertools import combinations

import numpy as np
import pytest

from beamforge import Design
from beamforge.hw.target import target_for
from beamforge.hw.transform.scatter import Scatter, ScatterStage
from beamforge.model.golden.folding import beam_lanes, positions, row_index_bits


@pytest.mark.parametrize(("lanes", "beams"), [(2, 3), (4, 5), (4, 3), (8, 3), (8, 6), (8, 7), (4, 7)])
def test_every_support_is_routed_at_full_rate(simulate, lanes, beams):
    design = Design(antennas=8, users=1, beams=beams, lanes=lanes)
    dut, slots = Scatter(ScatterStage(design, target_for("generic"))), design.cycles_per_vector
    supports = [
        sorted(support, key=beam_lanes(design).__getitem__) for support in combinations(range(8), beams)
    ]
    seen = []

    async def bench(ctx):
        for clock in range(len(supports) * slots + dut.latency):
            vector, slot = divmod(clock, slots)
            ctx.set(dut.i.valid, vector < len(supports))
            for unit, sample in enumerate(dut.i.samples):
                row, support = unit * slots + slot, supports[vector % len(supports)]
                ctx.set(dut.i.live[unit], row < beams)
                ctx.set(dut.i.targets[unit], support[row % beams])
                ctx.set(sample, {"re": support[row % beams] + 1, "im": vector})
            if ctx.get(dut.o.valid):
                seen.append([complex(ctx.get(port.re), ctx.get(port.im)) for port in dut.o.samples])
            await ctx.tick()

    simulate(dut, bench)
    order = positions(row_index_bits(design), lanes)
    expected = [
        np.isin(order, support) * (order + 1 + 1j * vector) for vector, support in enumerate(supports)
    ]
    assert np.array_equal(seen, np.concatenate(expected))
