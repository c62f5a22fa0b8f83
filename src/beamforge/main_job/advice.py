"""What to change when a design suits the user's channels badly. Every proposal is simulated on them first."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beamforge.analysis.ber_result import BerResult
from beamforge.analysis.calibration import calibration_advice
from beamforge.analysis.curves import HARDWARE, UNGROUPED
from beamforge.analysis.error_rate import ber
from beamforge.model.channels import ChannelSet
from beamforge.model.design import MAX_MATRICES, Design, as_flags
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import Algorithm
from beamforge.model.link.crossing import STEP_DB
from beamforge.model.matrix_source import matrix_source
from beamforge.model.progress import Progress
from beamforge.model.scenario import TARGET_BER, Grouping

_WORTH_A_CHANGE_DB = 0.5
_FAR_BEHIND_DB = 2.0
_COSTLY_DB = 1.0
# More matrices should win back half the price of grouping, and leave at most this.
_GROUPING_LEFT_DB = 3.0
# Rivals are compared on at most this many drops times subcarriers, or else on two drops.
_COMPARED_CHANNELS = 200
_PAGE = 'docs/structures.md ("which structure?")'


class Adviser:
    """Advice on `design`, whose `curves` were measured on `channels` with `seed`.

    `algorithm` is the `hardware_algorithm`, if one was given.
    """

    def __init__(
        self,
        design: Design,
        channels: ChannelSet,
        curves: BerResult,
        *,
        seed: int,
        progress: Progress,
        algorithm: Algorithm | None = None,
    ) -> None:
        self._design, self._curves, self._seed, self._progress = design, curves, seed, progress
        self._source = matrix_source(design, algorithm)
        self._grouping, self._subcarriers = channels.scenario.grouping, channels.reading.subcarriers
        drops = channels.reading.drops
        count = min(drops, max(_COMPARED_CHANNELS // channels.reading.subcarriers, 2))
        self._all_channels = channels
        self._channels = channels.only(np.linspace(0, drops - 1, count).astype(int))
        self._target = f"{100 * curves.target_ber:g} % BER"

    def advice(self) -> str | None:
        """One sentence, or None if there is nothing to gain."""
        on_delay = self._curves.advice
        # Every other shape would be judged on smeared beams too.
        if on_array := calibration_advice(self._all_channels, self._design):
            return "; ".join(filter(None, [on_array, on_delay]))
        # Where the delay alone keeps WF from the target, no change to the core can help.
        if on_delay and self._curves.delay_db is None:
            return on_delay
        return "; ".join(filter(None, [self._on_design(), on_delay])) or None

    def _on_design(self) -> str | None:
        wf, algorithm = self._curves.needed_db("wf"), self._source.algorithm.name
        gap = self._curves.needed_db(algorithm) - wf
        price = wf - self._curves.needed_db(UNGROUPED) if UNGROUPED in self._curves.curves else 0
        parts = [self._on_matrices(price)] if price > _COSTLY_DB and not gap > price else []
        if wf == math.inf and not parts:
            parts.append(
                f"{self._verdict(math.inf)}, and WF does no better, so try fewer users or symbol_bits"
            )
        elif algorithm != self._design.algorithm:
            # Other shapes would be compared with their own algorithms, which says nothing of this one.
            parts += [self._verdict(gap)] * (gap > _FAR_BEHIND_DB)
        elif gap > _WORTH_A_CHANGE_DB:
            if better := self._better_shape():
                parts.append(f"{self._verdict(gap)}; {better}")
            elif gap > _FAR_BEHIND_DB:
                parts.append(f"{self._verdict(gap)}; try more --beams, or --structure dense")
        loss = self._curves.needed_db(HARDWARE) - self._curves.needed_db(algorithm)
        if loss > _COSTLY_DB:
            parts.append(self._on_loss(loss))
        return "; ".join([*parts, f"see {_PAGE}"]) if parts else None

    def _on_loss(self, loss: float) -> str:
        design, target = self._design, self._curves.target_ber
        flags = "--max-loss-db" + f" with --target-ber {target:g}" * (target != TARGET_BER)
        remedy = f"sweep {flags} finds word lengths and a back-off"
        if not self._source.is_on_chip:
            return f"fixed point {self._cost(loss)} here; {remedy}"
        group_size = self._grouping.largest_group(self._subcarriers, design.matrices)
        if design.solver_subcarriers < group_size:
            finer = "lower --group-subcarriers" if self._grouping.size else "--matrices"
            remedy = (
                f"it sees {design.solver_subcarriers} of a group's {group_size} subcarriers, so raise "
                f"--solver-subcarriers or {finer}; {remedy}"
            )
        return f"fixed point with the solver {self._cost(loss)} here; {remedy}"

    def _cost(self, loss: float) -> str:
        return f"never reaches {self._target}" if loss == math.inf else f"loses {loss:.1f} dB"

    def _verdict(self, gap: float) -> str:
        design = self._design
        subject = design.structure + f" with {design.rows} rows of {design.taps}" * design.has_transform
        if (name := self._source.algorithm.name) != design.algorithm:
            subject = name
        state = f"never reaches {self._target}" if gap == math.inf else f"is {gap:.1f} dB behind WF"
        return f"{subject} {state} on these channels, even in floating point"

    def _better_shape(self) -> str | None:
        self._progress("Comparing other shapes")
        needed = {rival: self._simulated_db(rival) for rival in same_size_shapes(self._design)}
        if not needed:
            return None
        best = min(needed, key=needed.__getitem__)
        gain = self._simulated_db(self._design) - needed[best]
        if not gain > _WORTH_A_CHANGE_DB:
            return None
        result = "does" if gain == math.inf else f"is {gain:.1f} dB better"
        return f"with no more coefficients, {as_flags(best, base=self._design)} {result}"

    def _on_matrices(self, price: float) -> str:
        self._progress("Comparing more matrices")
        design, subcarriers = self._design, self._subcarriers
        wiener, remedy = design.replace(structure="dense"), "share the band among several cores"
        goal = self._simulated_db(wiener, curve=UNGROUPED) + min(price / 2, _GROUPING_LEFT_DB)
        for count, finer in _finer_groups(self._grouping, subcarriers, design.matrices):
            remedy = f"try --matrices {count}" + (f" --group-subcarriers {finer.size}" if finer.size else "")
            remedy += f" --group-offset {finer.offset}" * (finer.offset != self._grouping.offset)
            if self._simulated_db(wiener.replace(matrices=count), grouping=finer) <= goal:
                break
        group_size = min(self._grouping.size or subcarriers / design.matrices, subcarriers)
        return f"with {group_size:.3g} subcarriers per matrix even WF {self._cost(price)}; {remedy}"

    def _simulated_db(
        self, design: Design, *, curve: str | None = None, grouping: Grouping | None = None
    ) -> float:
        """The SNR that `design` needs in floating point, on the compared drops."""
        # `ber` finds its way from any SNR, but soonest from one near the best curve's crossing.
        near_db = min(self._curves.snr_db[-1], *map(self._curves.needed_db, self._curves.curves))
        curves = ber(
            design,
            replace(self._channels, scenario=self._channels.scenario.grouped(grouping or self._grouping)),
            algorithms=[design.algorithm],
            snr_db=[STEP_DB * round(near_db / STEP_DB)],
            seed=self._seed,
        )
        return curves.needed_db(curve or design.algorithm)


def _finer_groups(grouping: Grouping, subcarriers: int, matrices: int) -> Iterator[tuple[int, Grouping]]:
    """The matrices and the grouping for groups of half the size, a quarter and so on."""
    if grouping.size is None:
        while matrices < (most := min(subcarriers, MAX_MATRICES)):
            matrices = min(2 * matrices, most)
            yield matrices, grouping
        return
    size = min(grouping.size, subcarriers)
    while size > (least := math.ceil(subcarriers / MAX_MATRICES)):
        size = max(math.ceil(size / 2), least)
        finer = Grouping(size, grouping.offset % size)
        if (count := math.ceil((subcarriers + finer.offset) / size)) <= MAX_MATRICES:
            yield max(count, matrices), finer


def same_size_shapes(design: Design) -> Iterator[Design]:
    """Other members of the family with at most the coefficients of `design`: K rows, 2K, 4K, … and B."""
    if not design.has_transform:
        return
    size = design.rows * design.taps
    beams = size // design.users
    for rows in sorted(
        {min(beams << doublings, design.antennas) for doublings in range(design.antennas.bit_length())}
    ):
        if rows == beams:
            shape = design.replace(structure="row-select", beams=beams)
        elif taps := size // rows:
            try:
                shape = design.replace(
                    structure="row-balanced", beams=max(rows * taps // design.users, 1), rows=rows
                )
            except InputError:  # another field rules that structure out, as a solver does
                continue
        else:
            continue
        if shape.rows * shape.taps <= size and (shape.rows, shape.taps) != (design.rows, design.taps):
            yield shape
