"""cocotb tests of what version 2 of the registers adds. test_wrapper.py runs them."""

import ctypes
import math

import numpy as np
from cocotb.triggers import ClockCycles
from cocotbext import axi
from register_bench import BUSY, COEF_ERROR, DESIGN, READY, REFUSED, SATURATED, Bench, bench_test

from beamforge import golden_model, solver_model
from beamforge.model.solver import set_shape
from beamforge.sim.stimulus import random_image

CHANNEL_ERROR, MISSED = 16, 32
WAIT, KEEP, ZEROS = range(3)
SOLVER, CPU = range(2)
NUMBERED, WRONG_SOURCE, BAD_SETTING = 0x100, -30, -31
SETTINGS = ("REGULARISER", "ON_MISS", "SOURCE", "COEF_NUMBER", "IRQ_MASK")


class SystemBench(Bench):
    async def start(self, dut, *, source=SOLVER):
        return await super().start(dut, source=source)

    async def reads(self, *names):
        return [await self.read(name) for name in names]

    async def send_set(self, number, *, short_by=0):
        """Returns the image that the solver should make of it."""
        rails = self.rng.integers(-1500, 1500, (*set_shape(DESIGN), 2))
        data = rails.astype("<i2").tobytes()
        self.sets.send_nowait(axi.AxiStreamFrame(data[: len(data) - short_by], tuser=number))
        await self.sets.wait()
        return solver_model(DESIGN, rails @ [1, 1j], await self.read("REGULARISER"))

    async def irq(self):
        await ClockCycles(self.dut.clk, 3)
        return int(self.dut.irq.value)


@bench_test
async def settings_read_back_and_outlast_control(dut):
    bench = await SystemBench().start(dut)
    initial = round(DESIGN.users * 1024**2 / 10**1.5)
    assert await bench.reads(*SETTINGS, "STATUS") == [initial, 0, 0, 0, 0, 0]
    for name in SETTINGS:
        assert await bench.write(name, 2**32 - 1) == axi.AxiResp.OKAY
    await bench.write("CONTROL", 1)
    assert await bench.reads(*SETTINGS) == [2**32 - 1, 3, 1, 0x1FF, 0x3F]
    for name in ("IMAGE_NUMBER", "BLOCK_NUMBER", "MISSES", "CLIPPED_VECTORS"):
        assert await bench.write(name, 1) == axi.AxiResp.SLVERR
    assert (await bench.bus.read(0x68, 4)).resp == axi.AxiResp.SLVERR


@bench_test
async def the_solver_uses_the_drivers_kappa_and_refuses_the_cpus_words(dut):
    bench = await SystemBench().start(dut)

    async def set_regulariser(*arguments):
        return await bench.call("set_regulariser", *map(ctypes.c_double, arguments))

    for bad in ((0, 1000, 10), (3, 1000, 10), (2, 0, 10), (2, 1000, math.nan)):
        assert await set_regulariser(*bad) == BAD_SETTING
    assert (await set_regulariser(2, 30_000, -20), await bench.read("REGULARISER")) == (0, 2**32 - 1)
    assert (await set_regulariser(1.5, 2000, 0), await bench.read("REGULARISER")) == (0, 6_000_000)
    assert [await bench.call("set_on_miss", 3), await bench.call("set_source", 2)] == [BAD_SETTING] * 2

    image = await bench.send_set(200)
    assert await bench.load_from_c(image) == WRONG_SOURCE
    assert await bench.write("COEF_DATA", image[0]) == axi.AxiResp.SLVERR
    await bench.expect(image, bench.send(4, 200))
    assert await bench.reads("IMAGE_NUMBER", "BLOCK_NUMBER", "MISSES", "IMAGES") == [200, 200, 0, 0]


@bench_test
async def each_flag_interrupts_by_its_mask_and_is_cleared_by_itself(dut):
    bench = await SystemBench().start(dut)
    await bench.write("ON_MISS", ZEROS)
    await bench.send_set(0, short_by=DESIGN.load_bits // 8)
    await bench.write("IDENTITY", 0)
    bench.send(1)
    assert not any((await bench.sink.recv()).tdata)
    await bench.write("SOURCE", CPU)
    loud = random_image(DESIGN, bench.rng, full_scale=True)
    assert await bench.load_from_c(loud) == 0
    await ClockCycles(dut.clk, 8)
    await bench.expect(loud, bench.send(8, 1))

    flags = {SATURATED: dut.saturated, COEF_ERROR: dut.coef_error, REFUSED: None}
    flags |= {CHANNEL_ERROR: dut.channel_error, MISSED: dut.missed}
    status = READY + sum(flags)
    assert not await bench.irq()
    for bit, port in flags.items():
        await bench.write("IRQ_MASK", bit)
        assert (await bench.read("STATUS"), await bench.irq()) == (status, 1)
        assert port is None or port.value == 1
        await bench.write("CLEAR", bit)
        status -= bit
        assert (await bench.read("STATUS"), await bench.irq()) == (status, 0)
        assert port is None or port.value == 0
    await bench.write("IRQ_MASK", READY)
    await bench.write("CLEAR", READY)
    assert (await bench.irq(), await bench.read("MISSES")) == (1, 1)


@bench_test
async def misses_and_vectors_that_clip_are_counted(dut):
    bench = await SystemBench().start(dut, source=CPU)
    await bench.write("ON_MISS", KEEP)
    loud, clipped = random_image(DESIGN, bench.rng, full_scale=True), 0
    await bench.load(loud)
    await ClockCycles(dut.clk, 8)
    for symbols in [bench.send(6, number) for number in range(254, 256)] + [bench.send(6, 0)]:
        await bench.expect(loud, symbols)
        clipped += sum(bool(np.any(golden_model(DESIGN, loud, [each]).saturated)) for each in symbols)
    assert 0 < clipped < 18
    names = ("MISSES", "CLIPPED_VECTORS", "IMAGE_NUMBER", "BLOCK_NUMBER", "BLOCKS")
    assert await bench.reads(*names) == [2, clipped, 254, 0, 3]
    assert await bench.call("take_flags") == READY | SATURATED | MISSED
    assert await bench.reads("STATUS", "MISSES") == [READY, 2]
    await bench.write("CONTROL", 1)
    assert await bench.reads(*names) == [0] * 5


@bench_test
async def the_cpus_image_waits_for_the_block_with_its_number(dut):
    bench = await SystemBench().start(dut, source=CPU)
    await bench.write("ON_MISS", KEEP)
    first, second, late = (random_image(DESIGN, bench.rng) for _ in range(3))
    for image, block, number, used in ((first, -1, 7, first), (second, 256 + 9, 8, first)):
        assert await bench.load_from_c(image, block) == 0
        await ClockCycles(dut.clk, 8)
        await bench.expect(used, bench.send(2, number))
    assert (await bench.read("COEF_NUMBER"), await bench.load_from_c(late)) == (NUMBERED + 9, BUSY)
    await bench.expect(second, bench.send(2, 9))
    assert await bench.load_from_c(late, 9) == 0
    await ClockCycles(dut.clk, 12)
    assert await bench.read("STATUS") & READY
    await bench.expect(second, bench.send(2, 10))
    assert await bench.reads("MISSES", "IMAGE_NUMBER") == [2, 9]


@bench_test
async def a_change_of_source_drops_half_an_image_of_either(dut):
    bench = await SystemBench().start(dut, source=CPU)
    own = random_image(DESIGN, bench.rng)
    for number, words in enumerate((1, len(own) - 1)):
        for word in own[:words]:
            await bench.write("COEF_DATA", word)
        await bench.write("SOURCE", CPU)
        assert await bench.read("COEF_POSITION") == words
        assert await bench.call("set_source", SOLVER) == 0
        assert await bench.read("COEF_POSITION") == 0
        await bench.expect(await bench.send_set(number), bench.send(2, number))
        assert await bench.call("set_source", CPU) == 0
        await bench.await_source()

    await bench.write("SOURCE", SOLVER)
    await bench.send_set(2)
    solved, beats = dut.system.solver, 0
    while beats < 2:
        await dut.clk.rising_edge
        beats += solved.m_axis_coef_tvalid.value == 1 and solved.m_axis_coef_tready.value == 1
    await bench.write("SOURCE", CPU)
    await bench.send_set(3)
    assert await bench.load_from_c(own, 2) == 0
    await bench.expect(own, bench.send(2, 2))
    assert await bench.read("STATUS") & ~SATURATED == READY
