"""Which curves a comparison has, and how each is made."""

from collections.abc import Sequence
from dataclasses import dataclass

from beamforge.model.channels import ChannelSet
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import ALGORITHMS, check_algorithm

HARDWARE, UNGROUPED, FRESH = "hardware", "wf-per-subcarrier", "wf-fresh"


@dataclass(frozen=True)
class Curve:
    """An algorithm's matrices, applied exactly or `in_hardware`.

    With `per_subcarrier` no matrix is shared, and with `is_fresh` they are made for the present channel.
    """

    algorithm: str
    in_hardware: bool = False
    per_subcarrier: bool = False
    is_fresh: bool = False


def choose_curves(design: Design, channels: ChannelSet, algorithms: Sequence[str] | None) -> dict[str, Curve]:
    """The curves of `ber`'s arguments by name, with the references that come along."""
    names = ["wf", HARDWARE] if algorithms is None else list(algorithms)
    choices = (*ALGORITHMS, HARDWARE)
    group_size = channels.scenario.grouping.largest_group(channels.reading.subcarriers, design.matrices)
    if not names or isinstance(algorithms, str):
        raise InputError(f"algorithms = {algorithms!r}: must list one or more of {', '.join(choices)}")
    if HARDWARE in names and design.algorithm not in names:
        names.insert(names.index(HARDWARE), design.algorithm)
    curves = {}
    for name in names:
        if name not in choices:
            raise InputError(f"unknown algorithm {name!r}; choose from {', '.join(choices)}")
        curve = curves[name] = Curve(design.algorithm, in_hardware=True) if name == HARDWARE else Curve(name)
        check_algorithm(curve.algorithm, beams=design.beams, antennas=design.antennas, group_size=group_size)
    if "wf" in curves and group_size > 1:
        curves[UNGROUPED] = Curve("wf", per_subcarrier=True)
    if "wf" in curves and channels.known is not None:
        curves[FRESH] = Curve("wf", is_fresh=True)
    return curves
