"""What the check of each module is given, and what it hands on."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from beamforge.model.channels import ChannelSet
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.image_layout import Image
from beamforge.model.matrix_source import MatrixSource
from beamforge.model.progress import Progress
from beamforge.output.files import replacing
from beamforge.sim.simulators import Simulator

DEFAULT_VECTORS = {"verilator": 10_000, "icarus": 100}
FEWEST_VECTORS = 16
SAMPLE_LIMIT = 1 << 25


class Load(NamedTuple):
    """An image, with the channel and the floating-point P̄ of each group of subcarriers."""

    stacks: np.ndarray
    ideal: np.ndarray
    image: Image


class Outcome(NamedTuple):
    """`figures` are fields of `CosimResult`. `loads` are for the module that this one feeds."""

    mismatches: int
    problems: list[str]
    figures: dict[str, Any]
    loads: list[Load]


@dataclass(frozen=True)
class Plan:
    design: Design
    matrices: MatrixSource
    channels: ChannelSet
    vectors: int
    simulator: Simulator
    seed: int
    progress: Progress
    is_fresh: bool  # the Verilog is generated for this run
    is_older: bool = False  # it is of a release that had no system

    @contextmanager
    def playing(self, stage: str, total: int, waves: Path | None) -> Iterator[dict[str, Any]]:
        """The options of `driver.play`."""
        self.progress(stage, 0, total)
        with replacing(waves) if waves else nullcontext() as waves_to:
            yield {
                "seed": self.seed,
                "waves_to": waves_to,
                "on_progress": lambda done: self.progress(stage, done, total),
            }


def checked_vectors(design: Design, vectors: int | None, simulator: str) -> int:
    """The number of vectors to simulate, or an `InputError`."""
    if vectors is None:
        return DEFAULT_VECTORS[simulator]
    most = SAMPLE_LIMIT // design.antennas
    if not 1 <= vectors <= most:
        raise InputError(f"vectors = {vectors}: must be from 1 to {most}; for more, run several times")
    return max(vectors, FEWEST_VECTORS)


def own_drops(drops: np.ndarray, matrices: int, number: int) -> np.ndarray:
    """Which flat `drops` image `number` is for: one for each matrix."""
    return (number * matrices + np.arange(matrices)) % len(drops)
