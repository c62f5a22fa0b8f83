import pytest
from amaranth import Signal

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Pipeline, Term
from beamforge.hw.arithmetic.sums import any_flag
from beamforge.hw.streams.output_buffer import OutputBuffer
from beamforge.hw.target import target_for


@pytest.mark.parametrize("count", [1, 4, 5, 17, 65, 300])
def test_any_one_flag_is_reported_before_its_sample_can_leave(simulate, count):
    p, flags, valid = Pipeline(target_for("generic")), Signal(count), Signal()
    reported = any_flag(p, "flag", [Term.of(bit, 0) for bit in flags], Frames(p, valid, 1))
    seen = []

    async def bench(ctx):
        await ctx.tick()
        for which, in_frame in ((0, 1), (count // 2, 1), (count - 1, 1), (0, 0)):
            pulses = 0
            # The sticky output takes the last of the buffer's clocks.
            for clock in range(OutputBuffer.latency - 1):
                ctx.set(flags, (clock == 0) << which)
                ctx.set(valid, in_frame and clock == 0)
                await ctx.tick()
                pulses += ctx.get(reported)
            seen.append(pulses)

    simulate(p.m, bench)
    assert seen == [1, 1, 1, 0]
