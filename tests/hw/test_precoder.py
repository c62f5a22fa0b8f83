import re

import numpy as np
import pytest
from amaranth import Fragment

from beamforge import Design, Precoder
from beamforge.generation.verilog_core import build_core
from beamforge.sim.stimulus import random_image

SMALL = Design(antennas=32, users=4, beams=8, lanes=4)


@pytest.mark.parametrize("structure", ["row-select", "row-balanced", "dense"])
def test_latency_is_the_stated_one(simulate, structure):
    dut = Precoder(SMALL.replace(structure=structure))
    valid = []

    async def bench(ctx):
        ctx.set(dut.m_axis.tready, 1)
        for clock in range(dut.latency + 12):
            ctx.set(dut.s_axis.tvalid, clock == 0)
            valid.append(ctx.get(dut.m_axis.tvalid))
            await ctx.tick()

    simulate(dut, bench)
    assert valid == [0] * dut.latency + [1] * 8 + [0] * 4


def dsp_cells(fragment):
    own = getattr(fragment, "type", None) == "MULT18X18D"
    return own + sum(dsp_cells(child) for child, *_ in fragment.subfragments)


@pytest.mark.parametrize("budget", [0, 2, 3, 10, 17])
def test_the_dsp_budget_holds(budget):
    precoder = Precoder(SMALL, dsps=budget, family="ecp5")
    assert budget - 8 < dsp_cells(Fragment.get(precoder, None)) == precoder.dsps <= budget


def test_the_default_verilog_is_vendor_neutral_and_needs_no_multiplier_without_dsps():
    with_dsps, without = build_core(SMALL).verilog, build_core(SMALL, dsps=0).verilog
    assert " * " in with_dsps
    assert "MULT18X18D" not in with_dsps
    assert " * " not in without


@pytest.mark.parametrize("dsps", [0, pytest.param(None, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize(
    "structure",
    [
        pytest.param("row-select", marks=pytest.mark.exhaustive),
        "row-balanced",
        pytest.param("dense", marks=pytest.mark.exhaustive),
    ],
)
def test_alike_row_units_are_one_module(structure, dsps):
    verilog = build_core(
        Design(antennas=8, users=4, beams=4, lanes=4, structure=structure), dsps=dsps
    ).verilog
    assert len(re.findall(r"^module \w+_row_unit\d+\(", verilog, re.MULTILINE)) == 1
    assert len(re.findall(r"^  \w+_row_unit0 row_unit\d+ ", verilog, re.MULTILINE)) >= 2


def test_the_input_is_ready_as_the_ports_page_draws_it(simulate):
    dut = Precoder(SMALL.replace(lanes=8))
    ready = []

    async def bench(ctx):
        for clock in range(11):
            ctx.set(dut.s_axis.tvalid, clock < 7)
            ready.append(ctx.get(dut.s_axis.tready))
            await ctx.tick()

    simulate(dut, bench)
    assert ready == [1, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1]


@pytest.mark.parametrize("is_foreign", [False, True])
@pytest.mark.parametrize("fields", [{}, {"matrices": 2, "load_bits": 64}], ids=["format-1", "format-2"])
def test_an_image_that_never_gets_its_tlast_raises_coef_error(simulate, fields, is_foreign):
    design = Design(antennas=8, users=1, lanes=1, structure="dense", **fields)
    dut, image = Precoder(design), random_image(design, np.random.default_rng(0))
    beats = image.view(f"<u{design.load_bits // 8}").tolist()
    port, errors = dut.s_axis_coef, []

    async def send(ctx, beat, *, last):
        ctx.set(port.tdata, beat)
        ctx.set(port.tlast, last)
        ctx.set(port.tvalid, 1)
        await ctx.tick().until(port.tready)
        ctx.set(port.tvalid, 0)
        await ctx.tick().repeat(4)
        errors.append(ctx.get(dut.coef_error))

    async def bench(ctx):
        for beat in [beats[0] ^ is_foreign, *beats[1:]]:
            await send(ctx, beat, last=0)
        assert errors == [is_foreign] * (len(beats) - 1) + [1]
        # The next tlast ends the dropped image, and a whole one then waits for its block.
        for number, beat in enumerate([0, *beats]):
            await send(ctx, beat, last=number in (0, len(beats)))
        await ctx.tick().repeat(20)
        assert not ctx.get(port.tready)

    simulate(dut, bench)


def test_every_register_that_is_kept_is_also_preserved_for_quartus(core_of):
    verilog = core_of(SMALL).verilog
    kept = verilog.count('(* keep = "true" *)')
    assert 0 < kept == verilog.count('(* preserve = "true" *)')
    assert "assert" not in verilog
