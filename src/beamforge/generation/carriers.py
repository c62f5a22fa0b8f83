"""Which 5G mmWave carriers a core can serve, and whether with a real signal or only at their rate."""

import math
from typing import NamedTuple

from beamforge.generation.core_evm import core_evm_percent
from beamforge.model.design import Design
from beamforge.model.golden.image_layout import ImageLayout

# At 120 kHz spacing, from 3GPP TS 38.104 and TS 38.211. A slot is 14 OFDM symbols.
_RESOURCE_BLOCKS = {50: 32, 100: 66, 200: 132, 400: 264}
_SUBCARRIERS_PER_BLOCK = 12
_SYMBOLS_PER_SECOND = 112_000
_SLOT_MICROSECONDS = 125
# TS 38.214, 5.1.2.3: a receiver may count on one matrix over a pair of resource blocks. The pairs are counted
# from point A, so the carrier's first block may be the second of its pair.
_PAIR = 2
# TS 38.104: the most EVM of a whole transmitter, in percent.
EVM_LIMITS = {"QPSK": 17.5, "16-QAM": 12.5, "64-QAM": 8.0, "256-QAM": 3.5}
# With fewer bits, some modulation is more than 3 % off beside its pilots.
_REAL_SYMBOL_BITS = 5
_AXI_LITE_CLOCKS_PER_WORD = 3


class Carrier(NamedTuple):
    """`needed_mhz` is the clock at which the core just keeps up.

    `group_blocks` is the smallest group of resource blocks for which there are enough matrices, and
    `matrices` how many that takes wherever point A lies. With None, one matrix is shared wideband.
    """

    bandwidth_mhz: int
    subcarriers: int
    needed_mhz: float
    group_blocks: int | None
    matrices: int
    has_rate: bool
    has_real_signal: bool


class Service(NamedTuple):
    """A real signal needs the rate, real symbols, `load_mhz`, at which an image takes a slot, and low EVM.

    `modulation` is the highest whose limit the core's own `evm_percent` meets, if any.
    """

    carriers: list[Carrier]
    has_real_symbols: bool
    uses_registers: bool
    load_clocks: int
    load_mhz: float
    evm_percent: float
    modulation: str | None
    real_symbol_bits: int = _REAL_SYMBOL_BITS


def fits(design: Design, clock_mhz: float, *, axi_lite: bool = False) -> Service:
    """Every carrier at 120 kHz spacing, against `design` at `clock_mhz`.

    With `axi_lite`, the images come through the registers.
    """
    layout, carriers = ImageLayout(design), []
    load_clocks = _AXI_LITE_CLOCKS_PER_WORD * layout.words if axi_lite else layout.beats
    load_mhz = load_clocks / _SLOT_MICROSECONDS
    has_real_symbols = design.symbol_format == "iq" and design.symbol_bits >= _REAL_SYMBOL_BITS
    evm_percent = core_evm_percent(design)
    modulation = next((name for name in reversed(EVM_LIMITS) if evm_percent <= EVM_LIMITS[name]), None)
    is_fit = has_real_symbols and modulation is not None
    for bandwidth, blocks in _RESOURCE_BLOCKS.items():
        subcarriers = blocks * _SUBCARRIERS_PER_BLOCK
        needed_mhz = subcarriers * _SYMBOLS_PER_SECOND * design.cycles_per_vector / 1e6
        pairs = math.ceil((blocks + 1) / _PAIR)
        group_pairs = math.ceil(pairs / design.matrices)
        carriers.append(
            Carrier(
                bandwidth_mhz=bandwidth,
                subcarriers=subcarriers,
                needed_mhz=needed_mhz,
                group_blocks=_PAIR * group_pairs if group_pairs < pairs else None,
                matrices=math.ceil(pairs / group_pairs),
                has_rate=clock_mhz >= needed_mhz,
                has_real_signal=is_fit and clock_mhz >= max(needed_mhz, load_mhz),
            )
        )
    return Service(carriers, has_real_symbols, axi_lite, load_clocks, load_mhz, evm_percent, modulation)
