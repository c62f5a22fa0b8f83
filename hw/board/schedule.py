"""One round of the self-test: what is sent when, and what the golden model says must come back."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from beamforge.hw.board.harness import SWEEP_LAG
from beamforge.model.design import Design
from beamforge.model.golden.coefficients import random_coefficients
from beamforge.model.golden.datapath import golden_model
from beamforge.model.golden.folding import row_index_bits
from beamforge.model.golden.image import pack
from beamforge.model.golden.image_layout import WORD_BITS, Image, ImageLayout
from beamforge.model.golden.ports import PortLayout
from beamforge.model.golden.scaling import max_exponent
from beamforge.model.solver import set_shape, solver_model
from beamforge.model.solver.plan import INPUT_BITS, REGULARISER_BITS

# Symbols and coefficients come from the PRBS31 sequence, x³¹ + x²⁸ + 1, which moves eight bits per clock.
PRBS_BITS, PRBS_TAP, PRBS_SEED = 31, 3, 0x2B7E1516
SIGNATURE_BITS, SIGNATURE_POLYNOMIAL = 32, 0x04C11DB7
# A solver's channels come from the same sequence. It moves this far with each beat, and a beat's entries
# start this far apart. The first set is quiet.
CHANNEL_STRIDE, ENTRY_STRIDE = PRBS_BITS - PRBS_TAP, 7
QUIET_RAIL_BITS, QUIET_REGULARISER_BITS = 11, 19
# Far more than the core takes to free a bank or accept an image, or the board's registers add.
MARGIN_CLOCKS = 64
# The clocks after the second block in which `m_axis` is stalled. No vector is left to be held up by that.
STALLS = (0, 2, 3, 6)


@dataclass(frozen=True)
class Schedule:
    """Phases of equal length: reset; load the first image; a block with each image; drain.

    The second image loads during the first block. Both are made up as they load, because a block RAM
    would be the slowest path of the board design. `latency` is the core's. With a solver, the images
    are its own, and each takes `solver_set_cycles`.
    """

    design: Design
    latency: int
    solver_set_cycles: int = 0

    @property
    def layout(self) -> ImageLayout:
        return ImageLayout(self.design)

    @property
    def line_bits(self) -> int:
        """A matrix starts every 2 to this power lines. In format 1, a line is a row."""
        return (self.layout.lines - 1).bit_length()

    @property
    def column_bits(self) -> int:
        """A line starts every 2 to this power clocks, the first `MARGIN_CLOCKS` into its phase."""
        return (self.layout.line_words - 1).bit_length()

    @property
    def entry_mask(self) -> int:
        """The bits of entry words that come from the PRBS: all but one that could name too high a user."""
        design, user_offset_bits = self.design, ImageLayout(self.design).user_offset_bits
        too_far = not self.layout.is_packed and (1 << user_offset_bits) - 1 > design.users - design.taps
        top_bit = (2 * design.coefficient_bits + user_offset_bits - 1) % WORD_BITS
        return (1 << WORD_BITS) - 1 - (too_far << top_bit)

    @property
    def spread_bits(self) -> int:
        """A row's rank among the beams is its number, above this many bits of the PRBS."""
        return self.design.antennas.bit_length() - 1 - (self.design.rows - 1).bit_length()

    @property
    def target_wiring(self) -> list[int]:
        """For each bit of a header's beam, the bit of the rank. Rising ranks are sorted by lane."""
        beam_bits, slot_bits = row_index_bits(self.design), self.design.cycles_per_vector.bit_length() - 1
        targets = range(ImageLayout(self.design).target_bits)
        return [(beam_bits.index(bit) + slot_bits) % len(beam_bits) for bit in targets]

    @property
    def phase_clocks(self) -> int:
        ports = PortLayout(self.design)
        shortest = max(
            ((self._line_numbers[-1].item() + 1) << self.column_bits) + 2 * MARGIN_CLOCKS,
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
    def control_words(self) -> NDArray[np.uint32]:
        """Format 2: the legal start of each line, (blocks, lines, words), alike in all matrices."""
        design, layout, rng = self.design, self.layout, np.random.default_rng(0)
        blocks = []
        for block in range(2):
            stored = random_coefficients(design, rng)
            image = pack(design, [replace(stored, exponents=stored.exponents * block)] * design.matrices)
            blocks.append(image[-layout.matrix_words :].reshape(layout.lines, -1)[:, : layout.control_words])
        return np.array(blocks)

    @property
    def _line_numbers(self) -> NDArray[np.int64]:
        return np.add.outer(
            np.arange(self.design.matrices) << self.line_bits, range(self.layout.lines)
        ).ravel()

    @cached_property
    def _outcome(self) -> tuple[int, bool]:
        image = self._solved_image if self.design.solver_lanes else self._image
        blocks = [golden_model(self.design, image(block), *self._vectors(block)) for block in range(2)]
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

    @cached_property
    def _prbs(self) -> NDArray[np.uint8]:
        """The sequence, from the phase that loads the first image."""
        bits = bytearray((PRBS_SEED >> index) & 1 for index in range(PRBS_BITS))
        # A set has fewer beats than a phase has clocks.
        per_clock = 2 * CHANNEL_STRIDE if self.design.solver_lanes else 3 * 8
        while len(bits) < per_clock * self.phase_clocks + PRBS_BITS:
            bits.append(bits[-PRBS_BITS] ^ bits[PRBS_TAP - PRBS_BITS])
        return np.frombuffer(bits, dtype=np.uint8)

    def _image(self, block: int) -> Image:
        """The first has the lowest exponent throughout; the second has any, and so overdrives the core."""
        layout, lines = self.layout, self._line_numbers
        starts = block * self.phase_clocks + MARGIN_CLOCKS + (lines << self.column_bits)
        prbs = self._prbs_at(8 * np.add.outer(starts, range(layout.line_words)), PRBS_BITS)
        words = (prbs | (prbs << PRBS_BITS)) & self.entry_mask
        if layout.is_packed:
            words[:, : layout.control_words] = np.tile(self.control_words[block], (self.design.matrices, 1))
        else:
            spread = (prbs[:, 0] >> layout.exponent_bits) % (1 << self.spread_bits)
            ranks = spread | (lines << self.spread_bits)
            targets = sum(((ranks >> source) & 1) << bit for bit, source in enumerate(self.target_wiring))
            words[:, 0] = (prbs[:, 0] & (block * max_exponent(self.design))) | (
                targets << layout.exponent_bits
            )
        return np.append([layout.signature] * layout.beat_words, words).astype(np.uint32)

    def _solved_image(self, block: int) -> Image:
        shape, entries = set_shape(self.design), self.layout.beat_words
        beats = math.prod(shape) // entries
        states = sliding_window_view(self._prbs, PRBS_BITS)[::CHANNEL_STRIDE][block * beats :][:beats]
        rail_bits, regulariser_bits = (
            (INPUT_BITS, REGULARISER_BITS) if block else (QUIET_RAIL_BITS, QUIET_REGULARISER_BITS)
        )
        starts = np.add.outer(ENTRY_STRIDE * np.arange(entries), [0, INPUT_BITS])
        weights = 1 << np.arange(rail_bits)
        weights[-1] *= -1
        rails = states[:, np.add.outer(starts, range(rail_bits)) % PRBS_BITS] @ weights
        regulariser = np.resize(states[0], regulariser_bits) @ (1 << np.arange(regulariser_bits))
        return solver_model(self.design, (rails @ np.array([1, 1j])).reshape(shape), regulariser)

    def _prbs_at(self, starts: NDArray[np.int64], bits: int) -> NDArray[np.int64]:
        return sliding_window_view(self._prbs, bits)[starts] @ (1 << np.arange(bits))

    def _vectors(self, block: int) -> tuple[NDArray[np.complex128], NDArray[np.int64]]:
        """A vector is the latest bytes of the PRBS, and its `tid` the bits that follow."""
        design, ports = self.design, PortLayout(self.design)
        clocks = (1 + block) * self.phase_clocks + np.arange(0, self.phase_clocks, design.cycles_per_vector)
        windows = sliding_window_view(self._prbs, ports.symbol_beat_bits)
        fields = windows[8 * (clocks + 1) - ports.symbol_beat_bits].reshape(len(clocks), design.users, -1)
        weights = 1 << np.arange(design.symbol_bits)
        weights[-1] *= -1
        rails = fields[..., : 2 * design.symbol_bits].reshape(len(clocks), design.users, 2, -1) @ weights
        return ports.amplitudes(rails) @ np.array([1, 1j]), self._prbs_at(8 * (clocks + 1), ports.tid_bits)
