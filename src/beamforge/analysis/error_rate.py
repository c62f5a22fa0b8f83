"""BER curves of the algorithms and of the fixed-point datapath, and the loss between the two."""

import dataclasses
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Unpack

from beamforge.analysis.ber_files import BER_FILES, write_ber
from beamforge.analysis.ber_result import BerResult, LossResult
from beamforge.analysis.comparison import Comparison
from beamforge.analysis.curves import HARDWARE, choose_curves
from beamforge.analysis.summary import measure
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import AlgorithmLike, as_algorithm, check_snr
from beamforge.model.image_power import warn_of_power
from beamforge.model.link.trial import DEFAULT_SLOTS, Link, Receiver
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import listing_scenario
from beamforge.output.ownership import claim
from beamforge.readers.sources import ChannelSource, LinkOptions, listing_channel_options, open_and_warn
from beamforge.runtime.arguments import plain_arguments

SNR_POINT_LIMIT = 200


@plain_arguments
@listing_scenario
@listing_channel_options
def ber(
    design: Design,
    channels: ChannelSource = "los",
    *,
    algorithms: Sequence[AlgorithmLike] | None = None,
    hardware_algorithm: AlgorithmLike | Sequence[AlgorithmLike] | None = None,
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
        algorithms: Names from `ALGORITHMS`, functions or `Algorithm` objects, and "hardware" for the
            fixed-point datapath, which brings its algorithm along. Default: "wf" and "hardware".
        hardware_algorithm: Whose matrices the core gets. Default: the design's own algorithm, or its solver.
            A list of several gives a curve "hardware:NAME" for each.
        snr_db: The SNRs of the curves. Default: 16 points, 2 dB apart, that suit the design. The SNRs for
            `target_ber` do not depend on them: the points that those need are added.
        slots: Symbol vectors per drop and subcarrier.
        receiver: "pilot" if users estimate their gain, "ideal" if they know it.
        seed: Seed of everything random.
        out: A folder for ber and metrics, each as .csv, .png and .pdf; None writes nothing.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.
        options: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        By algorithm, the BER and the `metrics` at each SNR, and the SNR for `target_ber`. All have 95 %
        intervals over the drops.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> curves = beamforge.ber(design, snr_db=[0, 20], slots=20).curves
        >>> list(curves)
        ['wf', 'rs', 'hardware']
        >>> curves["hardware"].ber[1] < curves["hardware"].ber[0]
        True
    """
    grid = None if snr_db is None else _checked_grid(snr_db)
    opened = open_and_warn(
        channels,
        design,
        for_link=True,
        seed=seed,
        progress=progress,
        **options,
    )
    curves = choose_curves(design, opened, algorithms, hardware_algorithm)
    has_hardware = any(curve.source for curve in curves.values())
    link = Link(seed=seed, slots=slots, receiver=receiver, grid_pilot=has_hardware)
    comparison = Comparison(design, opened, curves, link, progress)
    with claim(out, BER_FILES, force=force, inputs=[channels, *opened.scenario.files]):
        # The link scales the core's output, and so would hide matrices that miss their power.
        for stored in comparison.sample_matrices():
            warn_of_power(design, stored, typical=True)
        result = measure(comparison, grid)
        files = () if out is None else write_ber(result, Path(out))
    return dataclasses.replace(result, files=files[:2], more_files=files[2:])


@plain_arguments
@listing_scenario
@listing_channel_options
def measure_loss(
    design: Design,
    channels: ChannelSource = "los",
    *,
    hardware_algorithm: AlgorithmLike | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    progress: Progress = silent,
    **options: Unpack[LinkOptions],
) -> LossResult:
    """The extra SNR that the fixed-point datapath needs for the target BER, against floating point.

    Args:
        design: The precoder, with B antennas and U users.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
        hardware_algorithm: Whose matrices the core gets. Default: the design's own algorithm, or its solver.
        seed: Seed of everything random.
        out: A folder for ber and metrics, each as .csv, .png and .pdf; None writes nothing.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.
        options: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        The loss in dB with its 95 % interval, the distance behind WF, the SNRs and the curves. A figure is
        None if its curve does not cross the target.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> abs(beamforge.measure_loss(design, "los", drops=8).loss_db) < 0.5
        True
    """
    curves = ber(
        design,
        channels,
        hardware_algorithm=None if hardware_algorithm is None else as_algorithm(hardware_algorithm),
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
        floating_point_snr_db=needed[curves.losses[HARDWARE].algorithm],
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
