"""Channels together with the account of how they were read."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from beamforge.model.channels.presence import as_band, present_antennas
from beamforge.model.errors import InputError
from beamforge.model.scenario import Scenario, whole_number

DEFAULT_DROPS = 100
# Each of these is simulated on every subcarrier.
DEFAULT_WIDEBAND_DROPS = 8
# For sources that never run out: the built-in models, and pools of positions.
MOST_DROPS = 100_000


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a source was read. This is the key `channels` of every command's JSON.

    Attributes:
        axes: The source's axes, as `--axes` would name them.
        drops: The drops that were loaded.
        users: Users per drop.
        antennas: Antennas per user.
        subcarriers: Subcarriers per drop; 1 for a flat channel.
        warnings: What speaks against this reading, and what was left out, as sentences.
        source: The file's path, the built-in model's name, or "the array".
        format: The file's format, "built-in model" or "array".
        variable: The array's name in the file, if it has one.
        stored_shape: The array's shape, as the program that saved it shows it.
        positions: The size of the pool that each drop's users were drawn from; None if none were drawn.
        blocked: The positions that were found to have no signal, and were left out.
        estimates: The path of the transmitter's estimates, or "the array"; None if it makes its own.
        estimates_variable: Their name in that file, if they have one.
        speed_kmh: How fast the users of a built-in model move; None if they stand still.
        delay_us: How old the transmitter's knowledge of those users is.
        group_subcarriers: Subcarriers to a matrix; None if the band is shared evenly among the matrices.
        group_offset: How far below the band the first group begins.
        active_users: How many users were drawn for each matrix, as "N" or "LOW:HIGH"; None if all are served.
        absent_antennas: The antennas with no channel in any drop, those that fill up the source included.
        calibration: The factors' file, "the array", or the drops that they were found from; None for ones.
    """

    axes: str
    drops: int
    users: int
    antennas: int
    subcarriers: int
    warnings: tuple[str, ...] = ()
    source: str
    format: str
    variable: str | None = None
    stored_shape: tuple[int, ...]
    positions: int | None = None
    blocked: int = 0
    estimates: str | None = None
    estimates_variable: str | None = None
    speed_kmh: float | None = None
    delay_us: float | None = None
    group_subcarriers: int | None = None
    group_offset: int = 0
    active_users: str | None = None
    absent_antennas: int = 0
    calibration: str | None = None

    def line(self) -> str:
        """The reading in one line, without its warnings."""
        shape = " × ".join(map(str, self.stored_shape))
        stored = f"variable {self.variable}, {shape}" if self.variable else shape
        drawn = "" if self.positions is None else f" drawn from {self.positions:,}"
        drawn += f" ({self.active_users.replace(':', ' to ')} served)" if self.active_users else ""
        absent = f" ({self.absent_antennas} absent)" if self.absent_antennas else ""
        sizes = [_counted(self.users, "user") + drawn, _counted(self.antennas, "antenna") + absent]
        if self.subcarriers > 1:
            groups = f" in groups of {self.group_subcarriers:,}" if self.group_subcarriers else ""
            groups += f" with an offset of {self.group_offset:,}" if self.group_offset else ""
            sizes.append(_counted(self.subcarriers, "subcarrier") + groups)
        known = "" if self.estimates is None else f"; the estimates are {self.estimates}"
        known += f" (variable {self.estimates_variable})" if self.estimates_variable else ""
        if self.delay_us is not None:
            known = f"; users at {self.speed_kmh:g} km/h, known from {self.delay_us:g} µs before"
        known += f"; calibration factors from {self.calibration}" if self.calibration else ""
        return (
            f"{self.source} ({stored}) read as {self.axes}: "
            f"{_counted(self.drops, 'drop')} of {', '.join(sizes)}{known}"
        )


@dataclass(frozen=True, eq=False)
class ChannelSet:
    """Antenna-domain channels with their `reading`. Whatever takes channels takes one of these.

    Attributes:
        values: (drops, users, antennas), or (drops, subcarriers, users, antennas).
        reading: Where they came from, and how it was understood.
        drawn: If users were drawn, their numbers in the pool, (drops, users).
        redraw_split: For a pool of positions, draws the drops anew so that the even and the odd ones
            share no position.
        known: What the transmitter knows in place of `values`, in their shape and at their scale.
        scenario: The conditions that the set was opened for.
        first_drop: The number that the source gives the first of `values`, for error messages.
        calibration: One factor for each antenna, not yet rounded; None for ones. `values` stay physical.
    """

    values: np.ndarray
    reading: Reading
    drawn: np.ndarray | None = field(default=None, repr=False)
    redraw_split: "Callable[[], ChannelSet] | None" = field(default=None, repr=False)
    known: np.ndarray | None = field(default=None, repr=False)
    scenario: Scenario = field(default=Scenario(), repr=False)
    first_drop: int = field(default=0, repr=False)
    calibration: np.ndarray | None = field(default=None, repr=False)

    @classmethod
    def of(cls, values: np.ndarray, **origin: Any) -> "ChannelSet":
        """`values` with a reading whose sizes follow from them. `origin` holds its other fields."""
        is_wide = values.ndim == 4
        as_they_are: dict[str, Any] = {
            "axes": "drops,subcarriers,users,antennas" if is_wide else "drops,users,antennas",
            "stored_shape": values.shape,
        }
        reading = Reading(
            drops=len(values),
            users=values.shape[-2],
            antennas=values.shape[-1],
            subcarriers=values.shape[1] if is_wide else 1,
            absent_antennas=int((~present_antennas(as_band(values)).any(axis=0)).sum()),
            **(as_they_are | origin),
        )
        return cls(values, reading)

    def only(self, drops: slice | np.ndarray) -> "ChannelSet":
        """Those drops, with all that belongs to them."""
        values = self.values[drops]
        drawn, known = (None if each is None else each[drops] for each in (self.drawn, self.known))
        first = self.first_drop + int(np.arange(len(self.values))[drops][0])
        reading = replace(self.reading, drops=len(values))
        return replace(
            self,
            values=values,
            reading=reading,
            drawn=drawn,
            redraw_split=None,
            known=known,
            first_drop=first,
        )

    def bare_values(self) -> np.ndarray:
        """The array alone. The reading is lost with that, so its warnings become Python warnings."""
        for sentence in self.reading.warnings:
            warnings.warn(f"{self.reading.source}: {sentence}", stacklevel=3)
        return self.values


@dataclass(frozen=True)
class Request:
    """Which drops to load: the first `drops`, or only number `drop`, or else the source's default.

    `seed` keys whatever is drawn. With `split`, even and odd drops share no position of a pool.
    `rows` repeats the draws of another set: it is that set's `drawn`. With `idle_users`, a user may be
    all zero.
    """

    drops: int | None = None
    drop: int | None = None
    seed: int = 0
    split: bool = False
    rows: np.ndarray | None = None
    idle_users: bool = False

    def __post_init__(self) -> None:
        for name, least in (("drops", 1), ("drop", 0), ("seed", 0)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if self.drops is not None and self.drop is not None:
            raise InputError("drops and drop each say which drops to load; give one of them")

    def numbers(self, held: int | None, *, default: int = DEFAULT_DROPS) -> range:
        """The drops' numbers, in a source that holds `held` of them or, with None, never runs out."""
        if self.drop is not None:
            if held is not None and self.drop >= held:
                raise InputError(f"drop = {self.drop}: the channels hold drops 0 to {held - 1}")
            return range(self.drop, self.drop + 1)
        if held is not None and (self.drops or 0) > held:
            raise InputError(
                f"drops = {self.drops}: the source holds only {held}; set --drops from 1 to {held}"
            )
        return range(self.drops or held or default)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
