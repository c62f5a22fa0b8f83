"""Whole board designs: the wide presets, then every board's default design."""

from typing import NamedTuple

from beamforge import Design, synth
from beamforge.constraints import all_boards
from benchmarks.reporting import OUT, measure_each, preset, report

_KEYS = ("luts", "flip_flops", "dsps", "brams", "clock_mhz", "fmax_mhz", "vectors_per_second")
# Preset, board, clock in MHz and seeds.
_WIDE = [
    ("fastest", "ecpix5", 225, [1]),
    ("fastest", "ecpix5", 200, [0]),
    ("fastest", "ulx3s-85f", 150, [0, 1]),
    ("fastest-sparse", "ecpix5", 178, [0, 1]),
    ("fastest-sparse", "ecpix5", 150, [1]),
    ("carrier-50mhz", "ecpix5", 175, [0, 1]),
]


class _Build(NamedTuple):
    name: str
    design: Design
    board: str
    clock_mhz: float | None = None
    seed: int = 0
    dsps: int | None = None


def _row(build: _Build) -> dict[str, object]:
    out = OUT / "boards" / f"{build.name}-{build.seed}"
    result = synth(
        build.design, out, board=build.board, dsps=build.dsps, clock_mhz=build.clock_mhz, seed=build.seed
    )
    figures = {key: getattr(result, key) for key in _KEYS}
    return {"design": build.name, "board": build.board, "seed": build.seed} | figures


def main() -> None:
    builds = [
        _Build(name, preset(name), board, clock_mhz, seed, dsps=0)
        for name, board, clock_mhz, seeds in _WIDE
        for seed in seeds
    ]
    builds += [_Build("self-contained", preset("self-contained"), "ulx3s-85f", 125, seed) for seed in (0, 1)]
    builds += [_Build("default", board.preset, board.name) for board in all_boards()]
    report("boards", measure_each(_row, builds))
