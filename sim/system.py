"""Plays numbered sets and blocks through the system's Verilog, each at a fixed clock, as a radio does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamforge.hw.system.ports import FLAGS, NUMBER_BITS, OnMiss
from beamforge.model.design import Design
from beamforge.model.golden.datapath import Transmission, golden_model
from beamforge.model.golden.image_layout import Image
from beamforge.model.golden.ports import PortLayout
from beamforge.model.solver import set_length
from beamforge.sim import driver
from beamforge.sim.precoder import pipeline_clocks, sample_difference
from beamforge.sim.script import Expected, Packet, Record, Script
from beamforge.sim.simulators import Simulation
from beamforge.sim.solver import CHANNEL

NUMBERS = 1 << NUMBER_BITS
# So many clocks before a block, the status that those before it have left is read.
_READING_LEAD = 2
_ENTRY_BYTES = 4


class Offer(NamedTuple):
    """A set, of any length, and the clock at which its first beat is offered."""

    number: int
    packet: Packet
    clock: int


@dataclass(frozen=True)
class Block:
    """Vectors that are offered from `clock` on. `image` is the block's own, or None if it must miss."""

    number: int
    symbols: NDArray[np.complex128]
    tids: NDArray[np.int64]
    clock: int
    image: Image | None
    on_miss: OnMiss
    clears: bool = True  # `clear` is high for the one clock before it
    story: str = ""  # what became of its set, for a problem's text

    @property
    def name(self) -> str:
        return f"block {self.number} ({self.story})" if self.story else f"block {self.number}"


class Run(NamedTuple):
    """Everything between two resets, in the order of the clocks."""

    offers: Sequence[Offer]
    blocks: Sequence[Block]


def drain_clocks(design: Design, vectors: int) -> int:
    """The status is read after each block that has so long before the next."""
    return vectors * design.cycles_per_vector + pipeline_clocks(design)


def play(simulation: Simulation, design: Design, runs: Sequence[Run], **options: Any) -> driver.Verdict:
    """Check the samples, the flags, `image_number`, and that no block waits. See `driver.play`."""
    ports = PortLayout(design)
    sent = {_script(design, *run): list(_transmissions(design, run.blocks)) for run in runs}

    def golden(script: Script) -> Expected:
        return Expected(
            {"m_axis": ports.sample_bytes(np.concatenate([each.samples for each in sent[script]]))}
        )

    difference = partial(sample_difference, ports)
    verdict = driver.play(simulation, list(sent), golden, noun="vector", difference=difference, **options)
    for run, transmissions, record in zip(runs, sent.values(), verdict.records, strict=True):
        _check_pace(design, run.blocks, record, verdict)
        _check_status(design, run, transmissions, record, verdict)
    return verdict


def _check_status(
    design: Design, run: Run, sent: Sequence[Transmission], record: Record, verdict: driver.Verdict
) -> None:
    blocks, readings = run.blocks, _readings(design, run.blocks)
    statuses = list(_statuses(design, *run, sent, readings))
    for port, values in record.probed.items():
        wrong = [
            f"after {blocks[index].name}, `{port}` is {'X' if seen is None else seen}, not {right[port]}"
            for index, seen, right in zip(readings, values, statuses, strict=False)
            if seen != right[port]
        ]
        if wrong:
            verdict.note(wrong[0], len(wrong))


def _readings(design: Design, blocks: Sequence[Block]) -> dict[int, int]:
    """By the index of a block: the clock at which the status after it is read."""
    drained = [block.clock + drain_clocks(design, len(block.symbols)) for block in blocks]
    ends = [*(block.clock for block in blocks[1:]), drained[-1]]
    return {index: end - _READING_LEAD for index, end in enumerate(ends) if end >= drained[index]}


def _script(design: Design, offers: Sequence[Offer], blocks: Sequence[Block]) -> Script:
    """After a first beat, its port holds another number, which the system must ignore."""
    sets, vectors = [], []
    for number, packet, clock in offers:
        numbers = {f"{CHANNEL}_tuser": [number % NUMBERS, ~number % NUMBERS]}
        sets.append(replace(packet, beside={**packet.beside, **numbers}, not_before=clock))
    for block in blocks:
        beside = {"s_axis_tuser": [block.number % NUMBERS << 1 | 1, ~block.number % NUMBERS << 1]}
        if design.matrices > 1:
            beside["s_axis_tid"] = block.tids.tolist()
        data = b"".join(PortLayout(design).symbol_bytes(block.symbols))
        vectors.append(Packet(data, beside, not_before=block.clock))
    cleared = [block.clock for block in blocks if block.clears]
    gaps = [later - clock for clock, later in pairwise([0, *(block.clock for block in blocks)])]
    return Script(
        {CHANNEL: sets, "s_axis": vectors},
        patience=2 * (max(gaps) + pipeline_clocks(design)),
        linger=pipeline_clocks(design),
        levels={
            "on_miss": [(block.clock - 1, int(block.on_miss)) for block in blocks],
            "clear": [change for clock in cleared for change in ((clock - 1, 1), (clock, 0))],
        },
        probes=dict.fromkeys((*FLAGS, "image_number"), tuple(_readings(design, blocks).values())),
    )


def _transmissions(design: Design, blocks: Sequence[Block]) -> Iterator[Transmission]:
    last = None
    for block in blocks:
        last = last if block.image is None else block.image
        if last is None or (block.image is None and block.on_miss != OnMiss.KEEP):
            vectors = len(block.symbols)
            yield Transmission(np.zeros((vectors, design.antennas), np.complex128), np.zeros(vectors, bool))
        else:
            yield golden_model(design, last, block.symbols, block.tids)


def _statuses(
    design: Design,
    offers: Sequence[Offer],
    blocks: Sequence[Block],
    sent: Sequence[Transmission],
    readings: dict[int, int],
) -> Iterator[dict[str, int]]:
    """What each of the `readings` must show. A damaged set must have ended by the next one."""
    damages = [each.clock for each in offers if len(each.packet.data) != _ENTRY_BYTES * set_length(design)]
    status, cleared = dict.fromkeys((*FLAGS, "image_number"), 0), 0
    for index, block in enumerate(blocks):
        if block.clears:
            status, cleared = status | dict.fromkeys(FLAGS, 0), block.clock
        status["saturated"] |= int(sent[index].saturated.any())
        if block.image is None:
            status["missed"] = 1
        else:
            status["image_number"] = block.number % NUMBERS
        if index in readings:
            is_damaged = int(any(cleared <= clock < readings[index] for clock in damages))
            yield status | {"channel_error": is_damaged, "coef_error": is_damaged}


def _check_pace(design: Design, blocks: Sequence[Block], record: Record, verdict: driver.Verdict) -> None:
    """Every block must end the same time after its last vector was due."""
    ends, delays = record.end_clocks["m_axis"], []
    for block, count in zip(blocks, accumulate(len(each.symbols) for each in blocks), strict=True):
        may_wait = block.on_miss == OnMiss.WAIT and block.image is None
        if count <= len(ends) and not may_wait:
            due = record.origin + block.clock + len(block.symbols) * design.cycles_per_vector
            delays.append((ends[count - 1] - due, block.name))
    shortest = min([pipeline_clocks(design), *(delay for delay, _ in delays)])
    if waits := [f"{name} waited {delay - shortest} clocks" for delay, name in delays if delay > shortest]:
        verdict.note(waits[0], len(waits))
