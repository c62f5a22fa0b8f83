"""What the driver and the bench hand each other. It fits any module with `clk`, `rst` and AXI4-Streams.

A stream goes by the prefix of its ports, such as "s_axis". Its data are bytes, the first beat's lowest first.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

JOB_FILE, RECORDS_FILE, PROGRESS_FILE = "job.pickle", "records.pickle", "progress"


@dataclass(frozen=True)
class Packet:
    """Whole beats for an input stream. If it has a `tlast`, that is high on the last, if it `ends`."""

    data: bytes
    # The value of any other input port in each beat. The last value of a short list stays.
    beside: Mapping[str, Sequence[int]] = field(default_factory=dict)
    ends: bool = True
    not_before: int = 0  # in clocks from the script's start


@dataclass(frozen=True, eq=False)
class Script:
    """Everything that is sent between two resets."""

    sends: Mapping[str, Sequence[Packet]]  # every input stream, even if it gets nothing
    patience: int  # the most clocks to wait for an output beat
    linger: int = 0  # the clocks from the last awaited beat to the next reset
    stalls: Mapping[str, float] = field(default_factory=dict)  # the share of clocks in which a stream pauses
    longest_stall: int = 100
    cut_after_beats: int | None = None  # await only so many, so that the reset finds the module at work
    # For an input that belongs to no stream: each clock at which it changes, with the new value.
    levels: Mapping[str, Sequence[tuple[int, int]]] = field(default_factory=dict)
    probes: Mapping[str, Sequence[int]] = field(default_factory=dict)  # the clocks at which an output is read


@dataclass(frozen=True)
class Expected:
    """What a golden function says must come of a script. A flag is an output that stays high until reset."""

    packets: Mapping[str, Sequence[bytes]]  # every output stream
    flags: Mapping[str, bool] = field(default_factory=dict)  # every flag, and whether it rises
    # For a flag that rises: the stream, and the number of the packet by whose end it must be high.
    deadlines: Mapping[str, tuple[str, int]] = field(default_factory=dict)


@dataclass
class Record:
    """What the bench saw of one script."""

    data: dict[str, bytearray]  # by output stream
    packet_ends: dict[str, list[int]]  # by output stream: the bytes so far at each `tlast`
    end_clocks: dict[str, list[int]]  # by stream, inputs too: when each packet's last beat was taken
    start_clocks: dict[str, int] = field(default_factory=dict)  # by input stream: its first beat
    rise_clocks: dict[str, int] = field(default_factory=dict)  # by flag that rose
    problems: list[str] = field(default_factory=list)
    timed_out: bool = False
    probed: dict[str, list[int | None]] = field(default_factory=dict)  # by probe; None stands for X
    origin: int = 0  # the clock at which the script started


class Job(NamedTuple):
    scripts: list[tuple[Script, dict[str, int]]]  # each with the bytes that every output stream owes
    flags: list[str]
    seed: int
    four_state: bool
    idle_payload_may_be_x: bool
