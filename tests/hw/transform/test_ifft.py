import numpy as np
import pytest

from beamforge.hw.target import target_for
from beamforge.hw.transform.ifft import Ifft
from beamforge.hw.transform.ifft_steps import plan_ifft
from beamforge.model.golden import integer_ifft
from beamforge.model.golden.folding import ifft_input_bits, positions
from beamforge.model.golden.ifft_plan import IfftPlan, bit_reversed
from beamforge.model.golden.rounding import Rounding

# Nothing saturates here, so the worst inputs reach the bounds that size every register.
GROWING = {"middle": Rounding(), "output": Rounding(0, 18)}
CLIPPING = {"middle": Rounding(1, 9), "output": Rounding(2, 7)}


def hard_inputs(points, rng):
    """Noise, the most negative constant, and full-scale square waves that all add up in one antenna."""
    phases = rng.uniform(0, 2 * np.pi, 6)
    tones = np.exp(
        1j * phases - 2j * np.pi * np.outer(np.arange(points), rng.integers(0, points, 6)) / points
    )
    squares = np.where(np.stack([tones.real, tones.imag]) > 0, 127, -128)
    return np.concatenate(
        [rng.integers(-128, 128, (2, points, 3)), np.full((2, points, 1), -128), squares], axis=2
    )


@pytest.mark.parametrize(
    ("points", "lanes", "dsps", "twiddle_bits", "scaling"),
    [
        (8, 1, np.inf, 4, GROWING),
        (8, 8, np.inf, 18, CLIPPING),
        (16, 2, 0, 4, GROWING),
        (32, 1, 0, 9, CLIPPING),
        (32, 8, 0, 12, GROWING),
        (32, 16, 6, 7, CLIPPING),
        (64, 32, 0, 4, CLIPPING),
        *(
            pytest.param(128, lanes, 0, bits, scaling, marks=pytest.mark.exhaustive)
            for lanes, bits, scaling in [
                (8, 4, CLIPPING),
                (16, 5, GROWING),
                (32, 4, CLIPPING),
                (64, 4, GROWING),
            ]
        ),
        pytest.param(128, 4, np.inf, 8, GROWING, marks=pytest.mark.exhaustive),
        pytest.param(256, 2, 0, 6, GROWING, marks=pytest.mark.exhaustive),
    ],
)
def test_matches_the_model_with_any_gaps(simulate, points, lanes, dsps, twiddle_bits, scaling):
    plan = IfftPlan(points=points, input_bits=8, twiddle_bits=twiddle_bits, **scaling)
    dut = Ifft(plan_ifft(plan, target_for("generic"), lanes=lanes, dsps=dsps))
    rng = np.random.default_rng(points + lanes)
    beams = hard_inputs(points, rng)
    clipped = np.zeros(beams.shape[2], dtype=bool)
    expected = integer_ifft.ifft(plan, beams[:, bit_reversed(points)], integer_ifft.Clipping(clipped))
    beats, input_order = [], bit_reversed(points)[positions(ifft_input_bits(points, lanes), lanes)]
    for vector in range(beams.shape[2]):
        beats += [beams[:, order, vector].T.tolist() for order in input_order]
        beats += [None] * rng.choice([0, 0, 1, 3])
    beats += [None] * (dut.latency + 2)
    valid, samples, saturated = [], [], []

    async def bench(ctx):
        for beat in beats:
            ctx.set(dut.i.valid, beat is not None)
            for port, (re, im) in zip(dut.i.samples, beat or [(-128, 127)] * lanes, strict=True):
                ctx.set(port, {"re": re, "im": im})
            valid.append(ctx.get(dut.o.valid))
            saturated.append(ctx.get(dut.saturated))
            if valid[-1]:
                samples.extend((ctx.get(port.re), ctx.get(port.im)) for port in dut.o.samples)
            await ctx.tick()

    simulate(dut, bench)
    assert valid == ([0] * dut.latency + [beat is not None for beat in beats])[: len(beats)]
    assert np.array_equal(np.reshape(samples, (-1, points, 2)).T, expected)
    assert any(saturated) == clipped.any()
