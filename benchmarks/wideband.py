"""The wideband link: its figures on a 5G panel, and how its time and memory grow."""

import time
import tracemalloc

from beamforge import Design, ber
from beamforge.analysis.comparison import Comparison
from beamforge.analysis.curves import choose_curves
from beamforge.model.link.trial import Link
from beamforge.model.progress import silent
from beamforge.readers.sources import open_channels
from benchmarks.reporting import panel, preset, report

DESIGNS = {
    "row-select, K = 64": Design(beams=64, matrices=32),
    "the same, 14 dB back-off": Design(beams=64, matrices=32, backoff_db=14.0),
    # The panel's band starts on a pair of resource blocks, so it needs no 17th matrix.
    "carrier-50mhz": preset("carrier-50mhz").replace(matrices=16),
}
# The SNRs run one after another, so one shows the same peak and growth as a whole curve.
_ONE_SNR_DB = [20.0]


def on_panels() -> None:
    rows = []
    for kind in ("los", "nlos"):
        if (band := panel(kind)) is None:
            return
        for name, design in DESIGNS.items():
            start = time.process_time()
            result = ber(design, band, csi="perfect")
            figures = {"wf_snr_db": result.snr_db_at_target["wf"], "grouping_db": result.grouping_db}
            figures |= {"gap_db": result.gap_db, "cpu_s": time.process_time() - start}
            rows.append({"panel": kind, "design": name} | {k: v and round(v, 2) for k, v in figures.items()})
    report("wideband", rows)


def growth() -> None:
    rows = []
    for drops, subcarriers in ((2, 48), (2, 480), (20, 48)):
        design = Design(matrices=subcarriers // 3)
        band = open_channels("los", design, drops=drops, subcarriers=subcarriers)
        comparison = Comparison(design, band, choose_curves(design, band), Link(), silent)
        tracemalloc.start()
        start = time.process_time()
        comparison.simulate_with_metrics(_ONE_SNR_DB)
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            {
                "drops": drops,
                "subcarriers": subcarriers,
                "cpu_s": round(seconds, 2),
                "working_mb": round(peak / 1e6),
            }
        )
    report("wideband_growth", rows)


def main() -> None:
    growth()
    on_panels()
