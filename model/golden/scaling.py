"""Where the binary point sits at each step from a design's coefficients to its output."""

import math

from beamforge.model.design import Design
from beamforge.model.golden.ifft_plan import IfftPlan
from beamforge.model.golden.rounding import Rounding

# The RMS of a stored rail at which shaped rounding does best with no exponents, by `coefficient_bits`.
_GRID_RMS = {2: 2.1, 3: 3.5, 4: 6.3}
# The solver rounds in one pass, and cannot mend a value that it clips. It does best further from the ends.
_SOLVER_GRID_RMS = {2: 1.3, 3: 2.4, 4: 3.8}
# Up to this many times `min_users`, a step twice as large is room enough on the dense odd grid.
_ONE_BIT_RATIO = 4


def grid_sets_scale(design: Design) -> bool:
    """Whether a matrix for all users is scaled to fill the grid at exponent zero.

    The rows of a dense matrix are so alike that the odd grid needs no exponents for them.
    """
    return design.has_odd_values and not design.has_transform


def exponent_bits(design: Design) -> int:
    """Width of a row's exponent."""
    if not grid_sets_scale(design):
        return 2
    # With n of the U users served, the entries are √(U/n) times as large.
    if design.min_users == design.users:
        return 0
    return 1 if design.users <= _ONE_BIT_RATIO * design.min_users else 2


def max_exponent(design: Design) -> int:
    return (1 << exponent_bits(design)) - 1


def value_bits(design: Design) -> int:
    """Width of the number that a stored rail stands for: an odd one has a low bit that is not stored."""
    return design.coefficient_bits + design.has_odd_values


def symbol_weight(design: Design) -> int:
    """What a row's sum counts one unit of amplitude as. The array reads k as 2k + 1, and for `iq` as 2k."""
    return 2 if design.symbol_format == "iq" else 1


def symbol_rms(design: Design) -> float:
    """The RMS of a symbol's rail that the output scale assumes: the whole QAM grid, or half of full scale."""
    return math.sqrt(_symbol_power(design))


def symbol_scale(design: Design) -> float:
    """The amplitude at the port of a symbol of unit mean power.

    For `iq` it is 2√42 at 5 bits, which puts 64-QAM on the even numbers up to 14, and doubles with each
    bit. For `qam` it is the RMS of the whole grid.
    """
    if design.symbol_format == "iq":
        return 2 * math.sqrt(42) * 2.0 ** (design.symbol_bits - 5)
    return math.sqrt(2 * _symbol_power(design))


def _symbol_power(design: Design) -> float:
    return (
        4.0 ** (design.symbol_bits - 2) if design.symbol_format == "iq" else (4**design.symbol_bits - 1) / 3
    )


def _spare_headroom(design: Design) -> int:
    """One where the first half of the IFFT can make do with half the output's range, else zero.

    That takes power spread over many users and beams, and three more stages in which to add up.
    """
    spread = min(design.min_users, design.beams) >= 8
    return int(design.has_transform and spread and design.antennas >= 64)


def row_bits(design: Design) -> int:
    """Width of a finished row product: the IFFT's input, or for `dense` the output itself."""
    return design.data_bits if design.has_transform else design.output_bits


def row_rounding(design: Design) -> Rounding:
    """From a row's sum, shifted up by its exponent, to `row_bits`.

    At the top exponent, the largest coefficient times the largest symbol just reaches full scale. Where
    the grid sets the scale, full scale is the first power of two that gives the back-off.
    """
    bits = row_bits(design)
    if not grid_sets_scale(design):
        return Rounding(value_bits(design) + design.symbol_bits + max_exponent(design) - bits, bits)
    full_scale = _grid_sum_rms(design) * 10 ** (design.backoff_db / 20)
    return Rounding(math.ceil(math.log2(full_scale)) + 1 - bits, bits)


def _grid_sum_rms(design: Design) -> float:
    """The RMS of a row's sum where the grid alone sets the scale."""
    symbols = symbol_rms(design) * symbol_weight(design)
    return _GRID_RMS[design.coefficient_bits] * symbols * math.sqrt(design.users)


def ifft_plan(design: Design) -> IfftPlan:
    """The IFFT of a beamspace design."""
    return IfftPlan(
        points=design.antennas,
        input_bits=design.data_bits,
        twiddle_bits=design.twiddle_bits,
        middle=Rounding(_spare_headroom(design), design.data_bits),
        output=Rounding(design.data_bits - design.output_bits, design.output_bits),
    )


def output_gain(design: Design) -> float:
    """The gain g in output = g · Fᴴ P̄ s, for a matrix P̄ of unit Frobenius norm.

    Args:
        design: The precoder.

    Returns:
        Output steps per unit, with s in the amplitudes that `golden_model` takes.

    Example:
        >>> from beamforge import Design, output_gain
        >>> round(output_gain(Design()), 1)
        79.4
    """
    if grid_sets_scale(design):
        output_rms = _grid_sum_rms(design) / 2.0 ** row_rounding(design).shift
        if design.solver_lanes:
            output_rms *= _SOLVER_GRID_RMS[design.coefficient_bits] / _GRID_RMS[design.coefficient_bits]
        return output_rms * math.sqrt(design.antennas) / symbol_rms(design)
    rail_rms = math.sqrt(_symbol_power(design) / design.antennas)
    return 2 ** (design.output_bits - 1) * 10 ** (-design.backoff_db / 20) / rail_rms


def actual_backoff_db(design: Design) -> float:
    """`backoff_db`, or up to 6 dB more where the grid sets the scale."""
    output_rms = output_gain(design) * symbol_rms(design) / math.sqrt(design.antennas)
    return 20 * math.log10(2 ** (design.output_bits - 1) / output_rms)


def coefficient_gain(design: Design) -> float:
    """The size of a stored value, at exponent zero, per unit of a matrix entry."""
    gain = output_gain(design) * 2.0 ** row_rounding(design).shift / symbol_weight(design)
    if not design.has_transform:
        return gain
    plan = ifft_plan(design)
    return gain * 2.0 ** (plan.middle.shift + plan.output.shift) / math.sqrt(design.antennas)
