"""From a roomy design of one family down to the smallest that keeps an aim in dB.

The losses of the shape and of each word nearly add up. So each round estimates the loss of the *leader*, the
best design so far, with one word changed at a time. From those figures and the shapes' losses in floating
point it predicts all their combinations, and tries the cheapest that should still do. A prediction adds up
the errors of several estimates, so before it stops, the descent also tries designs that should just miss.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeVar

from beamforge.model.design import Design
from beamforge.sweeps.points import total_bits
from beamforge.sweeps.search.families import Family

Words = dict[str, int]
Check = Callable[[Design], bool]
Number = TypeVar("Number", int, float)

# Bits above the default word lengths, at which a first leader is looked for.
_EXTRA_BITS = (0, 1, 2, 4, 10)
# The first shape leaves this share of the aim to the words, if any does.
_SHARE_FOR_WORDS = 0.5
# Places along a list of word lengths. Twiddles round so unevenly that two bits fewer may beat one fewer.
_STEPS = (-2, -1, 0, 1)
# The long shots reach one place further on either side.
_LAST_STEPS = (-3, *_STEPS, 2)
# The highest predicted loss of each try in a round, over the aim. Every miss makes the next try more careful.
_PREDICTION_LIMITS = (1.1, 1.05, 1.0, 1.0, 0.95, 0.9, 0.85, 0.8)
# A try that misses by less than this factor may pass at another back-off.
_WORTH_TUNING = 1.25
# How many cheaper designs that are predicted to miss are tried before the descent stops.
_LONG_SHOTS = 24
# Below this aim, the error of an estimate no longer shrinks with it.
_NOISE_DB = 0.5
# Another back-off will hardly cut the loss of the words by more than this factor.
_TUNING_GAIN = 2
# While another family has a smaller design, a round must bring the area down to this share.
_LEAST_STEP = 0.9


class Descent:
    """A later `run` starts from the `estimates_db` of the earlier ones.

    Args:
        family: The designs to choose from.
        estimate: Gives the losses of designs; with `floating_point=True`, of their algorithms.
        price: Gives a design's area.
        error: A design may still pass if its estimate is above the aim by this share of it.
    """

    def __init__(
        self,
        family: Family,
        estimate: Callable[..., list[float]],
        price: Callable[[Design], int],
        error: float,
    ) -> None:
        self._family, self._estimate, self._price, self._error = family, estimate, price, error
        self.estimates_db: dict[Design, float] = {}
        self._floating_point_db = cache(lambda design: estimate([design], floating_point=True)[0])
        # For each number of rows, the shape with the most taps.
        self._fullest = {shape.rows: shape for shape in sorted(family.shapes, key=lambda shape: shape.taps)}

    def richest(self) -> Design:
        """The largest shape, with the longest words."""
        return self._start(self._fullest[max(self._fullest)], _EXTRA_BITS[-1])

    def run(self, aim_db: float, passes: Check, ceiling: float) -> Design | None:
        """The cheapest design found that `passes`, among shapes that can cost less than `ceiling`."""
        shortest = {name: values[0] for name, values in self._family.word_lengths.items()}
        shapes = [shape for shape in self._family.shapes if self._price(shape.replace(**shortest)) < ceiling]

        def is_good(design: Design) -> bool:
            return self.estimates_db[design] <= self._plausible_db(aim_db) and passes(design)

        def best() -> Design | None:
            ranked = sorted(
                self.estimates_db, key=lambda d: (self._price(d), total_bits(d), self.estimates_db[d])
            )
            return next(filter(is_good, ranked), None)

        leader = best()
        for start in self._starts(shapes, aim_db) if leader is None else ():
            self._tune_backoff(start, reach=2)
            if (leader := best()) is not None:
                break
        if leader is None and self.estimates_db:
            # With few drops, the longest words may miss a tight aim by chance while shorter ones keep it.
            nearest = min(self.estimates_db, key=self.estimates_db.__getitem__)
            if self.estimates_db[nearest] <= self._plausible_db(aim_db):
                self._try_long_shots(nearest, shapes, aim_db, is_good)
                leader = best()
        while leader is not None:
            price = self._price(leader)
            goal = min(price, max(ceiling, _LEAST_STEP * price))
            self._try_cheaper(self._tune_backoff(leader, reach=2), shapes, goal, aim_db, is_good)
            if best() == leader and price <= ceiling:
                self._try_one_bit_less(leader, aim_db)
            if best() == leader and price <= ceiling:
                self._try_long_shots(leader, shapes, aim_db, is_good)
            if (better := best()) == leader:
                break
            leader = better
        return leader

    def _plausible_db(self, aim_db: float) -> float:
        """The highest estimate of a design that may yet keep `aim_db` when it is measured in full."""
        return aim_db + self._error * max(aim_db, _NOISE_DB)

    def _starts(self, shapes: Sequence[Design], aim_db: float) -> list[Design]:
        """The smallest shape that leaves room for rounding, with ever longer words; then the richest."""
        for share, shape in itertools.product((1 - _SHARE_FOR_WORDS, 1), sorted(shapes, key=self._price)):
            if self._shape_db(shape, aim_db) <= share * aim_db:
                return [*(self._start(shape, extra) for extra in _EXTRA_BITS), self.richest()]
        return []

    def _start(self, shape: Design, extra_bits: int) -> Design:
        lists = self._family.word_lengths
        words = {name: _nearest(lists[name], getattr(Design(), name) + extra_bits) for name in lists}
        return shape.replace(**words, backoff_db=_nearest(self._family.backoffs_db, shape.backoff_db))

    def _try_cheaper(
        self, leader: Design, shapes: list[Design], goal: float, aim_db: float, is_good: Check
    ) -> None:
        """Try designs around `leader` that cost less than `goal`, until one is good or no try is left."""
        trades = self._trades(leader, _STEPS)
        own_words = {name: getattr(leader, name) for name in self._family.word_lengths}
        # The first trade has the shortest words.
        shapes = [shape for shape in shapes if self._price(shape.replace(**trades[0][0])) < goal]
        shapes.sort(key=lambda shape: self._price(shape.replace(**own_words)))
        # How far the predictions for a shape have turned out too low.
        errors_db = dict.fromkeys(shapes, 0.0)
        for limit_db in (share * aim_db for share in _PREDICTION_LIMITS):
            offers = []
            for words, words_db in trades:
                for shape in shapes if words_db <= limit_db else ():
                    predicted_db = words_db + self._shape_db(shape, aim_db) + errors_db[shape]
                    if predicted_db > limit_db:
                        continue
                    design = shape.replace(**words, backoff_db=leader.backoff_db)
                    if design not in self.estimates_db:
                        offers.append((self._price(design), predicted_db, design, shape))
                        break
            if not (offers := [offer for offer in offers if offer[0] < goal]):
                return
            _, predicted_db, design, shape = min(offers, key=lambda offer: offer[:2])
            if is_good(design := self._tried(design, aim_db)):
                return
            errors_db[shape] += self.estimates_db[design] - predicted_db

    def _try_one_bit_less(self, leader: Design, aim_db: float) -> None:
        """What no prediction sees: a shorter word may pass at a back-off of its own."""
        shape_db = self._floating_point_db(leader)
        for name, values in self._family.word_lengths.items():
            shorter = leader.replace(**{name: values[max(values.index(getattr(leader, name)) - 1, 0)]})
            if self._losses_db([shorter])[0] - shape_db <= _TUNING_GAIN * (aim_db - shape_db):
                self._tune_backoff(shorter, reach=2)

    def _try_long_shots(self, leader: Design, shapes: list[Design], aim_db: float, is_good: Check) -> None:
        """Try the untried designs below the price of `leader` that are predicted to lose least."""
        trades, price = self._trades(leader, _LAST_STEPS), self._price(leader)
        shapes = [shape for shape in shapes if self._price(shape.replace(**trades[0][0])) < price]
        shapes = [shape for shape in shapes if self._shape_db(shape, aim_db) <= aim_db]
        predictions = [
            (words_db + self._shape_db(shape, aim_db), shape, words)
            for shape, (words, words_db) in itertools.product(shapes, trades)
        ]
        designs = (
            shape.replace(**words, backoff_db=leader.backoff_db)
            for _, shape, words in sorted(predictions, key=lambda each: each[0])
        )
        untried = (each for each in designs if each not in self.estimates_db and self._price(each) < price)
        if shots := sorted(itertools.islice(untried, _LONG_SHOTS), key=self._price):
            # All at once, to keep the workers busy.
            self._losses_db(shots)
        for design in shots:
            if is_good(self._tried(design, aim_db)):
                return

    def _tried(self, design: Design, aim_db: float) -> Design:
        """`design` with its estimate made; at a better back-off if it only just misses."""
        is_close = (
            aim_db < self._losses_db([design])[0] <= max(_WORTH_TUNING * aim_db, self._plausible_db(aim_db))
        )
        return self._tune_backoff(design, reach=1) if is_close else design

    def _trades(self, leader: Design, steps: Sequence[int]) -> list[tuple[Words, float]]:
        """Sets of word lengths near those of `leader`, with their predicted loss against floating point."""
        options, leader_db = [], self.estimates_db[leader]
        for name, values in self._family.word_lengths.items():
            at = values.index(getattr(leader, name))
            options.append([(name, values[at + step]) for step in steps if 0 <= at + step < len(values)])
        changes = list(itertools.chain(*options))
        losses_db = self._losses_db([leader.replace(**{name: bits}) for name, bits in changes])
        extra_db = {change: loss_db - leader_db for change, loss_db in zip(changes, losses_db, strict=True)}
        own_db = leader_db - self._floating_point_db(leader)
        return [
            (dict(row), own_db + sum(map(extra_db.__getitem__, row))) for row in itertools.product(*options)
        ]

    def _shape_db(self, shape: Design, aim_db: float) -> float:
        """The loss in floating point; or that of as many rows with all their taps, if even they miss."""
        fullest_db = self._floating_point_db(self._fullest[shape.rows])
        return fullest_db if fullest_db > aim_db else self._floating_point_db(shape)

    def _tune_backoff(self, design: Design, *, reach: int) -> Design:
        """`design` after walking its back-off downhill, looking `reach` steps ahead as the loss is uneven."""
        while True:
            options = [design.replace(backoff_db=each) for each in self._family.backoffs_near(design, reach)]
            self._losses_db(options)
            if (lowest := min(options, key=self.estimates_db.__getitem__)) == design:
                return design
            design = lowest

    def _losses_db(self, designs: Sequence[Design]) -> list[float]:
        losses_db = self._estimate(designs)
        self.estimates_db |= zip(designs, losses_db, strict=True)
        return losses_db


def _nearest(values: Sequence[Number], wanted: float) -> Number:
    return min(values, key=lambda value: abs(value - wanted))
