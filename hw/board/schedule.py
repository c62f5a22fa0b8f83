"""One round of the self-test: what is sent when, and what the golden model says must come back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from beamforge.hw.board.harness import SWEEP_LAG
from beamforge.hw.board.made_up_images import MARGIN_CLOCKS, MadeUpImages
from beamforge.hw.board.prbs import prbs_numbers, prbs_windows
from beamforge.hw.board.solved_images import SolvedImages
from beamforge.model.design import Design
from beamforge.model.golden.datapath import golden_model
from beamforge.model.golden.ports import PortLayout

SIGNATURE_BITS, SIGNATURE_POLYNOMIAL = 32, 0x04C11DB7
# The clocks after the second block in which `m_axis` is stalled. No vector is left to be held up by that.
STALLS = (0, 2, 3, 6)


@dataclass(frozen=True)
class Schedule:
    """Phases of equal length: reset; load the first image; a block with each image; drain.

    The second image loads during the first block. `latency` is the core's.
    """

    design: Design
    latency: int
    solver_set_cycles: int = 0

    @cached_property
    def images(self) -> MadeUpImages | SolvedImages:
        return SolvedImages(self.design) if self.design.solver_lanes else MadeUpImages(self.design)

    @property
    def phase_clocks(self) -> int:
        ports = PortLayout(self.design)
        shortest = max(
            MadeUpImages(self.design).clocks + MARGIN_CLOCKS,
            self.solver_set_cycles + MARGIN_CLOCKS,
            self.design.cycles_per_vector,
            ports.symbol_beat_bits // 8,
            ports.sample_beat_bits // 8 + SWEEP_LAG,
        )
        return 1 << (shortest - 1).bit_length()

    @property
    def drain_phases(self) -> int:
        return -(-(self.latency + MARGIN_CLOCKS) // self.phase_clocks)

    @property
    def round_clocks(self) -> int:
        return (4 + self.drain_phases) * self.phase_clocks

    @property
    def signature(self) -> int:
        return self._outcome[0]

    @property
    def saturates(self) -> bool:
        return self._outcome[1]

    @cached_property
    def _outcome(self) -> tuple[int, bool]:
        images = [self.images.image(block, self.phase_clocks) for block in range(2)]
        blocks = [golden_model(self.design, images[block], *self._vectors(block)) for block in range(2)]
        vectors = PortLayout(self.design).sample_bytes(np.concatenate([block.samples for block in blocks]))
        beats = np.frombuffer(b"".join(vectors), dtype=np.uint8).reshape(2 * self.phase_clocks, -1)
        # The signature takes a beat in every clock, so one that is stalled counts again.
        shown = list(range(len(beats)))
        for stall in STALLS:
            if (clock := len(beats) - self.latency + stall) >= 0:
                shown.insert(clock, shown[clock])
        folded = np.bitwise_xor.reduce(np.tril(beats[shown], -SWEEP_LAG), axis=1)
        signature = 0
        for beat, octet in zip(shown, folded.tolist(), strict=True):
            carry, signature = divmod(signature << 1, 1 << SIGNATURE_BITS)
            is_last = (beat + 1) % self.design.cycles_per_vector == 0
            signature ^= carry * SIGNATURE_POLYNOMIAL ^ octet ^ (is_last << 8)
        return signature, any(block.saturated.any() for block in blocks)

    def _vectors(self, block: int) -> tuple[NDArray[np.complex128], NDArray[np.int64]]:
        """The PRBS moves a byte a clock. A vector is its latest bytes, and its `tid` the bits that follow."""
        design, ports = self.design, PortLayout(self.design)
        clocks = (1 + block) * self.phase_clocks + np.arange(0, self.phase_clocks, design.cycles_per_vector)
        windows = prbs_windows(8 * (clocks + 1) - ports.symbol_beat_bits, ports.symbol_beat_bits)
        fields = windows.reshape(len(clocks), design.users, -1)
        weights = 1 << np.arange(design.symbol_bits)
        weights[-1] *= -1
        rails = fields[..., : 2 * design.symbol_bits].reshape(len(clocks), design.users, 2, -1) @ weights
        return ports.amplitudes(rails) @ np.array([1, 1j]), prbs_numbers(8 * (clocks + 1), ports.tid_bits)
