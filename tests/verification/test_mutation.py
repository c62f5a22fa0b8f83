from types import SimpleNamespace

import pytest

from beamforge import CheckError, Design
from verification import mutation

TINY = Design(antennas=8, users=1, lanes=2, structure="dense", symbol_bits=1)


def test_each_mutant_meets_its_own_fault(tmp_path, simulator):
    mutants = list(mutation.run_mutants(TINY, tmp_path, count=3, vectors=16, seed=1, simulator=simulator))
    assert len({mutant.fault for mutant in mutants}) == 3
    assert len({mutant.caught_by for mutant in mutants} - {None}) >= 2


def test_a_mutant_that_stops_the_simulator_is_caught_and_the_run_goes_on(tmp_path, simulator, monkeypatch):
    plant = mutation._plant

    def plant_a_stop(design, folder, *arguments):
        faults, path = plant(design, folder, *arguments), folder / "mutants.v"
        stop = "always @(posedge clk) if (mutant == 1) $fatal;\nendmodule"
        path.write_text(path.read_text().replace("endmodule", stop, 1))
        return faults

    monkeypatch.setattr(mutation, "_plant", plant_a_stop)
    first, second = mutation.run_mutants(TINY, tmp_path, count=2, vectors=16, seed=1, simulator=simulator)
    assert first.caught_by.startswith(mutation.STOPPED)
    assert mutation.STOPPED not in str(second.caught_by)


def test_a_simulator_that_breaks_down_catches_no_mutant(tmp_path, monkeypatch):
    results = [SimpleNamespace(problems=[], cycles_per_vector=TINY.cycles_per_vector)]

    def works_once(*_, **__):
        if not results:
            raise CheckError("the disk is full")
        return results.pop()

    monkeypatch.setattr(mutation, "_plant", lambda *_: ["a fault"])
    monkeypatch.setattr(mutation, "cosim", works_once)
    with pytest.raises(CheckError, match="the disk is full"):
        list(mutation.run_mutants(TINY, tmp_path, count=1, vectors=16, seed=1))


@pytest.mark.exhaustive
@pytest.mark.parametrize(("name", "count"), mutation.MUTANTS.items())
def test_cosim_catches_95_percent_of_the_mutants(name, count, tmp_path):
    mutants = list(mutation.run_mutants(mutation.DESIGNS[name], tmp_path, count=count, vectors=2000, seed=1))
    survivors = [mutant.fault for mutant in mutants if mutant.caught_by is None]
    assert len(mutants) == count and len(survivors) <= count // 20, survivors
