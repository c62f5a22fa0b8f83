"""What a channel source holds, and how sparse it is in beamspace."""

from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamforge.analysis.calibration import calibration_advice
from beamforge.model.channels import BUILT_IN_MODELS, ChannelSet, Reading
from beamforge.model.channels.band import SubcarrierList
from beamforge.model.channels.channel_set import Request
from beamforge.model.channels.power import beam_shares
from beamforge.model.channels.presence import served_users
from beamforge.model.design import Design
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import whole_number
from beamforge.output.files import with_pdfs, write_json
from beamforge.output.ownership import claim
from beamforge.readers.layout import Sizes
from beamforge.readers.sources import open_named

_SUMMARY, _FIGURE = "channels.json", "beams.png"
_ENTRIES_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class ChannelSummary:
    """How a source was read, and statistics over all its users and drops.

    `top_beam_energy` is the mean share of a user's energy in its strongest beam, and `beam_energy` the
    same for the strongest 1, 2, 4, … beams. `mean_gain_db` is the mean over users of the mean entry
    power in dB; `power_spread_db` is the mean over drops of the strongest user's lead on the weakest.
    A wideband user's energy is summed over the band first. `channels` is the reading, with its warnings.
    """

    source: str
    format: str
    variable: str | None
    stored_shape: tuple[int, ...]
    axes: str
    drops: int
    users: int
    antennas: int
    is_complex: bool
    top_beam_energy: float
    beam_energy: dict[int, float]
    mean_gain_db: float
    power_spread_db: float
    subcarriers: int
    channels: Reading

    def __repr__(self) -> str:
        lines = [
            self.channels.line(),
            f"format: {self.format}",
            f"mean gain {self.mean_gain_db:.1f} dB, "
            f"{self.power_spread_db:.1f} dB from the strongest user to the weakest",
            "strongest beams " + "".join(f"{count:6}" for count in self.beam_energy),
            "share of energy " + "".join(f"{share:6.2f}" for share in self.beam_energy.values()),
        ]
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.channels.warnings)])


def describe_channels(
    source: str | PathLike[str],
    *,
    users: int | None = None,
    antennas: int | None = None,
    min_users: int | None = None,
    variable: str | None = None,
    axes: str | None = None,
    drops: int | None = None,
    seed: int = 0,
    subcarriers: int | None = None,
    spacing_khz: float | None = None,
    leave_out: SubcarrierList | None = None,
    fft_order: bool = False,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> ChannelSummary:
    """Say how a source of channels is read, and how sparse it is in beamspace.

    Args:
        source: A channel file, or the built-in model "los", "nlos" or "plane-wave".
        users: Users per drop. A size that is left out is the default design's if the file has that, and
            otherwise whatever the file makes evident.
        antennas: Antennas per user. A file with fewer is filled up with absent ones.
        min_users: If it is below the users, a user may be idle in a whole drop, and then counts for nothing.
        variable, axes, subcarriers, spacing_khz, leave_out, fft_order: As for `load_channels`.
        drops: How many drops to measure. The default is all of a file's, or 100 from a built-in model or
            a pool of positions.
        seed: Seeds a built-in model, or the draw of users from a pool.
        out: A folder for the summary, channels.json, and a picture of the first drop, beams.png and .pdf.
        force: Replace those files even if beamforge did not write them.
        progress: Told of a long read.

    Returns:
        The reading and the statistics. Doubts about the reading are in its `channels.warnings`.

    Raises:
        InputError: The source cannot be read, lacks those sizes, or leaves its axes in doubt.
    """
    given, default = Sizes.checked(users, antennas), Design()
    usual = Sizes(given.users or default.users, given.antennas or default.antennas)
    if isinstance(source, str) and source in BUILT_IN_MODELS:
        # A model draws only sizes that a design can have.
        default.replace(antennas=usual.antennas, users=usual.users, beams=1, lanes=1)
    fewest = whole_number("min_users", min_users, 1)
    request = Request(drops=drops, seed=seed, idle_users=fewest is not None and fewest < (usual.users or 0))
    given = replace(given, may_fill=True)
    with claim(out, with_pdfs(_SUMMARY, _FIGURE), force=force, inputs=[source]):
        layout = variable, axes, subcarriers, spacing_khz
        opened = open_named(source, [usual, given], request, *layout, leave_out, fft_order, progress)
        summary = _summarise(opened)
        if out is not None:
            _write(summary, opened, Path(out))
    return summary


def _write(summary: ChannelSummary, opened: ChannelSet, out: Path) -> None:
    # Matplotlib is slow to import, and only the picture needs it.
    from beamforge.analysis.beam_figure import draw_beams

    draw_beams(opened.values[0], out / _FIGURE)
    write_json(out / _SUMMARY, asdict(summary))


def _summarise(opened: ChannelSet) -> ChannelSummary:
    reading = opened.reading
    drops, users, antennas = reading.drops, reading.users, reading.antennas
    wideband = opened.values.reshape(drops, reading.subcarriers, users, antennas)
    step = max(1, _ENTRIES_AT_ONCE // wideband[0].size)
    shares, gains_db = np.zeros(antennas), np.empty((drops, users))
    is_served = served_users(wideband)
    counted = _first_appearances(opened) & is_served
    for start in range(0, drops, step):
        batch = slice(start, start + step)
        batch_shares, gains_db[batch] = beam_shares(wideband[batch])
        shares += np.sort(batch_shares[counted[batch]]).sum(axis=0)[::-1]
    cumulative = np.cumsum(shares) / counted.sum()
    spreads_db = [
        np.ptp(gains[served]) for gains, served in zip(gains_db, is_served, strict=True) if served.any()
    ]
    if advice := calibration_advice(opened):
        reading = replace(reading, warnings=(*reading.warnings, advice[0].upper() + advice[1:]))
    counts = [1 << exponent for exponent in range(antennas.bit_length())]
    return ChannelSummary(
        source=reading.source,
        format=reading.format,
        variable=reading.variable,
        stored_shape=reading.stored_shape,
        axes=reading.axes,
        drops=drops,
        users=users,
        antennas=antennas,
        is_complex=bool(opened.values.imag.any()),
        top_beam_energy=float(cumulative[0]),
        beam_energy={count: float(cumulative[count - 1]) for count in counts},
        mean_gain_db=float(gains_db[counted].mean()),
        power_spread_db=float(np.mean(spreads_db)),
        subcarriers=reading.subcarriers,
        channels=reading,
    )


def _first_appearances(opened: ChannelSet) -> NDArray[np.bool_]:
    """(drops, users), so that a position that was drawn several times counts once."""
    counted = np.full((opened.reading.drops, opened.reading.users), opened.drawn is None)
    if opened.drawn is not None:
        counted.flat[np.unique(opened.drawn, return_index=True)[1]] = True
    return counted
