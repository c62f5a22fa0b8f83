"""The solver's part of `cosim`: a few sets of the channels through its Verilog, against `solver_model`."""

from pathlib import Path

import numpy as np

from beamforge.cosimulation.plan import Load, Outcome, Plan, own_drops
from beamforge.generation.images import DEFAULT_SNR_DB
from beamforge.generation.verilog_core import solver_timing
from beamforge.model.channels import normalise
from beamforge.model.host.algorithms.groups import design_stacks, with_spares
from beamforge.model.host.matrices import ideal_matrices
from beamforge.model.scenario import EVEN_SHARES
from beamforge.model.solver.sets import RMS_ENTRY, solver_inputs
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
    sets = [channel_set(plan, number) for number in range(count)]
    plan.progress(f"Compiling the solver's Verilog with {plan.simulator}")
    simulation = simulators.build(*source, plan.simulator, waves=bool(waves))
    scripts = bench.rough(design, sets, set_cycles)
    with plan.playing("Cosimulating the solver", 1 + len(scripts[-1].sends[bench.CHANNEL]), waves) as options:
        verdict = bench.play(simulation, design, scripts, **options)
    # The solvers of earlier releases make the same images in other clocks.
    if not plan.is_older:
        bench.check_cycles(verdict, cycles)
    return Outcome(
        verdict.mismatches,
        [f"the solver: {each}" for each in verdict.problems],
        {
            "solver_sets": verdict.packets,
            "solver_cycles": bench.measured_cycles(verdict),
            "solver_waves": waves,
        },
        loads or [_load(plan, each) for each in sets],
    )


def _load(plan: Plan, sent: bench.ChannelSet) -> Load:
    """The image is `solver_model`'s. The solver's Verilog gave the same, or has already failed."""
    design = plan.design
    stacks = design_stacks(design, sent.channel / RMS_ENTRY, matrices=1)
    # The host keeps the phase of a user's middle subcarrier, and the solver that of the first.
    stacks *= np.exp(1j * np.angle(np.vecdot(stacks[:, :1], sent.channel[:, :1])))[..., None]
    ideal = ideal_matrices(design, stacks, snr_db=DEFAULT_SNR_DB, factors=sent.factors)
    return Load(stacks, ideal, sent.image(design))


def channel_set(plan: Plan, number: int) -> bench.ChannelSet:
    """Set `number`. With flat channels, each of its matrices is for a drop of its own."""
    design, drops = plan.design, plan.channels.values
    if drops.ndim == 4:
        band, grouping = normalise(drops[[number % len(drops)]]), plan.channels.scenario.grouping
    else:
        band, grouping = normalise(drops[own_drops(drops, design.matrices, number)])[None], EVEN_SHARES
    ((channel, regulariser, factors),) = solver_inputs(
        band, design, snr_db=DEFAULT_SNR_DB, grouping=grouping, factors=plan.matrices.factors
    )
    return bench.ChannelSet(np.array(with_spares(channel, design.matrices)), regulariser, factors)
