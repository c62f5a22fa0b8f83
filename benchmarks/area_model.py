"""The sweep's area model against Yosys, on designs that it was not fitted to.

`python -m benchmarks.area_model --fit` first fits the model's weights anew, on other designs, and stores
them. Do that after any change to the hardware's area. `--corners` adds four full-sized designs from the
map of docs/structures.md, which take minutes each.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from beamforge.model.design import Design, as_flags
from beamforge.output.files import write_json
from beamforge.sweeps.area import estimate as area
from beamforge.sweeps.area.mapping import mapped_resources
from beamforge.sweeps.area.parts import KINDS, count_parts
from beamforge.synthesis.yosys import Resources
from benchmarks.reporting import report

_TOLERANCE = 0.08
# A price that is off by one weighs as much as one design that is off by this share.
_PULL = 0.05
_FIELDS: tuple[str, ...] = ("structure", "antennas", "users", "beams", "lanes", "symbol_bits")
_FIELDS += ("coefficient_bits", "data_bits", "twiddle_bits", "output_bits")


class _Core(NamedTuple):
    design: Design
    dsps: int = 0


def _core(*values: object, dsps: int = 0, **extensions: object) -> _Core:
    return _Core(Design(**dict(zip(_FIELDS, values, strict=True)), **extensions), dsps)


_shaped = partial(_core, rounding="shaped")
_shaped_iq = partial(_shaped, symbol_format="iq")

FITTED = [
    _core("row-select", 8, 1, 2, 1, 1, 6, 6, 6, 6),
    _core("row-select", 16, 4, 8, 4, 3, 12, 7, 5, 7),
    _core("row-select", 32, 4, 8, 4, 2, 6, 13, 10, 9),
    _core("row-select", 128, 12, 8, 2, 3, 10, 10, 8, 10),
    _core("row-select", 32, 4, 12, 2, 6, 8, 10, 6, 9, symbol_format="iq", matrices=4),
    _core("row-select", 64, 4, 16, 4, 3, 9, 10, 8, 8, dsps=156),
    _core("row-balanced", 16, 5, 6, 2, 3, 9, 12, 12, 8),
    _core("row-balanced", 128, 8, 32, 1, 3, 8, 11, 9, 7),
    _core("row-balanced", 64, 12, 8, 4, 2, 6, 8, 6, 8, rows=24),
    _core("dense", 8, 2, 8, 2, 3, 14, 8, 8, 12),
    _core("dense", 32, 8, 8, 4, 3, 6, 8, 8, 6),
    _core("dense", 64, 5, 8, 2, 1, 10, 8, 8, 8),
    _core("dense", 128, 16, 8, 1, 5, 8, 8, 8, 10, load_bits=128),
    _shaped("row-select", 32, 8, 16, 4, 3, 4, 9, 5, 7, matrices=8),
    _shaped("row-balanced", 64, 16, 6, 16, 3, 7, 9, 4, 9, rows=24),
    _shaped("row-balanced", 32, 16, 6, 8, 3, 4, 7, 4, 5),
    _shaped("dense", 16, 16, 8, 4, 3, 3, 8, 8, 6),
    _shaped("dense", 32, 12, 8, 2, 4, 2, 8, 8, 5, matrices=32),
    _shaped_iq("row-balanced", 32, 16, 3, 8, 9, 7, 9, 6, 9, rows=16),
    _shaped_iq("row-balanced", 16, 16, 4, 4, 5, 6, 9, 5, 9, dsps=156),
    _shaped_iq("row-balanced", 16, 8, 6, 4, 9, 7, 8, 4, 8, dsps=156),
    _shaped_iq("dense", 16, 16, 8, 4, 5, 3, 8, 8, 6),
    _shaped_iq("dense", 16, 6, 8, 4, 8, 4, 8, 8, 10),
    _shaped_iq("dense", 16, 8, 8, 4, 9, 3, 8, 8, 7),
]
CHECKED = [
    _core("row-select", 16, 2, 8, 1, 3, 9, 10, 8, 8),
    _core("row-balanced", 32, 6, 12, 4, 4, 11, 14, 6, 12),
    _core("dense", 16, 3, 8, 4, 5, 10, 8, 8, 12, symbol_format="iq", load_bits=64),
    _shaped("row-select", 64, 8, 24, 4, 3, 6, 9, 5, 7, matrices=16),
    _shaped("dense", 32, 8, 8, 8, 2, 4, 8, 8, 6, matrices=5),
    _shaped_iq("row-balanced", 64, 10, 20, 4, 4, 7, 10, 5, 8),
    _shaped_iq("row-balanced", 32, 16, 4, 8, 5, 8, 9, 6, 9, rows=16, dsps=156),
    _shaped_iq("dense", 16, 8, 8, 4, 7, 8, 8, 8, 8, dsps=64),
]
CORNERS = [
    _shaped("dense", 128, 16, 32, 32, 3, 3, 10, 8, 7, backoff_db=10.0),
    _shaped_iq("row-balanced", 128, 16, 12, 32, 9, 8, 9, 4, 10, rows=64, dsps=156),
    _shaped("row-balanced", 256, 32, 24, 32, 3, 7, 10, 4, 10),
    _shaped_iq("dense", 256, 32, 32, 32, 9, 3, 10, 8, 5, backoff_db=9.0),
]


def _mapped(core: _Core) -> Resources:
    return mapped_resources(core.design, dsps=core.dsps)


def fit() -> None:
    """Least squares of the relative error. A part's price is drawn towards one LUT."""
    counts = np.array([[count_parts(*core)[kind] for kind in KINDS] for core in FITTED])
    luts = np.array([_mapped(core).luts for core in FITTED])
    pulls = _PULL * np.array([kind != "core" for kind in KINDS])
    weights, _ = nnls(np.vstack([counts / luts[:, None], np.diag(pulls)]), np.r_[np.ones(len(luts)), pulls])
    prices = dict(zip(KINDS, weights.round(3).tolist(), strict=True))
    write_json(Path(area.__file__).with_name(area.WEIGHTS_FILE), {"format_version": 1, "luts_a_part": prices})
    print(f"{prices}; the largest error of the fit is {np.abs(counts @ weights / luts - 1).max():.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true", help="fit and store the weights first")
    parser.add_argument("--corners", action="store_true", help="also check the corners of the map")
    options = parser.parse_args()
    if options.fit:
        fit()
    rows, worst = [], 0.0
    for core in CHECKED + CORNERS * options.corners:
        mapped, estimate = _mapped(core), area.estimate_luts(*core)
        error = estimate / mapped.luts - 1
        worst = max(worst, abs(error))
        figures = {"Yosys": mapped.luts, "model": estimate, "error": f"{error:+.1%}"}
        figures |= {"block RAMs, Yosys": mapped.brams, "block RAMs, model": area.estimate_brams(*core)}
        figures |= {"DSPs, Yosys": mapped.dsps, "DSPs, model": count_parts(*core)["dsps"]}
        rows.append({"design": as_flags(core.design, base=Design())} | figures)
    report("area_model", rows)
    if worst > _TOLERANCE:
        raise SystemExit(f"the model is {worst:.0%} off; correct sweeps/area/parts.py, or run with --fit")


if __name__ == "__main__":
    main()
