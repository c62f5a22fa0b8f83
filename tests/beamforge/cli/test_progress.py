"""No step of a command is silent for long, in a log or on a terminal."""

import re
import sys
import time

import pytest

from beamforge.analysis import speedup
from beamforge.cli import progress
from beamforge.model.errors import InputError


@pytest.fixture(autouse=True)
def quick_heartbeat(monkeypatch):
    monkeypatch.setattr(progress, "HEARTBEAT_SECONDS", 0.05)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def wait_for(capfd):
    """Stands for a long step: it ends when standard error shows `pattern`, and returns all that it showed."""

    def wait(pattern):
        shown, deadline = "", time.monotonic() + 20
        while not re.search(pattern, shown):
            assert time.monotonic() < deadline, shown
            time.sleep(0.01)
            shown += capfd.readouterr().err
        return shown

    return wait


@pytest.mark.parametrize("terminal", [False, True], ids=["log", "dumb-terminal"])
def test_a_silent_stage_is_repeated_with_its_latest_count(wait_for, monkeypatch, terminal):
    monkeypatch.setenv("TERM", "dumb")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress.heartbeat("beamforge synth"):
        with progress.show_progress() as report:
            report("Mapping", 1, 9)
            report("Mapping", 2, 9)
            wait_for(r"(\[ +\d+ s\] Mapping 2/9: still running after \d+ s\n){2}")
        wait_for("beamforge synth: still running")


def test_a_command_that_reports_no_stage_shows_that_it_is_alive(cli, wait_for, monkeypatch):
    def slow(*arguments, **options):
        wait_for("beamforge complexity: still running")
        raise InputError("seen")

    monkeypatch.setattr(speedup, "complexity", slow)
    outcome = cli("complexity", "--antennas", 8, "--users", 2, "--beams", 4, "--drops", 1)
    assert outcome.stderr.endswith("error: seen\n")


def test_a_terminal_shows_the_current_stage_alive_below_any_number_of_others(wait_for, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("LINES", "10")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.heartbeat("beamforge sweep"), progress.show_progress() as report:
        for number in range(30):
            report(f"Stage {number}", 4, 4)
        # Its clock runs on, though its count is full.
        shown = wait_for(r"Stage 29[^\n]*0:00:0[1-9]")
    assert "still running" not in shown.partition("Stage 0")[2]
