"""A sweep with no budget: the whole curve of every design, on all drops."""

import itertools
from dataclasses import replace
from operator import attrgetter

from beamforge.model.design import Design, fields_that_change
from beamforge.sweeps.measurement.channels import SweepChannels
from beamforge.sweeps.points import Curves, Outcome, closest
from beamforge.sweeps.report import wording


def measure_all(channels: SweepChannels, designs: list[Design]) -> Outcome:
    system = attrgetter(*fields_that_change("system"))
    curves: dict[Design, Curves] = {}
    meets_target = False
    for _, members in itertools.groupby(sorted(designs, key=system), system):
        group = list(members)
        losses = channels.losses(group[0])
        for point in losses.measure(group, "Simulating the designs", whole_curves=True):
            reference = losses.reference(point.design)
            curves[point.design] = Curves(
                point, {reference.algorithm.name: losses.floating_point(reference, point.snr_db)}
            )
            meets_target |= losses.lowest_reference_ber(point.design) <= losses.target
    ordered = [curves[design] for design in designs]
    outcome = Outcome([each.point for each in ordered], ordered, losses.drops)
    if any(point.loss_db is not None for point in outcome.points):
        return outcome
    missed = f"no design reaches {wording.describe_target(losses.target)}"
    reason = missed if meets_target else wording.never_reached(group, losses)
    return replace(outcome, shortfall=reason, closest=closest(outcome.points))
