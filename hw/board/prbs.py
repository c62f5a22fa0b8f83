"""The PRBS31 sequence, x³¹ + x²⁸ + 1, from which the self-test takes symbols, coefficients and channels."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

PRBS_BITS, PRBS_TAP, PRBS_SEED = 31, 3, 0x2B7E1516


def prbs_windows(starts: NDArray[np.int64], length: int) -> NDArray[np.uint8]:
    """`length` bits from each of `starts`, along a new last axis."""
    bits = bytearray((PRBS_SEED >> index) & 1 for index in range(PRBS_BITS))
    for _ in range(starts.max() + length):
        bits.append(bits[-PRBS_BITS] ^ bits[PRBS_TAP - PRBS_BITS])
    return sliding_window_view(np.frombuffer(bits, dtype=np.uint8), length)[starts]


def prbs_numbers(starts: NDArray[np.int64], bits: int) -> NDArray[np.int64]:
    return prbs_windows(starts, bits) @ (1 << np.arange(bits))
