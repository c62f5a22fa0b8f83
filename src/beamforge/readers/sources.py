"""One way in for every source of channels: a built-in model, a file, an array or an opened set."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, TypeVar, Unpack

import numpy as np

from beamforge.model.beamspace import ComplexArray
from beamforge.model.channels.band import SubcarrierList, checked_band
from beamforge.model.channels.built_in import BUILT_IN_MODELS, draw_drops
from beamforge.model.channels.channel_set import ChannelSet, Request
from beamforge.model.channels.grouping import with_scenario
from beamforge.model.channels.presence import as_band, refuse_idle_users, served_users, takes_idle_users
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import Movement, Scenario, ScenarioOptions, split_keywords
from beamforge.model.user_warning import warn_user
from beamforge.readers.arrays import array_as_set, fitting
from beamforge.readers.calibration import is_auto, with_factors, with_found_factors
from beamforge.readers.estimates import with_estimates
from beamforge.readers.layout import Sizes
from beamforge.readers.reading import find_channels

ChannelSource = ChannelSet | np.ndarray | str | PathLike[str]
_Function = TypeVar("_Function", bound=Callable[..., Any])


class ChannelOptions(TypedDict, total=False):
    """How to read a source. `load_channels` describes them, and whatever takes channels takes these."""

    drops: int | None
    variable: str | None
    axes: str | None
    subcarriers: int | None
    spacing_khz: float | None
    leave_out: SubcarrierList | None
    fft_order: bool


class LinkOptions(ChannelOptions, ScenarioOptions, total=False):
    """What a function that simulates the link takes: how to read the channels, and the scenario."""


def listing_channel_options(function: _Function) -> _Function:
    """Spell out a function's last parameter, `**reading`, in the signature that `help` and notebooks show."""
    signature = inspect.signature(function)
    listed = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=False if hint is bool else None, annotation=hint
        )
        for name, hint in ChannelOptions.__annotations__.items()
    ]
    *own, _ = signature.parameters.values()
    function.__signature__ = signature.replace(parameters=[*own, *listed])  # type: ignore[attr-defined]
    return function


@listing_channel_options
def load_channels(
    source: str | PathLike[str], design: Design, *, seed: int = 0, **reading: Unpack[ChannelOptions]
) -> ComplexArray:
    """Antenna-domain channels H for a design, with y = Hx + n and the path loss included.

    Args:
        source: A channel file, or the built-in model "los", "nlos" or "plane-wave".
        design: Gives the number of users and antennas.
        drops: How many drops to load. The default is all of a file's, or 100 from a built-in model (8 if
            it is wideband) or a pool of positions.
        seed: Seeds a built-in model, or the draw of users from a pool. Drop n depends on the seed and n only.
        variable: The array's name, in a file that holds several.
        axes: The file's axes in order, such as "users,antennas,drops" or "positions,antennas,subcarriers".
        subcarriers: Makes a built-in model wideband. Subcarrier `subcarriers // 2` is the flat channel.
        spacing_khz: The distance between those subcarriers; 120 by default.
        leave_out: Subcarriers to set to zero, which leaves them out of every figure: their numbers in the
            source, from 0, or text such as "0-3,20".
        fft_order: The source's subcarriers start at DC, as an FFT gives them. They are put in rising order.

    Returns:
        A complex array (drops, users, antennas), or (drops, subcarriers, users, antennas) if wideband.

    Raises:
        InputError: The source cannot be read, does not fit the design, or leaves its axes in doubt.

    Warns:
        UserWarning: The data speaks against the way it was read, or a part of it was left out.

    Example:
        >>> design = Design(antennas=32, users=4, beams=8)
        >>> load_channels("los", design, drops=5).shape
        (5, 4, 32)
        >>> load_channels("nlos", design, drops=5, subcarriers=12).shape
        (5, 12, 4, 32)
    """
    if names := ", ".join(split_keywords(reading)[0]):
        raise InputError(
            f"an array keeps no groups or other conditions; give {names} to the function that takes it"
        )
    return open_channels(source, design, seed=seed, **reading).bare_values()


def open_and_warn(source: ChannelSource, design: Design, **options: Any) -> ChannelSet:
    """`open_channels` for a public function: the reading's warnings are issued as Python's."""
    opened = open_channels(source, design, **options)
    # Whoever opened a set has its warnings already.
    for sentence in () if isinstance(source, ChannelSet) else opened.reading.warnings:
        warn_user(f"{opened.reading.source}: {sentence}")
    return opened


def open_channels(
    source: ChannelSource, design: Design, *, for_link: bool = False, **options: Any
) -> ChannelSet:
    """Like `load_channels`, but the result keeps its reading, warnings included, and issues none.

    The options are the fields of `Scenario`, which the result carries, and those of `_open_source`.
    `for_link` says that errors will be counted: so each drop must serve somebody, and calibration factors
    are found from other drops.
    """
    asked, reading = split_keywords(options)
    if isinstance(source, ChannelSet) and not asked.get("group_offset"):
        asked.pop("group_offset", None)  # A caller's default must not undo the set's own offset.
    load = partial(_open_source, source, design, Scenario(**asked), **reading)
    opened, factors = load(), asked.get("calibration")
    if for_link and not (has_users := served_users(as_band(opened.values)).any(axis=1)).all():
        raise InputError(
            f"drop {opened.first_drop + has_users.argmin()} (counting from 0) is all zero, so it serves "
            "nobody and has no error rate; remove that drop"
        )
    if factors is not None and not is_auto(factors):
        opened = with_factors(opened, factors, design)
    elif factors is not None and opened.calibration is None:
        opened = with_found_factors(
            opened, lambda drops: load(drops=drops, drop=None), design, set_aside=for_link
        )
    return with_scenario(opened, design, asked, reading.get("seed", 0))


def _open_source(
    source: ChannelSource,
    design: Design,
    scenario: Scenario,
    *,
    drops: int | None = None,
    drop: int | None = None,
    seed: int = 0,
    variable: str | None = None,
    axes: str | None = None,
    subcarriers: int | None = None,
    spacing_khz: float | None = None,
    leave_out: SubcarrierList | None = None,
    fft_order: bool = False,
    split: bool = False,
    progress: Progress = silent,
) -> ChannelSet:
    """The channels of any source, with their reading.

    Args:
        source: As for `load_channels`, or a `ChannelSet`, or an array (users, antennas),
            (drops, users, antennas) or (drops, subcarriers, users, antennas).
        design, drops, seed, variable, axes, subcarriers, spacing_khz: As for `load_channels`.
        leave_out, fft_order: Likewise.
        scenario: Its estimates or its movement give the set's `known`.
        drop: In place of `drops`, load only the drop with this number.
        split: Draw the even and the odd drops from different halves of a pool, so that one half can
            confirm what the other found. Other sources are not changed by it.
        progress: Told of a long read.
    """
    request = Request(drops, drop, seed, split, idle_users=takes_idle_users(design))
    movement, estimates = scenario.movement, scenario.estimates
    if movement and (estimates is not None or not is_built_in(source)):
        raise InputError(
            "--speed-kmh and --delay-us move the users of a built-in model, and --estimates gives an earlier "
            "snapshot of any channels; drop the first two"
        )
    if scenario.estimates_variable is not None and not isinstance(estimates, str | PathLike):
        raise InputError(
            "--estimates-variable names an array in the file of --estimates; give that file, "
            "even if it is the channels' own"
        )
    mend = partial(checked_band, leave_out=leave_out, fft_order=fft_order, idle_users=request.idle_users)
    if isinstance(source, str | PathLike):
        sizes = [Sizes(design.users, design.antennas, may_fill=True)]
        layout = variable, axes, subcarriers, spacing_khz
        opened = open_named(source, sizes, request, *layout, leave_out, fft_order, progress, movement)
        return with_estimates(
            replace(opened, first_drop=request.drop or 0), scenario, request, mend, progress
        )
    if (variable, axes, subcarriers, spacing_khz) != (None,) * 4:
        raise InputError("variable, axes, subcarriers and spacing_khz do not apply to loaded channels")
    if not isinstance(source, ChannelSet):
        source = array_as_set(source, design)
        refuse_idle_users(source.values, design)
        source = with_estimates(
            mend(source), scenario, Request(idle_users=request.idle_users), mend, progress
        )
    elif leave_out is not None or fft_order or estimates is not None:
        raise InputError("leave_out, fft_order and estimates do not apply to a set that is open already")
    elif split and source.redraw_split:
        source = source.redraw_split()
    numbers = request.numbers(len(fitting(source.values, design)))
    chosen = source.only(slice(numbers.start, numbers.stop))
    return replace(chosen, redraw_split=source.redraw_split if drop is None else None)


def is_built_in(source: ChannelSource) -> bool:
    return isinstance(source, str) and source in BUILT_IN_MODELS


def open_named(
    source: str | PathLike[str],
    wanted: Sequence[Sizes],
    request: Request,
    variable: str | None,
    axes: str | None,
    subcarriers: int | None,
    spacing_khz: float | None,
    leave_out: SubcarrierList | None,
    fft_order: bool,
    progress: Progress,
    movement: Movement | None = None,
) -> ChannelSet:
    """A built-in model at the first of the `wanted` sizes, or a file at the first that it has."""
    if is_built_in(source):
        if variable is not None or axes is not None:
            raise InputError(f"--variable and --axes describe a file, but {source} is built in; drop them")
        if leave_out is not None or fft_order:
            raise InputError(f"--leave-out and --fft-order mend a file, but {source} is built in; drop them")
        users, antennas = wanted[0].users, wanted[0].antennas
        assert users and antennas
        return draw_drops(str(source), users, antennas, request, subcarriers, spacing_khz, progress, movement)
    if subcarriers is not None or spacing_khz is not None:
        raise InputError(
            "--subcarriers and --spacing-khz describe a built-in model; "
            "for a file, drop them and name its subcarriers in --axes"
        )
    path = Path(source)
    if not path.exists():
        raise InputError(f"{path}: no such file; give a channel file, or {', '.join(BUILT_IN_MODELS)}")
    found = find_channels(path, wanted, request, variable, axes, progress)
    return checked_band(found, leave_out, fft_order, request.idle_users)
