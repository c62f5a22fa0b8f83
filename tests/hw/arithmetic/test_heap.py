import numpy as np
import pytest
from amaranth import Signal
from hypothesis import given
from hypothesis import strategies as st

from beamforge.hw.arithmetic.heap import HeapShape, heap_sum
from beamforge.hw.arithmetic.heap_plan import plan_heap
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term
from beamforge.hw.target import target_for


def _products(columns, digits, bits):
    return tuple((bits, digit) for digit in range(digits)) * columns


@pytest.mark.parametrize(
    "shape",
    [
        HeapShape(((3, 0),), 0, 4),
        HeapShape(((1, 0),) * 7, -4, 3),
        HeapShape(((2, 0), (2, 5)), -33, 8),
        HeapShape(_products(3, 2, 8), -1147, 12),
        HeapShape(_products(16, 3, 3), -388, 10),
        HeapShape(_products(16, 4, 3), -836, 11),
        HeapShape(_products(3, 2, 8), -1147, 12, is_inverted=True),
        HeapShape(_products(2, 3, 18), -1834900, 22, is_inverted=True),
    ],
)
def test_the_sum_is_exact_at_its_extremes_and_in_every_clock(simulate, shape):
    p = Pipeline(target_for("generic"))
    inputs = [[Signal(bits), Signal(bits)] for bits, _ in shape.words]
    result = heap_sum(p, "sum", shape, [Complex(*(Term.of(rail, 0) for rail in word)) for word in inputs])
    p.control("clocked", Signal())
    bits, shifts = np.array(shape.words).T[..., None]
    words = np.random.default_rng(0).integers(0, 1 << bits, (40, len(inputs), 2))
    words[0], words[1] = 0, (1 << bits) - 1
    seen = []

    async def bench(ctx):
        for clock in range(len(words) + result.time):
            for signals, values in zip(inputs, words[clock % len(words)], strict=True):
                for signal, value in zip(signals, values, strict=True):
                    ctx.set(signal, int(value))
            seen.append([ctx.get(rail.value) for rail in result])
            await ctx.tick()

    simulate(p.m, bench)
    assert seen[result.time :] == ((words << shifts).sum(axis=1) + shape.constant).tolist()


@given(st.lists(st.integers(0, 40), min_size=1, max_size=10))
def test_a_plan_takes_only_bits_that_exist_and_leaves_one_a_column(heights):
    for stage in plan_heap(heights):
        given_back = [0] * (len(heights) + 1)
        for adder in stage:
            assert adder.taken[0] <= 3
            assert all(count <= 2 for count in adder.taken[1:])
            for column, count in enumerate(adder.taken, adder.first):
                heights[column] -= count
            for column in range(adder.first, adder.first + adder.luts):
                given_back[column] += 1
        assert min(heights) >= 0
        heights = [left + new for left, new in zip(heights, given_back, strict=False)]
    assert max(heights) <= 1
