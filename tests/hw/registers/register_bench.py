"""cocotb tests of version 1 of the registers, which both wrappers must pass. test_wrapper.py runs them."""

import ctypes
import random
from itertools import count

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.task import bridge, resume
from cocotb.triggers import ClockCycles, gather
from cocotbext import axi

from beamforge import Design, golden_model
from beamforge.hw.registers.register_map import SYSTEM_MAP
from beamforge.model.golden.ports import PortLayout
from beamforge.sim.scenario import random_symbols
from beamforge.sim.stimulus import random_image

DESIGN, REGISTERS = Design.load("design.toml"), SYSTEM_MAP.registers
VERSION = 2 if DESIGN.solver_lanes else 1
READY, SATURATED, COEF_ERROR, REFUSED = 1, 2, 4, 8
BUSY, OTHER_DESIGN = -3, -4
bench_test = cocotb.test(timeout_time=300, timeout_unit="us")


class Bench:
    async def start(self, dut, *, source=1):
        self.dut, self.rng = dut, np.random.default_rng(0)
        dut.rst.value = 1
        Clock(dut.clk, 10, "ns").start()
        await ClockCycles(dut.clk, 2)
        self.bus = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axi"), dut.clk, dut.rst)
        self.source = axi.AxiStreamSource(axi.AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
        self.sink = axi.AxiStreamSink(axi.AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
        if VERSION == 2:
            channel = axi.AxiStreamBus.from_prefix(dut, "s_axis_channel")
            self.sets = axi.AxiStreamSource(channel, dut.clk, dut.rst)
        dut.rst.value = 0
        await ClockCycles(dut.clk, 2)
        if VERSION == 2 and source:
            await self.write("SOURCE", source)
            await self.await_source()
        return self

    async def await_source(self):
        """The system connects a source of images some clocks after it is chosen, or after a reset."""
        if VERSION == 2:
            await ClockCycles(self.dut.clk, 4)

    async def read(self, name):
        reply = await self.bus.read(REGISTERS[name].offset, 4)
        assert reply.resp == axi.AxiResp.OKAY
        return int.from_bytes(reply.data, "little")

    async def write(self, name, value):
        return (await self.bus.write(REGISTERS[name].offset, int(value).to_bytes(4, "little"))).resp

    async def load(self, image):
        """All writes are queued at once, so that they come back to back."""
        names = ["COEF_DATA"] * (len(image) - 1) + ["COEF_LAST"]
        return set(await gather(*map(self.write, names, image)))

    def send(self, vectors, number=0):
        symbols = random_symbols(DESIGN, self.rng, vectors)
        for index, beat in enumerate(PortLayout(DESIGN).symbol_bytes(symbols)):
            self.source.send_nowait(axi.AxiStreamFrame(beat, tuser=number << 1 | (index == 0)))
        return symbols

    async def expect(self, image, symbols):
        for vector in PortLayout(DESIGN).sample_bytes(golden_model(DESIGN, image, symbols).samples):
            assert bytes((await self.sink.recv()).tdata) == vector

    async def load_from_c(self, image, block=-1):
        return await self.call("load", image.ctypes, block)

    async def call(self, function, *arguments):
        """The header's own driver, with its accesses carried to the simulated bus."""
        replies = set()

        @resume
        async def access(is_write, offset, value):
            if is_write:
                replies.add((await self.bus.write(offset, value.to_bytes(4, "little"))).resp)
                return 0
            return await self.bus.read_dword(offset)

        callback = ctypes.CFUNCTYPE(*[ctypes.c_uint32] * 4)(access)
        driver = ctypes.CDLL("./driver.so")
        driver.use_bus(callback)
        result = await bridge(lambda: driver[function](*arguments))()
        assert replies <= {axi.AxiResp.OKAY}
        return result


@bench_test
async def identity_and_bad_accesses(dut):
    bench = await Bench().start(dut)
    image = random_image(DESIGN, bench.rng)
    names = ("IDENTITY", "VERSION", "SIGNATURE", "LENGTH", "STATUS")
    assert list(await gather(*map(bench.read, names))) == [0x42465043, VERSION, image[0], len(image), READY]
    assert (await bench.bus.read(0x3C, 4)).resp == axi.AxiResp.SLVERR
    assert await bench.write("IDENTITY", 0) == axi.AxiResp.SLVERR
    assert (await bench.bus.write(REGISTERS["COEF_DATA"].offset, b"\1")).resp == axi.AxiResp.SLVERR
    assert (await bench.read("COEF_POSITION"), await bench.read("STATUS")) == (0, READY | REFUSED)


@bench_test
async def a_write_with_no_strobe_does_nothing(dut):
    bench = await Bench().start(dut)
    await bench.write("COEF_DATA", await bench.read("SIGNATURE"))
    write = bench.bus.write_if
    send = write.w_channel.send

    async def send_without_strobes(beat):
        beat.wstrb = 0
        await send(beat)

    write.w_channel.send = send_without_strobes
    for name in ("COEF_DATA", "COEF_LAST", "CONTROL", "IDENTITY"):
        assert await bench.write(name, 1) == axi.AxiResp.OKAY
    assert [await bench.read(name) for name in ("COEF_POSITION", "IMAGES", "STATUS")] == [1, 0, READY]


@bench_test
async def images_load_while_every_channel_stalls(dut):
    bench, rng = await Bench().start(dut), random.Random(0)
    write, read = bench.bus.write_if, bench.bus.read_if
    for channel in (write.aw_channel, write.w_channel, write.b_channel, read.ar_channel, read.r_channel):
        channel.set_pause_generator(rng.random() < 0.5 for _ in count())
    for _ in range(3):
        image = random_image(DESIGN, bench.rng)
        symbols = bench.send(5)
        assert await bench.load(image) == {axi.AxiResp.OKAY}
        await bench.expect(image, symbols)
    names = ("IMAGES", "BLOCKS", "VECTORS_IN", "VECTORS_OUT", "OUTPUT_STALLS", "COEF_POSITION")
    assert list(await gather(*map(bench.read, names))) == [3, 3, 15, 15, 0, 0]


@bench_test
async def stalls_are_counted_in_clocks(dut):
    bench, stalls = await Bench().start(dut), {"s_axis": 0, "m_axis": 0}

    async def watch():
        while await dut.clk.rising_edge:
            for port in stalls:
                stalls[port] += dut[f"{port}_tvalid"].value == 1 and dut[f"{port}_tready"].value == 0

    cocotb.start_soon(watch())
    bench.sink.set_pause_generator(clock % 3 == 0 for clock in count())
    image, symbols = random_image(DESIGN, bench.rng), bench.send(6)
    await bench.load(image)
    await bench.expect(image, symbols)
    assert await bench.read("INPUT_STALLS") == stalls["s_axis"] > 0
    assert await bench.read("OUTPUT_STALLS") == stalls["m_axis"] > 0


@bench_test
async def a_stalled_loader_refuses_and_keeps_its_image(dut):
    bench = await Bench().start(dut)
    first, second = (random_image(DESIGN, bench.rng) for _ in range(2))
    await bench.load(first)
    assert await bench.load(second) == {axi.AxiResp.SLVERR}
    assert (await bench.read("STATUS"), await bench.read("IMAGES")) == (REFUSED, 1)
    await bench.expect(first, bench.send(2))


@bench_test
async def control_clears_flags_counters_and_a_waiting_image(dut):
    bench = await Bench().start(dut)
    loud = random_image(DESIGN, bench.rng, full_scale=True)
    await bench.load(loud[:-1])
    await ClockCycles(dut.clk, 8)
    await bench.load(loud)
    await bench.expect(loud, bench.send(8))
    await bench.load(loud)
    await bench.write("COEF_DATA", 0)
    await bench.write("CONTROL", 0)
    assert await bench.read("STATUS") == SATURATED | COEF_ERROR | REFUSED
    await bench.write("CONTROL", 1)
    await bench.await_source()
    assert [await bench.read(name) for name in ("STATUS", "IMAGES", "VECTORS_OUT")] == [READY, 0, 0]


@bench_test
async def an_image_that_ends_in_coef_data_is_an_error(dut):
    bench = await Bench().start(dut)
    for word in random_image(DESIGN, bench.rng):
        assert await bench.read("STATUS") == READY
        await bench.write("COEF_DATA", word)
    await ClockCycles(dut.clk, 8)
    assert await bench.read("STATUS") == READY | COEF_ERROR


@bench_test
async def the_c_driver_loads_and_recovers(dut):
    bench = await Bench().start(dut)
    stale = random_image(DESIGN, bench.rng)
    assert await bench.load_from_c(stale ^ np.uint32(1)) == OTHER_DESIGN
    for left_behind in (0, 1, len(stale) - 2, len(stale) - 1, len(stale)):
        for word in stale[:left_behind]:
            await bench.write("COEF_DATA", word)
        image = random_image(DESIGN, bench.rng)
        assert await bench.load_from_c(image) == 0
        assert await bench.load_from_c(stale) == BUSY
        await bench.expect(image, bench.send(2))
