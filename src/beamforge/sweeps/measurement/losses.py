"""From an experiment's counts to each design's loss, by the same rule as `ber`."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from beamforge.model.design import Design, fields_that_change
from beamforge.model.link import confidence
from beamforge.model.link.confidence import FloatArray, Interval
from beamforge.model.link.crossing import HIGHEST_DB, LOWEST_DB, STEP_DB, missing_snrs
from beamforge.sweeps.area.estimate import estimate_brams, estimate_luts
from beamforge.sweeps.measurement.experiment import Experiment, Request
from beamforge.sweeps.measurement.precoding import Precoding
from beamforge.sweeps.points import SweepPoint

# Stands in for a BER of zero, which has no logarithm.
_LOWEST_BER = 1e-12
_FLOATING_POINT = "Simulating floating point"


class _Curve(NamedTuple):
    """The BER (SNRs, drops) at the rising `snr_db`."""

    snr_db: list[float]
    rates: FloatArray

    @property
    def ber(self) -> FloatArray:
        return self.rates.mean(axis=-1)

    def needed_db(self, ber: float) -> float:
        return float(confidence.snr_at_target(self.snr_db, self.ber, ber))


class Losses:
    """Against the algorithm that feeds each design, in floating point, or against WF with as many matrices.

    Curves are shown over `snr_db`, but each is followed as far as its crossing of the target demands.
    """

    def __init__(self, experiment: Experiment, snr_db: tuple[float, ...], *, against_wf: bool) -> None:
        self.snr_db, self.drops, self.scenario = snr_db, experiment.drops, experiment.scenario
        self.target = self.scenario.target_ber
        self._experiment, self._against_wf = experiment, against_wf
        self._exact = cache(self._exact)  # type: ignore[method-assign]

    def precoding(self, design: Design) -> Precoding:
        return Precoding.of(design, self._experiment.chosen)

    def reference(self, design: Design) -> Precoding:
        return Precoding.wiener(design) if self._against_wf else self.precoding(design)

    def lowest_reference_ber(self, design: Design) -> float:
        """If this is above the target, no SNR at all reaches the target."""
        return float(self._exact(self.reference(design)).ber.min())

    def shares_matrices(self, design: Design) -> bool:
        return self.scenario.grouping.largest_group(self._experiment.subcarriers, design.matrices) > 1

    def floating_point(self, precoding: Precoding, snr_db: Iterable[float]) -> FloatArray:
        """The mean BER at those SNRs."""
        return self._curve(precoding, None, snr_db, _FLOATING_POINT).ber

    def estimate(
        self,
        designs: Sequence[Design],
        *,
        near_db: float,
        floating_point: bool = False,
        stage: str = "Searching",
    ) -> list[float]:
        """Losses that are right near `near_db`, from one SNR where `measure` takes four or more.

        A design loses `near_db` exactly if it meets the target at the reference's SNR plus `near_db`. So that
        SNR is simulated, and the estimate is how much less the reference needs for the BER found there.
        The loss is infinite where the matrices do not fit the design.
        """
        guides = [self._guide(each) for each in designs]
        reference = self.reference(guides[0])
        curve = self._exact(reference)
        # Rounded, since it goes into the keys of stored points.
        snr_db = min(round(max(curve.needed_db(self.target), LOWEST_DB) + near_db, 2), HIGHEST_DB)
        curve = self._curve(reference, None, {*curve.snr_db, *_around(snr_db)}, _FLOATING_POINT)
        fed = [
            Request(self.precoding(guide), snr_db, guide if floating_point else design)
            for guide, design in zip(guides, designs, strict=True)
        ]
        requests = [each._replace(design=None) for each in fed] if floating_point else fed
        # A design's own algorithm always fits it. Whether another does shows only in the hardware.
        self._experiment.simulate([*requests, *fed] if self._experiment.chosen else requests, stage)

        def needed_db(request: Request) -> float:
            needed = curve.needed_db(max(self._experiment.rates([request], stage).mean(), _LOWEST_BER))
            return float(np.clip(needed, curve.snr_db[0], curve.snr_db[-1]))

        # The reference's own figure would be zero but for the interpolation, whose error thus cancels.
        own_db = needed_db(Request(reference, snr_db))
        return [
            math.inf if hardware in self._experiment.misfits else own_db - needed_db(request)
            for request, hardware in zip(requests, fed, strict=True)
        ]

    def measure(self, designs: Sequence[Design], stage: str, *, whole_curves: bool) -> list[SweepPoint]:
        """Without `whole_curves` there is no interval, and only the SNRs that decide the loss."""
        points = {}
        for precoding, members in itertools.groupby(sorted(designs, key=self.precoding), self.precoding):
            group = list(members)
            centre_db = self._own_crossing(precoding, self._crossing(self._exact(self.reference(group[0]))))
            first = self.snr_db if whole_curves else _around(centre_db)
            # All at once, to keep the workers busy.
            self._experiment.rates([Request(precoding, snr, each) for each in group for snr in first], stage)
            for design in group:
                curve = self._settled(precoding, design, {*first, centre_db}, stage, banded=whole_curves)
                points[design] = self._point(design, curve, centre_db, stage, whole_curves)
        return [points[design] for design in designs]

    def _guide(self, design: Design) -> Design:
        """`design` with the starting design's words, so that estimates of one shape share their matrices.

        An algorithm that takes the design might read its word lengths, so `measure` gives it the true ones.
        """
        if self._experiment.chosen is None:
            return design
        start = self._experiment.system
        return design.replace(**{name: getattr(start, name) for name in fields_that_change("arithmetic")})

    def _curve(
        self, precoding: Precoding, design: Design | None, snrs: Iterable[float], stage: str
    ) -> _Curve:
        snr_db = sorted(snrs)
        return _Curve(snr_db, self._experiment.rates([Request(precoding, s, design) for s in snr_db], stage))

    def _exact(self, precoding: Precoding, banded: bool = False) -> _Curve:
        return self._settled(precoding, None, set(self.snr_db), _FLOATING_POINT, banded=banded)

    def _settled(
        self, precoding: Precoding, design: Design | None, snrs: set[float], stage: str, *, banded: bool
    ) -> _Curve:
        """The curve at `snrs`, and at all others that its crossing needs; if `banded`, its interval too."""
        curve = self._curve(precoding, design, snrs, stage)
        lines = [curve.ber]
        if banded and self.drops > 1:
            resampled = self._resampled(curve)
            lines += [*confidence.bounds(resampled), resampled.min(axis=0), resampled.max(axis=0)]
        missing = {
            snr for line in lines for snr in missing_snrs(curve.snr_db, line, self.target, self.snr_db)
        }
        return self._settled(precoding, design, snrs | missing, stage, banded=banded) if missing else curve

    def _resampled(self, curve: _Curve) -> FloatArray:
        return confidence.resampled_means(curve.rates, seed=self._experiment.link.seed)

    def _grouping_db(self, design: Design) -> float | None:
        """What WF loses with the matrices of `design`, against one for every subcarrier."""
        if not self.shares_matrices(design):
            return None
        grouped, alone = (
            self._exact(Precoding.wiener(design, per_subcarrier=each)) for each in (False, True)
        )
        return confidence.finite_or_none(grouped.needed_db(self.target) - alone.needed_db(self.target))

    def _crossing(self, curve: _Curve) -> float:
        """The first SNR that meets the target, or else the one that comes closest."""
        return curve.snr_db[np.maximum(curve.ber, self.target).argmin()]

    def _own_crossing(self, precoding: Precoding, guess_db: float) -> float:
        """The `_crossing` of floating point. Mostly it is at `guess_db` or just above, so those go first."""
        for snr_db in (guess_db, guess_db + STEP_DB) if LOWEST_DB < guess_db < HIGHEST_DB else ():
            before, here = self.floating_point(precoding, [snr_db - STEP_DB, snr_db])
            if here <= self.target < before:
                return snr_db
        return self._crossing(self._exact(precoding))

    def _point(
        self, design: Design, curve: _Curve, centre_db: float, stage: str, is_whole: bool
    ) -> SweepPoint:
        precoding, reference = self.precoding(design), self._exact(self.reference(design), is_whole)
        needed_db = [each.needed_db(self.target) for each in (curve, reference)]
        interval: Interval = (None, None)
        if is_whole and self.drops > 1:
            resampled = (
                confidence.snr_at_target(each.snr_db, self._resampled(each), self.target)
                for each in (curve, reference)
            )
            interval = confidence.interval(confidence.difference(*resampled))
        shown = curve
        if is_whole:
            beyond = [snr for each in needed_db if math.isfinite(each) for snr in _around(each)]
            low, high = (int(end([*self.snr_db, *beyond])) for end in (min, max))
            shown = self._curve(precoding, design, map(float, range(low, high + 1, STEP_DB)), stage)
        counts = self._experiment.counts[Request(precoding, centre_db, design)]
        return SweepPoint(
            design=design,
            loss_db=confidence.finite_or_none(confidence.difference(*needed_db)),
            loss_db_interval=interval,
            estimated_luts=estimate_luts(design),
            estimated_brams=estimate_brams(design),
            evm_db=10 * math.log10(counts.distortion) if counts.distortion else None,
            saturated_vectors=counts.saturated_vectors,
            simulated_vectors=self.drops * self._experiment.link.slots,
            snr_db=tuple(shown.snr_db),
            ber=tuple(shown.ber.tolist()),
            grouping_db=self._grouping_db(design) if is_whole else None,
            lowest_ber=float(curve.ber.min()),
        )


def _around(crossing_db: float) -> list[float]:
    """The SNRs that a crossing there is interpolated from: two on either side."""
    above = STEP_DB * math.ceil(crossing_db / STEP_DB)
    snrs = (float(above + STEP_DB * step) for step in (-2, -1, 0, 1))
    return [snr for snr in snrs if LOWEST_DB <= snr <= HIGHEST_DB]
