"""Square QAM with Gray labels, on the grid of odd integers."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray
from beamforge.model.design import Design
from beamforge.model.golden.scaling import symbol_scale

_MOST_BITS = 5
_BITS_IN_WIDE_SYMBOLS = 3


@dataclass(frozen=True)
class Modulation:
    """4^`bits`-QAM. Times `scale`, its points lie on the hardware's grid."""

    bits: int
    scale: int = 1

    @classmethod
    def of(cls, design: Design) -> Self:
        """What the link sends through `design`. For `iq` it is up to 64-QAM, at `symbol_scale`."""
        if design.symbol_format == "qam":
            return cls.for_symbol_bits(design.symbol_bits)
        bits = min(design.symbol_bits - 1, _BITS_IN_WIDE_SYMBOLS)
        return cls(bits, round(symbol_scale(design) / math.sqrt(cls(bits).energy)))

    @classmethod
    def for_symbol_bits(cls, symbol_bits: int) -> Self:
        """The whole grid up to 1024-QAM; beyond, 64-QAM stretched to about the RMS of the whole grid."""
        if symbol_bits <= _MOST_BITS:
            return cls(symbol_bits)
        stretch = math.sqrt(cls(symbol_bits).energy / cls(_BITS_IN_WIDE_SYMBOLS).energy)
        return cls(_BITS_IN_WIDE_SYMBOLS, 2 * math.floor(stretch / 2) + 1)

    @property
    def name(self) -> str:
        return "QPSK" if self.bits == 1 else f"{4**self.bits}-QAM"

    @property
    def energy(self) -> float:
        """Es, the mean of |s|² before scaling."""
        return 2 * (4**self.bits - 1) / 3

    @property
    def grid_pilot(self) -> complex:
        """The point whose energy is nearest to Es in dB; of equals, the one with the smallest peak."""
        points = [complex(i, q) for i in range(1, 1 << self.bits, 2) for q in range(1, i + 1, 2)]
        return min(points, key=lambda point: abs(math.log((point.real**2 + point.imag**2) / self.energy)))

    def draw(self, rng: np.random.Generator, *shape: int) -> ComplexArray:
        """Independent, uniformly chosen points."""
        levels = rng.integers(1 << self.bits, size=(*shape, 2))
        return (2.0 * levels + 1 - (1 << self.bits)).view(np.complex128)[..., 0]

    def levels(self, samples: ComplexArray) -> NDArray[np.uint8]:
        """Hard decisions, counted from the lowest amplitude. I and Q alternate along the last axis."""
        rails = np.ascontiguousarray(samples).view(np.float64) / 2
        rails += 1 << (self.bits - 1)
        return np.clip(rails, 0, (1 << self.bits) - 1, out=rails).astype(np.uint8)


def bit_errors(sent: NDArray[np.uint8], decided: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The bits in which the Gray labels of two arrays of levels differ."""
    difference = sent ^ decided
    return np.bitwise_count(difference ^ (difference >> 1))
