"""`coefficients`: the image that loads a channel's precoder, or a user's own matrix."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from beamforge.model.channels import ChannelSet, Reading, normalise
from beamforge.model.channels.presence import refuse_idle_users
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.calibration import rounded_factors
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.golden.image import pack, to_hex
from beamforge.model.golden.image_layout import Image, ImageLayout
from beamforge.model.host.algorithms import AlgorithmLike, as_algorithm, error_prefixes
from beamforge.model.host.algorithms.algorithm import Domain
from beamforge.model.host.algorithms.groups import design_stacks, with_spares
from beamforge.model.host.given_matrices import round_given
from beamforge.model.host.matrices import check_fit, ideal_matrices, stored_matrices
from beamforge.model.image_power import warn_of_power
from beamforge.model.scenario import ActiveUsers, CalibrationSource
from beamforge.output.files import write_file
from beamforge.output.ownership import claim
from beamforge.readers.calibration import read_factors
from beamforge.readers.sources import ChannelOptions, ChannelSource, listing_channel_options, open_and_warn
from beamforge.runtime.arguments import plain_arguments

DEFAULT_SNR_DB = 15.0


@dataclass(frozen=True)
class CoefficientsResult:
    """The image has `words` of 32 bits, in `beats` of `load_bits`.

    `clipped` counts the real and imaginary parts that were too large to store.
    """

    words: int
    clipped: int
    file: Path
    beats: int
    channels: Reading | None


@plain_arguments
@listing_channel_options
def precoding_matrix(
    design: Design,
    channels: ChannelSource = "los",
    *,
    hardware_algorithm: AlgorithmLike | None = None,
    drop: int = 0,
    snr_db: float = DEFAULT_SNR_DB,
    group_subcarriers: int | None = None,
    group_offset: int = 0,
    active_users: ActiveUsers | None = None,
    calibration: CalibrationSource | None = None,
    seed: int = 0,
    **reading: Unpack[ChannelOptions],
) -> np.ndarray:
    """The beamspace matrix P̄ that the design's algorithm gives for one drop.

    The antennas send Fᴴ P̄ s, where F is the unitary DFT and s holds one symbol per user. The drop is taken
    as the transmitter's estimate: no noise is added. With a `calibration`, each antenna's sample is then
    multiplied by its rounded factor. The antennas that are present send a power of one.

    Args:
        design: The precoder, with B antennas and U users.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
        hardware_algorithm: A name from `ALGORITHMS`, or your own `Algorithm`, in place of the design's.
        drop: Which drop, from 0.
        snr_db: The SNR that the matrix is made for.
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
        group_offset: Subcarrier f uses matrix ⌊(f + this) / group_subcarriers⌋, as 5G counts from point A.
        active_users: Serve only N users, or from LOW to HIGH as in (1, 4). They are drawn for each matrix.
        calibration: B complex factors for a design with `calibration_bits`: a file, an array, or "auto" to
            find them from `channels`. Default: ones.
        seed: Seed of a built-in channel model.
        reading: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        A complex array (B, U), zero wherever the design stores no entry. For a design with several
        matrices it is (matrices, B, U), one for each group of subcarriers.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> matrix = beamforge.precoding_matrix(design, "los", drop=3)
        >>> matrix.shape, int(matrix.any(axis=1).sum())
        ((8, 2), 4)
    """
    conditions = _conditions(group_subcarriers, group_offset, active_users, calibration)
    opened = open_and_warn(channels, design, seed=seed, **conditions, **reading)
    algorithm = as_algorithm(design.algorithm if hardware_algorithm is None else hardware_algorithm)
    matrices = ideal_matrices(
        design,
        drop_stacks(design, opened, drop),
        snr_db=snr_db,
        algorithm=algorithm,
        drops=[opened.first_drop + drop],
        factors=rounded_factors(design, opened.calibration),
    )
    check_fit(design, matrices, error_prefixes(algorithm, len(matrices), [opened.first_drop + drop]))
    return np.array(with_spares(matrices, design.matrices)) if design.matrices > 1 else matrices[0]


def _conditions(
    size: int | None, offset: int, active_users: ActiveUsers | None, calibration: CalibrationSource | None
) -> dict[str, Any]:
    """The keywords of a `Scenario` that bear on one image."""
    return {
        "group_subcarriers": size,
        "group_offset": offset,
        "active_users": active_users,
        "calibration": calibration,
    }


def drop_stacks(design: Design, channels: ChannelSet, drop: int) -> np.ndarray:
    """One drop after power control, as the `group_stacks` of the design's matrices."""
    drops = channels.values
    if not 0 <= drop < len(drops):
        raise InputError(f"drop = {drop}: the channels hold drops 0 to {len(drops) - 1}")
    return design_stacks(design, normalise(drops[drop : drop + 1]), channels.scenario.grouping)


@plain_arguments
@listing_channel_options
def compute_image(
    design: Design,
    channels: ChannelSource = "los",
    *,
    hardware_algorithm: AlgorithmLike | None = None,
    drop: int = 0,
    snr_db: float = DEFAULT_SNR_DB,
    group_subcarriers: int | None = None,
    group_offset: int = 0,
    active_users: ActiveUsers | None = None,
    calibration: CalibrationSource | None = None,
    seed: int = 0,
    **reading: Unpack[ChannelOptions],
) -> Image:
    """The image for one drop: the design's algorithm, then its rounding.

    Args:
        design: The precoder, with B antennas and U users.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
            The drop is taken as the transmitter's estimate.
        hardware_algorithm: A name from `ALGORITHMS`, or your own `Algorithm`, in place of the design's.
        drop: Which drop, from 0.
        snr_db: The SNR that the matrices are made for.
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
        group_offset: Subcarrier f uses matrix ⌊(f + this) / group_subcarriers⌋, as 5G counts from point A.
        active_users: Serve only N users, or from LOW to HIGH as in (1, 4). They are drawn for each matrix.
        calibration: B complex factors for a design with `calibration_bits`: a file, an array, or "auto" to
            find them from `channels`. Default: ones.
        seed: Seed of a built-in channel model.
        reading: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        An array (words,) of uint32, laid out as in docs/coefficient-image.md.

    Warns:
        UserWarning: The image misses the power that `output_gain` says, or most of its vectors clip.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(structure="dense", rounding="shaped", coefficient_bits=3, matrices=4)
        >>> beamforge.compute_image(design, "los", drops=1, subcarriers=48).shape
        (1537,)
    """
    conditions = _conditions(group_subcarriers, group_offset, active_users, calibration)
    opened = open_and_warn(channels, design, seed=seed, **conditions, **reading)
    return _packed(design, _computed(design, opened, hardware_algorithm, drop, snr_db))


def _computed(
    design: Design, opened: ChannelSet, hardware_algorithm: AlgorithmLike | None, drop: int, snr_db: float
) -> list[Coefficients]:
    """By the host, also for a design with a solver."""
    algorithm = None if hardware_algorithm is None else as_algorithm(hardware_algorithm)
    stacks, factors = drop_stacks(design, opened, drop), rounded_factors(design, opened.calibration)
    return stored_matrices(
        design, stacks, snr_db=snr_db, algorithm=algorithm, drops=[opened.first_drop + drop], factors=factors
    )


@plain_arguments
def coefficient_image(
    design: Design,
    matrix: ArrayLike,
    *,
    domain: Domain = "beams",
    channel: ArrayLike | None = None,
    snr_db: float = DEFAULT_SNR_DB,
    calibration: CalibrationSource | None = None,
) -> Image:
    """The words to send on `s_axis_coef` to load a matrix of your own.

    Args:
        design: The precoder, with B antennas and U users.
        matrix: A complex array (B, U) of any scale. A design with several matrices takes a stack
            (matrices, B, U).
        domain: "beams" if that is the beamspace matrix P̄, "antennas" if it is P = Fᴴ P̄.
        channel: The antenna-domain channel (U, B) that it was made for, or (subcarriers, U, B), which the
            matrices share evenly. Shaped rounding needs it; without it, the matrix is rounded to nearest.
        snr_db: The users' SNR. Shaped rounding weighs the error that they hear against the radiated one.
        calibration: B complex factors for a design with `calibration_bits`, as a file or an array. The core
            applies them after `matrix`, and `channel` is the physical one. Default: ones.

    Returns:
        An array (words,) of uint32, laid out as in docs/coefficient-image.md.

    Raises:
        InputError: The matrix has another shape, or more nonzero entries than the design stores.

    Warns:
        UserWarning: The matrix seems to be in the other domain, or a shaped design got no channel. Or the
            image misses the power that `output_gain` says, or most of its vectors clip.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> image = beamforge.coefficient_image(design, beamforge.precoding_matrix(design))
        >>> image.ndim, image.dtype.name
        (1, 'uint32')
    """
    stacks = None if channel is None else design_stacks(design, normalise(_one_drop(design, channel)))
    factors = rounded_factors(design, None if calibration is None else read_factors(calibration, design))
    stored = round_given(design, matrix, domain=domain, stacks=stacks, snr_db=snr_db, factors=factors)
    return _packed(design, stored)


def _one_drop(design: Design, channel: ArrayLike) -> np.ndarray:
    """`channel` as (1, subcarriers, U, B)."""
    shapes = f"({design.users}, {design.antennas}), or (subcarriers, {design.users}, {design.antennas})"
    try:
        entries = np.asarray(channel, np.complex128)
    except (TypeError, ValueError):
        raise InputError(f"channel must be an array of shape {shapes}; load_channels reads files") from None
    if (
        entries.ndim not in (2, 3)
        or entries.shape[-2:] != (design.users, design.antennas)
        or not entries.size
    ):
        raise InputError(f"the channel has shape {entries.shape}: the design needs one drop of {shapes}")
    drop = entries.reshape(1, -1, design.users, design.antennas)
    refuse_idle_users(drop, design)
    return drop


def _packed(design: Design, stored: list[Coefficients]) -> Image:
    warn_of_power(design, stored)
    return pack(design, with_spares(stored, design.matrices))


@plain_arguments
@listing_channel_options
def coefficients(
    design: Design,
    matrix: ArrayLike | None,
    out: str | PathLike[str],
    *,
    domain: Domain = "beams",
    channels: ChannelSource | None = None,
    hardware_algorithm: AlgorithmLike | None = None,
    drop: int = 0,
    snr_db: float = DEFAULT_SNR_DB,
    group_subcarriers: int | None = None,
    group_offset: int = 0,
    active_users: ActiveUsers | None = None,
    calibration: CalibrationSource | None = None,
    force: bool = False,
    **reading: Unpack[ChannelOptions],
) -> CoefficientsResult:
    """Write an image to coefficients.hex, one beat of `s_axis_coef` per line.

    Args:
        design: The precoder, with B antennas and U users.
        matrix: As for `coefficient_image`; or None, to compute the image from `channels`.
        out: The folder to write to.
        domain: "beams" or "antennas": that of `matrix`.
        channels: As for `compute_image`. With a `matrix`, they serve shaped rounding.
        hardware_algorithm: A name from `ALGORITHMS`, or your own `Algorithm`, in place of the design's.
        drop: Which drop of `channels`, from 0.
        snr_db: The SNR that the matrices for `channels` are made for.
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
        group_offset: Subcarrier f uses matrix ⌊(f + this) / group_subcarriers⌋, as 5G counts from point A.
        active_users: Serve only N users, or from LOW to HIGH as in (1, 4). They are drawn for each matrix.
        calibration: B complex factors for a design with `calibration_bits`: a file, an array, or "auto" to
            find them from `channels`. Default: ones.
        force: Also replace files in `out` that are not ours, or that were edited.
        reading: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        The file, its size, and the number of values that were clipped.
    """
    if matrix is not None and hardware_algorithm is not None:
        raise InputError("a matrix and hardware_algorithm each give the matrices; use one of them")
    if matrix is None and domain != "beams":
        raise InputError(f"domain = {domain!r} describes a matrix of your own; give one, or drop --domain")
    if channels is None and matrix is None:
        raise InputError("give either a matrix or channels, or both")
    conditions, opened = _conditions(group_subcarriers, group_offset, active_users, calibration), None
    if channels is not None:
        opened = open_and_warn(channels, design, **conditions, **reading)
        values = opened.calibration
    else:
        for name in ("group_subcarriers", "group_offset", "active_users"):
            if conditions[name]:
                raise InputError(f"{name} says how to make matrices from channels; with your own, drop it")
        values = None if calibration is None else read_factors(calibration, design)
    if matrix is not None:
        stacks = drop_stacks(design, opened, drop) if opened else None
        factors = rounded_factors(design, values)
        stored = round_given(design, matrix, domain=domain, stacks=stacks, snr_db=snr_db, factors=factors)
    elif opened:
        stored = _computed(design, opened, hardware_algorithm, drop, snr_db)
    layout, image = ImageLayout(design), _packed(design, stored)
    with claim(out, force=force, inputs=[opened, calibration]):
        file = write_file(Path(out) / "coefficients.hex", to_hex(design, image))
    clipped = sum(each.clipped for each in stored)
    return CoefficientsResult(layout.words, clipped, file, layout.beats, opened.reading if opened else None)
