"""Which curves a comparison has, and how each is made."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from beamforge.model.channels import ChannelSet
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import (
    ALGORITHMS,
    WF,
    Algorithm,
    AlgorithmLike,
    as_algorithm,
    check_names,
)
from beamforge.model.matrix_source import MatrixSource, matrix_source

HARDWARE, UNGROUPED, FRESH = "hardware", "wf-per-subcarrier", "wf-fresh"


@dataclass(frozen=True)
class Curve:
    """An algorithm's matrices: applied exactly, or stored by `source` and sent through the golden model.

    With `per_subcarrier` no matrix is shared, and with `is_fresh` they are made for the present channel.
    """

    algorithm: Algorithm
    source: MatrixSource | None = None
    per_subcarrier: bool = False
    is_fresh: bool = False


def choose_curves(
    design: Design,
    channels: ChannelSet,
    algorithms: Sequence[AlgorithmLike] | None = None,
    hardware_algorithm: AlgorithmLike | Sequence[AlgorithmLike] | None = None,
) -> dict[str, Curve]:
    """The curves of `ber`'s arguments by name, with the references that come along."""
    asked = ["wf", HARDWARE] if algorithms is None else _listed("algorithms", algorithms)
    if hardware_algorithm is not None and HARDWARE not in asked:
        asked.append(HARDWARE)
    hardware = _hardware_curves(design, hardware_algorithm) if HARDWARE in asked else {}
    for each in asked:
        if isinstance(each, str) and each not in (*ALGORITHMS, HARDWARE):
            raise InputError(
                f"unknown algorithm {each!r}; choose from {', '.join(ALGORITHMS)}, {HARDWARE}, or give "
                "your own: in Python a function, on the command line FILE.py:NAME"
            )
    exact = [as_algorithm(each) for each in asked if each != HARDWARE]
    references = [curve.algorithm for curve in hardware.values()]
    check_names([*exact, *references], reserved=(HARDWARE, UNGROUPED, FRESH, *hardware))

    place = asked.index(HARDWARE) if hardware else len(asked)
    before = [*exact[:place], *(each for each in references if each not in exact)]
    curves = {each.name: Curve(each) for each in before} | hardware
    curves |= {each.name: Curve(each) for each in exact[place:]}
    group_size = channels.scenario.grouping.largest_group(channels.reading.subcarriers, design.matrices)
    for curve in curves.values():
        curve.algorithm.check(design, group_size)
    if WF.name in curves and group_size > 1:
        curves[UNGROUPED] = Curve(WF, per_subcarrier=True)
    if WF.name in curves and channels.known is not None:
        curves[FRESH] = Curve(WF, is_fresh=True)
    return curves


def _hardware_curves(
    design: Design, asked: AlgorithmLike | Sequence[AlgorithmLike] | None
) -> dict[str, Curve]:
    if asked is None or isinstance(asked, str | Algorithm) or callable(asked):
        sources = [matrix_source(design, asked)]
    else:
        sources = list(
            dict.fromkeys(matrix_source(design, each) for each in _listed("hardware_algorithm", asked))
        )
    check_names(source.algorithm for source in sources)
    return {
        HARDWARE if len(sources) == 1 else f"{HARDWARE}:{source.algorithm.name}": Curve(
            source.algorithm, source
        )
        for source in sources
    }


def _listed(name: str, given: Sequence[AlgorithmLike]) -> list[AlgorithmLike]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if not items or None in items:
        raise InputError(f'{name} = {given!r}: must list one or more algorithms, as in ["wf", "rs"]')
    return items
