"""`calibrate`: the factors that undo the radio chains' phases and gains, and when they are needed."""

import io
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np

from beamforge.model.beamspace import ComplexArray
from beamforge.model.channels import ChannelSet, Reading
from beamforge.model.channels.blind_calibration import find_factors
from beamforge.model.design import Design
from beamforge.output.files import write_file
from beamforge.output.ownership import claim
from beamforge.readers.sources import ChannelOptions, ChannelSource, listing_channel_options, open_and_warn
from beamforge.runtime.arguments import plain_arguments

_FILE = "calibration.npy"


@dataclass(frozen=True)
class CalibrationReport:
    """`share_before` and `share_after` are the mean share of a user's energy in its strongest `beams`.

    Without `is_improved`, the factors are ones.
    """

    beams: int
    share_before: float
    share_after: float
    is_improved: bool
    file: Path | None
    channels: Reading


@plain_arguments
@listing_channel_options
def calibrate(
    design: Design,
    channels: ChannelSource,
    *,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    **reading: Unpack[ChannelOptions],
) -> ComplexArray:
    """Find each antenna's calibration factor from the channels alone.

    The factors make the users sparse in beamspace again. They cannot mend a difference between the
    transmit and the receive chains.

    Args:
        design: The precoder, with B antennas and U users.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
            They are the physical channel, with the radio chains in it.
        seed: Seeds a built-in model, or the draw of users from a pool.
        out: A folder for calibration.npy; None writes nothing.
        force: Also replace a file in `out` that is not ours, or that was edited.
        reading: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        B complex factors with an RMS of about 1, to give as `calibration=`. Ones, if no others do better.

    Example:
        >>> import numpy as np, beamforge
        >>> design = beamforge.Design(antennas=32, users=4, beams=8, calibration_bits=6)
        >>> channels = beamforge.load_channels("los", design, drops=6)
        >>> bool(np.all(beamforge.calibrate(design, channels) == 1))
        True
        >>> chains = np.exp(2j * np.pi * np.random.default_rng(0).random(32))
        >>> bool(np.all(beamforge.calibrate(design, channels * chains) == 1))
        False
    """
    factors, _ = find_and_write(open_and_warn(channels, design, seed=seed, **reading), out, force=force)
    return factors


def find_and_write(
    channels: ChannelSet, out: str | PathLike[str] | None, *, force: bool
) -> tuple[ComplexArray, CalibrationReport]:
    with claim(out, [_FILE], force=force, inputs=[channels]):
        found, file = find_factors(channels.values), None
        if out is not None:
            np.save(content := io.BytesIO(), found.factors)
            file = write_file(Path(out) / _FILE, content.getvalue())
    report = CalibrationReport(
        found.beams, found.before, found.after, found.is_improved, file, channels.reading
    )
    return found.factors, report


def calibration_advice(channels: ChannelSet, design: Design | None = None) -> str | None:
    """What to do if the array looks uncalibrated, even after the set's own factors. `dense` does not care."""
    if design is not None and not design.has_transform:
        return None
    found = find_factors(channels.values, channels.calibration)
    if not found.looks_uncalibrated:
        return None
    shares = describe_shares(found.beams, found.before, found.after)
    if channels.calibration is not None:
        return (
            f"the array looks uncalibrated even with the factors from {channels.reading.calibration}: "
            f"{shares} better ones; find those with beamforge calibrate"
        )
    bits = "" if design is not None and design.calibration_bits else "--calibration-bits 6 and "
    return (
        f"the array looks uncalibrated: {shares} calibration factors; give a sparse design {bits}"
        "--calibration auto, or the file from beamforge calibrate (docs/calibration.md)"
    )


def describe_shares(beams: int, before: float, after: float | None = None) -> str:
    """With `after`, the text ends in "with", for the caller to name the factors."""
    strongest = "strongest beam holds" if beams == 1 else f"{beams} strongest beams hold"
    gained = "" if after is None else f", and {100 * after:.0f} % with"
    return f"a user's {strongest} {100 * before:.0f} % of its energy{gained}"
