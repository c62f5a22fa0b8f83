"""Curves on the same estimates, symbols and noise, simulated at whichever SNRs their figures need."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from beamforge.analysis.curves import Curve
from beamforge.model.channels import ChannelSet
from beamforge.model.design import Design
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.host.algorithms import Algorithm
from beamforge.model.link import confidence, metrics
from beamforge.model.link.confidence import FloatArray, Interval
from beamforge.model.link.crossing import is_even, missing_snrs
from beamforge.model.link.metrics import DropMetrics
from beamforge.model.link.modulation import Modulation
from beamforge.model.link.trial import Link, Outcome, Trial
from beamforge.model.matrix_source import MatrixSource
from beamforge.model.progress import Progress

# The most channel entries and symbols in one trial. They bound the working memory.
_TRIAL_ENTRIES = 1 << 16
_TRIAL_SYMBOLS = 1 << 18
# Percentiles need every user's SINR. Beyond this many, 256 MB, they are taken from the first drops only.
_KEPT_SINRS = 1 << 26
_SAMPLED_CHANNELS = 8


def default_snr_grid(design: Design) -> tuple[float, ...]:
    """0 to 30 dB for the paper's system, moved by what the load U/B and the modulation ask for."""

    def demand(system: Design) -> float:
        return Modulation.of(system).energy * system.users / system.antennas

    start = 2 * round(5 * math.log10(demand(design) / demand(Design(antennas=128, users=16, symbol_bits=3))))
    return tuple(float(snr) for snr in range(start, start + 31, 2))


@dataclass(frozen=True)
class Estimate:
    """A figure from all drops, and from each bootstrap resample of them. One drop has no resamples."""

    value: float
    resamples: FloatArray | None

    def __sub__(self, other: "Estimate") -> "Estimate":
        value = float(confidence.difference(self.value, other.value))
        if self.resamples is None or other.resamples is None:
            return Estimate(value, None)
        return Estimate(value, confidence.difference(self.resamples, other.resamples))

    @property
    def finite(self) -> float | None:
        return confidence.finite_or_none(self.value)

    @property
    def interval(self) -> Interval:
        return (None, None) if self.resamples is None else confidence.interval(self.resamples)


class Comparison:
    """`points` holds the BER of each of the `curves` at every SNR that it has been simulated at."""

    def __init__(
        self, design: Design, channels: ChannelSet, curves: dict[str, Curve], link: Link, progress: Progress
    ) -> None:
        self.design, self.channels, self.curves, self.link = design, channels, curves, link
        self.points: dict[str, dict[float, Estimate]] = {name: {} for name in curves}
        self.bits_per_drop = link.bits_per_drop(channels.values, Modulation.of(design))
        self._progress = progress

    def simulate_with_metrics(self, grid: Sequence[float]) -> dict[str, dict[str, FloatArray]]:
        """Simulate every curve on `grid`. By curve and metric: the values, and their intervals' two ends."""
        batches = self._simulate(dict.fromkeys(self.curves, grid), "Simulating the link", with_metrics=True)
        with threadpool_limits(1):
            found = metrics.summarise(batches, seed=self.link.seed)
        return {
            name: {key: np.split(lines, len(self.curves), axis=1)[place] for key, lines in found.items()}
            for place, name in enumerate(self.curves)
        }

    def needed_snrs(self, target: float, names: Collection[str]) -> dict[str, Estimate]:
        """Where those curves fall to `target`: +inf for never, −inf for below the lowest SNR there is."""
        while wanted := {name: snrs for name in names if (snrs := self._missing(name, target))}:
            self._simulate(wanted, f"Finding the SNR for {100 * target:g} % BER")
        needed = {}
        for name in names:
            grid, means, resampled = self._curve(name, filter(is_even, self.points[name]))
            resamples = None if resampled is None else confidence.snr_at_target(grid, resampled, target)
            needed[name] = Estimate(float(confidence.snr_at_target(grid, means, target)), resamples)
        return needed

    def sample_matrices(self) -> list[list[Coefficients]]:
        """What each hardware curve stores for the first few drops. Refuses matrices that do not fit."""
        reading, usual = self.channels.reading, default_snr_grid(self.design)
        drops = range(min(reading.drops, max(_SAMPLED_CHANNELS // reading.subcarriers, 1)))
        return [
            self._trial(drops, is_fresh=False).stored_matrices(
                self.design, snr_db=usual[len(usual) // 2], algorithm=_asked(curve.source)
            )
            for curve in self.curves.values()
            if curve.source
        ]

    def _simulate(
        self, wanted: Mapping[str, Collection[float]], stage: str, *, with_metrics: bool = False
    ) -> list[list[DropMetrics]]:
        """Add the `wanted` SNRs of each curve to `points`, and return the metrics' batches of each."""
        drops = self.channels.reading.drops
        rates = {(name, snr_db): np.empty(drops) for name, snrs in wanted.items() for snr_db in snrs}
        batches: dict[tuple[str, float], list[DropMetrics]] = {key: [] for key in rates}
        sinr_drops = _KEPT_SINRS // (len(rates) * self.design.users * self.channels.reading.subcarriers)
        # The matrices are too small to gain from threads, which on a busy machine cost severalfold.
        with threadpool_limits(1):
            for name, snr_db, part, outcome in self._outcomes(wanted, stage, with_metrics):
                rates[name, snr_db][part] = outcome.bit_errors / self.bits_per_drop[part]
                if outcome.reception:
                    batch = DropMetrics.of(outcome.reception, snr_db)
                    if part.start > sinr_drops:
                        batch = batch._replace(sinr=batch.sinr[:, :0].copy())
                    batches[name, snr_db].append(batch)
            resampled = confidence.resampled_means(list(rates.values()), seed=self.link.seed)
        for ((name, snr_db), by_drop), resamples in zip(rates.items(), resampled.T, strict=True):
            self.points[name][snr_db] = Estimate(float(by_drop.mean()), resamples if drops > 1 else None)
        return list(batches.values())

    def _missing(self, name: str, target: float) -> set[float]:
        grid, means, resampled = self._curve(name, self.points[name])
        lines = [means]
        if resampled is not None:
            # Intervals come from the resamples' crossings, which lie between those of these lines.
            lines += [*confidence.bounds(resampled), resampled.min(axis=0), resampled.max(axis=0)]
        usual = default_snr_grid(self.design)
        return set().union(*(missing_snrs(grid, line, target, usual) for line in lines))

    def _curve(self, name: str, snrs: Iterable[float]) -> tuple[list[float], FloatArray, FloatArray | None]:
        """The SNRs in rising order, the BER at each, and that of each resample (resamples, SNRs)."""
        grid = sorted(snrs)
        points = [self.points[name][snr_db] for snr_db in grid]
        resamples = [point.resamples for point in points if point.resamples is not None]
        means = np.array([point.value for point in points])
        return grid, means, np.transpose(resamples) if resamples else None

    def _outcomes(
        self, wanted: Mapping[str, Collection[float]], stage: str, with_metrics: bool
    ) -> Iterator[tuple[str, float, slice, Outcome]]:
        """Curve, SNR, drops and outcome, for one batch of drops after another."""
        design, reading, grid = self.design, self.channels.reading, sorted(set().union(*wanted.values()))
        most_streams = min(_TRIAL_ENTRIES // design.antennas, _TRIAL_SYMBOLS // self.link.slots)
        batch, steps = max(1, most_streams // (design.users * reading.subcarriers)), reading.drops * len(grid)
        self._progress(stage, 0, steps)
        for first in range(0, reading.drops, batch):
            drops = range(first, min(first + batch, reading.drops))
            trials = {each: self._trial(drops, each) for each in {self.curves[n].is_fresh for n in wanted}}
            for point, snr_db in enumerate(grid):
                # A hardware curve shares its floating-point matrices with its reference.
                made = {}
                for name in (name for name in wanted if snr_db in wanted[name]):
                    curve = self.curves[name]
                    trial, exact = trials[curve.is_fresh], replace(curve, source=None)
                    if exact not in made:
                        made[exact] = trial.matrices(
                            design, snr_db, curve.algorithm, per_subcarrier=curve.per_subcarrier
                        )
                    core, chosen = (design, _asked(curve.source)) if curve.source else (None, None)
                    outcome = trial.send(made[exact], snr_db, core, chosen, with_reception=with_metrics)
                    yield name, snr_db, slice(drops.start, drops.stop), outcome
                self._progress(stage, first * len(grid) + (point + 1) * len(drops), steps)

    def _trial(self, drops: range, is_fresh: bool) -> Trial:
        channels = replace(self.channels, known=None) if is_fresh else self.channels
        return Trial.of(channels, self.link, self.design, drops)


def _asked(source: MatrixSource) -> Algorithm | None:
    """The `hardware_algorithm` that gives this source."""
    return None if source.is_on_chip else source.algorithm
