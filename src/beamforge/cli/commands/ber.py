"""`beamforge ber`."""

import math
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from beamforge.cli import options
from beamforge.cli.algorithm_option import read_algorithm
from beamforge.cli.channel_input import read_and_tell
from beamforge.cli.output import print_result, show_progress, with_files
from beamforge.model.design import Design
from beamforge.model.errors import InputError

if TYPE_CHECKING:
    from beamforge.model.host.algorithms import AlgorithmLike

_ALGORITHMS_HELP = (
    "Comma-separated: wf, mrt, rs, 1s-rs, sbp, 1s-sbp, local-wf, qr, gbs, balanced, hardware, and your "
    "own as FILE.py:NAME. Default: wf, hardware and the hardware's algorithm."
)
_HARDWARE_HELP = (
    "Whose matrices the core gets: a built-in name, or FILE.py:NAME. Several give a curve each. "
    "Default: the design's own."
)
_SNR_HELP = (
    "The SNRs of the curves: FIRST:LAST:STEP, or a comma-separated list. Default: 0:30:2, moved to suit the "
    "design. Losses and the SNRs at the target do not depend on them."
)


@options.design_flags
def ber_command(
    design: Design,
    *,
    algorithms: Annotated[str | None, typer.Option(help=_ALGORITHMS_HELP)] = None,
    hardware_algorithm: Annotated[list[str] | None, typer.Option(help=_HARDWARE_HELP)] = None,
    channels: options.Channels = "los",
    reading: options.Keywords,
    scenario: options.Keywords,
    drops: options.Drops = None,
    snr_db: Annotated[str | None, typer.Option(help=_SNR_HELP)] = None,
    slots: Annotated[int, typer.Option(help="Symbol vectors per drop, up to 10000.")] = 300,
    receiver: Annotated[
        Literal["pilot", "ideal"], typer.Option(help="Whether users estimate their gain or know it.")
    ] = "pilot",
    seed: options.Seed = 0,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Simulate BER against SNR, for algorithms in floating point and for the hardware."""
    from beamforge.analysis.error_rate import ber

    names = None if algorithms is None else _parse_algorithms(algorithms)
    for_hardware = _parse_algorithms(",".join(hardware_algorithm)) if hardware_algorithm else None
    grid = None if snr_db is None else _parse_snr_grid(snr_db)
    opened = read_and_tell(
        channels, design, as_json=as_json, for_link=True, drops=drops, seed=seed, **reading, **scenario
    )
    with show_progress() as progress:
        result = ber(
            design,
            opened,
            algorithms=names,
            hardware_algorithm=for_hardware,
            snr_db=grid,
            slots=slots,
            receiver=receiver,
            seed=seed,
            out=out,
            force=force,
            progress=progress,
        )
    print_result(result, with_files(result), as_json=as_json)


def _parse_algorithms(text: str) -> "list[AlgorithmLike]":
    """A file's name keeps its case and its spaces."""
    chosen: list[AlgorithmLike] = []
    for item in text.split(","):
        chosen += [read_algorithm(item.strip())] if ".py" in item else item.lower().split()
    return chosen


def _parse_snr_grid(text: str) -> list[float]:
    from beamforge.analysis.error_rate import SNR_POINT_LIMIT

    try:
        if ":" not in text:
            return [float(value) for value in text.split(",")]
        first, last, step = map(float, text.split(":"))
        # The margin keeps LAST when the step is not exact in binary.
        points = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        raise InputError(
            f"--snr-db {text}: must be FIRST:LAST:STEP or a list; try 0:30:2 or 10,15,20"
        ) from None
    if not 1 <= points <= SNR_POINT_LIMIT:
        raise InputError(f"--snr-db {text}: must give 1 to {SNR_POINT_LIMIT} points; try 0:30:2")
    return [round(first + point * step, 9) for point in range(points)]
