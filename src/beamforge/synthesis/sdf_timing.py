"""Timing a routed ECP5 design again, from the delays that nextpnr writes as SDF, with slower block RAMs.

nextpnr reports only its slowest path, and a path through a block RAM may become the slowest once the RAM's
delays are corrected. The design has one clock, and uses its rising edge. Times are in picoseconds.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from pathlib import Path
from typing import NamedTuple

_BLOCK_RAM = '"DP16KD"'
_CLOCK_PIN = re.compile(r"/(CLK[AB0-3]?|WCK)$")


class TimedPath(NamedTuple):
    """From a register's clock pin to a register's input. Pins are named cell/port.

    `logic_ps` is the part of the period that is spent inside cells, the two registers included.
    """

    period_ps: float
    start: str
    end: str
    logic_ps: float

    @property
    def fmax_mhz(self) -> float:
        return 1e6 / self.period_ps


class _Setup(NamedTuple):
    pin: str
    clock_pin: str
    time: float


class _Arrival(NamedTuple):
    """When a pin settles, the clock pin that started that path, and the path's time inside cells."""

    time: float
    start: str
    logic: float


@dataclass
class _Delays:
    """`into` has, for each pin, the delay from every pin that drives it through a wire or a cell."""

    into: dict[str, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))
    cell_outputs: set[str] = field(default_factory=set)
    setups: list[_Setup] = field(default_factory=list)


def slowest_path(sdf: Path, *, ram_delay_factor: float) -> TimedPath:
    """The block RAMs' clock-to-output and setup times count `ram_delay_factor` times."""
    delays = _read(sdf, ram_delay_factor)
    arrivals = _arrivals(delays)
    paths = []
    for setup in delays.setups:
        if setup.pin in arrivals and setup.clock_pin in arrivals:
            data, clock = arrivals[setup.pin], arrivals[setup.clock_pin]
            period = data.time + setup.time - clock.time
            paths.append(TimedPath(period, data.start, setup.pin, data.logic + setup.time))
    return max(paths)


def _arrivals(delays: _Delays) -> dict[str, _Arrival]:
    """For each pin that a register drives."""
    arrivals: dict[str, _Arrival] = {}
    for pin in TopologicalSorter(delays.into).static_order():
        drivers = delays.into.get(pin, {})
        if _CLOCK_PIN.search(pin):
            arrivals[pin] = _Arrival(max(drivers.values(), default=0), pin, logic=0)
        elif timed := [each for each in drivers if each in arrivals]:
            time, latest = max((arrivals[each].time + drivers[each], each) for each in timed)
            in_cell = drivers[latest] if pin in delays.cell_outputs else 0
            arrivals[pin] = _Arrival(time, arrivals[latest].start, arrivals[latest].logic + in_cell)
    return arrivals


def _read(sdf: Path, ram_delay_factor: float) -> _Delays:
    """nextpnr writes one entry to a line."""
    delays, cell, factor = _Delays(), "", 1.0
    with sdf.open(encoding="utf-8") as lines:
        for line in lines:
            match line.replace("\\", "").replace("(", " ").replace(")", " ").split():
                case ["INTERCONNECT", source, sink, rise, fall]:
                    delays.into[sink][source] = _longest(rise, fall)
                case ["CELLTYPE", kind]:
                    factor = ram_delay_factor if kind == _BLOCK_RAM else 1
                case ["INSTANCE", name]:
                    cell = name
                case ["IOPATH", source, sink, rise, fall]:
                    delays.into[f"{cell}/{sink}"][f"{cell}/{source}"] = factor * _longest(rise, fall)
                    delays.cell_outputs.add(f"{cell}/{sink}")
                case ["SETUPHOLD", "posedge", port, _, clock, setup, _]:
                    delays.setups.append(
                        _Setup(f"{cell}/{port}", f"{cell}/{clock}", factor * _longest(setup))
                    )
    return delays


def _longest(*triples: str) -> float:
    """Each is minimum:typical:maximum."""
    return max(float(triple.rpartition(":")[2]) for triple in triples)
