"""Yosys's estimate for the fully parallel presets, a vector every clock, on Xilinx UltraScale+."""

from beamforge.synthesis.flow import synth_core
from benchmarks.reporting import OUT, measure_each, preset, report


def _row(name: str) -> dict[str, object]:
    design = preset(name)
    result = synth_core(design.replace(lanes=design.antennas), OUT / "ultrascale" / name, target="xcup")
    figures = {key: getattr(result, key) for key in ("luts", "flip_flops", "dsps", "brams")}
    return {"design": name} | figures


def main() -> None:
    report("ultrascale", measure_each(_row, ["fastest", "fastest-sparse"]))
