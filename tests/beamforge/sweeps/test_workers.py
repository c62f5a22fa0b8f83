import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from beamforge.sweeps.measurement import workers

SWEEP = ["sweep", "--antennas", "16", "--users", "2", "--beams", "8", "--drops", "8", "--slots", "100"]
# A budget out of reach takes the whole search and needs no Yosys.
SWEEP += ["--vary", "data_bits=5:6", "--vary", "backoff_db=8:12", "--vary", "output_bits=8"]
SWEEP += ["--vary", "twiddle_bits=8", "--vary", "coefficient_bits=8:10", "--max-loss-db", "0.01"]


def results(folder):
    files = [*Path(folder).glob("*.csv"), *Path(folder).glob("points/[!.]*")]
    assert len(files) > 50
    return {path.name: path.read_text() for path in files}


@pytest.fixture
def one_worker(cli):
    cli(*SWEEP, "--jobs", 1, "--out", "one")
    return results("one")


def test_two_workers_give_the_results_of_one(cli, one_worker):
    cli(*SWEEP, "--jobs", 2, "--out", "two")
    assert results("two") == one_worker


@pytest.mark.exhaustive
def test_dask_gives_the_results_of_one_worker(cli, one_worker, cluster, monkeypatch):
    cluster.scale(2)
    cluster.wait_for_workers(2)
    cli(*SWEEP, "--scheduler", cluster.scheduler_address, "--out", "dask")
    assert results("dask") == one_worker
    assert cluster.scheduler.n_tasks > 50

    monkeypatch.setattr(workers, "model_version", os.getpid)
    outcome = cli(*SWEEP, "--scheduler", cluster.scheduler_address)
    assert outcome.status == 2
    assert "this release of beamforge is missing on tcp://127.0.0.1" in outcome.stderr


def test_a_cluster_without_workers_and_a_closed_one_are_refused(cli, cluster, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 1)
    address = cluster.scheduler_address
    assert "has no workers" in cli(*SWEEP, "--scheduler", address).stderr
    cluster.close()
    outcome = cli(*SWEEP, "--scheduler", address)
    assert outcome.status == 2
    assert "cannot connect" in outcome.stderr


def test_without_dask_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install '.[dask]'" in cli(*SWEEP, "--scheduler", "unused").stderr


@pytest.mark.parametrize("stop", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.exhaustive)])
def test_a_stopped_sweep_resumes_to_the_same_results(cli, one_worker, stop):
    command = [sys.executable, "-c", "from beamforge.cli import main; main()", *SWEEP, "--jobs", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while len(list(Path("build").glob("points/[!.]*"))) < 20 and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    finished = {path: path.stat().st_ino for path in Path("build").glob("points/[!.]*")}
    assert 20 <= len(finished) < len(one_worker) - 2
    cli(*SWEEP, "--jobs", 1)
    assert results("build") == one_worker
    # A point that was simulated again would be a new file.
    assert finished == {path: path.stat().st_ino for path in finished}
