"""Showing on standard error that a command is alive, and where it is."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial

import rich.console
import rich.progress

from beamforge.model.progress import Progress

# A stage that counts its steps gets a line this often. One that says nothing gets one after the heartbeat.
_LOG_INTERVAL_SECONDS = 10.0
HEARTBEAT_SECONDS = 15.0


class _Log:
    """Plain lines. Outside any stage, the command's own name stands for one."""

    _stage: str

    def __init__(self, command: str) -> None:
        self._command, self._lock = command, threading.Lock()
        self._start = self._last_line = time.monotonic()
        self.leave_stages()

    def __call__(self, stage: str, done: int = 0, total: int = 0) -> None:
        with self._lock:
            now, self._count = time.monotonic(), f" {done}/{total}" if total else ""
            if is_new := stage != self._stage:
                self._stage, self._stage_start = stage, now
            if is_new or now - self._last_line > _LOG_INTERVAL_SECONDS:
                self._print(now)

    def leave_stages(self) -> None:
        with self._lock:
            self._stage, self._count, self._stage_start = self._command, "", self._start
            self._last_line, self.is_muted = time.monotonic(), False

    def beat(self, stop: threading.Event) -> None:
        """Repeat the stage whenever nothing was printed for a while."""
        while not stop.wait(HEARTBEAT_SECONDS / 10):
            # A log that can no longer be written is for the command itself to report.
            with self._lock, suppress(OSError):
                now = time.monotonic()
                if not self.is_muted and now - self._last_line >= HEARTBEAT_SECONDS:
                    self._print(now, f": still running after {now - self._stage_start:.0f} s")

    def _print(self, now: float, note: str = "") -> None:
        self._last_line = now
        print(f"[{now - self._start:5.0f} s] {self._stage}{self._count}{note}", file=sys.stderr, flush=True)


_log: ContextVar[_Log] = ContextVar("log")


@contextmanager
def heartbeat(command: str) -> Iterator[None]:
    """Wraps a whole command, so that even a step that reports nothing is never silent for long."""
    log, stop = _Log(command), threading.Event()
    token, thread = _log.set(log), threading.Thread(target=log.beat, args=[stop], daemon=True)
    # A cluster's limits may leave no room for a thread. The job matters more than its heartbeat.
    with suppress(RuntimeError):
        thread.start()
    try:
        yield
    finally:
        stop.set()
        _log.reset(token)
        if thread.is_alive():
            thread.join()


@contextmanager
def show_progress() -> Iterator[Progress]:
    """On a terminal, a bar for each stage with a spinner and a running clock; in a log, plain lines."""
    console, log = rich.console.Console(stderr=True), _log.get(None) or _Log("")
    try:
        # A dumb terminal, such as an editor's, would show the bars only when all is over.
        if not console.is_terminal or console.is_dumb_terminal:
            yield log
            return
        log.is_muted = True
        with rich.progress.Progress(
            rich.progress.SpinnerColumn(),
            rich.progress.TextColumn("{task.description}", markup=False),
            rich.progress.BarColumn(),
            rich.progress.TaskProgressColumn(),
            rich.progress.TimeElapsedColumn(),
            console=console,
            redirect_stdout=False,
        ) as bars:
            yield partial(_move_bar, bars)
            _finish_bar(bars)
    finally:
        log.leave_stages()


def _move_bar(bars: rich.progress.Progress, stage: str, done: int = 0, total: int = 0) -> None:
    if not bars.tasks or stage != bars.tasks[-1].description:
        _finish_bar(bars)
        bars.add_task(stage, total=None)
    if total:
        # A full bar would stop its spinner and its clock, though the stage may go on.
        bars.update(bars.task_ids[-1], completed=min(done, 0.999 * total), total=total)


def _finish_bar(bars: rich.progress.Progress) -> None:
    """Leave the stage as a printed line: below a screenful of live ones, the next would be cut off."""
    for task in bars.tasks:
        bars.update(task.id, completed=1, total=1)
        finished = bars.make_tasks_table([task])
        bars.remove_task(task.id)
        bars.console.print(finished)
