"""A sweep with another algorithm's matrices: built in, from a file, or from a notebook."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from beamforge import Algorithm, Design, InputError, ber, sweep
from beamforge.sweeps.search import winner

SMALL = Design(antennas=16, users=2, beams=8, lanes=2)
QUICK = {"drops": 4, "slots": 50}
FLAGS = ["--antennas", "16", "--users", "2", "--beams", "8", "--drops", "4", "--slots", "50"]
WORDS = {"coefficient_bits": [6, 9], "data_bits": [10], "twiddle_bits": [7], "output_bits": [8]}
WORDS |= {"backoff_db": [12], "rounding": ["nearest"]}

HELPERS = """
import numpy as np

LOADING = 1.0

def wiener(h, kappa):
    return h.conj().T @ np.linalg.inv(h @ h.conj().T + LOADING * kappa * np.eye(len(h)))
"""
STRONGEST = """
def strongest(channel, regulariser, design):
    kept = np.argsort(-np.abs(channel).sum(axis=0))[: design.beams]
    return wiener(channel * np.isin(np.arange(design.antennas), kept), regulariser)
"""
# Each edit changes the matrices: of a constant, of a helper and of the function itself.
EDITS = [
    ("LOADING = 1.0", "LOADING = 3.0"),
    ("LOADING * kappa", "LOADING * kappa / 9"),
    ("sum(axis=0)", "max(axis=0)"),
]
# As in a notebook, the cells run in a `__main__` that has no source file.
NOTEBOOK = """
import json, sys
import beamforge

cells, options = json.loads(sys.stdin.read())
design = beamforge.Design(antennas=16, users=2, beams=8)
for cell in cells:
    exec(cell)
    vary = {"data_bits": [10]}
    result = beamforge.sweep(design, "build", hardware_algorithm=strongest, vary=vary, **options)
    print(json.dumps(result.points[0].ber))
"""


def defined(source):
    names = {}
    exec(source, names)
    return names["strongest"]


def versions():
    sources = [HELPERS + STRONGEST]
    for old, new in EDITS:
        sources.append(sources[-1].replace(old, new))
    return sources


def curve_of_ber(algorithm, design=SMALL):
    return pytest.approx(ber(design, hardware_algorithm=algorithm, **QUICK).curves["hardware"].ber)


def stored_algorithms():
    return [json.loads(path.read_text())["key"]["algorithm"] for path in Path("build/points").glob("*.json")]


@pytest.fixture(params=["processes", pytest.param("dask", marks=pytest.mark.exhaustive)])
def workers(request):
    """The keywords of `sweep`. The cluster starts before any file is written, and in another folder."""
    if request.param == "processes":
        return {"jobs": 2}
    cluster = request.getfixturevalue("cluster")
    cluster.scale(1)
    cluster.wait_for_workers(1)
    return {"scheduler": cluster.scheduler_address}


@pytest.mark.parametrize("rounding", ["nearest", "shaped"])
@pytest.mark.parametrize("algorithm", ["1s-rs", defined(HELPERS + STRONGEST)], ids=["built-in", "own"])
def test_a_sweep_gives_the_loss_of_ber_against_that_algorithm(tmp_path, algorithm, rounding):
    design = SMALL.replace(rounding=rounding, coefficient_bits=5)
    result = sweep(design, tmp_path, hardware_algorithm=algorithm, vary={"data_bits": [10]}, jobs=1, **QUICK)
    expected = ber(design, hardware_algorithm=algorithm, **QUICK)
    assert result.reference == result.hardware_algorithm == getattr(algorithm, "__name__", algorithm)
    assert result.points[0].ber == pytest.approx(expected.curves["hardware"].ber)
    assert result.points[0].loss_db == pytest.approx(expected.loss_db)


def test_a_function_that_reads_the_word_lengths_gets_each_designs_own(tmp_path):
    strongest = defined(HELPERS + STRONGEST)

    def wary(channel, regulariser, design):
        return strongest(channel, regulariser * 2.0 ** (10 - design.data_bits), design)

    result = sweep(SMALL, tmp_path, hardware_algorithm=wary, vary={"data_bits": [7, 10]}, jobs=1, **QUICK)
    for point in result.points:
        assert point.ber[:16] == curve_of_ber(wary, point.design)


@pytest.mark.exhaustive
def test_a_file_reaches_the_workers_and_no_point_outlives_an_edit(workers, cli):
    flags = [word for name, value in workers.items() for word in (f"--{name}", value)]
    flags += ["--hardware-algorithm", "own/mine.py:strongest", "--vary", "data_bits=10", "--json"]
    Path("own").mkdir()
    for number, source in enumerate(versions(), 1):
        helpers, _, function = source.partition("\ndef strongest")
        Path("own/my_helpers.py").write_text(helpers)
        Path("own/mine.py").write_text(f"from my_helpers import np, wiener\ndef strongest{function}")
        command = [sys.executable, "-B", "-c", "from beamforge.cli import main; main()", "sweep", *FLAGS]
        done = subprocess.run([*command, *map(str, flags)], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert json.loads(done.stdout)["points"][0]["ber"] == curve_of_ber(defined(source))
        assert len(set(stored_algorithms())) == number


def test_a_notebook_reaches_the_workers_and_no_point_outlives_an_edit(workers, cli):
    cells = [*versions(), versions()[0]]
    given = json.dumps([cells, QUICK | workers])
    done = subprocess.run([sys.executable, "-c", NOTEBOOK], input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    curves = [json.loads(line) for line in done.stdout.splitlines()]
    assert curves == [curve_of_ber(defined(source)) for source in cells]
    # The first version is back at the end, and finds its points again.
    assert len(set(map(tuple, curves))) == len(set(stored_algorithms())) == len(cells) - 1


def test_an_error_in_a_worker_shows_the_users_line(workers, cli):
    Path("mine.py").write_text("def broken(channel, regulariser):\n    return channel.no_such_thing\n")
    flags = [word for name, value in workers.items() for word in (f"--{name}", value)]
    outcome = cli("sweep", *FLAGS, *flags, "--hardware-algorithm", "mine.py:broken", "--vary", "data_bits=10")
    assert outcome.status == 2
    assert "return channel.no_such_thing" in outcome.stderr
    assert "on drop 0" in outcome.stderr


def test_a_search_passes_over_shapes_that_the_matrices_do_not_fit(tmp_path, simulator, no_yosys, monkeypatch):
    strongest, cosimulated = defined(HELPERS + STRONGEST), []
    ten_rows = Algorithm(lambda h, kappa: strongest(h, kappa, SMALL.replace(beams=10)), name="ten")
    cosim = winner.cosim
    monkeypatch.setattr(
        winner, "cosim", lambda *given, **more: cosimulated.append(more) or cosim(*given, **more)
    )
    options = {"hardware_algorithm": ten_rows, "jobs": 1, "simulator": simulator, "vectors": 16} | QUICK
    shapes = WORDS | {"structure": ["row-select", "row-balanced"]}
    result = sweep(SMALL, tmp_path, max_gap_db=2, vary=shapes, **options)
    best = result.best
    assert all(point.design.rows >= 10 and point.design.taps == 2 for point in result.points)
    assert best.mismatches == 0
    assert cosimulated[0]["hardware_algorithm"] is ten_rows
    assert "# Found for the matrices of ten." in (tmp_path / "best.toml").read_text()
    assert Design.load(tmp_path / "best.toml") == best.design
    assert ",ten," in (tmp_path / "curves.csv").read_text()
    for budget in ({"max_loss_db": 1}, {}):
        with pytest.raises(InputError, match="ten, on drop 0"):
            sweep(SMALL, tmp_path, vary=WORDS, **budget, **options)
    assert (tmp_path / "best.toml").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hardware_algorithm": "best"}, "unknown algorithm 'best'"),
        ({"hardware_algorithm": ["rs", "1s-rs"]}, "takes one hardware_algorithm"),
        ({"hardware_algorithm": Algorithm(np.add, name="wf")}, "the name 'wf' is taken"),
        ({"hardware_algorithm": "1s-rs", "subcarriers": 4}, "no wideband form"),
    ],
)
def test_a_bad_algorithm_is_refused_before_any_simulation(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sweep(SMALL, tmp_path, vary={"data_bits": [10]}, **QUICK, **options)
    assert not list(tmp_path.iterdir())
