"""The cocotb bench. It runs inside the simulator, plays the scripts of a job and only records.

A stream that waits for the module sleeps until `tvalid` or `tready` rises, so a silence costs no Python.
That is why the drivers are our own: those of cocotbext-axi wake at every clock of a stall.
"""

import pickle
import random
from collections.abc import Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, Event, First, RisingEdge, Timer

from beamforge.sim.script import JOB_FILE, PROGRESS_FILE, RECORDS_FILE, Job, Packet, Record, Script

_PERIOD_NS = 10


def _pauses(rng: random.Random, share: float, longest: int) -> Iterator[bool]:
    """Mostly single clocks, and now and then a run long enough to fill or drain a pipeline."""
    while True:
        run = rng.randint(1, longest) if rng.random() < 1 / longest else 1
        yield from [rng.random() < share] * run


def _clock() -> int:
    return int(get_sim_time("ns") // _PERIOD_NS)


class _Bench:
    def __init__(self, dut: Any, job: Job) -> None:
        self.dut, self.job, self.edge = dut, job, RisingEdge(dut.clk)
        self.rng, self.packets_done = random.Random(job.seed), 0
        sends = [each for script, _ in job.scripts for each in script.sends.items()]
        self.beside = {name for _, packets in sends for packet in packets for name in packet.beside}
        self.beside |= {name for script, _ in job.scripts for name in script.levels}

    def ports(self, stream: str, *names: str) -> list[Any]:
        return [getattr(self.dut, f"{stream}_{name}", None) for name in names]

    async def reset(self, script: Script, outputs: Sequence[str], clocks: int) -> None:
        inputs = [port for name in script.sends for port in self.ports(name, "tdata", "tvalid", "tlast")]
        inputs += [self.dut[name] for name in (*self.beside, *(f"{stream}_tready" for stream in outputs))]
        for port in inputs:
            if port is not None:
                port.value = 0
        self.dut.rst.value = 1
        await ClockCycles(self.dut.clk, clocks)
        self.dut.rst.value = 0

    async def play(self, script: Script, owed: dict[str, int]) -> Record:
        self.record = record = Record(
            {name: bytearray() for name in owed},
            {name: [] for name in owed},
            {name: [] for name in (*script.sends, *owed)},
            origin=_clock(),
        )
        watched = list(self.job.flags)
        if self.job.four_state:
            names = ["tvalid"] if self.job.idle_payload_may_be_x else ["tvalid", "tdata", "tlast"]
            watched += [f"{stream}_{name}" for stream in owed for name in names]
            watched += [f"{stream}_tready" for stream in script.sends]
        pauses = {
            name: _pauses(self.rng, share, script.longest_stall) for name, share in script.stalls.items()
        }
        complete = {name: Event() for name in owed}
        jobs = [self.watch(name) for name in watched if hasattr(self.dut, name)]
        jobs += [
            self.send(name, sent, pauses.get(name, repeat(False))) for name, sent in script.sends.items()
        ]
        jobs += [
            self.receive(name, size, script.cut_after_beats, pauses.get(name, repeat(False)), complete[name])
            for name, size in owed.items()
        ]
        jobs += [self.drive(name, changes) for name, changes in script.levels.items()]
        jobs += [self.probe(name, clocks) for name, clocks in script.probes.items()]
        tasks = [cocotb.start_soon(each) for each in jobs]
        for event in complete.values():
            while not event.is_set() and not record.timed_out:
                before = sum(map(len, record.data.values()))
                await First(event.wait(), Timer(script.patience * _PERIOD_NS, "ns"))
                record.timed_out = not event.is_set() and sum(map(len, record.data.values())) == before
        await Timer(script.linger * _PERIOD_NS + _PERIOD_NS // 2, "ns")
        await self.edge
        for task in tasks:
            task.cancel()
        return record

    async def until(self, clock: int) -> None:
        """From one rising edge to that of the script's `clock`, unless it has passed."""
        if (clocks := self.record.origin + clock - _clock()) > 0:
            await Timer(clocks * _PERIOD_NS - _PERIOD_NS // 2, "ns")
            await self.edge

    async def drive(self, name: str, changes: Sequence[tuple[int, int]]) -> None:
        for clock, value in changes:
            await self.until(clock)
            self.dut[name].value = value

    async def probe(self, name: str, clocks: Sequence[int]) -> None:
        values = self.record.probed[name] = []
        for clock in clocks:
            await self.until(clock)
            bits = str(self.dut[name].value)
            values.append(None if bits.strip("01") else int(bits, 2))

    async def send(self, stream: str, packets: Sequence[Packet], pauses: Iterator[bool]) -> None:
        data, valid, ready, last = self.ports(stream, "tdata", "tvalid", "tready", "tlast")
        size = len(data) // 8
        await self.edge
        for packet in packets:
            if self.record.origin + packet.not_before > _clock():
                valid.value = 0
                await self.until(packet.not_before)
            beside = [(self.dut[name], values) for name, values in packet.beside.items()]
            for beat, start in enumerate(range(0, len(packet.data), size)):
                while next(pauses):
                    valid.value = 0
                    await self.edge
                valid.value, data.value = 1, int.from_bytes(packet.data[start : start + size], "little")
                if last is not None:
                    last.value = packet.ends and start + size >= len(packet.data)
                for port, values in beside:
                    if beat < len(values):
                        port.value = int(values[beat])
                await self.edge
                while ready.value != 1:
                    await RisingEdge(ready)
                    await self.edge
                if stream not in self.record.start_clocks:
                    self.record.start_clocks[stream] = _clock()
            self.record.end_clocks[stream].append(_clock())
        valid.value = 0

    async def receive(
        self, stream: str, owed: int, cut: int | None, pauses: Iterator[bool], complete: Event
    ) -> None:
        data, valid, ready, last = self.ports(stream, "tdata", "tvalid", "tready", "tlast")
        record, size, taken = self.record, len(data) // 8, self.record.data[stream]
        owed = owed if cut is None else min(owed, cut * size)
        is_ready, waiting = False, None
        while len(taken) < owed:
            await self.edge
            beat = (str(data.value), "1" if last is None else str(last.value)) if valid.value == 1 else None
            if waiting not in (None, beat):
                record.problems.append(f"{stream} changed a beat that had not been taken")
                return
            if beat and "".join(beat).strip("01"):
                record.problems.append(f"{stream} offered a beat with X in it")
                return
            waiting = None if is_ready else beat
            if beat and is_ready:
                taken += int(beat[0], 2).to_bytes(size, "little")
                if beat[1] == "1":
                    self.end_packet(stream)
            if is_ready == next(pauses):
                ready.value = is_ready = not is_ready
            if beat is None:
                await RisingEdge(valid)
        complete.set()
        while cut is None:
            await self.edge
            if valid.value == 1:
                record.problems.append(f"more beats came out of {stream} than the golden model gives")
                return
            await RisingEdge(valid)

    def end_packet(self, stream: str) -> None:
        self.record.packet_ends[stream].append(len(self.record.data[stream]))
        self.record.end_clocks[stream].append(_clock())
        self.packets_done += 1
        if self.packets_done < 100 or self.packets_done % 100 == 0:
            Path(PROGRESS_FILE).write_text(str(self.packets_done))

    async def watch(self, name: str) -> None:
        """No output is X, and no flag falls."""
        port, rises = self.dut[name], self.record.rise_clocks
        while True:
            await self.edge
            value = str(port.value)
            if value.strip("01") or (name in rises and value == "0"):
                self.record.problems.append(
                    f"{name} {'fell with no' if value == '0' else 'is X after'} reset"
                )
                return
            if name in self.job.flags and value == "1":
                rises.setdefault(name, _clock())
            await port.value_change


@cocotb.test()
async def play_job(dut: Any) -> None:
    job: Job = pickle.loads(Path(JOB_FILE).read_bytes())
    Clock(dut.clk, _PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    bench, records = _Bench(dut, job), list[Record]()
    for script, owed in job.scripts:
        await bench.reset(script, list(owed), clocks=1 if records else 3)
        records.append(await bench.play(script, owed))
    Path(RECORDS_FILE).write_bytes(pickle.dumps(records))
