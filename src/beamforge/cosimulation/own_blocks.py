"""`simulate_system`: a user's numbered sets and blocks through the system's Verilog."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamforge.cosimulation.own_sets import checked_sets
from beamforge.cosimulation.own_vectors import checked_tids
from beamforge.cosimulation.plan import checked_vectors
from beamforge.generation.modules import build_modules, system_of
from beamforge.generation.verilog_core import solver_timing
from beamforge.hw.system.ports import LEAD_CLOCKS, OnMiss
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.calibration import rounded_factors
from beamforge.model.solver import check_has_solver
from beamforge.runtime.arguments import plain_arguments
from beamforge.runtime.signals import exit_on_signals
from beamforge.sim import simulators
from beamforge.sim import system as bench
from beamforge.sim.precoder import received_samples
from beamforge.sim.simulators import Simulator
from beamforge.sim.solver import channel_packet
from beamforge.sim.verilog_file import Source, joined, read_module

OnMissName = Literal["wait", "keep", "zeros"]

# Any further ahead, a number counts as one that has passed.
_LONGEST_STEP = bench.NUMBERS // 2 - 1


@dataclass(frozen=True)
class SimulateSystemResult:
    """All of it is the Verilog's own.

    `samples` (vectors, antennas) and the port's `image_numbers` are by block. `missed` are the blocks that
    went without their own image. The flags say whether they ever rose. `problems` names the first ways in
    which the Verilog differs from `solver_model` and the golden model, and is empty if there is none.
    """

    samples: dict[int, NDArray[np.complex128]]
    missed: tuple[int, ...]
    image_numbers: dict[int, int | None]
    saturated: bool
    coef_error: bool
    channel_error: bool
    problems: tuple[str, ...]


@plain_arguments
@exit_on_signals()
def simulate_system(
    design: Design,
    sets: Mapping[int, ArrayLike],
    regulariser: int | Mapping[int, int],
    blocks: Mapping[int, ArrayLike],
    *,
    tid: ArrayLike | Mapping[int, ArrayLike] = 0,
    on_miss: OnMissName = "keep",
    calibration: ArrayLike | None = None,
    verilog: str | PathLike[str] | None = None,
    simulator: Simulator = "verilator",
) -> SimulateSystemResult:
    """Send your own numbered sets and blocks through the simulated Verilog of solver and core as one block.

    Blocks go in the order of their numbers, which the ports carry modulo 256. Each set is offered when the
    block of the set before it begins, and its own block leaves it time. So only a block with no set misses.

    Args:
        design: The precoder, with a solver.
        sets: By the number of its block, each set of estimates in whole numbers, as for `solver_model`.
        regulariser: κ of each set by number, or one whole number for all.
        blocks: By number, the symbols (vectors, users) of each block, as for `golden_model`.
        tid: The matrix of each vector, (vectors,), or one number for all. Also by the number of the block.
        on_miss: A block with no set can "keep" the image before, or send "zeros". With "wait" it sends zeros
            once a later block's image is ready.
        calibration: With `calibration_bits`, the B complex factors that start each set. Default: ones.
        verilog: A NAME__system.v that `generate` wrote, with NAME.v and NAME__solver.v beside it. Without
            it, a fresh system is simulated.
        simulator: "verilator" or "icarus". Icarus also stands in where there is no Verilator.

    Returns:
        Each block's samples, and which blocks missed. A difference from the models is returned, not raised.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=3, lanes=2, solver_lanes=2)
        >>> estimates = beamforge.normalise(beamforge.load_channels("los", design, drops=2))
        >>> sets = dict(zip([7, 9], (1024 * estimates).round()))
        >>> blocks = {number: [[1 + 3j, -7 - 1j]] for number in (7, 8, 9)}
        >>> result = beamforge.simulate_system(design, sets, 2 * 1024**2 // 30, blocks)
        >>> result.missed, result.image_numbers, result.problems
        ((8,), {7: 7, 8: 7, 9: 9}, ())
    """
    check_has_solver(design)
    simulator = simulators.available(simulator)
    numbers, served = _checked_numbers(sets, blocks, on_miss)
    symbols = {number: np.asarray(blocks[number]) for number in numbers}
    checked_vectors(design, sum(len(np.atleast_1d(each)) for each in symbols.values()), simulator)
    channels: list[Any] = [sets[number] for number in served]
    checked = checked_sets(
        design,
        channels,
        [_value_for(number, regulariser, "regulariser") for number in served],
        rounded_factors(design, calibration),
    )
    images = {number: each.image(design) for number, each in zip(served, checked, strict=True)}

    clock = set_cycles = solver_timing(design).set_cycles + LEAD_CLOCKS
    played, mode = [], OnMiss[on_miss.upper()]
    for number, vectors in symbols.items():
        if not vectors.size:
            raise InputError(f"block {number} has no vector: give it one, or leave it out")
        tids = checked_tids(design, images[served[0]], vectors, _value_for(number, tid, "tid"))
        # The bench offers nothing in the first clock.
        played.append(bench.Block(number, vectors.astype(complex), tids, clock + 1, images.get(number), mode))
        clock += max(set_cycles, bench.drain_clocks(design, len(vectors)))
    clocks = [0, *(block.clock for block in played if block.number in images)]
    offers = list(map(bench.Offer, served, (channel_packet(*each) for each in checked), clocks))

    source = _fresh_system(design) if verilog is None else _read_system(Path(verilog))
    verdict = bench.play(simulators.build(*source, simulator), design, [bench.Run(offers, played)])
    (record,) = verdict.records
    starts = np.cumsum([len(each) for each in symbols.values()])[:-1]
    return SimulateSystemResult(
        samples=dict(zip(numbers, np.split(received_samples(design, record), starts), strict=True)),
        missed=tuple(number for number, flag in zip(numbers, record.probed["missed"], strict=False) if flag),
        image_numbers=dict(zip(numbers, record.probed["image_number"], strict=False)),
        saturated=any(record.probed["saturated"]),
        coef_error=any(record.probed["coef_error"]),
        channel_error=any(record.probed["channel_error"]),
        problems=tuple(verdict.problems),
    )


def _checked_numbers(sets: object, blocks: object, on_miss: str) -> tuple[list[int], list[int]]:
    """Those of the blocks and those of the sets, in order."""
    if on_miss not in get_args(OnMissName):
        raise InputError(f"on_miss = {on_miss!r}: must be 'wait', 'keep' or 'zeros'")
    numbers, served = _numbers_of(blocks, "blocks"), _numbers_of(sets, "sets")
    if strays := set(served) - set(numbers):
        raise InputError(f"set {min(strays)} has no block: add one with that number, or leave the set out")
    for earlier, later in (*pairwise(numbers), *pairwise([numbers[0], *served])):
        if later - earlier > _LONGEST_STEP:
            raise InputError(
                f"the numbers step from {earlier} to {later}: keep sets, and blocks, at most {_LONGEST_STEP} "
                "apart, and count on past 255 instead of wrapping"
            )
    if on_miss == "wait" and served[-1] != numbers[-1]:
        raise InputError(f"block {numbers[-1]} would wait for ever: give it a set, or try on_miss='keep'")
    return numbers, served


def _numbers_of(values: object, name: str) -> list[int]:
    if not isinstance(values, Mapping) or not values or not all(isinstance(key, Integral) for key in values):
        raise InputError(f"{name} must be a dict by block number, and not empty; try dict(enumerate({name}))")
    return sorted(map(int, values))


def _value_for(number: int, values: Any, name: str) -> Any:
    if not isinstance(values, Mapping):
        return values
    if number not in values:
        raise InputError(f"{name} has no entry for number {number}: add one, or give one value for all")
    return values[number]


def _fresh_system(design: Design) -> Source:
    modules = build_modules(design)
    return joined(
        *(Source(each.verilog, each.name) for each in (system_of(design, modules), *modules) if each)
    )


def _read_system(path: Path) -> Source:
    system = read_module(path, "system")
    name = system.top.removesuffix("__system")
    core = read_module(path.with_name(f"{name}.v"), "precoder")
    return joined(system, core, read_module(path.with_name(f"{name}__solver.v"), "solver"))
