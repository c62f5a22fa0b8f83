"""Drops with their estimates, symbols, noise and precoders: made once, and met by every design."""

import hashlib
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from beamforge.model.beamspace import ComplexArray
from beamforge.model.channels import ChannelSet
from beamforge.model.channels.presence import as_band, present_antennas
from beamforge.model.design import Design, fields_that_change, stored_fields
from beamforge.model.golden.coefficients import MisfitError
from beamforge.model.host.algorithms import Algorithm
from beamforge.model.link.confidence import FloatArray
from beamforge.model.link.modulation import Modulation
from beamforge.model.link.trial import Link, Trial
from beamforge.model.matrix_source import matrix_source
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import Scenario
from beamforge.sweeps.measurement.precoding import PER_SUBCARRIER, HardwareAlgorithm, Precoding
from beamforge.sweeps.measurement.store import RESULTS_EDITION, Counts, PointStore, digest
from beamforge.sweeps.measurement.workers import Workers


class Request(NamedTuple):
    """One simulation: of the golden model, or of floating point if `design` is None."""

    precoding: Precoding
    snr_db: float
    design: Design | None = None


class Experiment:
    """The drops `numbers` of `channels`, under the symbols of `system`. `store` keeps the results."""

    def __init__(
        self,
        channels: ChannelSet,
        numbers: range,
        link: Link,
        *,
        system: Design,
        store: PointStore,
        workers: Workers,
        chosen: HardwareAlgorithm | None = None,
        progress: Progress = silent,
    ) -> None:
        self.link, self.scenario, self.system, self.chosen = link, channels.scenario, system, chosen
        self.drops, self.subcarriers = len(numbers), channels.reading.subcarriers
        self._new_trial = partial(Trial.of, channels, link, system, numbers)
        self._store, self._workers, self._progress = store, workers, progress
        part, modulation = channels.only(np.array(numbers)), Modulation.of(system)
        self.bits_per_drop = link.bits_per_drop(part.values, modulation)
        self._key: dict[str, Any] = {
            **{name: getattr(link, name) for name in ("seed", "slots", "receiver", "grid_pilot")},
            "csi": "estimated" if self.scenario.is_estimated else "perfect",
            "model": RESULTS_EDITION,
            # NumPy may change its random streams between releases.
            "numpy": np.__version__,
            "channels": digest([_content(part.values), part.values.shape, list(numbers)]),
        }
        if self.scenario.estimation_error != Scenario().estimation_error:
            self._key["estimation_error"] = self.scenario.estimation_error
        if part.known is not None:
            self._key["known"] = _content(part.known)
        if not part.values.any(axis=-1).all():
            # Earlier releases stored counts that included the empty subcarriers.
            self._key["gaps"] = "left out"
        band = as_band(part.values)
        is_live = band.any(axis=-1)
        if (is_live.any(axis=-1) & ~is_live.all(axis=-1)).any():
            # Earlier releases counted an idle user in the regulariser, and sent its symbols.
            self._key["idle_users"] = "left out"
        if not present_antennas(band).all():
            # Earlier releases counted these in the power.
            self._key["absent_antennas"] = "left out"
        if part.calibration is not None:
            self._key["calibration"] = _content(part.calibration)
        if system.symbol_format == "iq" and system.symbol_bits > 5:
            # Earlier releases sent these symbols at another level.
            self._key["symbol_step"] = modulation.scale
        # The channels' shape has the users and antennas already.
        symbols = set(fields_that_change("system")) - {"users", "antennas"}
        self._key |= {name: value for name, value in stored_fields(system).items() if name in symbols}
        self.counts: dict[Request, Counts] = {}
        # Why the matrices of a request do not fit its design.
        self.misfits: dict[Request, str] = {}
        self._matrices: dict[tuple[Precoding, float], Any] = {}

    def rates(self, requests: Sequence[Request], stage: str = "Simulating") -> FloatArray:
        """The BER of each drop for each request. What is not known yet is simulated."""
        self.simulate(requests, stage)
        for request in requests:
            if request in self.misfits:
                raise MisfitError(self.misfits[request])
        return np.array([self.counts[request].bit_errors for request in requests]) / self.bits_per_drop

    def simulate(self, requests: Sequence[Request], stage: str) -> None:
        """Put each request in `counts`, or in `misfits`."""
        alike: dict[str, list[Request]] = {}
        for request in requests:
            if request not in self.counts and request not in self.misfits:
                alike.setdefault(digest(self._key_of(request)), []).append(request)
        missing: dict[Precoding, list[list[Request]]] = {}
        for twins in alike.values():
            stored = self._store.load(self._key_of(twins[0]))
            if stored is not None and len(stored.bit_errors) == self.drops:
                self.counts |= dict.fromkeys(twins, stored)
            else:
                missing.setdefault(twins[0].precoding, []).append(twins)
        done = len(alike) - sum(map(len, missing.values()))
        for precoding, group in missing.items():
            self._progress(stage, done, len(alike))
            firsts = [twins[0] for twins in group]
            self._precode(precoding, {request.snr_db for request in firsts})
            calls = [
                (
                    _count,
                    self._shared_trial,
                    self._matrices[precoding, snr_db],
                    snr_db,
                    design,
                    self._shared_algorithm,
                )
                for _, snr_db, design in firsts
            ]
            for index, counts in self._workers.results(calls):
                if isinstance(counts, str):
                    self.misfits |= dict.fromkeys(group[index], counts)
                else:
                    self._store.save(self._key_of(firsts[index]), counts)
                    self.counts |= dict.fromkeys(group[index], counts)
                done += 1
                self._progress(stage, done, len(alike))

    @cached_property
    def _shared_trial(self) -> Any:
        return self._workers.share(self._new_trial())

    @cached_property
    def _shared_algorithm(self) -> Any:
        # A user's function may bring large constants along.
        return self.chosen and self._workers.share(self.chosen.algorithm)

    def _precode(self, precoding: Precoding, snrs_db: set[float]) -> None:
        # Designs come grouped by precoding, so only the current one's matrices are worth their memory.
        self._matrices = {key: value for key, value in self._matrices.items() if key[0] == precoding}
        if missing := sorted(snr for snr in snrs_db if (precoding, snr) not in self._matrices):
            is_chosen = self.chosen and precoding.algorithm is self.chosen.algorithm
            algorithm = self._shared_algorithm if is_chosen else precoding.algorithm
            given = self._shared_trial, precoding.design, algorithm, precoding.matrices == PER_SUBCARRIER
            calls = [(_matrices, *given, snr_db) for snr_db in missing]
            for index, matrices in self._workers.results(calls):
                self._matrices[precoding, missing[index]] = self._workers.share(matrices)

    def _key_of(self, request: Request) -> dict[str, Any]:
        """Leaves out what cannot change a bit, such as `lanes`, so that such designs share their points."""
        key, precoding = self._key | {"snr_db": request.snr_db}, request.precoding
        key |= precoding.key(self.subcarriers)
        if precoding.matrices != PER_SUBCARRIER and self.scenario.group_subcarriers:
            key["group_subcarriers"] = self.scenario.group_subcarriers
            if offset := self.scenario.group_offset % self.scenario.group_subcarriers:
                key["group_offset"] = offset
        if (design := request.design) is None:
            return key
        key |= matrix_source(design, self.chosen.algorithm if self.chosen else None).key()
        deciding = fields_that_change("support", "arithmetic", design=design)
        return key | {name: value for name, value in stored_fields(design).items() if name in deciding}


def _content(channels: ComplexArray) -> str:
    return hashlib.sha256(np.ascontiguousarray(channels, np.complex128).data).hexdigest()


def _matrices(trial: Trial, design: Design, algorithm: Algorithm, alone: bool, snr_db: float) -> ComplexArray:
    return trial.matrices(design, snr_db, algorithm, per_subcarrier=alone)


def _count(
    trial: Trial, matrices: ComplexArray, snr_db: float, design: Design | None, algorithm: Algorithm | None
) -> Counts | str:
    """The counts, or why `matrices` do not fit `design`."""
    try:
        counts = trial.send(matrices, snr_db, design, algorithm)
    except MisfitError as error:
        return str(error)
    return Counts(
        bit_errors=counts.bit_errors.tolist(),
        # The last digits of a long sum differ between processors.
        distortion=float(f"{counts.distortion.mean():.6g}"),
        saturated_vectors=int(counts.saturated_vectors.sum()),
    )
