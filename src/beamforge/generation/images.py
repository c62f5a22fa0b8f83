"""`coefficients`: the image that loads a channel's precoder, or a user's own matrix."""

import warnings
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from beamforge.model.channels import ChannelSet, Reading, normalise
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.coefficients import Coefficients, quantise_set
from beamforge.model.golden.image import pack, to_hex
from beamforge.model.golden.image_layout import Image, ImageLayout
from beamforge.model.host.algorithms.groups import group_stacks, with_spares
from beamforge.model.host.matrices import ideal_matrices, stored_matrices
from beamforge.output.files import write_file
from beamforge.output.ownership import claim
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
    drop: int = 0,
    snr_db: float = DEFAULT_SNR_DB,
    group_subcarriers: int | None = None,
    seed: int = 0,
    **reading: Unpack[ChannelOptions],
) -> np.ndarray:
    """The beamspace matrix P̄ that the design's algorithm gives for one drop.

    The antennas send Fᴴ P̄ s, where F is the unitary DFT and s holds one symbol per user. The drop is taken
    as the transmitter's estimate: no noise is added.

    Args:
        design: The precoder, with B antennas and U users.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
        drop: Which drop, from 0.
        snr_db: The SNR that the matrix is made for.
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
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
    opened = open_and_warn(channels, design, group_subcarriers=group_subcarriers, seed=seed, **reading)
    matrices = ideal_matrices(design, drop_stacks(design, opened, drop), snr_db=snr_db)
    return np.array(with_spares(matrices, design.matrices)) if design.matrices > 1 else matrices[0]


def drop_stacks(design: Design, channels: ChannelSet, drop: int) -> np.ndarray:
    """One drop after power control, as the `group_stacks` of the design's matrices."""
    drops = channels.values
    if not 0 <= drop < len(drops):
        raise InputError(f"drop = {drop}: the channels hold drops 0 to {len(drops) - 1}")
    return group_stacks(
        normalise(drops[drop : drop + 1]), design.matrices, channels.reading.group_subcarriers
    )


@plain_arguments
@listing_channel_options
def compute_image(
    design: Design,
    channels: ChannelSource = "los",
    *,
    drop: int = 0,
    snr_db: float = DEFAULT_SNR_DB,
    group_subcarriers: int | None = None,
    seed: int = 0,
    **reading: Unpack[ChannelOptions],
) -> Image:
    """The image for one drop: the design's algorithm, then its rounding. Shaped rounding needs this way in.

    Args:
        design: The precoder, with B antennas and U users.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
            The drop is taken as the transmitter's estimate.
        drop: Which drop, from 0.
        snr_db: The SNR that the matrices are made for.
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
        seed: Seed of a built-in channel model.
        reading: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        An array (words,) of uint32, laid out as in docs/coefficient-image.md.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(structure="dense", rounding="shaped", coefficient_bits=3, matrices=4)
        >>> beamforge.compute_image(design, "los", drops=1, subcarriers=48).shape
        (1537,)
    """
    opened = open_and_warn(channels, design, group_subcarriers=group_subcarriers, seed=seed, **reading)
    stored = stored_matrices(design, drop_stacks(design, opened, drop), snr_db=snr_db)
    return pack(design, with_spares(stored, design.matrices))


@plain_arguments
def coefficient_image(design: Design, matrix: ArrayLike) -> Image:
    """The words to send on `s_axis_coef` to load a matrix of your own, rounded to nearest.

    Args:
        design: The precoder, with B antennas and U users.
        matrix: The beamspace matrix P̄, a complex array (B, U) of any scale. A design with several
            matrices takes a stack (matrices, B, U).

    Returns:
        An array (words,) of uint32, laid out as in docs/coefficient-image.md.

    Raises:
        InputError: The matrix has another shape, or more nonzero entries than the design stores.

    Warns:
        UserWarning: The design is shaped, which takes the channel and so `compute_image`.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> image = beamforge.coefficient_image(design, beamforge.precoding_matrix(design))
        >>> image.ndim, image.dtype.name
        (1, 'uint32')
    """
    return pack(design, _rounded_to_nearest(design, matrix))


def _rounded_to_nearest(design: Design, matrix: ArrayLike) -> list[Coefficients]:
    stored = quantise_set(design, matrix)
    if design.rounding == "shaped":
        warnings.warn(
            "a matrix with no channel is rounded to nearest, which can leave a shaped design's users with "
            "over 10 dB more error; give the channel to compute_image, or to coefficients --channels",
            stacklevel=4,
        )
    return stored


@plain_arguments
@listing_channel_options
def coefficients(
    design: Design,
    matrix: ArrayLike | None,
    out: str | PathLike[str],
    *,
    channels: ChannelSource | None = None,
    drop: int = 0,
    snr_db: float = DEFAULT_SNR_DB,
    group_subcarriers: int | None = None,
    force: bool = False,
    **reading: Unpack[ChannelOptions],
) -> CoefficientsResult:
    """Write an image to coefficients.hex, one beat of `s_axis_coef` per line.

    Args:
        design: The precoder, with B antennas and U users.
        matrix: As for `coefficient_image`; or None, to compute the image from `channels`.
        out: The folder to write to.
        channels: As for `compute_image`.
        drop: Which drop of `channels`, from 0.
        snr_db: The SNR that the matrices for `channels` are made for.
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
        force: Also replace files in `out` that are not ours, or that were edited.
        reading: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        The file, its size, and the number of values that were clipped.
    """
    opened = None
    if matrix is not None and group_subcarriers is not None:
        raise InputError("group_subcarriers says how to make matrices from channels; with your own, drop it")
    if matrix is not None and channels is None:
        stored = _rounded_to_nearest(design, matrix)
    elif matrix is None and channels is not None:
        opened = open_and_warn(channels, design, group_subcarriers=group_subcarriers, **reading)
        stored = stored_matrices(design, drop_stacks(design, opened, drop), snr_db=snr_db)
    else:
        raise InputError("give either a matrix or channels")
    layout = ImageLayout(design)
    image = pack(design, with_spares(stored, design.matrices))
    with claim(out, force=force, inputs=[opened]):
        file = write_file(Path(out) / "coefficients.hex", to_hex(design, image))
    clipped = sum(each.clipped for each in stored)
    return CoefficientsResult(layout.words, clipped, file, layout.beats, opened.reading if opened else None)
