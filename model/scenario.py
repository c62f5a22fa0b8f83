"""The conditions under which a precoder is used and judged.

A public function takes them as keywords and hands those to `open_channels`. From there on the `ChannelSet`
carries the one `Scenario`, so a new keyword touches only this file, the command line and its consumer.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from os import PathLike
from typing import Any, Literal, TypedDict, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from beamforge.model.errors import InputError

Csi = Literal["estimated", "perfect"]
EstimateSource = np.ndarray | str | PathLike[str]
# A file or an array of B complex factors, or "auto".
CalibrationSource = np.ndarray | str | PathLike[str]
# N, (LOW, HIGH), or either as text: "4" or "1:4".
ActiveUsers = int | tuple[int, int] | str
_Function = TypeVar("_Function", bound=Callable[..., Any])

TARGET_BER = 0.02
_LOWEST_TARGET = 1e-12
# The built-in models' carrier of 60 GHz.
WAVELENGTH_METRES = 299_792_458 / 60e9
ESTIMATE_SNR_DB = 20.0
# Far beyond any carrier, and clear of overflow.
_LARGEST_OFFSET = 100_000
_RANGES = {"estimate_snr_db": (-20, 80), "speed_kmh": (0, 1000), "delay_us": (0, 1_000_000)}


@dataclass(frozen=True)
class Grouping:
    """Which subcarriers share a matrix: `size` neighbours, or with None an even share of the band.

    Groups of a `size` are counted from `offset` subcarriers below the band, so the first one is smaller.
    """

    size: int | None = None
    offset: int = 0

    def matrix_numbers(self, subcarriers: int, matrices: int) -> NDArray[np.int64]:
        """The matrix that each subcarrier uses. With a `size`, the last matrices may be left over."""
        if self.size:
            return (np.arange(subcarriers) + self.offset) // min(self.size, subcarriers + self.offset)
        return np.arange(subcarriers) * matrices // subcarriers

    def largest_group(self, subcarriers: int, matrices: int) -> int:
        """The most subcarriers that share a matrix."""
        return int(np.bincount(self.matrix_numbers(subcarriers, matrices)).max())


EVEN_SHARES = Grouping()


@dataclass(frozen=True)
class Movement:
    """The users of a built-in model move at `speed_kmh`, and their channel is known from `delay_us` ago."""

    speed_kmh: float
    delay_us: float

    @property
    def wavelengths(self) -> float:
        """How far a user gets during the delay."""
        return self.speed_kmh / 3.6 * self.delay_us * 1e-6 / WAVELENGTH_METRES


class ScenarioOptions(TypedDict, total=False):
    """The fields of `Scenario` as keywords, for type checkers."""

    group_subcarriers: int | None
    group_offset: int
    active_users: ActiveUsers | None
    calibration: CalibrationSource | None
    csi: Csi
    estimate_snr_db: float | None
    estimates: EstimateSource | None
    estimates_variable: str | None
    speed_kmh: float | None
    delay_us: float | None
    target_ber: float


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Schedule, calibration, knowledge of the channel and target BER. `help` shows these as keywords.

    Attributes:
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
        group_offset: Subcarrier f uses matrix ⌊(f + this) / group_subcarriers⌋, as 5G counts from point A.
        active_users: Serve only N users, or from LOW to HIGH as in (1, 4). They are drawn for each matrix.
        calibration: B complex factors for a design with `calibration_bits`: a file, an array, or "auto" to
            find them from drops that the error rate then does not use. Default: ones.
        csi: What the transmitter knows of the channel: "estimated" or "perfect".
        estimate_snr_db: The SNR of the "estimated" channel, before denoising. Default: 20.
        estimates: What it knows instead: an earlier snapshot, or the output of your own estimator. A file
            is read like `channels`; an array has the shape of the loaded channels. No noise is added.
        estimates_variable: The name of the estimates, in a file that holds several arrays.
        speed_kmh: The users of a built-in model move this fast, at its carrier of 60 GHz.
        delay_us: The matrices for them are made from the channel of this long before.
        target_ber: The BER at which SNRs, losses and budgets are read.
    """

    group_subcarriers: int | None = None
    group_offset: int = 0
    active_users: ActiveUsers | None = None
    calibration: CalibrationSource | None = field(default=None, compare=False, repr=False)
    csi: Csi = "estimated"
    estimate_snr_db: float | None = None
    estimates: EstimateSource | None = field(default=None, compare=False, repr=False)
    estimates_variable: str | None = None
    speed_kmh: float | None = None
    delay_us: float | None = None
    target_ber: float = TARGET_BER

    def __post_init__(self) -> None:
        size = whole_number("group_subcarriers", self.group_subcarriers, 1)
        object.__setattr__(self, "group_subcarriers", size)
        object.__setattr__(self, "group_offset", whole_number("group_offset", self.group_offset, 0) or 0)
        if self.group_offset > _LARGEST_OFFSET:
            raise InputError(f"group_offset = {self.group_offset}: must be from 0 to {_LARGEST_OFFSET}")
        object.__setattr__(self, "active_users", _active_range(self.active_users))
        if self.csi not in get_args(Csi):
            raise InputError(f"csi = {self.csi!r}: must be {' or '.join(get_args(Csi))}")
        if (self.speed_kmh is None) != (self.delay_us is None):
            missing = "--speed-kmh, such as 5" if self.speed_kmh is None else "--delay-us, such as 50"
            raise InputError(f"a matrix goes stale by speed × delay, so both are needed; add {missing}")
        for name, (least, most) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and least <= float(value) <= most):
                raise InputError(f"{name} = {value!r}: must be a number from {least} to {most}")
        if self.estimate_snr_db is not None and not self.is_estimated:
            raise InputError(
                f"estimate_snr_db = {self.estimate_snr_db}: with --csi perfect or --estimates the link makes "
                "no estimate of its own; drop one of them"
            )
        if not (isinstance(self.target_ber, Real) and _LOWEST_TARGET <= float(self.target_ber) < 0.5):
            raise InputError(
                f"target_ber = {self.target_ber!r}: must be between 0 and 0.5, and no less than "
                f"{_LOWEST_TARGET:g}; try {TARGET_BER}"
            )

    @property
    def grouping(self) -> Grouping:
        return Grouping(self.group_subcarriers, self.group_offset)

    def grouped(self, grouping: Grouping) -> "Scenario":
        return replace(self, group_subcarriers=grouping.size, group_offset=grouping.offset)

    @property
    def active_range(self) -> tuple[int, int] | None:
        """The fewest and the most users that are drawn for a matrix; None if none are drawn."""
        return _active_range(self.active_users)

    @property
    def files(self) -> list[str | PathLike[str]]:
        """The user's files that it names, which no output may replace."""
        return [each for each in (self.estimates, self.calibration) if isinstance(each, str | PathLike)]

    @property
    def movement(self) -> Movement | None:
        if self.speed_kmh is None or self.delay_us is None:
            return None
        return Movement(float(self.speed_kmh), float(self.delay_us))

    @property
    def is_estimated(self) -> bool:
        """Whether the link adds an estimation error. The user's own estimates have theirs already."""
        return self.csi == "estimated" and self.estimates is None

    @property
    def estimation_error(self) -> float:
        """ε, the noise's share of an estimate's power. To three digits, so 20 dB is the paper's 0.0099."""
        snr_db = ESTIMATE_SNR_DB if self.estimate_snr_db is None else self.estimate_snr_db
        return float(f"{1 / (1 + 10 ** (snr_db / 10)):.3g}")


def _active_range(asked: ActiveUsers | None) -> tuple[int, int] | None:
    if asked is None:
        return None
    text = ":".join(map(str, asked)) if isinstance(asked, tuple | list | np.ndarray) else str(asked)
    found = re.fullmatch(r"(\d{1,9})(?::(\d{1,9}))?", text.strip())
    if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
        raise InputError(f"active_users = {text}: must be N or LOW:HIGH, with 1 ≤ LOW ≤ HIGH; try 1:4")
    return int(found[1]), int(found[2] or found[1])


def split_keywords(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The scenario's keywords among `options`, without those that are None, and all the others."""
    names = {each.name for each in fields(Scenario)}
    asked = {name: value for name, value in options.items() if name in names and value is not None}
    return asked, {name: value for name, value in options.items() if name not in names}


def listing_scenario(function: _Function) -> _Function:
    """Add the scenario's keywords to the signature that `help` shows, and their lines to its `Args`.

    The lines go before that of `options`. This decorator stands above `listing_channel_options`.
    """
    signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    listed = [
        inspect.Parameter(f.name, keyword, default=f.default, annotation=f.type) for f in fields(Scenario)
    ]
    parameters = [*signature.parameters.values(), *listed]
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    if function.__doc__:
        lines = (inspect.getdoc(Scenario) or "").partition("Attributes:")[2]
        function.__doc__ = inspect.cleandoc(function.__doc__).replace(
            "\n    options:", f"{lines}\n    options:"
        )
    return function


def whole_number(name: str, value: Any, least: int) -> Any:
    """A Python or NumPy whole number as a plain `int`, which JSON can hold. None passes."""
    if value is None:
        return None
    if np.ndim(value) or not (isinstance(value, int) or np.asarray(value).dtype.kind in "iu"):
        raise InputError(f"{name} = {value!r}: must be a whole number")
    if value < least:
        raise InputError(f"{name} = {value}: must be at least {least}")
    return int(value)
