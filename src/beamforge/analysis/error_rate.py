"""BER curves of the algorithms and of the fixed-point datapath, and the loss between the two."""

import dataclasses
import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from beamforge.analysis.ber_result import (
    BER_FILES,
    FRESH,
    HARDWARE,
    UNGROUPED,
    BerCurve,
    BerResult,
    LossResult,
    write_ber,
)
from beamforge.analysis.delay import delay_advice
from beamforge.model.channels import ChannelSet
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import ALGORITHMS, check_algorithm, check_snr
from beamforge.model.link import confidence
from beamforge.model.link.confidence import Interval
from beamforge.model.link.modulation import Modulation
from beamforge.model.link.trial import DEFAULT_SLOTS, Link, Receiver, Trial
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import listing_scenario
from beamforge.output.ownership import claim
from beamforge.readers.sources import ChannelSource, LinkOptions, listing_channel_options, open_and_warn
from beamforge.runtime.arguments import plain_arguments

SNR_POINT_LIMIT = 200
# The most channel entries and symbols in one trial. They bound the working memory.
_TRIAL_ENTRIES = 1 << 16
_TRIAL_SYMBOLS = 1 << 18


@plain_arguments
@listing_scenario
@listing_channel_options
def ber(
    design: Design,
    channels: ChannelSource = "los",
    *,
    algorithms: Sequence[str] | None = None,
    snr_db: Sequence[float] | None = None,
    slots: int = DEFAULT_SLOTS,
    receiver: Receiver = "pilot",
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    progress: Progress = silent,
    **options: Unpack[LinkOptions],
) -> BerResult:
    """Simulate the uncoded BER, with the same estimates, symbols and noise for every curve.

    Args:
        design: The precoder, with B antennas and U users.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
            Path loss is allowed.
        algorithms: Names from `ALGORITHMS`, and "hardware" for the fixed-point datapath, which brings the
            design's own algorithm along. Default: "wf", the design's own and "hardware".
        snr_db: The SNRs to simulate. Default: 16 points, 2 dB apart, that suit the design.
        slots: Symbol vectors per drop and subcarrier.
        receiver: "pilot" if users estimate their gain, "ideal" if they know it.
        seed: Seed of everything random.
        out: A folder for ber.csv and ber.png; None writes nothing.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.
        options: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        By algorithm, one BER per SNR and the SNR for `target_ber`, with 95 % intervals over the drops.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> curves = beamforge.ber(design, snr_db=[0, 20], slots=20).curves
        >>> list(curves)
        ['wf', 'rs', 'hardware']
        >>> curves["hardware"].ber[1] < curves["hardware"].ber[0]
        True
    """
    grid = default_snr_grid(design) if snr_db is None else _checked_grid(snr_db)
    opened = open_and_warn(
        channels,
        design,
        seed=seed,
        progress=progress,
        **options,
    )
    names = _curve_names(design, algorithms, opened)
    link = Link(seed=seed, slots=slots, receiver=receiver, grid_pilot=HARDWARE in names)
    link.bits_per_drop(opened.values, Modulation.of(design))
    with claim(out, BER_FILES, force=force, inputs=[channels, opened.scenario.estimates]):
        # The matrices are too small to gain from threads, which on a busy machine cost severalfold.
        with threadpool_limits(1):
            rates = _simulate(design, opened, names, grid, link, progress)
        result = _summarise(design, rates, names, grid, opened.scenario.target_ber, seed)
        result = dataclasses.replace(
            result, channels=opened.reading, advice=delay_advice(result, opened.reading)
        )
        return result if out is None else dataclasses.replace(result, files=write_ber(result, Path(out)))


@plain_arguments
@listing_scenario
@listing_channel_options
def measure_loss(
    design: Design,
    channels: ChannelSource = "los",
    *,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    progress: Progress = silent,
    **options: Unpack[LinkOptions],
) -> LossResult:
    """The extra SNR that the fixed-point datapath needs for 2 % BER, against floating point.

    Args:
        design: The precoder, with B antennas and U users.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
        seed: Seed of everything random.
        out: A folder for ber.csv and ber.png; None writes nothing.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.
        options: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        The loss in dB with its 95 % interval, the distance behind WF, the SNRs and the curves. A figure is
        None if its curve does not cross 2 %.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> abs(beamforge.measure_loss(design, "los", drops=8).loss_db) < 0.5
        True
    """
    curves = ber(
        design,
        channels,
        seed=seed,
        out=out,
        force=force,
        progress=progress,
        **options,
    )
    needed = curves.snr_db_at_target
    return LossResult(
        loss_db=curves.loss_db,
        loss_db_interval=curves.loss_db_interval,
        hardware_snr_db=needed[HARDWARE],
        floating_point_snr_db=needed[design.algorithm],
        wf_snr_db=needed["wf"],
        ber=curves,
        gap_db=curves.gap_db,
    )


def default_snr_grid(design: Design) -> tuple[float, ...]:
    """0 to 30 dB for the paper's system, moved by what the load U/B and the modulation ask for."""

    def demand(system: Design) -> float:
        return Modulation.of(system).energy * system.users / system.antennas

    start = 2 * round(5 * math.log10(demand(design) / demand(Design(antennas=128, users=16, symbol_bits=3))))
    return tuple(float(snr) for snr in range(start, start + 31, 2))


def _curve_names(design: Design, algorithms: Sequence[str] | None, channels: ChannelSet) -> list[str]:
    names = ["wf", design.algorithm, HARDWARE] if algorithms is None else list(algorithms)
    choices, reading = (*ALGORITHMS, HARDWARE), channels.reading
    group_size = channels.scenario.grouping.largest_group(reading.subcarriers, design.matrices)
    if not names or isinstance(algorithms, str):
        raise InputError(f"algorithms = {algorithms!r}: must list one or more of {', '.join(choices)}")
    for name in names:
        if name not in choices:
            raise InputError(f"unknown algorithm {name!r}; choose from {', '.join(choices)}")
        if name != HARDWARE:
            check_algorithm(name, beams=design.beams, antennas=design.antennas, group_size=group_size)
    if HARDWARE in names and design.algorithm not in names:
        names.insert(names.index(HARDWARE), design.algorithm)
    if "wf" in names and group_size > 1:
        names.append(UNGROUPED)
    if "wf" in names and channels.known is not None:
        names.append(FRESH)
    return list(dict.fromkeys(names))


def _checked_grid(snr_db: Sequence[float]) -> tuple[float, ...]:
    if not 1 <= len(snr_db) <= SNR_POINT_LIMIT:
        raise InputError(f"{len(snr_db)} SNR points: must be from 1 to {SNR_POINT_LIMIT}; change the step")
    for snr in snr_db:
        check_snr(snr)
    return tuple(sorted({float(snr) for snr in snr_db}))


def _simulate(
    design: Design,
    channels: ChannelSet,
    names: list[str],
    grid: Sequence[float],
    link: Link,
    progress: Progress,
) -> NDArray[np.float64]:
    """The BER of each curve, SNR and drop."""
    drops = channels.reading.drops
    rates = np.empty((len(names), len(grid), drops))
    streams = design.users * channels.reading.subcarriers
    batch = max(1, min(_TRIAL_ENTRIES // design.antennas, _TRIAL_SYMBOLS // link.slots) // streams)
    stage, steps = "Simulating the link", drops * len(grid)
    progress(stage, 0, steps)
    for first in range(0, drops, batch):
        numbers = range(first, min(first + batch, drops))
        part = slice(numbers.start, numbers.stop)
        trial = Trial.of(channels, link, design, numbers)
        fresh = (
            Trial.of(dataclasses.replace(channels, known=None), link, design, numbers)
            if FRESH in names
            else None
        )
        for point, snr_db in enumerate(grid):
            errors = _bit_errors(trial, design, names, snr_db)
            if fresh:
                errors[FRESH] = _bit_errors(fresh, design, ["wf"], snr_db)["wf"]
            rates[:, point, part] = [errors[name] / trial.bits_per_drop for name in names]
            progress(stage, first * len(grid) + (point + 1) * len(numbers), steps)
    return rates


def _bit_errors(
    trial: Trial, design: Design, names: list[str], snr_db: float
) -> dict[str, NDArray[np.int64]]:
    errors = {}
    for name in names:
        if name not in (HARDWARE, FRESH):
            is_ungrouped = name == UNGROUPED
            matrices = trial.matrices(
                design, snr_db, "wf" if is_ungrouped else name, per_subcarrier=is_ungrouped
            )
            errors[name] = trial.send(matrices, snr_db).bit_errors
        if name == design.algorithm and HARDWARE in names:
            errors[HARDWARE] = trial.send(matrices, snr_db, design).bit_errors
    return errors


def _summarise(
    design: Design,
    rates: NDArray[np.float64],
    names: list[str],
    grid: tuple[float, ...],
    target: float,
    seed: int,
) -> BerResult:
    drops = rates.shape[-1]
    means, resampled = rates.mean(axis=-1), confidence.resampled_means(rates, seed=seed)
    lows, highs = confidence.bounds(resampled)
    needed = dict(zip(names, confidence.snr_at_target(grid, means, target), strict=True))
    resampled_needed = dict(zip(names, confidence.snr_at_target(grid, resampled, target).T, strict=True))

    # One drop says nothing about the spread between drops.
    def interval(resamples: NDArray[np.float64]) -> Interval:
        return confidence.interval(resamples) if drops > 1 else (None, None)

    def band(ends: NDArray[np.float64]) -> tuple[float, ...] | None:
        return tuple(ends.tolist()) if drops > 1 else None

    def behind(name: str, reference: str) -> tuple[float | None, Interval]:
        if name not in names or reference not in names:
            return None, (None, None)
        resamples = confidence.difference(resampled_needed[name], resampled_needed[reference])
        return confidence.finite_or_none(confidence.difference(needed[name], needed[reference])), interval(
            resamples
        )

    loss_db, loss_interval = behind(HARDWARE, design.algorithm)
    gap_db, gap_interval = behind(HARDWARE, "wf")
    delay_db, delay_interval = behind("wf", FRESH)
    return BerResult(
        snr_db_at_target={name: confidence.finite_or_none(needed[name]) for name in names},
        snr_db_interval={name: interval(resampled_needed[name]) for name in names},
        loss_db=loss_db,
        loss_db_interval=loss_interval,
        gap_db=gap_db,
        gap_db_interval=gap_interval,
        grouping_db=behind("wf", UNGROUPED)[0],
        delay_db=delay_db,
        delay_db_interval=delay_interval,
        design=design,
        target_ber=target,
        drops=drops,
        snr_db=grid,
        curves={
            name: BerCurve(tuple(mean.tolist()), band(low), band(high))
            for name, mean, low, high in zip(names, means, lows, highs, strict=True)
        },
    )
