import pytest

from beamforge.sweeps.area.estimate import estimate_luts
from beamforge.sweeps.search import winner
from beamforge.synthesis.yosys import Resources


@pytest.fixture
def no_yosys(monkeypatch):
    """For tests that are about something else than the winner's area. It holds only with one job."""
    monkeypatch.setattr(winner, "mapped_resources", lambda design: Resources(estimate_luts(design), 0, 0, 0))


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    # Even with no dashboard the scheduler serves a health page, which would take port 8787.
    local = {
        "host": "127.0.0.1",
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **local) as started:
        yield started
