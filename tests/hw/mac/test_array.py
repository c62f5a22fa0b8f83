import numpy as np
import pytest

from beamforge import Design
from beamforge.hw.mac.array import MacArray
from beamforge.hw.mac.products import plan_array
from beamforge.hw.memory.row_ports import read_latency
from beamforge.hw.target import target_for
from beamforge.model.golden.datapath import row_weights
from beamforge.model.golden.folding import ArrayShape
from beamforge.model.golden.image import unpack
from beamforge.model.golden.integer_ifft import Clipping, shorten
from beamforge.model.golden.scaling import row_rounding
from beamforge.sim.scenario import random_symbols
from beamforge.sim.stimulus import random_image


@pytest.mark.parametrize(
    "structure",
    [
        pytest.param("row-select", marks=pytest.mark.exhaustive),
        "row-balanced",
        pytest.param("dense", marks=pytest.mark.exhaustive),
    ],
)
@pytest.mark.parametrize(
    ("dsps", "symbol_bits", "coefficient_bits"), [(0, 3, 6), (np.inf, 3, 9), (np.inf, 9, 13)]
)
def test_rows_match_the_model(simulate, structure, dsps, symbol_bits, coefficient_bits):
    # Fully parallel, so that each unit keeps one row and no memory is needed.
    design = Design(antennas=8, lanes=8, users=5, beams=3, structure=structure).replace(
        symbol_bits=symbol_bits, coefficient_bits=coefficient_bits
    )
    dut, rng = MacArray(plan_array(design, target_for("generic"), dsps)), np.random.default_rng(0)
    stored, symbols = unpack(design, random_image(design, rng))[0], random_symbols(design, rng, 12)
    sums = row_weights(design, stored) @ np.concatenate([symbols.real.T, symbols.imag.T])
    expected = shorten(
        sums.astype(np.int64).reshape(2, design.rows, -1), row_rounding(design), Clipping(np.zeros(12, bool))
    )
    samples = []

    async def bench(ctx):
        ctx.set(dut.enabled, 1)
        for row, port in enumerate(dut.rows):
            ctx.set(port.header.exponent, int(stored.exponents[row]))
            for tap, (re, im) in enumerate(stored.values[row].tolist()):
                ctx.set(port.values[tap], {"re": re, "im": im})
                if structure == "row-balanced":
                    ctx.set(port.user_offsets[tap], int(stored.users[row, tap]) - tap)
        for clock in range(len(symbols) + dut.latency):
            ctx.set(dut.valid, clock < len(symbols))
            for port, symbol in zip(dut.symbols, symbols[clock % len(symbols)], strict=True):
                ctx.set(port, {"re": int(symbol.real) >> 1, "im": int(symbol.imag) >> 1})
            if ctx.get(dut.o.valid):
                samples.append([(ctx.get(port.re), ctx.get(port.im)) for port in dut.o.samples])
            await ctx.tick()

    simulate(dut, bench)
    assert np.array_equal(np.transpose(samples), expected)
    assert dut.value_time >= read_latency(design, target_for("generic"))


@pytest.mark.parametrize("structure", ["row-select", "row-balanced"])
@pytest.mark.parametrize("lanes", [1, 2, 4, 8, 32, 128])
def test_the_array_has_no_more_multipliers_than_the_rate_needs(structure, lanes):
    shape = ArrayShape.of(Design(structure=structure, lanes=lanes))
    assert shape.units * shape.columns == 32 * 16 * lanes // 128
