"""The core's part of `cosim`: its Verilog against the golden model."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from beamforge.cosimulation.plan import FEWEST_VECTORS, Load, Outcome, Plan, own_drops
from beamforge.generation.images import DEFAULT_SNR_DB, drop_stacks
from beamforge.model.channels import normalise
from beamforge.model.channels.presence import present_antennas, served_users
from beamforge.model.design import Design
from beamforge.model.golden.calibration import factor_values
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.golden.image import pack, unpack
from beamforge.model.golden.image_layout import Image
from beamforge.model.golden.scaling import output_gain
from beamforge.model.host.algorithms.groups import with_spares
from beamforge.model.host.matrices import ideal_matrices, stored_matrices
from beamforge.model.image_power import warn_of_power
from beamforge.sim import simulators, stimulus
from beamforge.sim.precoder import play_segments, received_samples
from beamforge.sim.scenario import Segment
from beamforge.sim.verilog_file import Source

_FULL_RATE_MATRICES = 12
_FEWEST_IMAGES = 3
_CLIP_CLOCKS_PER_VECTOR = 4


def check(plan: Plan, source: Source, waves: Path | None, loads: list[Load]) -> Outcome:
    design = plan.design
    images = [load.image for load in loads]
    warn_of_power(design, [matrix for load in loads for matrix in _matrices(plan, load)], typical=True)
    segments = _segments(design, images, plan.vectors, np.random.default_rng(plan.seed))
    if design.symbol_format == "iq":
        segments[0] = _without_idle_users(segments[0], loads)
    # The cores of earlier releases flag an image only at its `tlast`, and may be checked too.
    if plan.is_fresh:
        segments.insert(-1, stimulus.endless_image(design, images[0]))
    plan.progress(f"Compiling the Verilog with {plan.simulator}")
    simulation = simulators.build(*source, plan.simulator, waves=bool(waves))
    with plan.playing("Cosimulating", plan.vectors, waves) as options:
        verdict = play_segments(simulation, design, segments, **options)
    steady, ends = segments[0], verdict.records[0].end_clocks["m_axis"]
    cycles = (ends[-1] - ends[0]) / (len(ends) - 1) if len(ends) > 1 else None
    if cycles not in (None, design.cycles_per_vector):
        verdict.note(f"with no stall a vector takes {cycles:g} clocks, not {design.cycles_per_vector}")
    figures = {
        "vectors": verdict.packets,
        "matrix_changes": len(steady.block_starts) - 1 + len(segments[-1].block_starts),
        "cycles_per_vector": cycles,
        "error_db": _error_db(plan, steady, loads, received_samples(design, verdict.records[0])),
        "waves": waves,
    }
    return Outcome(verdict.mismatches, verdict.problems, figures, [])


def _segments(design: Design, images: list[Image], vectors: int, rng: np.random.Generator) -> list[Segment]:
    """The one at full rate comes first."""
    rough_vectors = max(vectors // 10, FEWEST_VECTORS // 2)
    clips = stimulus.single_clips(
        design, vectors * min(design.cycles_per_vector, _CLIP_CLOCKS_PER_VECTOR), rng
    )
    steady = stimulus.full_rate(design, images, vectors - rough_vectors - 1 - len(clips), rng)
    return [steady, *clips, *stimulus.rough(design, images, rough_vectors, rng)]


def _matrices(plan: Plan, load: Load) -> list[Coefficients]:
    """An image does not say whom it serves. The solver does not know that an antenna is absent."""
    matrices = unpack(plan.design, load.image)
    return [
        replace(
            each,
            served=served_users(stack),
            present=None if plan.matrices.is_on_chip else present_antennas(stack),
        )
        for each, stack in zip(matrices, with_spares(load.stacks, len(matrices)), strict=True)
    ]


def _blocks_of(segment: Segment) -> np.ndarray:
    return np.searchsorted(segment.block_starts, np.arange(len(segment.symbols)), side="right") - 1


def _without_idle_users(segment: Segment, loads: list[Load]) -> Segment:
    """They send zeros, as in the link: a grid with no zero cannot silence them."""
    served = np.array([served_users(load.stacks) for load in loads])
    groups = np.minimum(0 if segment.tids is None else segment.tids, served.shape[1] - 1)
    return replace(segment, symbols=segment.symbols * served[_blocks_of(segment), groups])


def host_loads(plan: Plan) -> list[Load]:
    design, drops, loads = plan.design, plan.channels.values, []
    for number in range(max(_FULL_RATE_MATRICES // design.matrices, _FEWEST_IMAGES)):
        own = own_drops(drops, 1 if drops.ndim == 4 else design.matrices, number)
        stacks = (
            drop_stacks(design, plan.channels, own[0]) if drops.ndim == 4 else normalise(drops[own])[:, None]
        )
        options: dict[str, Any] = {
            "snr_db": DEFAULT_SNR_DB,
            "algorithm": plan.matrices.algorithm,
            "drops": (plan.channels.first_drop + own).tolist(),
            "factors": plan.matrices.factors,
        }
        ideal = ideal_matrices(design, stacks, **options)
        stored = stored_matrices(design, stacks, ideal=ideal, **options)
        loads.append(Load(stacks, ideal, pack(design, with_spares(stored, design.matrices))))
    return loads


def _error_db(plan: Plan, segment: Segment, loads: list[Load], samples: np.ndarray) -> float | None:
    """Computed without the golden model, so that it and the Verilog cannot share a mistake."""
    if len(samples) != len(segment.symbols):
        return None
    design, blocks = plan.design, _blocks_of(segment)
    factors = factor_values(design, plan.matrices.factors)
    error = signal = 0.0
    for block, matrix in np.ndindex(len(segment.block_starts), design.matrices):
        own, load = (blocks == block) & (segment.tids == matrix), loads[block]
        group = min(matrix, len(load.ideal) - 1)  # spare matrices repeat the last group's
        # The antennas that are present keep their back-off, so fewer of them send less.
        present = present_antennas(load.stacks[group])
        sent = samples[own] / output_gain(design) * present
        exact = np.fft.ifft(segment.symbols[own] @ load.ideal[group].T, norm="ortho")
        exact *= factors * present * np.sqrt(present.mean())
        if plan.matrices.error_at_users and own.any():
            # Its samples are far from floating point on purpose, and the host has a choice of scales.
            to_users = load.stacks[group].reshape(-1, design.antennas).T
            sent, exact = sent @ to_users, exact @ to_users
            exact *= abs(np.vdot(exact, sent)) / max(np.vdot(exact, exact).real, np.finfo(float).tiny)
        error, signal = error + np.sum(np.abs(sent - exact) ** 2), signal + np.sum(np.abs(exact) ** 2)
    return float(10 * np.log10(error / signal)) if error and signal else None
