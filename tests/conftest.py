import gc
import json
import os
import shutil
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

from beamforge.cli import main
from beamforge.generation.verilog_core import DEFAULT_NAME, build_core, build_solver

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SYSTEM_TOOLS = {
    "clang": ("clang", "needs Clang, whose -ffast-math assumes more than GCC's"),
    "icarus": ("iverilog", "needs Icarus Verilog, which shows X and runs plain Verilog testbenches"),
    "yosys": ("yosys", "needs the system's Yosys: FuseSoC scripts it in Tcl, which the bundled one lacks"),
}


def pytest_configure():
    # Amaranth makes many small objects. At Python's usual pace, looking for garbage among them takes a
    # quarter of the time of building a core.
    gc.set_threshold(100_000)


def pytest_runtest_setup(item):
    for marker, (program, reason) in SYSTEM_TOOLS.items():
        if item.get_closest_marker(marker) and not shutil.which(program):
            # CI installs it, so there a skip would hide tests that never run.
            stop = pytest.fail if os.environ.get(f"BEAMFORGE_REQUIRE_{marker.upper()}") else pytest.skip
            stop(reason)


@pytest.fixture(scope="session")
def simulator():
    """For a test that any simulator will do for. Icarus compiles a small design far sooner."""
    return "icarus" if shutil.which("iverilog") else "verilator"


@pytest.fixture(scope="session")
def core_of():
    """`build_core`, run once for each set of arguments. Not for a test that patches the hardware."""
    build_once = cache(build_core)

    def build(design, *, name=DEFAULT_NAME, dsps=None, family="generic"):
        return build_once(design, name=name, dsps=dsps, family=family)

    return build


@pytest.fixture(scope="session")
def solver_of():
    """Likewise `build_solver`."""
    build_once = cache(build_solver)
    return lambda design, *, name=DEFAULT_NAME, family="generic": build_once(design, name=name, family=family)


@pytest.fixture
def shared_cores(core_of, solver_of, monkeypatch):
    """The commands build through those two, since generating Verilog is most of a small job's time."""
    for module in ("generation.modules", "cosimulation.own_vectors"):
        monkeypatch.setattr(f"beamforge.{module}.build_core", core_of)
    for module in ("generation.modules", "cosimulation.own_sets"):
        monkeypatch.setattr(f"beamforge.{module}.build_solver", solver_of)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party channels and reference results, which the project cannot ship."""
    folder = os.environ.get("BEAMFORGE_REFERENCE_DATA")
    if not folder:
        pytest.skip("BEAMFORGE_REFERENCE_DATA is unset")
    return Path(folder)


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command line in `tmp_path`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capfd.readouterr())

    return run
