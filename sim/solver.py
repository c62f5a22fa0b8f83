"""Plays sets of channel estimates through the solver's Verilog, and holds it against `solver_model`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamforge.model.beamspace import ComplexArray
from beamforge.model.design import Design
from beamforge.model.golden.calibration import Factors, factor_values
from beamforge.model.golden.image_layout import Image, ImageLayout
from beamforge.model.solver import set_length, set_shape, solver_model
from beamforge.sim import driver
from beamforge.sim.script import Expected, Packet, Record, Script
from beamforge.sim.simulators import Simulation

CHANNEL, IMAGE = "s_axis_channel", "m_axis_coef"
# The clocks for which a beat too many is awaited.
_LINGER = 50
_STALLS = {CHANNEL: 0.2, IMAGE: 0.5}
# Long enough for the output buffer to fill.
_LONGEST_STALL = 200


class ChannelSet(NamedTuple):
    """One set for the solver. A design with `calibration_bits` needs `factors`."""

    channel: ComplexArray
    regulariser: int
    factors: Factors | None = None

    def image(self, design: Design) -> Image:
        """What the solver must make of it."""
        calibration = None if self.factors is None else factor_values(design, self.factors)
        return solver_model(design, self.channel, self.regulariser, calibration=calibration)


def channel_packet(channel: ComplexArray, regulariser: int, factors: Factors | None = None) -> Packet:
    """A set of whole numbers, of any length. After its first beat, `regulariser` holds another value."""
    rails = np.ascontiguousarray(channel, np.complex128).view(np.float64)
    if factors is not None:
        rails = np.append(factors, rails)
    return Packet(rails.astype("<i2").tobytes(), {"regulariser": [regulariser, regulariser ^ 0x5A5A5A5A]})


def full_rate(sets: Sequence[ChannelSet], set_cycles: int) -> Script:
    """Back to back, with no stall."""
    return Script(
        {CHANNEL: [channel_packet(*each) for each in sets]}, patience=2 * set_cycles, linger=_LINGER
    )


def rough(design: Design, sets: Sequence[ChannelSet], set_cycles: int) -> list[Script]:
    """The first of two or more `sets` goes with no stall, and the others under stalls and after a reset.

    The reset finds the solver at work on a set that was too short, with `channel_error` high. The second
    set follows one that is too long, and the third one that is too short.
    """
    first, *others = (channel_packet(*each) for each in sets)
    beat_bytes = design.load_bits // 8
    beats = len(first.data) // beat_bytes

    def with_beats(count: int) -> Packet:
        count = count if beats > 1 else 2  # a set of one beat cannot be too short
        return replace(first, data=(3 * first.data)[: count * beat_bytes])

    stalled = [with_beats(beats + 2), others[0]]
    if others[1:]:
        stalled += [with_beats(beats // 2), *others[1:]]
    return [
        Script(
            {CHANNEL: [first, with_beats(1)]},
            patience=2 * set_cycles,
            linger=min(set_cycles // 4, 1000),
            cut_after_beats=ImageLayout(design).beats,
        ),
        Script(
            {CHANNEL: stalled},
            patience=3 * set_cycles + 20 * _LONGEST_STALL,
            linger=_LINGER,
            stalls=_STALLS,
            longest_stall=_LONGEST_STALL,
        ),
    ]


def play(simulation: Simulation, design: Design, scripts: Sequence[Script], **options: Any) -> driver.Verdict:
    """`options` are those of `driver.play`."""
    return driver.play(
        simulation,
        scripts,
        lambda script: _expected(design, script),
        noun="image",
        difference=_difference,
        **options,
    )


def measured_cycles(verdict: driver.Verdict) -> int | None:
    """From the last beat of the first script's first set to its image's last."""
    sent, received = (verdict.records[0].end_clocks[stream] for stream in (CHANNEL, IMAGE))
    return received[0] - sent[0] if sent and received else None


def check_cycles(verdict: driver.Verdict, promised: int) -> None:
    """Note it as a mismatch if the `measured_cycles` are others."""
    if (measured := measured_cycles(verdict)) not in (None, promised):
        verdict.note(f"with no stall an image takes {measured} clocks, not {promised}")


def image_clocks(record: Record) -> list[int]:
    """From the first set's first beat to each image's last."""
    return [end - record.start_clocks.get(CHANNEL, 0) for end in record.end_clocks[IMAGE]]


def received_images(design: Design, record: Record) -> NDArray[np.uint32]:
    """The whole images that came of sets of the right length, as (images, words)."""
    words, received = ImageLayout(design).words, np.frombuffer(record.data[IMAGE], "<u4")
    return received[: len(received) // words * words].astype(np.uint32).reshape(-1, words)


def _expected(design: Design, script: Script) -> Expected:
    images, invalid, entries = [], [], set_length(design)
    for number, packet in enumerate(script.sends[CHANNEL]):
        sent = np.frombuffer(packet.data, "<i2").astype(np.float64).view(np.complex128)
        image = _image_of(design, np.pad(sent, (0, entries))[:entries], packet.beside["regulariser"][0])
        if len(sent) != entries:
            image = np.pad(image, (0, ImageLayout(design).beat_words))
            invalid.append(number)
        images.append(image.astype("<u4").tobytes())
    deadlines = {"channel_error": (IMAGE, invalid[0])} if invalid else {}
    return Expected({IMAGE: images}, {"channel_error": bool(invalid)}, deadlines)


def _image_of(design: Design, entries: ComplexArray, regulariser: int) -> Image:
    if not design.calibration_bits:
        return solver_model(design, entries.reshape(set_shape(design)), regulariser)
    first, channel = np.split(entries, [design.antennas])
    # The hardware reads only the low bits of a factor.
    half = 1 << (design.calibration_bits - 1)
    factors = (first.view(np.float64).astype(np.int64).reshape(-1, 2) + half) % (2 * half) - half
    return ChannelSet(channel.reshape(set_shape(design)), regulariser, factors).image(design)


def _difference(seen: bytes, right: bytes) -> tuple[str, int]:
    seen_words, right_words = (np.frombuffer(image, "<u4") for image in (seen, right))
    at = (wrong := np.flatnonzero(seen_words != right_words))[0]
    return f"word {at}: the Verilog gives {seen_words[at]:08x}, solver_model {right_words[at]:08x}", len(
        wrong
    )
