"""What a board's file must say."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from beamforge.hw.target import BlockRam
from beamforge.model.design import Design
from beamforge.model.errors import InputError

# Clocks are shown to two decimals, and what is shown must select the same clock when it is typed back.
_SHOWN_MHZ = 0.005


@dataclass(frozen=True)
class PllSetting(ABC):
    input_mhz: float
    input_divider: int
    loop_divider: int
    output_divider: int

    @property
    def vco_mhz(self) -> float:
        return self.input_mhz / self.input_divider * self.loop_divider

    @property
    def output_mhz(self) -> float:
        return self.vco_mhz / self.output_divider

    @abstractmethod
    def pll(self, oscillator: Any, clock: Any, locked: Any) -> Any:
        """The vendor's cell. It is fed by the oscillator's port, and drives `clock` and `locked`."""


class Site(NamedTuple):
    """The tile of one cell of an FPGA, and that cell's name to nextpnr."""

    x: int
    y: int
    name: str


@dataclass(frozen=True, kw_only=True)
class Device:
    """An FPGA. `pll_settings` gives every legal one for an oscillator, the better of equals first.

    A build that sets no budget of its own uses at most `default_dsps` of the `dsps`. The sites are for
    floorplans; without them nextpnr always chooses. `read_before_write_mhz` is the clock's limit if a block
    RAM is in that mode. Block RAMs are taken to be `ram_delay_factor` times as slow as nextpnr believes.
    """

    family: Literal["ecp5", "ice40"]
    luts: int
    flip_flops: int
    dsps: int
    brams: int
    block_ram: BlockRam
    nextpnr_flag: str
    max_clock_mhz: float
    pll_settings: Callable[[float], Iterable[PllSetting]]
    read_before_write_mhz: float = math.inf
    ram_delay_factor: float = 1
    default_dsps: int | None = None
    dsp_sites: tuple[Site, ...] = ()
    block_ram_sites: tuple[Site, ...] = ()
    central_flip_flops: tuple[Site, ...] = ()

    def dsp_budget(self, asked: int | None) -> int:
        """The most multipliers that a build may use, if the user `asked` for that many or for nothing."""
        wanted = self.default_dsps if asked is None else asked
        return self.dsps if wanted is None else min(wanted, self.dsps)


@dataclass(frozen=True, kw_only=True)
class Board:
    """`platform` is the class from amaranth-boards. `loader_name` is the board's name to openFPGALoader.

    `leds` requests the ports of two LEDs from a platform: the one for passed, then the one for failed.
    `straps` are Amaranth resources for pins that other chips on the board must not find low: an output is
    driven high, and an input is left to the pull-up in its attributes.
    """

    name: str
    platform: Callable[[], Any]
    device: Device
    leds: Callable[[Any], tuple[Any, Any]]
    loader_name: str
    preset: Design
    clock_mhz: float
    straps: tuple[Any, ...] = ()

    def pll_setting(self, clock_mhz: float | None = None) -> PllSetting:
        """The fastest legal setting that is not above `clock_mhz`, or the board's own clock."""
        settings, clock_mhz = self._pll_settings(), self.clock_mhz if clock_mhz is None else clock_mhz
        lowest, highest = min(setting.output_mhz for setting in settings), self.device.max_clock_mhz
        if not lowest - _SHOWN_MHZ <= clock_mhz <= highest:
            raise InputError(
                f"clock_mhz = {clock_mhz:g}: must be from {round(lowest, 2):g} to {highest:g} on "
                f"{self.name}, for the sake of its PLL, multipliers and block RAM; try {self.clock_mhz:g}"
            )
        allowed = (setting for setting in settings if setting.output_mhz <= clock_mhz + _SHOWN_MHZ)
        return max(allowed, key=lambda setting: round(setting.output_mhz, 6))

    def clock_below(self, fmax_mhz: float) -> float | None:
        """The fastest legal clock that a design with this limit meets, if there is one."""
        limit = min(fmax_mhz, self.device.max_clock_mhz)
        return max((s.output_mhz for s in self._pll_settings() if s.output_mhz <= limit), default=None)

    def _pll_settings(self) -> list[PllSetting]:
        return list(self.device.pll_settings(self.platform().default_clk_frequency / 1e6))


def numbered_leds(*, passed: int, failed: int) -> Callable[[Any], tuple[Any, Any]]:
    """`Board.leds` for a platform with plain `led` resources."""
    return lambda platform: (
        platform.request("led", passed, dir="-"),
        platform.request("led", failed, dir="-"),
    )
