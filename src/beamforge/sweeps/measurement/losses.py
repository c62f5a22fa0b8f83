"""From an experiment's counts to each design's loss, by the same rule as `ber`."""

import itertools
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from beamforge.model.design import Design
from beamforge.model.link import confidence
from beamforge.model.link.confidence import FloatArray, Interval
from beamforge.sweeps.area.estimate import estimate_brams, estimate_luts
from beamforge.sweeps.measurement.experiment import Experiment, Precoding, Request
from beamforge.sweeps.points import SweepPoint

# The interpolation at a crossing takes this many SNRs on either side, and no others.
_REACH = 2
# Stands in for a BER of zero, which has no logarithm.
_LOWEST_BER = 1e-12
_FLOATING_POINT = "Simulating floating point"


class Losses:
    """Against each design's own algorithm in floating point, or against WF with as many matrices."""

    def __init__(self, experiment: Experiment, snr_db: tuple[float, ...], *, against_wf: bool) -> None:
        self.snr_db, self.drops, self.scenario = snr_db, experiment.drops, experiment.scenario
        self.target = self.scenario.target_ber
        self._experiment, self._against_wf = experiment, against_wf
        self._needed_db = cache(self._needed_db)  # type: ignore[method-assign]

    def reference(self, design: Design) -> Precoding:
        return Precoding.wiener(design) if self._against_wf else Precoding.of(design)

    def reference_meets_target(self, design: Design) -> bool:
        return bool(self.floating_point(self.reference(design)).min() <= self.target)

    def shares_matrices(self, design: Design) -> bool:
        return self.scenario.grouping.largest_group(self._experiment.subcarriers, design.matrices) > 1

    def floating_point(self, precoding: Precoding) -> FloatArray:
        """The mean BER at every SNR."""
        requests = [Request(precoding, snr_db) for snr_db in self.snr_db]
        return self._experiment.rates(requests, _FLOATING_POINT).mean(axis=-1)

    def estimate(
        self, designs: Sequence[Design], *, near_db: float, floating_point: bool = False
    ) -> list[float]:
        """Losses that are right near `near_db`, from one SNR where `measure` takes four or more.

        A design loses `near_db` exactly if it meets the target at the reference's SNR plus `near_db`. So that
        SNR is simulated, and the estimate is how much less the reference needs for the BER found there.
        """
        reference, first = self.reference(designs[0]), designs[0]
        # Rounded, since it goes into the keys of stored points.
        snr_db = min(round(self._needed_db(reference, self.target) + near_db, 2), self.snr_db[-1])
        requests = [Request(Precoding.of(each), snr_db, None if floating_point else each) for each in designs]
        stage = f"Searching {'sparse' if first.has_transform else 'dense'} designs, {first.rounding} rounding"
        # The reference's own figure would be zero but for the interpolation, whose error thus cancels.
        rates = self._experiment.rates([Request(reference, snr_db), *requests], stage).mean(axis=-1)
        own_db, *needed_db = (self._needed_db(reference, rate) for rate in rates)
        return [own_db - each for each in needed_db]

    def measure(self, designs: Sequence[Design], stage: str, *, whole_curves: bool) -> list[SweepPoint]:
        """Without `whole_curves` there is no interval, and only the SNRs that decide the loss."""
        points = {}
        for precoding, members in itertools.groupby(sorted(designs, key=Precoding.of), Precoding.of):
            group = list(members)
            centre = self._own_crossing(
                precoding, self._crossing(self.floating_point(self.reference(group[0])))
            )
            window = range(len(self.snr_db)) if whole_curves else self._around(centre)
            # All at once, to keep the workers busy.
            self._experiment.rates(
                [each for design in group for each in self._requests(design, window)], stage
            )
            for design in group:
                points[design] = self._point(
                    design, self._widened(design, window, stage), centre, whole_curves
                )
        return [points[design] for design in designs]

    def _needed_db(self, precoding: Precoding, ber: float) -> float:
        """The SNR at which floating point reaches `ber`, or the nearer end of the grid."""
        needed = confidence.snr_at_target(self.snr_db, self.floating_point(precoding), max(ber, _LOWEST_BER))
        return float(np.clip(needed, self.snr_db[0], self.snr_db[-1]))

    def _grouping_db(self, design: Design) -> float | None:
        """What WF loses with the matrices of `design`, against one for every subcarrier."""
        if not self.shares_matrices(design):
            return None
        curves = [
            self.floating_point(Precoding.wiener(design, per_subcarrier=each)) for each in (False, True)
        ]
        return confidence.finite_or_none(
            confidence.difference(*confidence.snr_at_target(self.snr_db, curves, self.target))
        )

    def _own_crossing(self, precoding: Precoding, guess: int) -> int:
        """The `_crossing` of floating point. Mostly it is at `guess` or just above, so those go first."""
        for index in range(max(guess, 1), min(guess + _REACH, len(self.snr_db))):
            pair = [Request(precoding, snr_db) for snr_db in self.snr_db[index - 1 : index + 1]]
            before, here = self._experiment.rates(pair, _FLOATING_POINT).mean(axis=-1)
            if here <= self.target < before:
                return index
        return self._crossing(self.floating_point(precoding))

    def _around(self, index: int) -> range:
        return range(max(index - _REACH, 0), min(index + _REACH, len(self.snr_db)))

    def _widened(self, design: Design, window: range, stage: str) -> range:
        """`window`, with all the SNRs that the design's crossing depends on."""
        reached = self._experiment.rates(self._requests(design, window), stage).mean(axis=-1) <= self.target
        needed = self._around(window[reached.argmax()] if reached.any() else window.stop)
        wider = range(min(window.start, needed.start), max(window.stop, needed.stop))
        return window if wider == window else self._widened(design, wider, stage)

    def _requests(self, design: Design, window: range) -> list[Request]:
        return [Request(Precoding.of(design), self.snr_db[index], design) for index in window]

    def _point(self, design: Design, window: range, centre: int, is_whole: bool) -> SweepPoint:
        snr_db, link = self.snr_db[window.start : window.stop], self._experiment.link
        hardware = self._experiment.rates(self._requests(design, window))
        reference = self._experiment.rates([Request(self.reference(design), snr) for snr in self.snr_db])

        def loss(hardware_means: FloatArray, reference_means: FloatArray) -> FloatArray:
            needed = confidence.snr_at_target(snr_db, hardware_means, self.target)
            return confidence.difference(
                needed, confidence.snr_at_target(self.snr_db, reference_means, self.target)
            )

        interval: Interval = (None, None)
        if is_whole and self.drops > 1:
            resampled = (confidence.resampled_means(rates, seed=link.seed) for rates in (hardware, reference))
            interval = confidence.interval(loss(*resampled))
        counts = self._experiment.counts[Request(Precoding.of(design), self.snr_db[centre], design)]
        return SweepPoint(
            design=design,
            loss_db=confidence.finite_or_none(loss(hardware.mean(axis=-1), reference.mean(axis=-1))),
            loss_db_interval=interval,
            estimated_luts=estimate_luts(design),
            estimated_brams=estimate_brams(design),
            evm_db=10 * math.log10(counts.distortion) if counts.distortion else None,
            saturated_vectors=counts.saturated_vectors,
            simulated_vectors=self.drops * link.slots,
            snr_db=snr_db,
            ber=tuple(hardware.mean(axis=-1).tolist()),
            grouping_db=self._grouping_db(design) if is_whole else None,
        )

    def _crossing(self, curve: FloatArray) -> int:
        """The first SNR that meets the target, or else the one that comes closest."""
        return int(np.maximum(curve, self.target).argmin())
