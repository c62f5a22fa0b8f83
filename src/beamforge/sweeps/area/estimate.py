"""A quick estimate of the LUTs and block RAMs that Yosys maps a core to, on an ECP5 with a budget of DSPs."""

import importlib.resources
import json
from functools import cache, lru_cache

from beamforge.model.design import Design
from beamforge.sweeps.area.parts import count_parts

WEIGHTS_FILE = "weights.json"
# Estimates that differ by less than this share do not tell which design is the smaller.
AREA_ERROR = 0.03


@lru_cache(maxsize=4096)
def estimate_luts(design: Design, dsps: int = 0) -> int:
    """The design's parts, each kind at the price that benchmarks/area_model.py fitted."""
    parts = count_parts(design, dsps)
    return round(sum(luts * parts[kind] for kind, luts in _weights().items()))


def estimate_brams(design: Design, dsps: int = 0) -> int:
    return count_parts(design, dsps)["block_rams"]


@cache
def _weights() -> dict[str, float]:
    return json.loads((importlib.resources.files(__package__) / WEIGHTS_FILE).read_text())["luts_a_part"]
