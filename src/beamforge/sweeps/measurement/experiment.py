"""Drops with their estimates, symbols, noise and precoders: made once, and met by every design."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from beamforge.model.beamspace import ComplexArray
from beamforge.model.design import Design, fields_that_change, stored_fields
from beamforge.model.link.confidence import FloatArray
from beamforge.model.link.modulation import Modulation
from beamforge.model.link.trial import PER_SUBCARRIER, Link, Trial, subcarrier_count
from beamforge.model.progress import Progress, silent
from beamforge.sweeps.measurement.store import RESULTS_EDITION, Counts, PointStore, digest
from beamforge.sweeps.measurement.workers import Workers


class Precoding(NamedTuple):
    """What decides the floating-point matrices. `rows` is 0 where the algorithm has its own number."""

    algorithm: str
    beams: int = 0
    rows: int = 0
    matrices: int = 1

    @classmethod
    def of(cls, design: Design) -> "Precoding":
        if not design.has_transform:
            return cls.wiener(design.matrices)
        return cls(design.algorithm, design.beams, stored_fields(design).get("rows", 0), design.matrices)

    @classmethod
    def wiener(cls, matrices: int) -> "Precoding":
        return cls("wf", matrices=matrices)

    def key(self) -> dict[str, Any]:
        """As in `stored_fields`, the newer fields enter only when they are in use."""
        return {
            name: value
            for name, value in self._asdict().items()
            if name in ("algorithm", "beams") or value != self._field_defaults[name]
        }


class Request(NamedTuple):
    """One simulation: of the golden model, or of floating point if `design` is None."""

    precoding: Precoding
    snr_db: float
    design: Design | None = None


class Experiment:
    """The drops `numbers` of `channels`, under the symbols of `system`. `store` keeps the results.

    `known` is what the transmitter knows in place of `channels`. `group_subcarriers` is as for `Trial`.
    """

    def __init__(
        self,
        channels: ComplexArray,
        numbers: range,
        link: Link,
        *,
        system: Design,
        store: PointStore,
        workers: Workers,
        known: ComplexArray | None = None,
        group_subcarriers: int | None = None,
        progress: Progress = silent,
    ) -> None:
        self.link, self.drops, self.subcarriers = link, len(numbers), subcarrier_count(channels)
        self.group_subcarriers = group_subcarriers
        self._channels = np.ascontiguousarray(channels[numbers], np.complex128)
        self._known = None if known is None else np.ascontiguousarray(known[numbers], np.complex128)
        self._numbers, self._store, self._workers, self._progress = numbers, store, workers, progress
        self._modulation = Modulation.of(system)
        self.bits_per_drop = link.bits_per_drop(self._channels, self._modulation)
        content = hashlib.sha256(self._channels.data).hexdigest()
        self._key = asdict(link) | {
            "model": RESULTS_EDITION,
            # NumPy may change its random streams between releases.
            "numpy": np.__version__,
            "channels": digest([content, self._channels.shape, list(numbers)]),
        }
        if self._known is not None:
            self._key["known"] = hashlib.sha256(self._known.data).hexdigest()
        if not self._channels.any(axis=-1).all():
            # Earlier releases stored counts that included the empty subcarriers.
            self._key["gaps"] = "left out"
        if system.symbol_format == "iq" and system.symbol_bits > 5:
            # Earlier releases sent these symbols at another level.
            self._key["symbol_step"] = self._modulation.scale
        # The channels' shape has the users and antennas already.
        symbols = set(fields_that_change("system")) - {"users", "antennas"}
        self._key |= {name: value for name, value in stored_fields(system).items() if name in symbols}
        self.counts: dict[Request, Counts] = {}
        self._matrices: dict[tuple[Precoding, float], Any] = {}

    def rates(self, requests: Sequence[Request], stage: str = "Simulating") -> FloatArray:
        """The BER of each drop for each request. What is not known yet is simulated, and joins `counts`."""
        self._simulate(requests, stage)
        return np.array([self.counts[request].bit_errors for request in requests]) / self.bits_per_drop

    def _simulate(self, requests: Sequence[Request], stage: str) -> None:
        alike: dict[str, list[Request]] = {}
        for request in requests:
            if request not in self.counts:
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
                (_count, self._shared_trial, self._matrices[precoding, snr_db], snr_db, design)
                for _, snr_db, design in firsts
            ]
            for index, counts in self._workers.results(calls):
                self._store.save(self._key_of(firsts[index]), counts)
                self.counts |= dict.fromkeys(group[index], counts)
                done += 1
                self._progress(stage, done, len(alike))

    @cached_property
    def _shared_trial(self) -> Any:
        trial = Trial(
            self._channels,
            self.link,
            modulation=self._modulation,
            drop_numbers=self._numbers,
            known=self._known,
            group_subcarriers=self.group_subcarriers,
        )
        return self._workers.share(trial)

    def _precode(self, precoding: Precoding, snrs_db: set[float]) -> None:
        # Designs come grouped by precoding, so only the current one's matrices are worth their memory.
        self._matrices = {key: value for key, value in self._matrices.items() if key[0] == precoding}
        if missing := sorted(snr for snr in snrs_db if (precoding, snr) not in self._matrices):
            calls = [(_matrices, self._shared_trial, precoding, snr_db) for snr_db in missing]
            for index, matrices in self._workers.results(calls):
                self._matrices[precoding, missing[index]] = self._workers.share(matrices)

    def _key_of(self, request: Request) -> dict[str, Any]:
        """Leaves out what cannot change a bit, such as `lanes`, so that such designs share their points."""
        key, precoding = self._key | {"snr_db": request.snr_db}, request.precoding
        if precoding.matrices == PER_SUBCARRIER:
            precoding = precoding._replace(matrices=self.subcarriers)
        elif self.group_subcarriers:
            key["group_subcarriers"] = self.group_subcarriers
        key |= precoding.key()
        if (design := request.design) is None:
            return key
        if design.solver_lanes:
            key["solver_subcarriers"] = design.solver_subcarriers
        deciding = fields_that_change("support", "arithmetic", design=design)
        return key | {name: value for name, value in stored_fields(design).items() if name in deciding}


def _matrices(trial: Trial, precoding: Precoding, snr_db: float) -> ComplexArray:
    algorithm, beams, rows, matrices = precoding
    return trial.precode(algorithm, snr_db=snr_db, beams=beams, rows=rows or None, matrices=matrices)


def _count(trial: Trial, matrices: ComplexArray, snr_db: float, design: Design | None) -> Counts:
    if design is None:
        return Counts(bit_errors=trial.run_floating_point(matrices, snr_db=snr_db).tolist())
    counts = trial.run_hardware(design, matrices, snr_db=snr_db)
    return Counts(
        bit_errors=counts.bit_errors.tolist(),
        # The last digits of a long sum differ between processors.
        distortion=float(f"{counts.distortion.mean():.6g}"),
        saturated_vectors=int(counts.saturated_vectors.sum()),
    )
