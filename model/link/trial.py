"""The downlink y = Hx + n, from symbols to bit errors.

A `Trial` holds everything random about some drops. Any number of precoders, designs and SNRs can be
run against it, and all see the same estimates, symbols and noise.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray, energy, to_beamspace
from beamforge.model.channels import ChannelSet, estimate, normalise
from beamforge.model.channels.power import normalise_both
from beamforge.model.channels.presence import as_band, present_antennas
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden import datapath
from beamforge.model.golden.calibration import factor_values
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.host.algorithms import WF, AlgorithmLike, as_algorithm
from beamforge.model.host.algorithms.groups import group_stacks
from beamforge.model.host.matrices import ideal_matrices
from beamforge.model.link.confidence import FloatArray
from beamforge.model.link.metrics import Reception
from beamforge.model.link.modulation import Modulation, bit_errors
from beamforge.model.matrix_source import matrix_source
from beamforge.model.randomness import Stream, complex_normal, generator
from beamforge.model.scenario import EVEN_SHARES, Scenario

Receiver = Literal["pilot", "ideal"]

DEFAULT_SLOTS = 300
SLOT_LIMIT = 10_000
# A drop is simulated whole, and this many of its symbols take about 2 GB.
_DROP_SYMBOL_LIMIT = 1 << 24


@dataclass(frozen=True, kw_only=True)
class Link:
    """How a simulation sends and receives.

    `grid_pilot` replaces the paper's pilot √Es by a QAM point, which the hardware can send. Every curve
    of a comparison must use the same pilot.
    """

    seed: int = 0
    slots: int = DEFAULT_SLOTS
    receiver: Receiver = "pilot"
    grid_pilot: bool = True

    def __post_init__(self) -> None:
        if not 1 <= self.slots <= SLOT_LIMIT:
            raise InputError(f"slots = {self.slots}: must be from 1 to {SLOT_LIMIT}; for more, add drops")
        if self.receiver not in get_args(Receiver):
            raise InputError(f"receiver = {self.receiver!r}: must be {' or '.join(get_args(Receiver))}")

    def bits_per_drop(self, channels: np.ndarray, modulation: Modulation) -> NDArray[np.int64]:
        """The data bits of each drop, gaps aside. Refuses a drop that is too large to simulate."""
        streams = subcarrier_count(channels) * channels.shape[-2]
        if streams * self.slots > _DROP_SYMBOL_LIMIT:
            raise InputError(
                f"slots = {self.slots}: with {subcarrier_count(channels)} subcarriers the limit is "
                f"{_DROP_SYMBOL_LIMIT // streams}; lower --slots, or keep fewer subcarriers"
            )
        return 2 * modulation.bits * self.slots * channels.any(axis=-1).reshape(len(channels), -1).sum(axis=1)


@dataclass(frozen=True)
class Outcome:
    """What one precoder did at one SNR, with one entry per drop. Floating point has no distortion."""

    bit_errors: NDArray[np.int64]
    # Squared EVM: the energy of the difference from floating point over the signal's, both at one power.
    # It is taken at the antennas, or at the users with shaped rounding or a solver, whose matrices differ.
    distortion: NDArray[np.float64]
    saturated_vectors: NDArray[np.int64]
    reception: Reception | None = None


class Trial:
    """Raw `channels` (drops, U, B) or (drops, subcarriers, U, B) with their estimates, symbols and noise.

    Every subcarrier has its own estimate, pilot and `link.slots` symbol vectors. The random numbers of a
    drop depend only on the link's seed and its entry of `drop_numbers` (0, 1, …). Inside, arrays have one
    entry per drop and subcarrier along their first axis. Where a user's channel is zero, nothing is counted.

    With `known`, power control and the estimates start from that in place of `channels`. Both are
    physical: the `calibration` factors, rounded as each design stores them, come before them.
    """

    def __init__(
        self,
        channels: ComplexArray,
        link: Link,
        *,
        modulation: Modulation,
        drop_numbers: Sequence[int] | None = None,
        known: ComplexArray | None = None,
        scenario: Scenario = Scenario(),  # noqa: B008 (it is frozen)
        calibration: ComplexArray | None = None,
    ) -> None:
        numbers = range(len(channels)) if drop_numbers is None else drop_numbers
        self._drop_numbers, (users, antennas) = numbers, channels.shape[-2:]
        self.link, self.modulation, self._calibration = link, modulation, calibration
        # Matrices below the band's first one serve no subcarrier, and need not be made.
        grouping = scenario.grouping
        self._grouping = replace(grouping, offset=grouping.offset % (grouping.size or 1))
        self.drops, self.subcarriers = len(channels), subcarrier_count(channels)
        if known is None:
            self.estimates = self.channels = normalise(channels)
        else:
            self.estimates, self.channels = normalise_both(known, channels)
        if scenario.is_estimated:
            self.estimates = estimate(
                self.estimates,
                seed=link.seed,
                drop_numbers=numbers,
                error=scenario.estimation_error,
                calibration=calibration,
            )
        self.bits_per_drop = link.bits_per_drop(channels, modulation)

        def drawn(stream: Stream, draw: Callable[..., ComplexArray]) -> ComplexArray:
            shape = self.subcarriers, link.slots, users
            return np.concatenate([draw(generator(link.seed, stream, drop), *shape) for drop in numbers])

        self._pilot = modulation.grid_pilot if link.grid_pilot else math.sqrt(modulation.energy)
        self._channels = self.channels.reshape(-1, users, antennas)
        self._is_live = np.any(self._channels, axis=-1)
        self._is_present = present_antennas(as_band(self.channels))
        self._beamspace = to_beamspace(self._channels)
        # The first vector is the pilot.
        self._symbols = np.full((len(self._channels), 1 + link.slots, users), self._pilot, np.complex128)
        self._symbols[:, 1:] = drawn(Stream.SYMBOLS, modulation.draw)
        self._levels = modulation.levels(self._symbols[:, 1:])
        self._noise = drawn(Stream.NOISE, complex_normal)
        # Each vector meets its own draw of the pilot's noise: the same mean BER, with far less variance.
        self._pilot_noise = drawn(Stream.PILOT_NOISE, complex_normal)

    @classmethod
    def of(cls, channels: ChannelSet, link: Link, design: Design, drops: range | None = None) -> "Trial":
        """Those `drops` of `channels`, or all, in the set's scenario and with the symbols of `design`."""
        part = channels if drops is None else channels.only(np.array(drops))
        modulation = Modulation.of(design)
        return cls(
            part.values,
            link,
            modulation=modulation,
            drop_numbers=drops,
            known=part.known,
            scenario=part.scenario,
            calibration=part.calibration,
        )

    def matrices(
        self,
        design: Design,
        snr_db: float,
        algorithm: AlgorithmLike | None = None,
        *,
        per_subcarrier: bool = False,
    ) -> ComplexArray:
        """The matrices P̄ (drops · groups, B, U) that the transmitter computes from its estimates.

        `algorithm` takes the place of the design's own. With `per_subcarrier`, no matrix is shared. The
        antennas send Fᴴ P̄ s, so P̄ includes the calibration factors. WF is the yardstick, and needs none.
        """
        if per_subcarrier:
            stacks = group_stacks(self.estimates, self.subcarriers)
        else:
            # With more matrices than subcarriers, each subcarrier has its own and the others lie idle.
            stacks = group_stacks(self.estimates, min(design.matrices, self.subcarriers), self._grouping)
        chosen = as_algorithm(design.algorithm if algorithm is None else algorithm)
        factors = None
        if self._calibration is not None and chosen is not WF:
            factors = matrix_source(design, chosen, self._calibration).factors
        matrices = ideal_matrices(
            design, stacks, snr_db=snr_db, algorithm=chosen, drops=self._drop_numbers, factors=factors
        )
        if factors is None:
            return matrices
        by_antenna = scipy.fft.ifft(matrices, axis=1) * factor_values(design, factors)[:, None]
        return scipy.fft.fft(by_antenna, axis=1)

    def send(
        self,
        matrices: ComplexArray,
        snr_db: float,
        design: Design | None = None,
        algorithm: AlgorithmLike | None = None,
        *,
        with_reception: bool = False,
    ) -> Outcome:
        """Apply `matrices` through the golden model of `design`, or with None exactly.

        `algorithm` is the `hardware_algorithm` that made them, if it is not left to the design.
        """
        numbers = self._matrix_of_each(len(matrices))
        couplings = self._beamspace @ matrices[numbers]
        wanted, gains = self._symbols @ couplings.swapaxes(1, 2), np.diagonal(couplings, axis1=1, axis2=2)
        if design is None:
            errors, reception = self._bit_errors(wanted, gains, snr_db), None
            if with_reception:
                crosstalk = (energy(couplings) * (1 - np.eye(gains.shape[1]))).sum(axis=2)
                reception = self._reception(gains, crosstalk, _antenna_power(matrices)[numbers])
            return Outcome(errors, np.zeros(self.drops), np.zeros_like(errors), reception)

        # The core stores its matrices without the factors.
        ideal = None if self._calibration is not None and design.calibration_bits else matrices
        stored = self.stored_matrices(design, snr_db=snr_db, ideal=ideal, algorithm=algorithm)
        received, distortion, saturated, antenna_power = self._through_core(design, stored, matrices, numbers)
        # A user's true gain is that of exact arithmetic, times the least-squares factor between the two.
        factors = _ratio((wanted.conj() * received).sum(axis=1), energy(wanted).sum(axis=1))
        gains, reception = factors * gains, None
        if matrix_source(design, algorithm).error_at_users:
            wanted *= factors[:, None]
            distortion = _ratio(self._by_drop(energy(received - wanted)), self._by_drop(energy(wanted)))
        if with_reception:
            error = _column_energy(received[:, 1:] - gains[:, None] * self._symbols[:, 1:])
            reception = self._reception(
                gains, error / self.link.slots / self.modulation.energy, antenna_power
            )
        return Outcome(self._bit_errors(received, gains, snr_db), distortion, saturated, reception)

    def stored_matrices(
        self,
        design: Design,
        *,
        snr_db: float,
        ideal: ComplexArray | None = None,
        algorithm: AlgorithmLike | None = None,
    ) -> list[Coefficients]:
        """What the core gets for each drop and group: from the design's solver, or else from the host."""
        source = matrix_source(design, algorithm, self._calibration)
        return source.stored(
            self.estimates, self._grouping, snr_db=snr_db, ideal=ideal, drops=self._drop_numbers
        )

    def _through_core(
        self, design: Design, stored: list[Coefficients], matrices: ComplexArray, numbers: NDArray[np.int64]
    ) -> tuple[ComplexArray, FloatArray, NDArray[np.int64], FloatArray]:
        """What the users receive; each drop's squared EVM and clipped vectors; and each antenna's power."""
        if not self.link.grid_pilot or Modulation.of(design) != self.modulation:
            raise ValueError("the hardware needs a trial with a grid pilot and the design's modulation")
        received, saturated = np.zeros_like(self._symbols), np.zeros(len(numbers), np.int64)
        correlation = np.zeros(len(numbers))
        exact_by_antenna, sent_by_antenna = np.zeros((2, len(numbers), design.antennas))
        is_served = np.zeros((len(stored), design.users), bool)
        np.logical_or.at(is_served, numbers, self._is_live)
        # An idle user sends zeros, if the symbols have a zero.
        scales = self.modulation.scale * (is_served | (design.symbol_format != "iq"))
        for index in np.flatnonzero(self._is_live.any(axis=1)):
            number, is_present = numbers[index], self._is_present[index // self.subcarriers]
            sent = datapath.apply(design, stored[number], self._symbols[index] * scales[number])
            received[index] = sent.samples @ self._channels[index].T
            saturated[index] = sent.saturated[1:].sum()
            # F is symmetric, so (Fᴴ P̄)ᵀ is P̄ᵀ Fᴴ.
            exact, samples = self._symbols[index, 1:] @ to_beamspace(matrices[number].T), sent.samples[1:]
            if not is_present.all():
                exact, samples = exact * is_present, samples * is_present
            correlation[index] = np.vdot(exact, samples).real
            exact_by_antenna[index], sent_by_antenna[index] = _column_energy(exact), _column_energy(samples)

        # Rounding and clipping change the power, which must not pass for a gain or a loss.
        exact_energy = self._by_drop(exact_by_antenna)
        correction = np.sqrt(_ratio(exact_energy, self._by_drop(sent_by_antenna)))
        received *= np.repeat(correction, self.subcarriers)[:, None, None]
        # Chance makes some antenna the hottest, so only the difference from floating point is measured.
        excess = sent_by_antenna * np.repeat(correction, self.subcarriers)[:, None] ** 2 - exact_by_antenna
        antenna_power = _antenna_power(matrices)[numbers] + excess / self.link.slots / self.modulation.energy
        overlap = _ratio(correction * self._by_drop(correlation), exact_energy)
        return received, 1 + (correction > 0) - 2 * overlap, self._by_drop(saturated), antenna_power

    def _reception(self, gains: ComplexArray, error: FloatArray, antenna_power: FloatArray) -> Reception:
        shape = self.drops, self.subcarriers, -1
        sent = (antenna_power * self._is_live.any(axis=1, keepdims=True)).reshape(shape).sum(axis=1)
        return Reception(
            energy(gains).reshape(shape),
            error.reshape(shape),
            self._is_live.reshape(shape),
            np.where(self._is_present, sent, np.nan),
        )

    def _matrix_of_each(self, count: int) -> NDArray[np.int64]:
        """For each drop and subcarrier, its matrix among the `count` of all drops."""
        groups = count // self.drops
        grouping = EVEN_SHARES if groups == self.subcarriers else self._grouping
        numbers = grouping.matrix_numbers(self.subcarriers, groups)
        return (np.arange(self.drops)[:, None] * groups + numbers).ravel()

    def _by_drop(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.drops, -1).sum(axis=1)

    def _bit_errors(self, received: ComplexArray, gains: ComplexArray, snr_db: float) -> NDArray[np.int64]:
        # ‖P̄‖ = 1 makes the transmit power ρ² equal to Es.
        deviation = math.sqrt(self.modulation.energy / 10 ** (snr_db / 10))
        equalised = received[:, 1:] + deviation * self._noise
        if self.link.receiver == "pilot":
            equalised /= received[:, :1] / self._pilot + deviation / self._pilot * self._pilot_noise
        else:
            equalised *= _ratio(np.ones_like(gains), gains)[:, None, :]
        wrong = bit_errors(self._levels, self.modulation.levels(equalised))
        by_user = wrong.sum(axis=1, dtype=np.int64).reshape(*self._is_live.shape, -1).sum(axis=-1)
        return self._by_drop(by_user * self._is_live)


def subcarrier_count(channels: np.ndarray) -> int:
    """One for flat channels (drops, U, B)."""
    return channels.shape[1] if channels.ndim == 4 else 1


def _antenna_power(matrices: ComplexArray) -> FloatArray:
    """For P̄ (…, B, U), the energy of each row of Fᴴ P̄."""
    by_antenna = scipy.fft.ifft(matrices, axis=-2, norm="ortho")
    return np.vecdot(by_antenna, by_antenna).real


def _column_energy(values: ComplexArray) -> FloatArray:
    """Σ|·|² over the second to last axis, with no array in between."""
    rails = np.ascontiguousarray(values).view(np.float64)
    sums = np.einsum("...ij,...ij->...j", rails, rails)
    return sums[..., ::2] + sums[..., 1::2]


def _ratio(numerators: np.ndarray, denominators: np.ndarray) -> np.ndarray:
    """Zero where the denominator is: a user without a beam, or an output that rounds to nothing."""
    return np.divide(numerators, denominators, out=np.zeros_like(numerators), where=denominators != 0)
