"""Words about a synthesis, for `synth` and `run`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beamforge.main_job.result import RunResult
    from beamforge.synthesis.flow import SynthResult
    from beamforge.synthesis.yosys import Resources


def describe_synth(result: "SynthResult | RunResult") -> list[str]:
    lines = [_counts(result) + (", by Yosys's count" if result.fmax_mhz is None else "")]
    if solver := getattr(result, "solver", None):
        lines.append(f"Of these, the solver has {_counts(solver)}")
    if (is_checked := getattr(result, "netlist_checked", None)) is not None and result.fmax_mhz is not None:
        unchecked = "was not simulated; --check-netlist does that"
        lines.append(f"The netlist {'passed the self-test in simulation' if is_checked else unchecked}")
    if result.fmax_mhz is not None:
        lines.append(f"Reaches {result.fmax_mhz:.2f} MHz; the clock is {result.clock_mhz:.2f} MHz")
    if result.slowest_path is not None and result.bitstream:
        lines.append(f"The slowest path runs {result.slowest_path}")
    if (seed := result.kept_seed) is not None and result.bitstream:
        lines.append(f"Kept seed {seed}; to repeat this placement, give synth --seed {seed} and no --seeds")
    if result.vectors_per_second is not None:
        lines.append(f"{result.vectors_per_second / 1e6:.4g} million vectors per second")
    lines += [f"Note: {note}" for note in getattr(result, "notes", ())]
    return [*lines, f"Wrote {result.bitstream}" if result.bitstream else f"The logs are in {result.folder}"]


def _counts(used: "SynthResult | RunResult | Resources") -> str:
    return f"{used.luts} LUTs, {used.flip_flops} flip-flops, {used.dsps} DSPs, {used.brams} block RAMs"
