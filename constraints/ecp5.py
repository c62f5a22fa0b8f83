"""The ECP5 devices and their PLL."""

from dataclasses import replace
from functools import cache
from typing import Any

from amaranth import Instance, Signal
from amaranth.lib import io

from beamforge.constraints.device import Device, PllSetting, Site
from beamforge.hw.target import target_for
from beamforge.model.errors import InputError

# The data sheet's limits, in MHz. Some tools take the detector down to 3.125, where lock is not assured.
_DETECTOR_MIN, _VCO_MIN, _VCO_MAX = 10, 400, 800
# Slower clocks would leave too few to a bit of the UART.
_OUTPUT_MIN = 16


class Ecp5PllSetting(PllSetting):
    """The loop closes through CLKOP and the design runs on CLKOS, which gives finer steps than one output."""

    def pll(self, oscillator: Any, clock: Any, locked: Any) -> Instance:
        feedback = Signal()
        return Instance(
            "EHXPLLL",
            # The loop filter as Project Trellis's ecppll sets it.
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_FEEDBK_PATH="CLKOP",
            p_CLKI_DIV=self.input_divider,
            p_CLKFB_DIV=1,
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOP_DIV=self.loop_divider,
            p_CLKOP_CPHASE=self.loop_divider - 1,
            p_CLKOS_ENABLE="ENABLED",
            p_CLKOS_DIV=self.output_divider,
            p_CLKOS_CPHASE=self.output_divider - 1,
            i_RST=0,
            i_STDBY=0,
            # The pin's constraints make a differential input of the pair's first pad.
            i_CLKI=oscillator.p if isinstance(oscillator, io.DifferentialPort) else oscillator.io,
            i_CLKFB=feedback,
            o_CLKOP=feedback,
            o_CLKOS=clock,
            o_LOCK=locked,
        )


@cache
def _pll_settings(input_mhz: float) -> list[Ecp5PllSetting]:
    settings = [
        Ecp5PllSetting(input_mhz, input_divider, loop_divider, output_divider)
        for input_divider in range(1, int(input_mhz // _DETECTOR_MIN) + 1)
        for loop_divider in range(1, _VCO_MAX // _DETECTOR_MIN + 1)
        for output_divider in range(1, _VCO_MAX // _OUTPUT_MIN + 1)
    ]
    legal = [s for s in settings if _VCO_MIN <= s.vco_mhz <= _VCO_MAX and s.output_mhz >= _OUTPUT_MIN]
    return sorted(legal, key=lambda s: (s.input_divider, abs(2 * s.vco_mhz - _VCO_MIN - _VCO_MAX)))


# From Project Trellis's tile grid: the first tile of each group of four multipliers, or of four block RAMs.
_85F_GROUP_COLUMNS = (4, 13, 22, 31, 40, 49, 58, 69, 78, 87, 96, 105, 114)
_85F_DSP_SITES = tuple(
    Site(first + offset, row, f"X{first + offset}/Y{row}/MULT18_{offset}")
    for row in (10, 34, 58)
    for first in _85F_GROUP_COLUMNS
    for offset in (0, 1, 4, 5)
)
_85F_BLOCK_RAM_SITES = tuple(
    Site(first + 2 * place, row, f"X{first + 2 * place}/Y{row}/EBR{place}")
    for row in (22, 46, 70, 82)
    for first in _85F_GROUP_COLUMNS
    for place in range(4)
)
# Four of the eight in each tile, which leaves wires to spare.
_85F_CENTRAL_FLIP_FLOPS = tuple(
    Site(x, y, f"X{x}/Y{y}/SLICE{part}.FF{number}")
    for y in range(48, 54)
    for x in range(60, 66)
    for part in "AB"
    for number in range(2)
)

# By speed grade: the fastest clock, and the same with a block RAM that reads before it writes. nextpnr times
# neither the inside of a multiplier nor a block RAM's shortest pulse. Project Trellis's pulses allow 212 and
# 155 MHz, 254 and 194, and 271 and 214. These keep a margin for the clock's duty cycle.
_CLOCK_LIMITS = {"6": (185, 135), "7": (215, 165), "8": (225, 185)}
# In Project Trellis's table for the 5G parts, 8_5G, a block RAM takes a third of grade 8's time, where every
# other cell in the core takes 0.77 to 0.83 of it. We take that for an error.
_5G_RAM_DELAY_FACTOR = 2.5
# Lattice's order codes, and nextpnr's names.
PACKAGES = {f"BG{balls}": f"CABGA{balls}" for balls in (256, 381, 554, 756)} | {
    "MG285": "CSFBGA285",
    "TG144": "TQFP144",
}

LFE5U_25F = Device(
    family="ecp5",
    luts=24_288,
    flip_flops=24_288,
    dsps=28,
    brams=56,
    block_ram=target_for("ecp5").block_ram,
    nextpnr_flag="--25k",
    max_clock_mhz=_CLOCK_LIMITS["6"][0],
    read_before_write_mhz=_CLOCK_LIMITS["6"][1],
    pll_settings=_pll_settings,
)
LFE5U_85F = replace(
    LFE5U_25F,
    luts=83_640,
    flip_flops=83_640,
    dsps=156,
    brams=208,
    nextpnr_flag="--85k",
    # Two of its three rows. The last third saves few LUTs, and its wires crowd out the others.
    default_dsps=104,
    dsp_sites=_85F_DSP_SITES,
    block_ram_sites=_85F_BLOCK_RAM_SITES,
    central_flip_flops=_85F_CENTRAL_FLIP_FLOPS,
)
_LFE5U_45F = replace(LFE5U_25F, luts=43_848, flip_flops=43_848, dsps=72, brams=108)
# The 12F has the 25F's die, and nextpnr uses all of it.
_SIZES = {12: LFE5U_25F, 25: LFE5U_25F, 45: _LFE5U_45F, 85: LFE5U_85F}
PARTS = {
    f"LFE5{series}-{size}F": replace(die, nextpnr_flag=f"--{flag}{size}k", ram_delay_factor=factor)
    for series, flag, factor in (("U", "", 1), ("UM", "um-", 1), ("UM5G", "um5g-", _5G_RAM_DELAY_FACTOR))
    for size, die in _SIZES.items()
    if size > 12 or series == "U"
}


def device(part: str, package: str, speed: str) -> Device:
    """The arguments are a platform's."""
    for key, value, known in (
        ("package", package, PACKAGES),
        ("speed", speed, ["8"] if "5G" in part else _CLOCK_LIMITS),
    ):
        if value not in known:
            raise InputError(
                f"the platform's {key} = {value!r}: must be one of {', '.join(known)} for an {part}"
            )
    fastest, reading_first = _CLOCK_LIMITS[speed]
    return replace(PARTS[part], max_clock_mhz=fastest, read_before_write_mhz=reading_first)
