"""The built-in models by name, the band that they are drawn on, and the limits on both."""

from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from beamforge.model.channels import geometric
from beamforge.model.channels.channel_set import (
    DEFAULT_DROPS,
    DEFAULT_WIDEBAND_DROPS,
    MOST_DROPS,
    ChannelSet,
    Request,
)
from beamforge.model.channels.rays import FloatArray, Rays
from beamforge.model.errors import InputError
from beamforge.model.progress import Progress
from beamforge.model.randomness import Stream, generator
from beamforge.model.scenario import Movement, whole_number

BUILT_IN_MODELS: dict[str, Callable[[np.random.Generator, int, bool], Rays]] = {
    "los": geometric.LINE_OF_SIGHT.draw,
    "nlos": geometric.NO_LINE_OF_SIGHT.draw,
    "plane-wave": geometric.draw_plane_waves,
}
DEFAULT_SPACING_KHZ = 120.0
_MOST_SUBCARRIERS = 4096
# The widest 5G carrier. Beyond it, a ray's beam would move noticeably across the band.
_WIDEST_BAND_KHZ = 2e6
# 2 GiB of complex128.
_MOST_ENTRIES = 1 << 27
# Fewer than these take about a second, and need no progress bar.
_QUICK_ENTRIES = 1 << 22


def draw_drops(
    model: str,
    users: int,
    antennas: int,
    request: Request,
    subcarriers: int | None,
    spacing_khz: float | None,
    progress: Progress,
    movement: Movement | None = None,
) -> ChannelSet:
    """The requested drops. `movement` leaves them as they are, and adds the earlier ones that are known."""
    numbers = request.numbers(None, default=DEFAULT_WIDEBAND_DROPS if subcarriers else DEFAULT_DROPS)
    offsets_hz = _band(whole_number("subcarriers", subcarriers, 1), spacing_khz)
    shape = (users, antennas) if offsets_hz is None else (len(offsets_hz), users, antennas)
    snapshots = 2 if movement else 1
    most = min(MOST_DROPS, _MOST_ENTRIES // (snapshots * int(np.prod(shape))))
    if numbers.stop - numbers.start > most:
        way_out = f"try {most} or fewer" if most else "lower --subcarriers"
        raise InputError(
            f"drops = {numbers.stop - numbers.start}: the limit is {MOST_DROPS} drops or 2 GiB; {way_out}"
        )
    channels = np.empty((snapshots, len(numbers), *shape), np.complex128)
    for index, drop in enumerate(numbers):
        rng = generator(request.seed, Stream.CHANNEL, drop)
        rays = BUILT_IN_MODELS[model](rng, users, offsets_hz is not None)
        channels[0, index] = rays.channel(antennas, offsets_hz)
        if movement:
            earlier = rays.earlier(generator(request.seed, Stream.MOVEMENT, drop), movement.wavelengths)
            channels[1, index] = earlier.channel(antennas, offsets_hz)
        if channels.size > _QUICK_ENTRIES:
            progress("Drawing the channels", index + 1, len(numbers))
    drawn = ChannelSet.of(channels[0], source=model, format="built-in model")
    if movement is None:
        return drawn
    return replace(drawn, known=channels[1], reading=replace(drawn.reading, **asdict(movement)))


def _band(subcarriers: int | None, spacing_khz: float | None) -> FloatArray | None:
    """Each subcarrier's offset in Hz. Number `subcarriers // 2` is at the carrier, as in an OFDM grid."""
    if subcarriers is None:
        if spacing_khz is not None:
            raise InputError(f"spacing_khz = {spacing_khz}: a flat channel has no spacing; add --subcarriers")
        return None
    if subcarriers > _MOST_SUBCARRIERS:
        raise InputError(f"subcarriers = {subcarriers}: must be from 1 to {_MOST_SUBCARRIERS}")
    spacing = DEFAULT_SPACING_KHZ if spacing_khz is None else float(spacing_khz)
    if not 0 < spacing * subcarriers <= _WIDEST_BAND_KHZ:
        raise InputError(
            f"spacing_khz = {spacing:g}: must be positive, and {subcarriers} subcarriers must fit in "
            f"{_WIDEST_BAND_KHZ / 1e6:g} GHz; try {DEFAULT_SPACING_KHZ:g}"
        )
    return (np.arange(subcarriers) - subcarriers // 2) * spacing * 1e3
