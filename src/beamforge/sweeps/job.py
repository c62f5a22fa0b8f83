"""`sweep`: loss against design fields, or the smallest design within a loss budget."""

import difflib
import inspect
import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Unpack

from beamforge import preflight
from beamforge.constraints.board import Board
from beamforge.cosimulation import checked_vectors
from beamforge.generation.limits import check_size
from beamforge.generation.modules import module_files
from beamforge.model.channels import ChannelSet
from beamforge.model.design import Design, fields_that_change
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import AlgorithmLike, as_algorithm, check_names
from beamforge.model.link.trial import DEFAULT_SLOTS, Link
from beamforge.model.progress import Progress, silent
from beamforge.model.scenario import listing_scenario
from beamforge.output.ownership import claim
from beamforge.output.publishing import publish
from beamforge.readers.sources import ChannelSource, LinkOptions, listing_channel_options
from beamforge.runtime.arguments import plain_arguments
from beamforge.runtime.environment import safe_python_path
from beamforge.runtime.signals import exit_on_signals
from beamforge.sim import simulators, tools
from beamforge.sim.simulators import Simulator
from beamforge.sweeps.area.board_target import BoardTarget, choose_target
from beamforge.sweeps.grid import Vary, check_lists, every_design
from beamforge.sweeps.measurement.channels import SweepChannels, check_target, open_sets, size_of
from beamforge.sweeps.measurement.precoding import HardwareAlgorithm
from beamforge.sweeps.measurement.store import PointStore
from beamforge.sweeps.measurement.workers import checked_jobs, open_workers
from beamforge.sweeps.plain import measure_all
from beamforge.sweeps.points import Outcome, closest, drops_needed, pareto_front
from beamforge.sweeps.report.files import SWEEP_FORMAT_VERSION, output_names, write_outputs
from beamforge.sweeps.report.result import SweepResult
from beamforge.sweeps.report.wording import describe_simulation, verdict
from beamforge.sweeps.search.confirmation import spend_budget
from beamforge.sweeps.search.families import list_families
from beamforge.sweeps.search.smallest import Search
from beamforge.sweeps.search.winner import check_winner

_FEWEST_DROPS = 4


@plain_arguments
@exit_on_signals()
@listing_scenario
@listing_channel_options
def sweep(
    design: Design,
    out: str | PathLike[str],
    *,
    channels: ChannelSource = "los",
    vary: Vary | None = None,
    max_loss_db: float | None = None,
    max_gap_db: float | None = None,
    hardware_algorithm: AlgorithmLike | None = None,
    board: str | PathLike[str] | Board | None = None,
    rate_mvps: float | None = None,
    clock_mhz: float | None = None,
    slots: int = DEFAULT_SLOTS,
    vectors: int | None = None,
    simulator: Simulator = "verilator",
    jobs: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    command: str | None = None,
    force: bool = False,
    progress: Progress = silent,
    **options: Unpack[LinkOptions],
) -> SweepResult:
    """Measure the loss over design fields, or find the smallest design within a loss budget.

    Args:
        design: The starting point, with B antennas and U users. It gives every field that does not vary.
        out: The folder to write to. Simulations are kept in its points/, and a later call resumes from them.
        channels: An array (drops, U, B) or (drops, subcarriers, U, B), a channel file, or a built-in model.
        vary: Lists of values by field. Every combination is measured; a search stays within the lists.
        max_loss_db: Search the word lengths and the back-off for this budget. The winner is confirmed on
            unused drops, mapped by Yosys, cosimulated and written to best.toml.
        max_gap_db: A budget against WF, in place of `max_loss_db`. Structure, rows, beams and rounding are
            searched as well.
        hardware_algorithm: A name from `ALGORITHMS`, or your own `Algorithm`, whose matrices every design
            gets. A search leaves out the designs that they do not fit.
        board: A name from `boards`, a `Board`, or a Python file that defines `BOARD`.
            The winner must fit its device.
        rate_mvps: Millions of vectors per second on `board`. It sets `lanes` to the fewest that give it.
        clock_mhz: The clock that the rate is reckoned at. Default: the board's.
        slots: Symbol vectors per drop and subcarrier.
        vectors: Vectors to cosimulate; at least 16 are. Default: 10,000, or 100 under Icarus.
        simulator: "verilator" or "icarus". Icarus also stands in where there is no Verilator.
        jobs: Local processes. Default: one per core.
        scheduler: The address of a Dask scheduler, to simulate there.
        seed: Seed of everything random.
        command: A command line for the report to quote.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.
        options: `drops`, `axes` and the other options of `load_channels`.

    Returns:
        Every measured point, those that no other beats in both loss and area, and a search's winner.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> vary = {"coefficient_bits": [4, 10]}
        >>> coarse, fine = beamforge.sweep(design, "build", vary=vary, drops=4, slots=20, jobs=1).points
        >>> fine.evm_db < coarse.evm_db
        True
    """
    _check_keywords(options)
    folder, vary, jobs = Path(out), dict(vary or {}), checked_jobs(jobs)
    link, budget_db = Link(seed=seed, slots=slots), _checked_budget(max_loss_db, max_gap_db, vary)
    is_search, winner_folder = budget_db is not None, folder / "best"
    target = choose_target(design, board, rate_mvps, clock_mhz, is_search=is_search)
    design = design if target is None else design.replace(lanes=target.lanes)
    check_lists(vary)
    families = list_families(design, vary, any_shape=max_gap_db is not None) if is_search else []
    designs = [shape for family in families for shape in family.shapes] or every_design(design, vary)
    # Designs with different algorithms or factors have only WF in common.
    own_matrices = (*fields_that_change("support"), "calibration_bits")
    against_wf = max_gap_db is not None or any(name in vary for name in own_matrices)
    sets = open_sets(channels, designs, link, split=is_search, progress=progress, **options)
    opened = sets[size_of(designs[0])]
    for each in {(size_of(each), each.symbol_bits): each for each in designs}.values():
        check_target(sets[size_of(each)], each, link, halved=is_search)
    chosen = None if hardware_algorithm is None else _checked_algorithm(hardware_algorithm, designs, opened)
    algorithm = chosen.algorithm if chosen else None
    if is_search:
        _check_search(designs, len(opened.values))
        simulator = simulators.available(simulator)
        checked_vectors(design, vectors, simulator)
        preflight.check_simulator(simulator)
        tools.command("yosys")

    names = output_names(is_search=is_search)
    with (
        claim(folder, names, force=force, inputs=[channels, *opened.scenario.files]),
        claim(winner_folder if is_search else None, module_files(), force=force),
        safe_python_path(),
    ):
        with open_workers(jobs, scheduler) as workers:
            drawn = SweepChannels(
                sets, link, PointStore(folder / "points"), workers, against_wf, progress, chosen
            )
            if budget_db is None:
                outcome = measure_all(drawn, designs)
            else:
                searched, unused = drawn.halves(design)
                outcome = spend_budget(Search(families, searched, budget_db, target), unused)
        if target is not None and not outcome.shortfall:
            outcome = _on_board(outcome, target, progress)
        best, failure = None, outcome.shortfall if is_search else None
        verilog: dict[str, str] = {}
        if outcome.attempts and not failure:
            best, failure, verilog = check_winner(
                outcome.attempts,
                channels=opened,
                hardware_algorithm=algorithm,
                vectors=vectors,
                simulator=simulator,
                jobs=jobs,
                seed=seed,
                with_baseline=max_gap_db is None,
                progress=progress,
            )
        shown, drops = best or outcome.closest or closest(outcome.points), len(opened.values)
        result = SweepResult(
            format_version=SWEEP_FORMAT_VERSION,
            verdict=verdict(outcome, best, failure, budget_db, opened.scenario.target_ber),
            best=best,
            closest=outcome.closest,
            failure=failure,
            max_loss_db=max_loss_db,
            reference="wf" if against_wf else algorithm.name if algorithm else design.algorithm,
            drops=outcome.drops,
            confirmation_drops=outcome.confirmation_drops,
            front=tuple(pareto_front(outcome.points)),
            points=tuple(outcome.points),
            max_gap_db=max_gap_db,
            grouping_db=shown.grouping_db,
            channels=opened.reading,
            board=target,
            target_ber=opened.scenario.target_ber,
            hardware_algorithm=algorithm.name if algorithm else None,
            drops_needed=drops_needed(shown, drops, budget_db) if budget_db and outcome.attempts else None,
        )
        progress("Writing the report")
        # Claimed anew: if a file was edited meanwhile, refuse before any other is replaced.
        with claim(folder, names):
            if is_search:
                publish(winner_folder, verilog, withdrawn=set(module_files()) - set(verilog))
            simulation = describe_simulation(link, opened.scenario)
            files = write_outputs(folder, result, design, vary, outcome.curves, simulation, command)
    pdfs = tuple(file.with_suffix(".pdf") for file in files if file.suffix == ".png")
    return replace(result, files=files, more_files=pdfs)


def _on_board(outcome: Outcome, target: BoardTarget, progress: Progress) -> Outcome:
    """`outcome`, with a shortfall if its confirmed design is too large for the board."""
    confirmed = outcome.attempts[-1].confirmed
    if (lack := target.lack(confirmed.design, progress)) is None:
        return outcome
    reason = f"nothing fits at {target.lanes} lanes; {lack}; lower the rate, or raise the budget"
    return replace(outcome, shortfall=reason, closest=confirmed)


def _check_keywords(options: Mapping[str, object]) -> None:
    known = inspect.signature(sweep).parameters
    for name in sorted(options.keys() - known.keys() - {"drop"}):
        near = difflib.get_close_matches(name, known, n=1)
        remedy = f"did you mean {near[0]}?" if near else "help(beamforge.sweep) lists those that it has"
        if name in Design.model_fields:
            remedy = f"it is a field of the design, so give design.replace({name}=…)"
        raise InputError(f"sweep has no keyword {name!r}; {remedy}")


def _checked_algorithm(
    given: AlgorithmLike, designs: list[Design], channels: ChannelSet
) -> HardwareAlgorithm:
    if isinstance(given, list | tuple):
        raise InputError(
            "a sweep takes one hardware_algorithm; sweep each by itself, or compare them with ber"
        )
    algorithm = as_algorithm(given)
    check_names([algorithm], reserved=["hardware"])
    for design in designs:
        algorithm.check(
            design, channels.scenario.grouping.largest_group(channels.reading.subcarriers, design.matrices)
        )
    return HardwareAlgorithm(algorithm, algorithm.fingerprint())


def _checked_budget(max_loss_db: float | None, max_gap_db: float | None, vary: Vary) -> float | None:
    if max_loss_db is not None and max_gap_db is not None:
        raise InputError("--max-loss-db and --max-gap-db are two kinds of budget; give one of them")
    name, budget_db = ("max_loss_db", max_loss_db) if max_gap_db is None else ("max_gap_db", max_gap_db)
    if budget_db is None and not vary:
        raise InputError(
            "nothing to sweep; give --max-gap-db 1, --max-loss-db 0.25, or --vary coefficient_bits=6:12"
        )
    if budget_db is not None and not 0 < budget_db < math.inf:
        raise InputError(
            f"{name} = {budget_db}: must be a number above 0; try {0.25 if max_gap_db is None else 1}"
        )
    return budget_db


def _check_search(designs: list[Design], drops: int) -> None:
    if drops < _FEWEST_DROPS:
        raise InputError(
            f"{drops} drops: a search needs at least {_FEWEST_DROPS}, as half of them are kept to confirm "
            "its winner; give more, or use --vary without a budget"
        )
    for design in designs:
        check_size(design)
