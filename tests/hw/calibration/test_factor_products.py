"""Both forms of the product, for every value of a factor's rail and the ends of a sample's range."""

import numpy as np
import pytest
from amaranth import Signal

from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, complex_layout
from beamforge.hw.calibration.products import LogicProduct, MultiplierProduct
from beamforge.hw.target import target_for

SAMPLE_BITS = 5


@pytest.mark.parametrize("form", [LogicProduct, MultiplierProduct])
@pytest.mark.parametrize(
    "bits", [4, 5, *(pytest.param(n, marks=pytest.mark.exhaustive) for n in range(6, 13))]
)
def test_the_product_is_exact_with_half_a_step_added(simulate, form, bits):
    p, rng = Pipeline(target_for("generic")), np.random.default_rng(bits)
    sample, factor = Signal(complex_layout(SAMPLE_BITS)), Signal(complex_layout(bits))
    product = form(SAMPLE_BITS, bits, bits - 2).build(p, Complex.of(sample, 0), Complex.of(factor, 0))
    rails = np.arange(1 << bits) - (1 << (bits - 1))
    factors = [*(rails + 1j * rng.permutation(rails)), rails[0] * (1 + 1j)]
    samples = [*(rng.choice([-16, -5, 10, 15], (len(rails), 2)) @ [1, 1j]), -16 - 16j]
    seen = []

    async def bench(ctx):
        for x, c in zip(samples + [0j] * product.time, factors + [0j] * product.time, strict=True):
            ctx.set(sample, {"re": int(x.real), "im": int(x.imag)})
            ctx.set(factor, {"re": int(c.real), "im": int(c.imag)})
            seen.append(complex(*(ctx.get(rail.value) for rail in product)))
            await ctx.tick()

    simulate(p.m, bench)
    assert seen[product.time :] == list(np.multiply(samples, factors) + (1 + 1j) * 2 ** (bits - 3))
