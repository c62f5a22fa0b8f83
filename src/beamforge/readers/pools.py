"""Users drawn at random from a pool of positions, leaving out those with no signal or no numbers."""

from functools import cached_property

import numpy as np

from beamforge.model.channels.channel_set import Request
from beamforge.model.errors import InputError
from beamforge.model.randomness import Stream, generator
from beamforge.readers.access import Offsets
from beamforge.readers.view import READING, SMALL_ENTRIES, View

# In a large pool, a drop looks at this many positions per user, and at more only while it lacks users.
_TRIES_PER_USER = (1, 4, 16, 64)
_DROPS_AT_ONCE = 256
_MOST_NAMED = 8
_MOST_SEARCHED_ENTRIES = 1 << 30


class Pool:
    """The members of one stored drop. A small pool is searched whole, a large one only where draws fall."""

    def __init__(self, view: View, stored_drop: int = 0) -> None:
        self._view, self._where = view, f" of drop {stored_drop}" if view.drops > 1 else ""
        self._first, self._size = stored_drop * view.members, view.members
        self._is_small = self._size * view.row_entries <= SMALL_ENTRIES
        self._has_signal: dict[int, bool] = {}
        self.examined = self.blocked = 0
        # Those of the blocked positions that hold only NaN or infinity.
        self.unmeasured: set[int] = set()

    def draw(self, users: int, numbers: range, request: Request) -> Offsets:
        """The rows (drops, users) of the drops with these `numbers`. No drop depends on another."""
        drawn = []
        for start in range(0, len(numbers), _DROPS_AT_ONCE):
            drops = numbers[start : start + _DROPS_AT_ONCE]
            sampled = {} if self._is_small else self._draw_by_trial(users, drops, request)
            drawn += [sampled[n] if n in sampled else self._draw_usable(users, n, request) for n in drops]
        return self._first + np.array(drawn)

    def count_usable(self, at_most: int) -> int:
        """How many users a drop can have, for a caller with no number of its own."""
        return max(1, min(at_most, len(self._usable) if self._is_small else self._size))

    def name(self, position: int) -> str:
        return f"position {position}{self._where}"

    def _draw_by_trial(self, users: int, drops: range, request: Request) -> dict[int, Offsets]:
        """For each drop, the first positions with a signal in a random order, if it meets enough."""
        queues = {}
        for drop in drops:
            half = range(drop % 2, self._size, 2) if request.split else range(self._size)
            rng = generator(request.seed, Stream.POSITIONS, drop)
            picks = rng.choice(len(half), min(len(half), _TRIES_PER_USER[-1] * users), replace=False)
            queues[drop] = half.start + half.step * picks
        found = {}
        for tries in _TRIES_PER_USER:
            waiting = {n: queue[: tries * users].tolist() for n, queue in queues.items() if n not in found}
            self._examine({position for queue in waiting.values() for position in queue})
            for drop, queue in waiting.items():
                usable = [position for position in queue if self._has_signal[position]]
                if len(usable) >= users:
                    found[drop] = np.array(usable[:users])
        return found

    def _examine(self, positions: set[int]) -> None:
        if new := sorted(positions - self._has_signal.keys()):
            self._view.contents.progress(READING)
            signals = self._signals(np.array(new), READING)
            self._has_signal.update(zip(new, signals.tolist(), strict=True))
            if self.examined < self._size:
                self.examined += len(new)
                self.blocked += int((~signals).sum())

    def _draw_usable(self, users: int, drop: int, request: Request) -> Offsets:
        usable = self._usable
        if len(usable) < users:
            raise InputError(
                f"{self._tally(len(usable))}, and a drop needs {users}; lower --users, or save more positions"
            )
        if request.split:
            # The other drops of a large pool went by the position's own number, so this one must too.
            usable = usable[drop % 2 :: 2] if self._is_small else usable[usable % 2 == drop % 2]
            if len(usable) < users:
                raise InputError(
                    f"{self._tally(len(self._usable))}, and a search needs {users} in each half, as it "
                    "confirms its winner on positions that it has not seen; save more positions"
                )
        return generator(request.seed, Stream.POSITIONS, drop).choice(usable, users, replace=False)

    @cached_property
    def _usable(self) -> Offsets:
        if self._size * self._view.row_entries > _MOST_SEARCHED_ENTRIES:
            raise InputError(
                f"only {self.examined - self.blocked:,} of {self.examined:,} positions tried have a signal, "
                f"and the limit for trying all is {_MOST_SEARCHED_ENTRIES:,} entries; save just those"
            )
        usable = np.flatnonzero(self._signals(np.arange(self._size), "Looking for positions with a signal"))
        self.examined, self.blocked = self._size, self._size - len(usable)
        return usable

    def _signals(self, positions: Offsets, stage: str) -> np.ndarray:
        signals = np.empty(len(positions), bool)
        for batch, values in self._view.batches(self._first + positions, stage):
            is_finite = np.isfinite(values)
            # A position that lacks only some entries is drawn, and then refused with their place.
            signals[batch] = (is_finite & (values != 0)).any(axis=(1, 2))
            self.unmeasured.update(positions[batch][~signals[batch] & ~is_finite.all(axis=(1, 2))].tolist())
        return signals

    def _tally(self, usable: int) -> str:
        verb = "has" if usable == 1 else "have"
        missing = f" ({len(self.unmeasured):,} hold only NaN or infinity)" if self.unmeasured else ""
        return f"{usable:,} of the {self._size:,} positions{self._where} {verb} a signal{missing}"


def left_out(view: View, pools: list[Pool]) -> list[str]:
    """A sentence on the positions that the draws passed over, if there were any."""
    if not (blocked := sum(pool.blocked for pool in pools)):
        return []
    examined = sum(pool.examined for pool in pools)
    tried = "" if examined == view.members * len(pools) else " tried"
    verbs = "has no signal and was" if blocked == 1 else "have no signal and were"
    sentence = f"{blocked:,} of the {examined:,} positions{tried} {verbs} left out."
    if names := [pool.name(position) for pool in pools for position in sorted(pool.unmeasured)]:
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        held = " or ".join(["NaN", "infinity", *view.contents.variable.marks])
        sentence += f" Unmeasured ({held}), counting from 0: {', '.join(names[:_MOST_NAMED])}{more}."
    return [sentence]
