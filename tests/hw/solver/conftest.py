from collections import defaultdict

import pytest
from amaranth import Value
from amaranth.lib.wiring import Out


@pytest.fixture
def play(simulate):
    """Give each port of a block its list of values, one a clock from the port's own time on, and then zero.

    A value that is no list is held. Returns what each output gives from its own time on. The keys are those
    of `signature.flatten`, such as ("dots", 0), but a plain port's is its name.
    """

    def run(block, clocks, inputs):
        ports = {path if path[1:] else path[0]: rest for path, *rest in block.signature.flatten(block)}
        times = block.times | ({"operation": block.operation_time} if "operation" in inputs else {})
        seen = defaultdict(list)

        def time_of(key):
            return max(times.get(key[0] if isinstance(key, tuple) else key, 0), 0)

        async def bench(ctx):
            for clock in range(clocks):
                for key, given in inputs.items():
                    port, at = ports[key][1], clock - time_of(key)
                    if isinstance(given, list):
                        given = given[at] if 0 <= at < len(given) else 0
                    ctx.set(port if isinstance(given, dict) else Value.cast(port), given)
                for key, (member, port) in ports.items():
                    if member.flow == Out and clock >= time_of(key):
                        seen[key].append(ctx.get(port))
                await ctx.tick()

        simulate(block, bench)
        return seen

    return run
