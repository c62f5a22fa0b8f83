"""`beamforge sweep`."""

from typing import TYPE_CHECKING, Annotated

import typer

from beamforge.cli import options
from beamforge.cli.algorithm_option import HardwareAlgorithm, read_algorithm
from beamforge.cli.board_options import ClockMhz
from beamforge.cli.channel_input import read_and_tell
from beamforge.cli.output import print_result, show_progress, with_files
from beamforge.model.design import Design

if TYPE_CHECKING:
    from beamforge.readers.sources import ChannelSource

_VARY_HELP = "FIELD=FIRST:LAST, FIELD=FIRST:LAST:STEP or FIELD=A,B,C. Repeat it for a grid."
_BUDGET_HELP = "Search word lengths and back-off for the smallest design that loses at most this."
_GAP_HELP = (
    "Search structure, rows, beams, rounding and word lengths for the smallest design at most this far "
    "behind WF. To fix one of them, use --vary."
)
_BOARD_HELP = "A board that the winner must fit: a name from `beamforge boards`, or your own FILE.py."
_RATE_HELP = "Millions of vectors per second on that board. It picks the lanes."


@options.design_flags
def sweep_command(
    design: Design,
    context: typer.Context,
    max_loss_db: Annotated[float | None, typer.Option(help=_BUDGET_HELP)] = None,
    max_gap_db: Annotated[float | None, typer.Option(help=_GAP_HELP)] = None,
    hardware_algorithm: HardwareAlgorithm = None,
    board: Annotated[str | None, typer.Option(help=_BOARD_HELP)] = None,
    rate_mvps: Annotated[float | None, typer.Option(help=_RATE_HELP)] = None,
    clock_mhz: ClockMhz = None,
    vary: Annotated[list[str] | None, typer.Option(help=_VARY_HELP)] = None,
    channels: options.Channels = "los",
    *,
    reading: options.Keywords,
    scenario: options.Keywords,
    drops: options.Drops = None,
    slots: Annotated[int, typer.Option(help="Symbol vectors per drop, up to 10000.")] = 300,
    vectors: options.Vectors = None,
    simulator: options.Simulator = "verilator",
    jobs: Annotated[int | None, typer.Option(help="Processes to use. Default: one per core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Simulate on the Dask cluster at this address.")
    ] = None,
    seed: options.Seed = 0,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Find the smallest design within a loss budget, or measure the loss over any design fields."""
    from beamforge.cli.vary_option import parse_vary
    from beamforge.model.channels import BUILT_IN_MODELS
    from beamforge.model.link.trial import Link
    from beamforge.sweeps.grid import every_design
    from beamforge.sweeps.job import sweep
    from beamforge.sweeps.measurement.channels import check_size, design_for_reading

    lists, is_search = parse_vary(vary or []), (max_loss_db, max_gap_db) != (None, None)
    algorithm = read_algorithm(hardware_algorithm)
    source: ChannelSource = channels
    reading |= scenario | {"drops": drops}
    # A built-in model stays a name, so that the sweep can draw it at several sizes.
    if channels not in BUILT_IN_MODELS or scenario["estimates"] is not None:
        sized = design_for_reading([design] if is_search else every_design(design, lists))
        check_size(drops or 0, 1, sized, Link(slots=slots))
        source = read_and_tell(
            channels,
            sized,
            as_json=as_json,
            for_link=True,
            seed=seed,
            split=is_search,
            **reading,
        )
    with show_progress() as progress:
        result = sweep(
            design,
            out,
            channels=source,
            vary=lists,
            max_loss_db=max_loss_db,
            max_gap_db=max_gap_db,
            hardware_algorithm=algorithm,
            board=board,
            rate_mvps=rate_mvps,
            clock_mhz=clock_mhz,
            slots=slots,
            vectors=vectors,
            simulator=simulator,
            jobs=jobs,
            scheduler=scheduler,
            seed=seed,
            command=context.obj,
            force=force,
            progress=progress,
            **(reading if isinstance(source, str) else {}),
        )
    print_result(result, with_files(result, result.summary()), as_json=as_json, failure=result.failure)
