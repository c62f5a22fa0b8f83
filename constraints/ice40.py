"""The iCE40 UltraPlus and its PLL."""

from bisect import bisect_right
from functools import cache
from typing import Any

from amaranth import Instance, Module, Signal
from amaranth.utils import exact_log2

from beamforge.constraints.device import Device, PllSetting
from beamforge.hw.target import BlockRam

PART, INTERNAL_OSCILLATOR = "iCE40UP5K", "SB_HFOSC"
# In the packages SG48 and UWG30. A clock on this pin can reach the PLL only straight from the pad.
_PLL_PINS = ("35", "B3")
# The data sheet's limits, in MHz.
_DETECTOR_MIN, _VCO_MIN, _VCO_MAX, _OUTPUT_MIN = 10, 533, 1066, 16
_INTERNAL_MHZ = 48
# The detector frequencies at which FILTER_RANGE steps up from 1.
_FILTER_STEPS = (17, 26, 44, 66, 101)


class Ice40PllSetting(PllSetting):
    def pll(self, oscillator: Any, clock: Any, locked: Any) -> Instance | Module:
        if oscillator is not None and oscillator.io.metadata[0].name in _PLL_PINS:
            return self._cell("SB_PLL40_PAD", clock, locked, i_PACKAGEPIN=oscillator.io)
        if oscillator is not None:
            return self._cell("SB_PLL40_CORE", clock, locked, i_REFERENCECLK=oscillator.io)
        m, reference = Module(), Signal()
        divider = f"0b{exact_log2(round(_INTERNAL_MHZ / self.input_mhz)):02b}"
        m.submodules.oscillator = Instance(
            INTERNAL_OSCILLATOR, p_CLKHF_DIV=divider, i_CLKHFEN=1, i_CLKHFPU=1, o_CLKHF=reference
        )
        m.submodules.pll = self._cell("SB_PLL40_CORE", clock, locked, i_REFERENCECLK=reference)
        return m

    def _cell(self, kind: str, clock: Any, locked: Any, **reference: Any) -> Instance:
        return Instance(
            kind,
            p_FEEDBACK_PATH="SIMPLE",
            p_DIVR=self.input_divider - 1,
            p_DIVF=self.loop_divider - 1,
            p_DIVQ=exact_log2(self.output_divider),
            p_FILTER_RANGE=1 + bisect_right(_FILTER_STEPS, self.input_mhz / self.input_divider),
            i_RESETB=1,
            i_BYPASS=0,
            **reference,
            o_PLLOUTGLOBAL=clock,
            o_LOCK=locked,
        )


@cache
def _pll_settings(input_mhz: float) -> list[Ice40PllSetting]:
    settings = [
        Ice40PllSetting(input_mhz, input_divider, loop_divider, 1 << output_shift)
        for input_divider in range(1, int(input_mhz // _DETECTOR_MIN) + 1)
        for loop_divider in range(1, _VCO_MAX // _DETECTOR_MIN + 1)
        for output_shift in range(1, 7)
    ]
    return [s for s in settings if _VCO_MIN <= s.vco_mhz <= _VCO_MAX and s.output_mhz >= _OUTPUT_MIN]


UP5K = Device(
    family="ice40",
    luts=5280,
    flip_flops=5280,
    dsps=8,
    brams=30,
    block_ram=BlockRam(((16, 256), (8, 512), (4, 1024), (2, 2048))),
    nextpnr_flag="--up5k",
    max_clock_mhz=50,  # the data sheet's limit for a multiplier without its pipeline register
    pll_settings=_pll_settings,
)
