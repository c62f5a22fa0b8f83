import numpy as np
import pytest
from amaranth import Signal, signed

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term
from beamforge.hw.target import target_for
from beamforge.hw.transform.rotation_plan import plan_rotation
from beamforge.hw.transform.rotator import Rotator

BITS = 6


def twiddle_tables(fraction, rng):
    """Constants, 1 with one other angle, and any angles, each in any quadrants."""
    for slots in (2, 4, 16):
        angle = rng.uniform(0, np.pi / 2)
        for angles in (
            np.full(slots, angle),
            angle * (np.arange(slots) % 2),
            rng.uniform(0, np.pi / 2, slots),
        ):
            yield np.round(np.exp(1j * angles) * 2**fraction) * 1j ** rng.integers(0, 4, slots)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.exhaustive) for n in range(1, 4))])
@pytest.mark.parametrize("may_leave_turns", [False, True])
@pytest.mark.parametrize(("fraction", "shift"), [(2, 2), (2, 3), (5, 6), (7, 7)])
def test_every_form_rounds_half_to_even(simulate, fraction, shift, may_leave_turns, seed):
    rng, p = np.random.default_rng([seed, fraction, shift]), Pipeline(target_for("generic"))
    valid, ports = Signal(), [Signal(signed(BITS)), Signal(signed(BITS))]
    ends = [complex(re, im) for re in (-32, 31) for im in (-32, 31)]
    samples = np.concatenate([np.repeat(ends, 16), rng.integers(-32, 32, (192, 2)) @ [1, 1j]])
    rotators = []
    for number, twiddles in enumerate(twiddle_tables(fraction, rng)):
        child = p.child(f"rotator{number}")
        frames = Frames(child, valid, len(twiddles))
        rotation, turns = plan_rotation(
            tuple(twiddles.tolist()),
            p.target,
            fraction=fraction,
            shift=shift,
            has_dsps=False,
            may_leave_turns=may_leave_turns,
        )
        sample = Complex(*(Term.of(port, 0) for port in ports))
        result = Rotator(child, frames, rotation).rotate(sample) if rotation else sample
        assert may_leave_turns or set(turns) == {1}
        rotators.append((twiddles, turns, result, []))

    async def bench(ctx):
        ctx.set(valid, 1)
        for sample in [*samples, *[0j] * 16]:
            ctx.set(ports[0], int(sample.real))
            ctx.set(ports[1], int(sample.imag))
            for _, _, result, seen in rotators:
                seen.append([ctx.get(rail.value) for rail in result])
            await ctx.tick()

    simulate(p.m, bench)
    for twiddles, turns, result, seen in rotators:
        re, im = (np.array(seen)[rail.time :, index][: len(samples)] for index, rail in enumerate(result))
        expected = np.round(samples * np.resize(twiddles, len(samples)) / 2**shift)
        assert np.array_equal((re + 1j * im) * np.resize(turns, len(samples)), expected), twiddles
