"""The conditions under which a precoder is used and judged.

A public function takes them as keywords and hands those to `open_channels`. From there on the `ChannelSet`
carries the one `Scenario`, so a new keyword touches only this file, the command line and its consumer.
"""

import inspect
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
_Function = TypeVar("_Function", bound=Callable[..., Any])

TARGET_BER = 0.02
_LOWEST_TARGET = 1e-12
# The built-in models' carrier of 60 GHz.
WAVELENGTH_METRES = 299_792_458 / 60e9
ESTIMATE_SNR_DB = 20.0
_RANGES = {"estimate_snr_db": (-20, 80), "speed_kmh": (0, 1000), "delay_us": (0, 1_000_000)}


@dataclass(frozen=True)
class Grouping:
    """Which subcarriers share a matrix: `size` neighbours, or with None an even share of the band."""

    size: int | None = None

    def matrix_numbers(self, subcarriers: int, matrices: int) -> NDArray[np.int64]:
        """The matrix that each subcarrier uses. With a `size`, the last matrices may be left over."""
        if self.size:
            return np.arange(subcarriers) // min(self.size, subcarriers)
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
    csi: Csi
    estimate_snr_db: float | None
    estimates: EstimateSource | None
    estimates_variable: str | None
    speed_kmh: float | None
    delay_us: float | None
    target_ber: float


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Grouping, knowledge of the channel, movement and the target BER. `help` shows these lines as keywords.

    Attributes:
        group_subcarriers: Subcarrier f uses matrix ⌊f / this⌋. Default: the matrices share the band evenly.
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
        return Grouping(self.group_subcarriers)

    def grouped(self, grouping: Grouping) -> "Scenario":
        return replace(self, group_subcarriers=grouping.size)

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
