"""The solver's part of `cosim`: a few sets of the channels through its Verilog, against `solver_model`."""

from pathlib import Path

import numpy as np

from beamforge.cosimulation.plan import Load, Outcome, Plan, own_drops
from beamforge.generation.images import DEFAULT_SNR_DB
from beamforge.generation.verilog_core import solver_timing
from beamforge.model.channels import ChannelSet, normalise
from beamforge.model.design import Design
from beamforge.model.host.algorithms.groups import group_stacks, with_spares
from beamforge.model.host.matrices import ideal_matrices
from beamforge.model.solver.sets import RMS_ENTRY, solver_sets
from beamforge.sim import simulators
from beamforge.sim import solver as bench
from beamforge.sim.verilog_file import Source

# The good sets may take this many clocks for each vector that the core is given.
_CLOCKS_PER_VECTOR = 6
_FEWEST_SETS, _MOST_SETS = 2, 12


def check(plan: Plan, source: Source, waves: Path | None, loads: list[Load]) -> Outcome:
    """Hands on the images of the sets that have the right length, unless the host has made `loads`."""
    design = plan.design
    cycles, set_cycles = solver_timing(design)
    count = min(max(plan.vectors * _CLOCKS_PER_VECTOR // set_cycles, _FEWEST_SETS), _MOST_SETS)
    sets = [_channel_set(design, plan.channels, number) for number in range(count)]
    plan.progress(f"Compiling the solver's Verilog with {plan.simulator}")
    simulation = simulators.build(*source, plan.simulator, waves=bool(waves))
    scripts = bench.rough(design, sets, set_cycles)
    with plan.playing("Cosimulating the solver", 1 + len(scripts[-1].sends[bench.CHANNEL]), waves) as options:
        verdict = bench.play(simulation, design, scripts, **options)
    bench.check_cycles(verdict, cycles)
    return Outcome(
        verdict.mismatches,
        [f"the solver: {each}" for each in verdict.problems],
        {
            "solver_sets": verdict.packets,
            "solver_cycles": bench.measured_cycles(verdict),
            "solver_waves": waves,
        },
        loads or [_load(design, each) for each in sets],
    )


def _load(design: Design, sent: bench.ChannelSet) -> Load:
    """The image is `solver_model`'s. The solver's Verilog gave the same, or has already failed."""
    stacks = group_stacks(sent.channel / RMS_ENTRY, 1)
    # The host keeps the phase of a user's middle subcarrier, and the solver that of the first.
    stacks *= np.exp(1j * np.angle(np.vecdot(stacks[:, :1], sent.channel[:, :1])))[..., None]
    return Load(stacks, ideal_matrices(design, stacks, snr_db=DEFAULT_SNR_DB), sent.image(design))


def _channel_set(design: Design, channels: ChannelSet, number: int) -> bench.ChannelSet:
    """Set `number`. With flat channels, each of its matrices is for a drop of its own."""
    drops, grouping = channels.values, channels.scenario.grouping
    if drops.ndim == 4:
        band = normalise(drops[[number % len(drops)]])
        sets, regulariser = solver_sets(band, design, snr_db=DEFAULT_SNR_DB, grouping=grouping)
        return bench.ChannelSet(np.array(with_spares(sets[0], design.matrices)), regulariser)
    own = drops[own_drops(drops, design.matrices, number)]
    sets, regulariser = solver_sets(normalise(own), design, snr_db=DEFAULT_SNR_DB, matrices=1)
    return bench.ChannelSet(sets[:, 0], regulariser)
