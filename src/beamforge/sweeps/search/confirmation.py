"""From a budget to a design that keeps it on drops which the search never saw."""

from dataclasses import replace
from typing import Any

from beamforge.sweeps.measurement.losses import Losses
from beamforge.sweeps.measurement.precoding import Precoding
from beamforge.sweeps.points import Attempt, Curves, Outcome, closest, within
from beamforge.sweeps.report import wording
from beamforge.sweeps.search.smallest import Search

# Every attempt makes the unused drops a little less unused.
ATTEMPT_LIMIT = 5


def confirm(search: Search, unused: Losses) -> list[Attempt]:
    """Search and confirm in turn, aiming lower after each miss. Only the last attempt can have succeeded."""
    attempts: list[Attempt] = []
    aim_db = budget_db = search.budget_db
    while len(attempts) < ATTEMPT_LIMIT:
        rejected = [attempt.searched.design for attempt in attempts]
        searched = search.smallest(aim_db, rejected) or closest(search.points.values())
        if searched.design in rejected or not within(searched, budget_db):
            break
        stage = f"Confirming {wording.describe_bits(searched.design)} on the unused drops"
        (confirmed,) = unused.measure([searched.design], stage, whole_curves=True)
        mark: dict[str, Any] = {"confirmed_loss_db": confirmed.loss_db}
        mark["confirmation"] = "passed" if within(confirmed, budget_db) else "failed"
        attempts.append(Attempt(replace(searched, **mark), replace(confirmed, **mark)))
        if within(confirmed, budget_db):
            break
        # Lower by the factor that the search was too hopeful by, but by half at most.
        scaled_db = (
            searched.loss_db * budget_db / confirmed.loss_db if searched.loss_db and confirmed.loss_db else 0
        )
        aim_db = max(scaled_db, aim_db / 2)
    return attempts


def spend_budget(search: Search, unused: Losses) -> Outcome:
    """The confirmed design; or the closest one, and why there is no better."""
    attempts, budget_db = confirm(search, unused), search.budget_db
    marked = search.points | {each.searched.design: each.searched for each in attempts}
    losses, points = unused if attempts else search.losses, list(marked.values())
    if not attempts:
        (shown,) = losses.measure(
            [closest(points).design], "Simulating the closest design", whole_curves=True
        )
    elif not within(shown := attempts[-1].confirmed, budget_db):
        shown = closest(attempt.confirmed for attempt in attempts)
    precodings = Precoding.wiener(shown.design), losses.precoding(shown.design)
    curves = Curves(
        shown, {each.algorithm.name: losses.floating_point(each, shown.snr_db) for each in precodings}
    )
    outcome = Outcome(points, [curves], search.losses.drops, unused.drops, attempts)
    if attempts and within(shown, budget_db):
        return outcome
    name = losses.reference(shown.design).algorithm.name
    if losses.lowest_reference_ber(shown.design) > losses.target:
        reason = wording.never_reached([shown.design], losses)
    elif attempts:
        reason = f"no design keeps {budget_db:g} dB on the unused drops; raise the budget, or give more drops"
    else:
        reason = (
            f"no design keeps {budget_db:g} dB against {name}; raise the budget, or widen the --vary lists"
        )
    return replace(outcome, shortfall=reason, closest=shown)
