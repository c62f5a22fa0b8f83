"""Yosys's estimate for the fully parallel presets, a vector every clock, on Xilinx UltraScale+."""

from beamforge.synthesis.flow import synth_core
from benchmarks.reporting import OUT, fastest, measure_each, report


def _row(structure: str) -> dict[str, object]:
    design = fastest(structure)
    result = synth_core(design.replace(lanes=design.antennas), OUT / "ultrascale" / structure, target="xcup")
    figures = {name: getattr(result, name) for name in ("luts", "flip_flops", "dsps", "brams")}
    return {"structure": structure} | figures


def main() -> None:
    report("ultrascale", measure_each(_row, ["row-select", "row-balanced"]))
