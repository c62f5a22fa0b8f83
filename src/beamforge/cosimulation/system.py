"""The system's part of `cosim`: a set that goes wrong must cost only its own block."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path

import numpy as np

from beamforge.cosimulation.plan import Outcome, Plan
from beamforge.cosimulation.solver import channel_set
from beamforge.generation.verilog_core import SolverTiming, solver_timing
from beamforge.hw.system.ports import LEAD_CLOCKS, OnMiss
from beamforge.model.design import Design
from beamforge.model.golden.image_layout import Image
from beamforge.model.solver.plan import INPUT_BITS
from beamforge.sim import simulators
from beamforge.sim import system as bench
from beamforge.sim.scenario import random_symbols, random_tids
from beamforge.sim.script import Packet
from beamforge.sim.solver import channel_packet
from beamforge.sim.verilog_file import Source


class Story(StrEnum):
    """What becomes of a block's set."""

    IN_TIME = "set in time"  # offered exactly as long before its block as the system promises
    LATE = "set late"  # its last beat has just been taken when its block begins
    BARELY_LATE = "set barely late"  # its image is all but loaded
    AFTERWARDS = "set after its block"
    SHORT = "set too short"
    LONG = "set too long"
    NEVER = "set never sent"
    EARLY = "set early"  # its image waits in the idle bank while the block before begins


_FAULTS = (Story.SHORT, Story.LONG, Story.AFTERWARDS, Story.LATE)
_FIRST, _LAST = (Story.NEVER, Story.IN_TIME), (Story.NEVER, Story.EARLY)
_THOROUGH = (
    *_FIRST,
    *(each for fault in (*_FAULTS, Story.BARELY_LATE) for each in (fault, Story.IN_TIME)),
    *_LAST,
)
# For a slow solver the faults come in a row, and get only the time that their beats take.
_BRIEF = (*_FIRST, *_FAULTS, *_LAST)
# The thorough stories are played if they take no more clocks than this for each vector of the core's check.
_CLOCKS_PER_VECTOR = 4
# The block that is the last before the numbers wrap: the last one with this story.
_LAST_BEFORE_WRAP = {OnMiss.KEEP: Story.LATE, OnMiss.ZEROS: Story.NEVER}
_VECTORS_PER_BLOCK = 3
# More than the system takes to notice a block or the end of a set.
_MARGIN = 16


def check(plan: Plan, source: Source, waves: Path | None) -> Outcome:
    design, timing, rng = plan.design, solver_timing(plan.design), np.random.default_rng(plan.seed)
    clocks = len(_LAST_BEFORE_WRAP) * len(_THOROUGH) * timing.set_cycles
    is_thorough = clocks <= plan.vectors * _CLOCKS_PER_VECTOR
    sets = [_turned_set(plan, number) for number in range(4)]
    runs = [_run(design, timing, sets, on_miss, is_thorough, rng) for on_miss in _LAST_BEFORE_WRAP]
    blocks = sum(len(run.blocks) for run in runs)
    plan.progress(f"Compiling the system's Verilog with {plan.simulator}")
    simulation = simulators.build(*source, plan.simulator, waves=bool(waves))
    with plan.playing("Cosimulating the system", blocks * _VECTORS_PER_BLOCK, waves) as options:
        verdict = bench.play(simulation, design, runs, **options)
    problems = [f"the system: {each}" for each in verdict.problems]
    figures = {"system_blocks": verdict.packets // _VECTORS_PER_BLOCK, "system_waves": waves}
    return Outcome(verdict.mismatches, problems, figures, [])


def _turned_set(plan: Plan, number: int) -> tuple[Packet, Image]:
    """By `number` quarter turns, so that the images differ even if the channels hold only one drop."""
    own, limit = channel_set(plan, number), (1 << (INPUT_BITS - 1)) - 1
    rails = np.ascontiguousarray(own.channel * 1j**number).view(np.float64).clip(-limit, limit)
    turned = own._replace(channel=rails.view(np.complex128))
    return channel_packet(*turned), turned.image(plan.design)


def _run(
    design: Design,
    timing: SolverTiming,
    sets: list[tuple[Packet, Image]],
    on_miss: OnMiss,
    is_thorough: bool,
    rng: np.random.Generator,
) -> bench.Run:
    stories, in_time = _THOROUGH if is_thorough else _BRIEF, timing.set_cycles + LEAD_CLOCKS
    intake = timing.set_cycles - timing.cycles + _MARGIN
    # How long before its block each kind of set is offered.
    leads = {
        Story.IN_TIME: in_time,
        Story.LATE: min(intake, timing.set_cycles - 1),
        Story.BARELY_LATE: timing.set_cycles - 1,
        Story.SHORT: in_time if is_thorough else intake,
        Story.LONG: in_time if is_thorough else intake,
        Story.AFTERWARDS: -_MARGIN,
        Story.NEVER: 0,
        Story.EARLY: in_time + _VECTORS_PER_BLOCK * design.cycles_per_vector,
    }
    first = bench.NUMBERS - len(stories) + stories[::-1].index(_LAST_BEFORE_WRAP[on_miss])
    offers, blocks, clock, is_free_at = [], [], _MARGIN, 0
    for index, story in enumerate(stories):
        start = max(clock, is_free_at)
        if story is Story.EARLY:
            clock += _VECTORS_PER_BLOCK * design.cycles_per_vector  # with no gap
        else:
            lead = in_time if stories[index + 1] is Story.EARLY else leads[story]
            clock = max(start + lead, clock + bench.drain_clocks(design, _VECTORS_PER_BLOCK))
        packet, image = sets[index % len(sets)]
        if story is not Story.NEVER:
            offers.append(bench.Offer(first + index, _as_sent(design, packet, story), clock - leads[story]))
        if story is Story.AFTERWARDS:
            is_free_at = clock + _MARGIN + intake
        blocks.append(
            bench.Block(
                first + index,
                random_symbols(design, rng, _VECTORS_PER_BLOCK),
                random_tids(design, rng, _VECTORS_PER_BLOCK),
                clock,
                image if story in (Story.IN_TIME, Story.EARLY) else None,
                on_miss,
                clears=story is not Story.EARLY,  # so `missed` must outlast a good block
                story=f"{story}, on_miss = {on_miss.value}",
            )
        )
    return bench.Run(offers, blocks)


def _as_sent(design: Design, packet: Packet, story: Story) -> Packet:
    beat_bytes = design.load_bits // 8
    beats = len(packet.data) // beat_bytes
    # A set of one beat cannot be too short.
    beats = {Story.SHORT: beats - 1 or 2, Story.LONG: beats + 2}.get(story, beats)
    return replace(packet, data=(3 * packet.data)[: beats * beat_bytes])
