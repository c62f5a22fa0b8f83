"""BER curves of the algorithms and of the fixed-point datapath, and the loss between the two."""

import dataclasses
import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Unpack

from beamforge.analysis.ber_result import (
    BER_FILES,
    BerCurve,
    BerPoint,
    BerResult,
    LossResult,
    write_ber,
)
from beamforge.analysis.comparison import Comparison, Estimate
from beamforge.analysis.comparison import default_snr_grid as default_snr_grid
from beamforge.analysis.curves import FRESH, HARDWARE, UNGROUPED, choose_curves
from beamforge.analysis.delay import delay_advice
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import check_snr
from beamforge.model.link.trial import DEFAULT_SLOTS, Link, Receiver
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import listing_scenario
from beamforge.output.ownership import claim
from beamforge.readers.sources import ChannelSource, LinkOptions, listing_channel_options, open_and_warn
from beamforge.runtime.arguments import plain_arguments

SNR_POINT_LIMIT = 200
_FEWEST_ERRORS = 20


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
        snr_db: The SNRs of the curves. Default: 16 points, 2 dB apart, that suit the design. The SNRs for
            `target_ber` do not depend on them: the points that those need are added.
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
    curves = choose_curves(design, opened, algorithms)
    link = Link(seed=seed, slots=slots, receiver=receiver, grid_pilot=HARDWARE in curves)
    comparison = Comparison(design, opened, curves, link, progress)
    with claim(out, BER_FILES, force=force, inputs=[channels, opened.scenario.estimates]):
        comparison.simulate(dict.fromkeys(curves, grid), "Simulating the link")
        result = _summarise(comparison, grid)
        result = dataclasses.replace(result, advice=delay_advice(result, opened.reading))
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


def _checked_grid(snr_db: Sequence[float]) -> tuple[float, ...]:
    if not 1 <= len(snr_db) <= SNR_POINT_LIMIT:
        raise InputError(f"{len(snr_db)} SNR points: must be from 1 to {SNR_POINT_LIMIT}; change the step")
    for snr in snr_db:
        check_snr(snr)
    return tuple(sorted({float(snr) for snr in snr_db}))


def _summarise(comparison: Comparison, grid: tuple[float, ...]) -> BerResult:
    design, reading = comparison.design, comparison.channels.reading
    target = comparison.channels.scenario.target_ber
    needed = comparison.needed_snrs(target, comparison.curves)

    def behind(name: str, reference: str) -> Estimate:
        return (
            needed[name] - needed[reference]
            if {name, reference} <= needed.keys()
            else Estimate(math.nan, None)
        )

    loss, gap, delay = behind(HARDWARE, design.algorithm), behind(HARDWARE, "wf"), behind("wf", FRESH)
    return BerResult(
        snr_db_at_target={name: each.finite for name, each in needed.items()},
        snr_db_interval={name: each.interval for name, each in needed.items()},
        loss_db=loss.finite,
        loss_db_interval=loss.interval,
        gap_db=gap.finite,
        gap_db_interval=gap.interval,
        grouping_db=behind("wf", UNGROUPED).finite,
        delay_db=delay.finite,
        delay_db_interval=delay.interval,
        design=design,
        target_ber=target,
        drops=reading.drops,
        channels=reading,
        snr_db=grid,
        curves={name: _curve([points[snr] for snr in grid]) for name, points in comparison.points.items()},
        added_points={
            name: tuple(
                BerPoint(snr, points[snr].value, *points[snr].interval)
                for snr in sorted(points.keys() - grid)
            )
            for name, points in comparison.points.items()
        },
        warnings=_doubts(comparison),
    )


def _curve(points: list[Estimate]) -> BerCurve:
    lows, highs = zip(*(point.interval for point in points), strict=True)
    return BerCurve(
        tuple(point.value for point in points), *(None if None in e else e for e in (lows, highs))
    )


def _doubts(comparison: Comparison) -> tuple[str, ...]:
    target = comparison.channels.scenario.target_ber
    if (errors := target * comparison.bits_per_drop.sum()) >= _FEWEST_ERRORS:
        return ()
    return (
        f"at {100 * target:g} % BER this run counts only {errors:.2g} bit errors, too few to read an SNR "
        f"from; raise --slots or --drops {math.ceil(_FEWEST_ERRORS / errors):,}-fold",
    )
