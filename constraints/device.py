"""What the flow must know of an FPGA and its PLL."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from beamforge.hw.target import BlockRam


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
        """Cells that drive `clock` and `locked` from the oscillator's port, or None if internal."""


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
