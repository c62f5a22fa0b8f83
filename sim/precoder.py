"""The precoder on the bench: its segments as scripts, and the golden model as their judge."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from beamforge.model.design import Design
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.golden.ports import PortLayout
from beamforge.sim import driver
from beamforge.sim.scenario import Segment
from beamforge.sim.script import Expected, Packet, Record, Script
from beamforge.sim.simulators import Simulation


def play_segments(
    simulation: Simulation, design: Design, segments: Sequence[Segment], **options: Any
) -> driver.Verdict:
    """`driver.play` with its `options`. A packet is a vector, and a wrong value is a sample."""
    ports, scripts = PortLayout(design), {_script(design, segment): segment for segment in segments}

    def golden(script: Script) -> Expected:
        segment = scripts[script]
        sent = segment.expected(design)
        saturates, is_faulty = (
            bool(sent.saturated.any()),
            len(segment.good_images(design)) < len(segment.images),
        )
        return Expected(
            {"m_axis": ports.sample_bytes(sent.samples)},
            {"saturated": saturates, "coef_error": is_faulty},
            {"saturated": ("m_axis", int(sent.saturated.argmax()))} if saturates else {},
        )

    difference = partial(sample_difference, ports)
    return driver.play(simulation, list(scripts), golden, noun="vector", difference=difference, **options)


def sample_difference(ports: PortLayout, seen: bytes, right: bytes) -> tuple[str, int]:
    """A `driver.Difference` for vectors."""
    both = ports.samples([seen, right])
    wrong = np.flatnonzero(both[0] != both[1])
    values = (f"{sample.real:.0f}{sample.imag:+.0f}j" for sample in both[:, wrong[0]])
    return "antenna {}: the Verilog gives {}, the golden model {}".format(wrong[0], *values), len(wrong)


def pipeline_clocks(design: Design) -> int:
    """More than any core's latency: its pipeline is some three vectors long."""
    return 4 * design.cycles_per_vector + 150


def received_samples(design: Design, record: Record) -> np.ndarray:
    """The whole vectors that came out, as (vectors, antennas)."""
    ports, data = PortLayout(design), record.data["m_axis"]
    size = design.cycles_per_vector * ports.sample_beat_bits // 8
    return ports.samples([bytes(data[: len(data) // size * size])])


def _script(design: Design, segment: Segment) -> Script:
    beside = {"s_axis_tuser": np.isin(range(len(segment.symbols)), segment.block_starts).tolist()}
    if design.matrices > 1:
        beside["s_axis_tid"] = [0] if segment.tids is None else segment.tids.tolist()
    # Generous: the pipeline, behind every image that no block uses and one more.
    pipeline = pipeline_clocks(design)
    loading = ImageLayout(design).beats * (1 + len(segment.images) - len(segment.block_starts))
    stalls = dict(zip(("s_axis", "s_axis_coef", "m_axis"), segment.stalls, strict=True))
    return Script(
        {
            "s_axis": [Packet(b"".join(PortLayout(design).symbol_bytes(segment.symbols)), beside)],
            "s_axis_coef": [
                Packet(image.astype("<u4").tobytes(), ends=segment.images_end) for image in segment.images
            ],
        },
        patience=(loading + pipeline) * (60 if any(segment.stalls) else 2),
        linger=0
        if segment.cut_after_beats is not None
        else pipeline + (0 if segment.images_end else loading),
        stalls={stream: share for stream, share in stalls.items() if share},
        longest_stall=2 * pipeline,
        cut_after_beats=segment.cut_after_beats,
    )
