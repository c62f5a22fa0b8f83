"""The report of `run`."""

from pathlib import Path

from beamforge.analysis.ber_files import BER_FIGURE, METRICS_FIGURE
from beamforge.analysis.ber_result import BerResult, describe_needed_snr
from beamforge.analysis.curves import FRESH, HARDWARE
from beamforge.main_job.result import RunResult
from beamforge.model.link.confidence import Interval
from beamforge.output.report_page import Section, write_report


def write_run_report(
    folder: Path, result: RunResult, curves: BerResult, beams: Path, command: str | None
) -> Path:
    """`curves` must have been written to `folder`. `beams` is the picture of the first drop."""
    target = f"{100 * curves.target_ber:g} % BER"
    rows = [
        {
            "precoder": name,
            "SNR (dB)": _with_interval(
                snr_db, curves.snr_db_interval[name], describe_needed_snr(curves, name)
            ),
        }
        for name, snr_db in curves.snr_db_at_target.items()
    ]
    return write_report(
        folder,
        title=f"A {result.design.structure} precoder",
        verdict=_verdict(result, target),
        is_good=result.failure is None and result.advice is None and result.loss_db is not None,
        facts=_facts(result),
        sections=[
            Section(
                "BER curves", f"{curves.drops} drops. Bands are 95 % intervals.", figure=folder / BER_FIGURE
            ),
            Section(f"SNR for {target}", "With 95 % intervals over the drops.", rows=rows),
            Section(
                "Sum rate, SINR, EVM and the hottest antenna",
                "A user's SINR counts noise, the other users, rounding and clipping. The EVM leaves out "
                "the noise. The figures are in metrics.csv, and every plot is also a PDF.",
                figure=folder / METRICS_FIGURE,
            ),
            Section(
                "Beams",
                "Where each user's energy lies in the first drop, and what the design keeps.",
                figure=beams,
            ),
        ],
        design=result.design,
        command=command,
    )


def _verdict(result: RunResult, target: str) -> str:
    if result.failure:
        return f"A check failed: {result.failure}"
    loss = f"Its loss is unknown, as it does not cross {target}."
    if result.loss_db is not None:
        loss = f"It loses {result.loss_db:.2f} dB against floating point at {target}."
    if result.gap_db is not None and result.losses[HARDWARE].algorithm != "wf":
        loss += f" In all it is {result.gap_db:.2f} dB behind the Wiener filter (WF)."
    advice = f" But {result.advice}." if result.advice else ""
    return f"The Verilog matches the golden model in every bit. {loss}{advice}"


def _facts(result: RunResult) -> dict[str, str]:
    loss = {"Loss (dB)": _with_interval(result.loss_db, result.loss_db_interval)}
    delay = {"Price of delay (dB)": _with_interval(result.delay_db, result.delay_db_interval)}
    facts = {
        "Target": f"{100 * result.target_ber:g} % BER",
        "Algorithm": result.losses[HARDWARE].algorithm,
        # With WF's matrices the loss is the gap.
        **({} if result.losses[HARDWARE].algorithm == "wf" else loss),
        "Behind WF (dB)": _with_interval(result.gap_db, result.gap_db_interval),
        **({f"Behind WF at {100 * gap.target_ber:g} % BER": str(gap)} if (gap := result.strict_gap) else {}),
        **({} if result.grouping_db is None else {"Price of grouping (dB)": f"{result.grouping_db:.2f}"}),
        **(delay if FRESH in result.snr_db_at_target else {}),
        "Channels": ". ".join([result.channels.line(), *result.channels.warnings]),
        "Cosimulation": f"{result.mismatches} mismatches in {result.vectors} vectors and "
        f"{result.matrix_changes} matrix changes under {result.simulator}",
        "Latency": f"{result.latency_cycles} clocks",
    }
    if result.cycles_per_vector is not None:
        facts["Rate"] = f"one vector every {result.cycles_per_vector:g} clocks, measured"
    if result.solver_cycles is not None:
        facts["Solver"] = f"{result.solver_cycles} clocks from a set to its image, measured"
    if notes := (*result.warnings, *result.notes):
        facts["Notes"] = "; ".join(notes)
    facts["Hard multipliers"] = str(result.dsps)
    if result.luts is not None:
        facts["Board design"] = (
            f"{result.luts} LUTs, {result.flip_flops} flip-flops, {result.brams} block RAMs"
        )
    if result.fmax_mhz is not None:
        facts["Timing"] = f"reaches {result.fmax_mhz:.2f} MHz; the clock is {result.clock_mhz:.2f} MHz"
    if result.netlist_checked:
        facts["Netlist"] = "simulated with the self-test before it was placed"
    files = (result.verilog, result.bitstream)
    return facts | {"Files": ", ".join(str(path) for path in files if path)}


def _with_interval(
    value: float | None, interval: Interval, otherwise: str = "unknown: a curve does not cross the target"
) -> str:
    low, high = interval
    if value is None:
        return otherwise
    return f"{value:.2f}" + ("" if low is None or high is None else f" ({low:.2f} to {high:.2f})")
