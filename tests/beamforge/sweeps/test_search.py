"""The one search under both references, against trying every design of a grid."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from beamforge.model.design import Design
from beamforge.model.link.trial import Link
from beamforge.model.progress import silent
from beamforge.sweeps.measurement.channels import SweepChannels, open_sets
from beamforge.sweeps.measurement.store import PointStore
from beamforge.sweeps.measurement.workers import Workers
from beamforge.sweeps.points import pareto_front, within
from beamforge.sweeps.search.confirmation import ATTEMPT_LIMIT, confirm
from beamforge.sweeps.search.families import list_families
from beamforge.sweeps.search.smallest import Search

SMALL = Design(antennas=16, users=3, beams=8, lanes=2)
WORDS = {
    "coefficient_bits": range(5, 10),
    "data_bits": range(7, 11),
    "twiddle_bits": [5, 7],
    "output_bits": [6, 8],
    "backoff_db": [10, 12],
}
SHAPES = {
    "structure": ["row-balanced"],
    "rounding": ["nearest"],
    "rows": [8, 12, 16],
    "beams": [4, 8],
    "coefficient_bits": [5, 6, 7, 9],
    "data_bits": [8, 10],
    "twiddle_bits": [5, 7],
    "output_bits": [7],
    "backoff_db": [11.0],
}


class Grid:
    def __init__(self, vary, folder, *, against_wf, drops, slots):
        link = Link(slots=slots)
        sets = open_sets("los", [SMALL], link, drops=drops)
        self.losses = SweepChannels(sets, link, PointStore(folder), Workers(1), against_wf, silent).losses(
            SMALL
        )
        self._families = list_families(SMALL, vary, any_shape=against_wf)
        designs = [
            SMALL.replace(**dict(zip(vary, row, strict=True))) for row in itertools.product(*vary.values())
        ]
        self.everything = cache(lambda: self.losses.measure(designs, "", whole_curves=False))

    def search(self, budget):
        return Search(self._families, self.losses, budget)


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    return Grid(WORDS, tmp_path_factory.mktemp("points"), against_wf=False, drops=4, slots=300)


@pytest.fixture(scope="module")
def wf(tmp_path_factory):
    return Grid(SHAPES, tmp_path_factory.mktemp("points"), against_wf=True, drops=16, slots=60)


@pytest.mark.parametrize(
    ("reference", "budget"),
    [
        *(("own", budget) for budget in (0.1, 0.15, 0.25, 0.5, 1, 2)),
        *(pytest.param("wf", budget, marks=pytest.mark.exhaustive) for budget in (1, 1.5, 2.5)),
    ],
)
def test_the_design_returned_is_within_3_percent_of_trying_everything(request, reference, budget):
    grid = request.getfixturevalue(reference)
    search = grid.search(budget)
    found = search.smallest(budget)
    least = min(point.estimated_luts for point in grid.everything() if within(point, budget))
    assert found.loss_db <= budget
    assert found.estimated_luts <= 1.03 * least
    assert len(search.points) < len(grid.everything()) * 0.3
    assert search.smallest(budget, [found.design]).design != found.design


def test_a_few_more_luts_are_spent_on_a_much_lower_gap(tmp_path):
    design, link = Design(antennas=32, users=4, lanes=2), Link()
    sets = open_sets("los", [design], link, drops=20, split=True)
    losses, _ = SweepChannels(sets, link, PointStore(tmp_path), Workers(1), True, silent).halves(design)
    search = Search(list_families(design, {"structure": ["dense"]}, any_shape=True), losses, 1)
    found = search.smallest(1)
    least = next(point for point in pareto_front(search.points.values()) if within(point, 1))
    assert least.estimated_luts < found.estimated_luts < 1.01 * least.estimated_luts
    assert found.loss_db < least.loss_db - 0.3


@pytest.mark.parametrize(
    ("reference", "budget", "error_db"),
    [("own", 0.5, 0.2), pytest.param("wf", 1.5, 0.1, marks=pytest.mark.exhaustive)],
)
def test_one_snr_tells_the_loss_of_designs_near_the_budget(request, reference, budget, error_db):
    grid = request.getfixturevalue(reference)
    near = [p for p in grid.everything() if within(p, budget + 0.2) and p.loss_db > budget - 0.2]
    estimates = grid.losses.estimate([point.design for point in near], near_db=budget)
    assert near
    assert np.abs(np.subtract(estimates, [point.loss_db for point in near])).mean() < error_db


def test_a_few_snrs_give_the_loss_of_the_whole_curve(own):
    parts = own.everything()[::20]
    wholes = own.losses.measure([point.design for point in parts], "", whole_curves=True)
    assert [point.loss_db for point in parts] == pytest.approx([point.loss_db for point in wholes])
    assert min(len(point.snr_db) for point in parts) == 4 < max(len(point.snr_db) for point in parts)


def test_the_front_holds_exactly_the_unbeaten_designs(own):
    pairs = {(p.estimated_luts, round(p.loss_db, 3)) for p in own.everything() if p.loss_db is not None}
    unbeaten = [a for a in pairs if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in pairs)]
    assert [(p.estimated_luts, round(p.loss_db, 3)) for p in pareto_front(own.everything())] == sorted(
        unbeaten
    )


class Harsher:
    """Drops on which every design loses `extra_db` more."""

    def __init__(self, losses, extra_db):
        self._losses, self._extra_db = losses, extra_db

    def measure(self, designs, stage, whole_curves):
        points = self._losses.measure(designs, stage, whole_curves=False)
        return [replace(point, loss_db=point.loss_db + self._extra_db) for point in points]


def test_a_design_that_fails_on_the_unused_drops_gives_way_to_a_larger_one(own):
    attempts = confirm(own.search(1), Harsher(own.losses, 0.6))
    first, last = attempts[0].confirmed, attempts[-1].confirmed
    assert first.loss_db > 1 >= last.loss_db
    assert first.estimated_luts < last.estimated_luts


def test_the_attempts_on_the_unused_drops_are_limited(own):
    attempts = confirm(own.search(1), Harsher(own.losses, 2))
    assert 1 < len({attempt.searched.design for attempt in attempts}) == len(attempts) <= ATTEMPT_LIMIT
