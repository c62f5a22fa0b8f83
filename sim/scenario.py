"""What a cosimulation sends, and what the golden model says must come back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.datapath import Transmission, golden_model
from beamforge.model.golden.image import unpack
from beamforge.model.golden.image_layout import Image
from beamforge.model.golden.ports import PortLayout


@dataclass(frozen=True)
class Segment:
    """Everything between two resets."""

    images: list[Image]  # in loading order; faulty ones are allowed
    symbols: NDArray[np.complex128]  # (vectors, users), amplitudes
    block_starts: list[int]  # the vectors sent with `tuser`
    # How much of the time s_axis, s_axis_coef and m_axis pause.
    stalls: tuple[float, float, float] = (0, 0, 0)
    # If set, the next reset comes once this many output beats have left.
    cut_after_beats: int | None = None
    # The matrix of each vector; zero if left out.
    tids: NDArray[np.int64] | None = None
    # Otherwise `tlast` never rises on s_axis_coef.
    images_end: bool = True

    def good_images(self, design: Design) -> list[Image]:
        """The images that the hardware must accept."""
        return [image for image in self.images if self.images_end and _loads(design, image)]

    def expected(self, design: Design) -> Transmission:
        samples = np.zeros((len(self.symbols), design.antennas), dtype=np.complex128)
        saturated = np.zeros(len(self.symbols), dtype=np.bool_)
        ends = [*self.block_starts, len(self.symbols)][1:]
        for image, start, end in zip(self.good_images(design), self.block_starts, ends, strict=False):
            tids = 0 if self.tids is None else self.tids[start:end]
            block = golden_model(design, image, self.symbols[start:end], tids)
            samples[start:end], saturated[start:end] = block.samples, block.saturated
        return Transmission(samples, saturated)


def _loads(design: Design, image: Image) -> bool:
    try:
        unpack(design, image)
    except InputError:
        return False
    return True


def random_symbols(design: Design, rng: np.random.Generator, vectors: int) -> NDArray[np.complex128]:
    """Uniform over the design's whole grid."""
    half = 1 << (design.symbol_bits - 1)
    return PortLayout(design).amplitudes(rng.integers(-half, half, (vectors, design.users, 2))) @ np.array(
        [1, 1j]
    )


def random_tids(
    design: Design, rng: np.random.Generator, vectors: int, *, any_number: bool = False
) -> NDArray[np.int64]:
    """A matrix for each vector. With `any_number`, also those out of range that the port can carry."""
    return rng.integers(1 << PortLayout(design).tid_bits if any_number else design.matrices, size=vectors)
