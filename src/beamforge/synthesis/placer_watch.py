"""Where nextpnr's placer is, and whether it hangs, from its log and its CPU time while it runs."""

from contextlib import suppress
from pathlib import Path

import psutil

# By the line of the log that starts each. The ECP5's placer legalises twice: the hard blocks, then logic.
_STAGES = {
    "Running Static placer": "Placing: spreading the cells",
    "Creating initial analytic placement": "Placing: spreading the cells",
    "Strict legalising": "Placing: giving each cell a legal site",
    "iter=": "Placing: spreading the cells",
    "Running simulated annealing placer": "Placing: refining",
}
# The spreading has no limit of its own, and needs a few hundred.
_MOST_ITERATIONS = 5000
# The search for legal sites logs nothing until it ends. So silence is measured in CPU time, which load
# does not stretch, and against the time before it, which grows with the design and on a slow machine.
_LEAST_SILENT_SECONDS, _SILENCE_PER_WORK = 600, 3
# Looks in a row, a second apart, in which nextpnr used no CPU at all.
_MOST_IDLE_LOOKS = 600


class PlacerWatch:
    """For the nextpnr that runs in `folder`. `stage` is None until its placer has started."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._log = folder.resolve(), ""
        self._seconds = self._seconds_at_last_line = 0.0
        self._idle_looks = 0

    def look(self, log: str) -> None:
        # Where the system does not tell the CPU time, silence proves nothing.
        if (seconds := cpu_seconds(self._folder)) is None:
            self._log = log
            return
        self._idle_looks = self._idle_looks + 1 if (log, seconds) == (self._log, self._seconds) else 0
        if log != self._log:
            self._seconds_at_last_line = seconds
        self._log, self._seconds = log, seconds

    @property
    def stage(self) -> str | None:
        place, stage = max((self._log.rfind(line), stage) for line, stage in _STAGES.items())
        return stage if place >= 0 else None

    @property
    def symptom(self) -> str | None:
        """What shows that the placer hangs, if it does."""
        if self.stage is None:
            return None
        silent = self._seconds - self._seconds_at_last_line
        if silent > max(_LEAST_SILENT_SECONDS, _SILENCE_PER_WORK * self._seconds_at_last_line):
            return f"it has logged nothing for {silent / 60:.0f} minutes of CPU time"
        if self._idle_looks > _MOST_IDLE_LOOKS:
            return f"it has done nothing for {self._idle_looks / 60:.0f} minutes"
        if self._log.count("iter=") > _MOST_ITERATIONS:
            return f"the cells still overlap after {_MOST_ITERATIONS} iterations"
        return None


def cpu_seconds(folder: Path) -> float | None:
    """Used so far by those of our child processes that run in `folder`, if any does."""
    seconds = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if Path(child.cwd()) == folder:
                seconds.append(sum(child.cpu_times()[:2]))
    return sum(seconds) if seconds else None
