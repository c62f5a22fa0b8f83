"""What a sample of the data says about each axis of a layout.

Every test here must pass on honest data that is not sparse, such as Rayleigh fading, so the absence of
a sign never counts against a layout on its own. The samples are the same on every run.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.special

from beamforge.model.beamspace import ComplexArray, energy, from_beamspace, to_beamspace
from beamforge.readers.access import Offsets
from beamforge.readers.layout import ARRAY_LENGTHS
from beamforge.readers.values import parts_doubt
from beamforge.readers.view import Axis, View, offsets_along

# Sparsities in nats. Independent entries give 0; the built-in models 0.4 (8 antennas, nlos) and more.
SPARSE, NOT_SPARSE = 0.3, 0.15
# How seldom chance alone may raise a doubt.
_FALSE_ALARM, _FALSE_ALARM_OF_FEW_PATHS = 1e-4, 1e-3
_UNEQUAL_DB = 3
# Over these sectors, the rows of a track overlap by about 0.9, and the users of a 5G panel by up to 0.8.
_SECTORS, _SAME_BEAMS = 16, 0.85
_SAMPLES = 64
# Fewer entries than this can look sparse by chance.
_FEWEST_ENTRIES = 32
_FEW_PATHS, _MOST_PATHS = 16, 128
_TINY = 1e-300


class Evidence:
    """Measurements on `view`, whose antenna axis is taken as given.

    The subcarriers of one user are no independent samples, so only one is taken from each of the `bands`.
    """

    def __init__(self, view: View, bands: Sequence[Axis] = ()) -> None:
        self._view, self._bands = view, bands
        (self.antennas,) = view.named("antennas", "beams")
        self._row = {self.antennas: np.arange(min(self.antennas.length, ARRAY_LENGTHS[-1]))}

    @cached_property
    def is_blank(self) -> bool:
        """Whether the sample is all one value, which says nothing about any axis."""
        return bool((self._rows.ravel() == self._rows.ravel()[:1]).all())

    @property
    def parts_doubt(self) -> str | None:
        """With such a doubt, what the sample says of the axes is not to be trusted."""
        return parts_doubt(self._stored_rows)

    @property
    def has_silent_rows(self) -> bool:
        return len(self._rows) < min(_SAMPLES, self._view.drops * self._view.members)

    @cached_property
    def as_antennas(self) -> float:
        """The sparsity in beamspace if the antenna axis holds antennas."""
        return _sparsity_of_array(self._rows)

    @cached_property
    def as_any_array(self) -> float:
        """`as_antennas`, but also high for an array that is not calibrated."""
        return array_likeness(self._rows)

    @cached_property
    def as_beams(self) -> float:
        """The same if it holds beams already."""
        return _sparsity(from_beamspace(self._rows))

    @property
    def domain(self) -> str | None:
        """Which of "antennas" and "beams" the antenna axis holds, if the data clearly says."""
        is_close = abs(self.as_antennas - self.as_beams) < NOT_SPARSE
        if is_close or max(self.as_antennas, self.as_beams) < SPARSE or self._rows.size < _FEWEST_ENTRIES:
            return None
        return "antennas" if self.as_antennas > self.as_beams else "beams"

    @property
    def as_named(self) -> float:
        return self.as_beams if self.antennas.name == "beams" else self.as_antennas

    def sparser_axis(self) -> Axis | None:
        """Another axis that looks like an array of antennas, while the antenna axis does not."""
        if self.as_antennas >= NOT_SPARSE or self.domain == "beams" == self.antennas.name:
            return None
        others = [axis for axis in self._view.axes if axis != self.antennas and axis.length in ARRAY_LENGTHS]
        sparsities = {
            axis: _sparsity_of_array(self._sample({axis: np.arange(axis.length)})) for axis in others
        }
        sparse = [axis for axis in others if sparsities[axis] > SPARSE]
        arrays = [axis for axis in sparse if not (axis.name == "positions" and self.is_track(axis))]
        return max(arrays, key=sparsities.__getitem__, default=None)

    def is_track(self, axis: Axis) -> bool:
        """Whether `axis` behaves like a path through the field: sparse, and in the same beams for all rows.

        Those beams are the Doppler spectrum. The users of an array each have beams of their own.
        """
        rows = self._sample({axis: np.arange(min(axis.length, ARRAY_LENGTHS[-1]))})
        if len(rows) < ARRAY_LENGTHS[0] or _sparsity(rows) < SPARSE:
            return False
        # Summing neighbouring beams evens out their fading.
        sectors = np.add.reduceat(
            energy(to_beamspace(rows)), np.arange(_SECTORS) * rows.shape[1] // _SECTORS, 1
        )
        magnitudes = np.sqrt(sectors / sectors.sum(axis=1, keepdims=True))
        return bool(np.median((magnitudes @ magnitudes.T)[np.triu_indices(len(rows), 1)]) > _SAME_BEAMS)

    def correlations(self, axis: Axis, distance: int = 1) -> np.ndarray:
        """The squared correlations of rows `distance` apart along `axis`; 1 means parallel."""
        pairs = self._unit_rows(axis, np.array([0, distance]))
        return energy(np.vecdot(pairs[:, 0], pairs[:, 1]))

    def is_parallel(self, axis: Axis, distance: int = 1) -> bool:
        """Whether most rows `distance` apart along `axis` are nearly parallel, more so than by chance."""
        correlations = self.correlations(axis, distance)
        is_alike = len(correlations) and np.median(correlations) > 0.4
        return bool(is_alike and _jointly(self._chances_of(correlations)) < _FALSE_ALARM)

    def _chances_of(self, correlations: np.ndarray) -> np.ndarray:
        """About how often two users at random angles are this alike."""
        chances = 2 * np.sqrt(np.maximum(1 - correlations, 1e-12)) / self.antennas.length
        return np.where(correlations > 0.25, np.minimum(chances, 1), 1)

    def is_band(self, axis: Axis) -> bool:
        """Whether `axis` behaves like frequency: the phase runs on evenly, and the beams stay put."""
        if not self.is_parallel(axis):
            return False
        runs = self._unit_rows(axis, np.arange(min(3, axis.length)))
        ends = self._beam_magnitudes(self._unit_rows(axis, np.array([0, axis.length - 1])))
        if not len(runs) or not len(ends) or np.median(np.vecdot(ends[:, 0], ends[:, 1])) <= 0.6:
            return False
        turns = np.angle(np.vecdot(runs[:, :-1], runs[:, 1:]))
        return bool(np.cos(np.diff(turns) if axis.length > 2 else turns).mean() > 0.7)

    def is_repeated(self, axis: Axis) -> bool:
        """Whether rows far apart along `axis` are as close as neighbours: they differ by noise only."""
        if axis.length < 8:
            return False
        rows = self._unit_rows(axis, np.array([0, 1, axis.length // 3, axis.length // 2]))
        if not len(rows):
            return False
        near, *far = np.median(energy(rows[:, 1:] - rows[:, :1]).sum(axis=-1), axis=0)
        return bool(1e-9 < near < 0.5 and max(far) < 1.5 * near)

    def is_paths(self, axis: Axis) -> bool:
        """Whether `axis` behaves like one user's paths: fading alike for all, and in related directions."""
        if not 1 < axis.length <= _MOST_PATHS:
            return False
        blocks = self._sample({axis: np.arange(axis.length)} | self._row)
        powers = energy(blocks).sum(axis=-1)
        # Ray tracers pad the list of paths with zeros; those count as 60 dB down.
        levels = 10 * np.log10(np.maximum(powers, 1e-6 * powers.max(axis=1, keepdims=True)))
        if len(levels) < 3 or np.median(np.ptp(levels, axis=1)) < _UNEQUAL_DB:
            return False
        fading, related = _chance_of_fading(levels), self._chance_of_related_directions(blocks)
        # Users too may come in order of strength, or of direction, so they must show both signs.
        if axis.name == "users" and (fading > 0.05 or not (related < 0.01 or self._is_rays())):
            return False
        if axis.length > _FEW_PATHS:  # Many drops of users who stay in place are related in direction too.
            return fading < _FALSE_ALARM
        return _jointly(np.array([fading, related])) < _FALSE_ALARM_OF_FEW_PATHS

    def _chance_of_related_directions(self, blocks: ComplexArray) -> float:
        """How often chance makes a row so much more like its neighbour than like other samples' rows."""
        rows = blocks / np.linalg.norm(blocks, axis=-1, keepdims=True).clip(_TINY)
        magnitudes = self._beam_magnitudes(rows).swapaxes(0, 1)
        overlaps = magnitudes[1:] @ magnitudes[:-1].swapaxes(1, 2)
        own = np.diagonal(overlaps, axis1=1, axis2=2)[..., None]
        by_rank = _jointly(((overlaps >= own).sum(axis=-1) - 0.5) / len(rows))
        # With few samples a rank says little, but a close match still does.
        return min(by_rank, _jointly(self._chances_of(energy(np.vecdot(rows[:, 1:], rows[:, :-1])))))

    def _beam_magnitudes(self, rows: ComplexArray) -> np.ndarray:
        return np.abs(rows if self.domain == "beams" else to_beamspace(rows))

    def _is_rays(self) -> bool:
        """Whether each row is one plane wave, equally strong at all antennas, and a new one in each drop."""
        rows = np.abs(from_beamspace(self._rows) if self.domain == "beams" else self._rows)
        is_even = np.median(rows.min(axis=1) / rows.max(axis=1)) > 0.99
        return bool(is_even) and not any(map(self.is_parallel, self._view.named("drops")))

    @cached_property
    def _stored_rows(self) -> ComplexArray:
        return self._stored_sample(self._row)

    @cached_property
    def _rows(self) -> ComplexArray:
        return _scaled(self._stored_rows)

    def _unit_rows(self, axis: Axis, indices: Offsets) -> ComplexArray:
        """(samples, indices, antennas) with rows of unit length; samples with a silent row are left out."""
        if axis.length < 2:
            return np.zeros((0, len(indices), 1), np.complex128)
        rows = self._sample({axis: indices} | self._row)
        lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
        return (rows / lengths)[lengths.all(axis=(1, 2))]

    def _sample(self, spans: dict[Axis, Offsets]) -> ComplexArray:
        return _scaled(self._stored_sample(spans))

    def _stored_sample(self, spans: dict[Axis, Offsets]) -> ComplexArray:
        """Blocks that span the given indices, from different random places. Silent ones are left out."""
        room, start = [], 0
        for axis in self._view.axes:
            if axis in spans:
                room.append(axis._replace(length=axis.length - int(spans[axis][-1])))
            elif axis in self._bands:
                # A third of the way up is clear of the empty subcarriers at the edges and in the middle.
                start += axis.length // 3 * axis.step
            elif axis.name != "parts":
                room.append(axis)
        places = math.prod(axis.length for axis in room)
        picks = np.random.default_rng(0).choice(places, min(places, _SAMPLES), replace=False)
        offsets = start + offsets_along(room, picks)
        for axis, indices in spans.items():
            offsets = offsets[..., None] + indices * axis.step
        blocks = self._view.entries(offsets)
        if len(spans) == 1:  # A row with holes still shows its sparsity, but no comparison would be fair.
            blocks = np.where(np.isfinite(blocks), blocks, 0)
        peaks = np.abs(blocks).reshape(len(blocks), -1).max(axis=1)
        return blocks[np.isfinite(peaks) & (peaks > 0)]


def array_likeness(rows: ComplexArray) -> float:
    """The sparsity of `rows`, or of one row against another, in which the radio chains' phases cancel."""
    others = np.exp(-1j * np.angle(np.roll(rows, 1, axis=0)))
    return max(_sparsity_of_array(rows), _sparsity_of_array(rows * others) if len(rows) > 1 else 0)


def _scaled(blocks: ComplexArray) -> ComplexArray:
    """With a peak of 1, which keeps the squares clear of underflow."""
    return blocks / np.abs(blocks).max(initial=0)


def _jointly(chances: np.ndarray) -> float:
    """Fisher's method: one chance for many independent ones."""
    return float(scipy.special.gammaincc(chances.size, -np.log(np.maximum(chances, _TINY)).sum()))


def _chance_of_fading(levels: np.ndarray) -> float:
    """How often chance makes the columns' means differ this much (F-test), or the first lead so (t-test)."""
    rows, columns = levels.shape
    means, freedom = levels.mean(axis=0), (rows - 1) * (columns - 1)
    variance = max((levels - means - levels.mean(axis=1, keepdims=True)).var(), 1e-9) / (rows - 1)
    differ = scipy.special.fdtrc(columns - 1, freedom, means.var() / variance)
    return float(min(differ, scipy.special.stdtr(freedom, (means.mean() - means[0]) / np.sqrt(variance))))


def _sparsity_of_array(rows: ComplexArray) -> float:
    """`_sparsity`, but never decisive for rows that hardly change from one entry to the next.

    Subcarriers are like that, and sparser in their transform than any array. But so are antennas whose
    users all stand straight ahead.
    """
    sparsity = _sparsity(rows)
    smoothness = np.vecdot(rows[:, :-1], rows[:, 1:]).real / energy(rows[:, 1:]).sum(axis=1).clip(_TINY)
    return min(sparsity, SPARSE) if len(rows) and np.median(smoothness) > 0.8 else sparsity


def _sparsity(rows: ComplexArray) -> float:
    """How much lower the entropy over the beams is than for the same magnitudes with random phases."""
    if not len(rows):
        return 0
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((4, *rows.shape)))
    return _beam_entropy(rows * phases) - _beam_entropy(rows)


def _beam_entropy(rows: ComplexArray) -> float:
    powers = energy(to_beamspace(rows))
    return float(scipy.special.entr(powers / powers.sum(axis=-1, keepdims=True)).sum(axis=-1).mean())
