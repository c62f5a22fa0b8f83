from collections import Counter
from dataclasses import replace

import pytest

from beamforge.model.design import WORD_LENGTHS, Design
from beamforge.model.link.trial import Link, Trial
from beamforge.readers.sources import load_channels, open_channels
from beamforge.sweeps.measurement import experiment, store
from beamforge.sweeps.measurement.experiment import Experiment, Request
from beamforge.sweeps.measurement.precoding import Precoding
from beamforge.sweeps.measurement.store import PointStore
from beamforge.sweeps.measurement.workers import open_workers

SMALL = Design(antennas=16, users=2, beams=8, lanes=1)
EXTENSIONS = [
    {"structure": "row-balanced", "rows": 12},
    {"matrices": 2},
    {"symbol_format": "iq"},
    {"rounding": "shaped"},
]
CHANNELS = load_channels("los", SMALL, drops=4)


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    """Simulates designs at one SNR in a new experiment on the same store, and counts the work."""
    calls = Counter()

    def counted(name, method):
        return lambda *arguments, **options: calls.update([name]) or method(*arguments, **options)

    for name in ("__init__", "matrices", "send"):
        monkeypatch.setattr(Trial, name, counted(name, getattr(Trial, name)))

    def run(*designs, channels=CHANNELS, numbers=range(4), known=None, seed=0, slots=20, **scenario):
        calls.clear()
        with open_workers(1, None) as workers:
            shared = {"system": designs[0], "store": PointStore(tmp_path), "workers": workers}
            opened = replace(open_channels(channels, SMALL, **scenario), known=known)
            each = Experiment(opened, numbers, Link(seed=seed, slots=slots), **shared)
            for design in designs:
                each.rates([Request(Precoding.of(design), 14.0, design)])
        return calls

    return run


def test_symbols_noise_and_precoders_are_made_once(simulate):
    designs = [SMALL.replace(data_bits=bits) for bits in (7, 8, 9)]
    assert simulate(*designs) == {"__init__": 1, "matrices": 1, "send": 3}
    assert not simulate(*designs)


def test_fields_that_change_no_bit_share_a_point(simulate):
    dense = SMALL.replace(structure="dense")
    twins = [
        SMALL,
        SMALL.replace(lanes=4, load_bits=64),
        dense,
        dense.replace(beams=3, data_bits=5, twiddle_bits=5),
    ]
    assert simulate(*twins)["send"] == 2


def test_a_solver_and_its_subcarriers_have_points_of_their_own_but_not_its_lanes_or_engines(simulate):
    host = SMALL.replace(matrices=2)
    solver = host.replace(solver_lanes=2)
    assert simulate(host, solver, solver.replace(solver_subcarriers=2))["send"] == 3
    assert not simulate(solver.replace(solver_lanes=8, solver_engines=2), host.replace(solver_subcarriers=2))


def test_whatever_can_change_a_result_is_in_the_key(simulate, monkeypatch):
    simulate(SMALL)
    fields = [*WORD_LENGTHS, "symbol_bits", "backoff_db", "beams"]
    for change in [{name: getattr(SMALL, name) + 1} for name in fields] + [
        {"structure": "row-balanced"},
        *EXTENSIONS,
    ]:
        assert simulate(SMALL.replace(**change)), change
    for options in (
        {"seed": 1},
        {"slots": 21},
        {"channels": CHANNELS[::-1]},
        {"numbers": range(3)},
        {"csi": "perfect"},
        {"estimate_snr_db": 10},
        {"known": CHANNELS[::-1]},
        {"known": CHANNELS.conj()},
    ):
        assert simulate(SMALL, **options), options
    monkeypatch.setattr(experiment, "RESULTS_EDITION", "next")
    assert simulate(SMALL)


def test_a_damaged_point_and_one_of_another_format_are_simulated_again(simulate, tmp_path, monkeypatch):
    simulate(SMALL)
    (file,) = tmp_path.iterdir()
    whole = file.read_text()
    file.write_text(whole[:40])
    assert simulate(SMALL)
    assert file.read_text() == whole
    monkeypatch.setattr(store, "POINT_FORMAT_VERSION", 2)
    assert simulate(SMALL)
