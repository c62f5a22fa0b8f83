"""The solver's word lengths and binary points, on which model and hardware must agree. See docs/solver.md."""

import math
from dataclasses import dataclass
from functools import cached_property

from beamforge.model.design import Design
from beamforge.model.golden import calibration
from beamforge.model.golden.ifft_plan import IfftPlan
from beamforge.model.golden.rounding import Rounding
from beamforge.model.golden.scaling import coefficient_gain, max_exponent, value_bits
from beamforge.model.host.shaping import transform_gain

INPUT_BITS = 16
REGULARISER_BITS = 32
# Every stored rail and every operand: the width of a DSP block's input.
WORD_BITS = 18
# The residuals shrink as columns are taken, so they start this many bits above the channel.
RESIDUAL_LIFT = 2
# A pivot is cut to this many bits, and so is its reciprocal.
MANTISSA_BITS = WORD_BITS - 1
# A pivot saturates to this many bits. The trial's energy always fits.
PIVOT_BITS = 2 * WORD_BITS + 4
# Added before a factor is cut: half a step, and the mean of what its dot product lost when that was cut.
FACTOR_ROUNDING = 7 << (MANTISSA_BITS - 3)
# A square in a beam's score loses this many low bits.
SCORE_SHIFT = 4

# Added to the energy of the *trial*, the first back-substitution, so that it always has a leading one.
LOWEST_ENERGY = 1 << (MANTISSA_BITS - 4)
# The bits of that energy, below its leading one, that choose the true target.
TARGET_TABLE_BITS = 5
# Where the true target lies if the channel is as good as its peak allows.
_NOMINAL_TARGET = 1 << 16
# Of all rows together, so that none saturates.
_LARGEST_NORM = 1 << (WORD_BITS - 2)


@dataclass(frozen=True)
class SolverPlan:
    """What follows from a design, whatever its solver's lanes and engines."""

    design: Design

    @property
    def factor_fraction(self) -> int:
        """Fraction bits of a *factor*, the multiple of a vector that is taken from a column.

        RS takes strong columns first, so its factors are small. In a fixed order they need more range.
        """
        return 15 if self.design.has_transform else 14

    @property
    def peak_bits(self) -> int:
        """The channel is scaled by a power of two, so that its largest rail has this many bits and a sign.

        An antenna's residual may outgrow that peak, so `dense` keeps a bit in reserve.
        """
        return WORD_BITS - RESIDUAL_LIFT - (1 if self.design.has_transform else 2)

    @property
    def factor_gain_shift(self) -> int:
        """A factor alone gives a gain of up to 2 to this power: one less than the gain must be legal."""
        return WORD_BITS - 1 - self.factor_fraction

    @property
    def boost_bits(self) -> int:
        """For a higher gain, the channel is shifted up by so many bits before it meets the factor.

        The IFFT leaves room for a plane wave, so on a large array it makes a scattered channel very small.
        """
        design = self.design
        return 4 if design.has_transform and design.antennas > 8 * min(design.users, 16) else 0

    @property
    def max_gain_shift(self) -> int:
        """The channel's gain is at most 2 to this power."""
        return self.factor_gain_shift + self.boost_bits

    @property
    def lowest_regulariser(self) -> int:
        """In a pivot's units. Any less would drown in the rounding of the residuals.

        The residuals end near κ over the array gain, and every column taken adds to their noise. More
        than this would leave interference between users. The powers are fitted to the built-in channels,
        for the worst user's SINR; benchmarks/solver_range.py measures it.
        """
        design = self.design
        if design.has_transform:
            bits = max(20, math.log2(design.antennas**0.5 * design.rows / design.users) + 15.25)
        else:
            bits = max(22, math.log2(design.antennas**1.5 / design.users) + 16)
            # Few users' subcarriers are nearly parallel, and the noise between them is never cancelled.
            if design.solver_subcarriers > 1 and design.users < 8 <= design.antennas // design.users:
                bits = max(bits, 24)
        return 1 << int(bits)

    @property
    def shortest_pivot(self) -> int:
        return self.lowest_regulariser.bit_length()

    @property
    def pivot_shifts(self) -> range:
        """The bits by which a pivot may be longer than the shortest."""
        return range(PIVOT_BITS - self.shortest_pivot + 1)

    @property
    def trial_target(self) -> int:
        """As large as can be with no row of an ill-conditioned channel saturating: κ bounds the rows."""
        root = math.isqrt(self.lowest_regulariser).bit_length() - 1
        return 1 << min(root + self.design.has_transform, 14)

    @property
    def calibration(self) -> Rounding:
        """From the product of an entry and its antenna's calibration factor back to an entry."""
        return Rounding(calibration.factor_fraction(self.design), INPUT_BITS)

    @property
    def ifft(self) -> IfftPlan:
        """Takes a channel to beamspace as the core's own IFFT will see it, rounded twiddles included."""
        stages = self.design.antennas.bit_length() - 1
        return IfftPlan(
            points=self.design.antennas,
            input_bits=WORD_BITS,
            twiddle_bits=self.design.twiddle_bits,
            middle=Rounding(),
            # A plane wave at twice the highest accurate level just fits.
            output=Rounding(stages - 3, WORD_BITS),
            is_transposed=True,
        )

    @property
    def regulariser_shift(self) -> int:
        """From squared input steps to a pivot's units, at a channel gain of one."""
        doubling = 2  # entries enter with one fraction bit
        transform = self.ifft.stages - 2 * self.ifft.output.shift if self.design.has_transform else 0
        return doubling + transform + RESIDUAL_LIFT

    @property
    def subcarrier_sum_shift(self) -> int:
        """Brings the sum over a user's subcarriers back to one word."""
        return (self.design.solver_subcarriers - 1).bit_length()

    @cached_property
    def step_shift(self) -> int:
        """A stored value of 1, at exponent zero, is 2 to this power in a row's units. It may be negative."""
        peak, design = 1 << self.peak_bits, self.design
        amplitude = peak * math.sqrt(design.rows / design.users) / (1 << self.factor_fraction)
        return math.floor(math.log2(min(_NOMINAL_TARGET / amplitude, _LARGEST_NORM) / self._stored_norm))

    @property
    def max_stretch(self) -> int:
        """The most bits by which target and rows are *stretched*, to be dropped when a row is rounded.

        A channel far below its peak, such as a sparse one, needs a small target. Each row adds a rounding
        error to what is left of it, so with many rows it would be lost in them.
        """
        if self.design.rows < (64 if self.design.has_transform else 256):
            return 0
        return min(math.floor(math.log2(_LARGEST_NORM / self._stored_norm)) - self.step_shift, 3)

    @property
    def max_row_shift(self) -> int:
        """A row is shifted down by its exponent and its stretch."""
        return max_exponent(self.design) + self.max_stretch

    @property
    def stretch_from(self) -> int:
        """A target is an entry of `target_table`, shifted down. It is stretched by any shift beyond this."""
        return math.ceil(math.log2(self.target_table[0] / (1.5 * _NOMINAL_TARGET)))

    @property
    def row_lift(self) -> int:
        """Zeros that a row gets appended, so that even the finest step has a bit to round off."""
        return max(0, 1 - self.step_shift)

    @property
    def exponent_zero_bits(self) -> int:
        """Bits besides the sign of a lifted row that fits the grid at exponent zero."""
        return value_bits(self.design) - 1 + self.step_shift + self.row_lift

    @cached_property
    def target_table(self) -> tuple[int, ...]:
        """The target that gives unit power, for an energy of 1 or 2 times a mantissa from 1 to 2."""
        wanted, size = self.trial_target * self._stored_norm * 2.0**self.step_shift, 1 << TARGET_TABLE_BITS
        energies = [octave * (1 + (index + 0.5) / size) for octave in (1, 2) for index in range(size)]
        # Ten significant bits keep the table small, and are far finer than its steps.
        coarse = 1 << max(0, int(wanted).bit_length() - 10)
        return tuple(round(wanted / math.sqrt(energy) / coarse) * coarse for energy in energies)

    @property
    def _stored_norm(self) -> float:
        """The Frobenius norm of the stored values, which are 1 + j times the entries, at unit power."""
        # As on the host, only shaped rounding makes up for the gain of rounded twiddles.
        twiddle_gain = transform_gain(self.design) if self.design.rounding == "shaped" else 1
        return math.sqrt(2) * coefficient_gain(self.design) / twiddle_gain
