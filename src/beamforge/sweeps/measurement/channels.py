"""The channels of a sweep, how many fit in memory, and their halves for search and confirmation."""

import math
from dataclasses import dataclass, replace
from typing import Any

from beamforge.analysis.comparison import default_snr_grid
from beamforge.model.channels import BUILT_IN_MODELS, ChannelSet
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.link.modulation import Modulation
from beamforge.model.link.trial import Link
from beamforge.model.progress import Progress
from beamforge.model.scenario import TARGET_BER
from beamforge.readers.sources import ChannelSource, is_built_in, open_and_warn
from beamforge.sweeps.measurement.experiment import Experiment
from beamforge.sweeps.measurement.losses import Losses
from beamforge.sweeps.measurement.precoding import HardwareAlgorithm
from beamforge.sweeps.measurement.store import PointStore
from beamforge.sweeps.measurement.workers import Workers

Size = tuple[int, int]

# Each is about 1 GB of what an experiment keeps in memory.
_SYMBOL_LIMIT = 1 << 24
_CHANNEL_ENTRY_LIMIT = 1 << 22
_FEWEST_ERRORS = 10


def check_size(drops: int, subcarriers: int, design: Design, link: Link) -> None:
    """Refuse more channels than an experiment can keep in memory."""
    flat = min(_SYMBOL_LIMIT // link.slots, _CHANNEL_ENTRY_LIMIT // design.antennas) // design.users
    reason = "a sweep keeps them in memory, and at this size the limit is"
    if subcarriers > flat:
        raise InputError(f"{subcarriers} subcarriers: {reason} {flat} over all drops; keep fewer subcarriers")
    if drops > (most := flat // subcarriers):
        each = f" of {subcarriers} subcarriers" if subcarriers > 1 else ""
        raise InputError(f"{drops} drops{each}: {reason} {most}; try --drops {most}")


def check_target(channels: ChannelSet, design: Design, link: Link, *, halved: bool) -> None:
    """Refuse a lowered target at which so few bits are wrong that a loss would be mere chance."""
    target, bits = channels.scenario.target_ber, link.bits_per_drop(channels.values, Modulation.of(design))
    errors = target * bits.sum() / (2 if halved else 1)
    if target < TARGET_BER and errors < _FEWEST_ERRORS:
        raise InputError(
            f"target_ber = {target:g}: only {errors:.2g} bits of a measurement would be wrong there, and a "
            f"loss needs {_FEWEST_ERRORS}; give at least {math.ceil(len(bits) * _FEWEST_ERRORS / errors)} "
            "drops, or more --slots, or raise the target"
        )


def size_of(design: Design) -> Size:
    return design.users, design.antennas


def design_for_reading(designs: list[Design]) -> Design:
    """The design to open the channels for, of those that have the size of the first.

    Idle users and calibration factors are taken if any of them takes them; the others show what it costs
    to go without. The groups must fit the fewest matrices, and a schedule is drawn for those.
    """
    alike = [design for design in designs if size_of(design) == size_of(designs[0])]
    widest = max(alike, key=lambda design: (design.calibration_bits, -design.min_users))
    return widest.replace(matrices=min(design.matrices for design in alike), solver_engines=1)


def open_sets(
    source: ChannelSource, designs: list[Design], link: Link, **options: Any
) -> dict[Size, ChannelSet]:
    """The channels for each size among `designs`. `options` go to `open_channels`."""
    sizes = {
        size: design_for_reading([design for design in designs if size_of(design) == size])
        for size in dict.fromkeys(map(size_of, designs))
    }
    if len(sizes) > 1 and not is_built_in(source):
        raise InputError(
            f"a channel set has one size: vary users or antennas on {', '.join(BUILT_IN_MODELS)}, "
            "or sweep each file by itself"
        )
    sets = {}
    for size, design in sizes.items():
        # Once before drawing anything, and once more for the sizes that only the source knows.
        check_size(options.get("drops") or 0, options.get("subcarriers") or 1, design, link)
        opened = sets[size] = open_and_warn(source, design, for_link=True, seed=link.seed, **options)
        check_size(opened.reading.drops, opened.reading.subcarriers, design, link)
    return sets


@dataclass(frozen=True)
class SweepChannels:
    """The channels with all else that the measurements of one sweep have in common."""

    sets: dict[Size, ChannelSet]
    link: Link
    store: PointStore
    workers: Workers
    against_wf: bool
    progress: Progress
    chosen: HardwareAlgorithm | None = None

    def losses(self, design: Design, part: slice = slice(None), *, seed_offset: int = 0) -> Losses:
        """For designs with the size and the symbols of `design`, on that `part` of the drops."""
        channels = self.sets[size_of(design)]
        experiment = Experiment(
            channels,
            range(len(channels.values))[part],
            replace(self.link, seed=self.link.seed + seed_offset),
            system=design,
            store=self.store,
            workers=self.workers,
            chosen=self.chosen,
            progress=self.progress,
        )
        return Losses(experiment, default_snr_grid(design), against_wf=self.against_wf)

    def halves(self, design: Design) -> tuple[Losses, Losses]:
        """Losses to search with, and those on other drops and another seed to confirm with."""
        # Alternate drops, so that both halves are alike even in a sorted file. A pool is split to match.
        return self.losses(design, slice(0, None, 2)), self.losses(design, slice(1, None, 2), seed_offset=1)
