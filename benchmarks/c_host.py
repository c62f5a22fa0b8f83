"""The host in C against the one in Python: the loss at the users, the time, and the memory.

Run with `python -m benchmarks.c_host [quality] [speed]`. It needs GCC as `cc`.
"""

import ctypes
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from beamforge import Design, load_channels, normalise, precode
from beamforge.generation.package import host_headers
from beamforge.model.golden.image import pack, unpack
from beamforge.model.host.algorithms.groups import group_stacks
from beamforge.model.host.matrices import stored_matrices
from beamforge.model.link.confidence import TARGET_BER
from beamforge.model.link.modulation import Modulation
from beamforge.model.link.trial import Link, Trial, subcarrier_count
from beamforge.model.matrix_source import MatrixSource
from beamforge.model.scenario import Scenario
from benchmarks.reporting import channels, report

SNR_DB = 15.0
REPEATS = 7
# Symbol vectors per set of channels, shared among its drops and subcarriers.
VECTORS = 15_000
SEARCH_DB = (0.0, 32.0)
PRESETS = ("smallest-sparse", "smallest-dense", "carrier-50mhz", "fastest")
# On a carrier, a corner gets a matrix per resource block.
CARRIER_MATRICES, CARRIER_SUBCARRIERS = 32, 384

_SOURCE = """
#include "core__compute.h"
size_t workspace_bytes(void) { return CORE_WORKSPACE_BYTES; }
size_t image_words(void) { return CORE_IMAGE_WORDS; }
int compute(const float *channels, int drops, int subcarriers, float snr_db, void *space, uint32_t *images)
{
    for (int drop = 0; drop < drops; drop++) {
        const int result = core_compute_image(channels, subcarriers, snr_db, space, images);
        if (result < 0)
            return result;
        channels += subcarriers * CORE_USERS * CORE_ANTENNAS * 2;
        images += CORE_IMAGE_WORDS;
    }
    return 0;
}
"""


class CHost:
    """A design's `NAME__compute.h`, compiled for this processor."""

    def __init__(self, design: Design) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            for file, text in (host_headers(design, "core") | {"host.c": _SOURCE}).items():
                (folder / file).write_text(text)
            options = ["-O3", "-march=native", "-fstack-usage", "-shared", "-fPIC"]
            subprocess.run(["cc", *options, "-o", "host.so", "host.c", "-lm"], cwd=folder, check=True)
            self._library = ctypes.CDLL(str(folder / "host.so"))
            frames = next(folder.glob("*.su")).read_text().splitlines()
        # Nothing is recursive, so all frames together are a bound. It leaves out those of libc and libm.
        self.stack_bytes = sum(int(frame.split("\t")[1]) for frame in frames)
        self.workspace_bytes = self._library.workspace_bytes()
        space = np.empty(self.workspace_bytes + 64, np.uint8)
        self._workspace = space[-space.ctypes.data % 64 :]

    def images(self, drops: np.ndarray, snr_db: float) -> np.ndarray:
        values = np.ascontiguousarray(drops, np.complex64)
        images = np.empty((len(drops), self._library.image_words()), np.uint32)
        counts = len(drops), subcarrier_count(drops)
        buffers = self._workspace.ctypes, images.ctypes
        if error := self._library.compute(values.ctypes, *counts, ctypes.c_float(snr_db), *buffers):
            raise RuntimeError(f"the C host returned {error}")
        return images


def designs() -> dict[str, Design]:
    corners = {
        "row-select": Design(),
        "row-balanced": Design(structure="row-balanced"),
        "row-balanced, 64 rows": Design(structure="row-balanced", rows=64),
        "dense": Design(structure="dense"),
    }
    files = (Path(__file__).parents[1] / "examples" / f"{name}.toml" for name in PRESETS)
    return corners | {file.stem: Design.load(file) for file in files}


def channel_sets() -> dict[str, np.ndarray]:
    """The reference sets, or without them the built-in models."""
    folder, sets = os.environ.get("BEAMFORGE_REFERENCE_DATA"), {}
    for scenario in ("los", "nlos"):
        sets[f"umi-{scenario}" if folder else scenario] = load_channels(channels(scenario), Design())
        if folder:
            file, axes = Path(folder, "channels", f"panel-{scenario}.mat"), "users,antennas,subcarriers,drops"
            sets[file.stem] = load_channels(file, Design(), axes=axes)
    return sets


def loss(design: Design, c_host: CHost, drops: np.ndarray) -> str:
    """The extra SNR that C's images need near 2 % BER, on the same estimates, symbols and noise."""
    subcarriers = subcarrier_count(drops)
    # The estimator is made for a line of antennas. On the panels it leaves a floor far above 2 %.
    link = Link(slots=VECTORS // (len(drops) * subcarriers))
    scenario = Scenario(csi="perfect" if subcarriers > 1 else "estimated")
    trial = Trial(drops, link, modulation=Modulation.of(design), scenario=scenario)
    estimates, groups = normalise(trial.estimates), min(design.matrices, subcarriers)
    # These only set the power that is sent, so one SNR serves for all.
    ideal = trial.matrices(design, SNR_DB, "wf")

    @cache
    def log_ber(snr_db: float, *, in_c: bool) -> float:
        if in_c:
            # This is how the golden model reads an image, and it refuses an invalid one.
            images = [unpack(design, image) for image in c_host.images(estimates, snr_db)]
            stored = [matrix for image in images for matrix in image[:groups]]
        else:
            stored = stored_matrices(design, group_stacks(estimates, groups), snr_db=snr_db)
        with mock.patch.object(MatrixSource, "stored", return_value=stored):
            errors = trial.send(ideal, snr_db, design).bit_errors
        return math.log(np.mean(errors / trial.bits_per_drop))

    # C is the quicker, so it looks for the crossing. A curve that has none is compared at `SNR_DB`.
    low, high = SEARCH_DB
    while high - low > 1:
        middle = (low + high) / 2
        low, high = (middle, high) if log_ber(middle, in_c=True) > math.log(TARGET_BER) else (low, middle)
    if high == SEARCH_DB[1]:
        low, high = SNR_DB, SNR_DB + 1
    ours, theirs = (np.array([log_ber(snr, in_c=in_c) for snr in (low, high)]) for in_c in (True, False))
    extra_db = (ours - theirs).mean() / (theirs[0] - theirs[1])
    return f"{extra_db:+.3f} ({100 * math.exp(theirs.mean()):.1f} % at {low + 0.5} dB)"


def quality() -> None:
    sets, rows = channel_sets(), []
    for name, design in designs().items():
        on_carrier = design.replace(matrices=CARRIER_MATRICES)
        hosts = {each: CHost(each) for each in {design, on_carrier}}
        row = {"design": name}
        for label, drops in sets.items():
            fitted = on_carrier if subcarrier_count(drops) > 1 else design
            row[label] = loss(fitted, hosts[fitted], drops)
        print(row, file=sys.stderr, flush=True)
        rows.append(row)
    print("dB that C's images need more than Python's, and the BER and SNR at which they were compared")
    report("c_host_quality", rows)


def best_times(jobs: Sequence[Callable[[], object]]) -> list[float]:
    """The least CPU seconds of each job. They take turns, so that they meet the same load."""
    seconds = np.empty((REPEATS, len(jobs)))
    for repeat, number in np.ndindex(seconds.shape):
        start = time.process_time()
        jobs[number]()
        seconds[repeat, number] = time.process_time() - start
    return seconds.min(axis=0).tolist()


def timing(name: str, design: Design, drops: np.ndarray) -> dict[str, object]:
    """Python gets all drops in one batch. Its `precode` stops at the floating-point matrices."""

    def python_images() -> None:
        stored = stored_matrices(design, group_stacks(drops, design.matrices), snr_db=SNR_DB)
        for first in range(0, len(stored), design.matrices):
            pack(design, stored[first : first + design.matrices])

    c_host = CHost(design)
    options = {"beams": design.beams, "rows": design.rows, "matrices": design.matrices}
    jobs = (
        partial(c_host.images, drops.astype(np.complex64), SNR_DB),
        partial(precode, design.algorithm, drops, snr_db=SNR_DB, **options),
        python_images,
    )
    in_c, matrices, images = (1e3 * seconds / len(drops) for seconds in best_times(jobs))
    return {
        "design": name,
        "subcarriers": subcarrier_count(drops),
        "C image, ms": f"{in_c:.3f}",
        "NumPy precode, ms": f"{matrices:.3f}",
        "times C": f"{matrices / in_c:.1f}",
        "NumPy image, ms": f"{images:.3f}",
        "workspace, KiB": round(c_host.workspace_bytes / 1024),
        "stack, bytes": c_host.stack_bytes,
    }


def speed() -> None:
    flat, rows = normalise(load_channels(channels("los"), Design())), []
    for name, design in designs().items():
        if design.matrices == 1:
            rows.append(timing(name, design, flat))
            continue
        for subcarriers in (design.matrices, CARRIER_SUBCARRIERS):
            rows.append(
                timing(
                    name, design, normalise(load_channels("los", design, drops=2, subcarriers=subcarriers))
                )
            )
    print(f"CPU time per drop on one thread, best of {REPEATS} runs")
    report("c_host_speed", rows)


def main() -> None:
    with threadpool_limits(1):
        for part in (quality, speed):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part()


if __name__ == "__main__":
    main()
