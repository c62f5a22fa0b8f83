import csv
import functools
import html
import re
from pathlib import Path

import numpy as np
import pytest

from beamforge.analysis.error_rate import ber
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.output.files import write_file
from beamforge.output.ownership import claim
from beamforge.readers.sources import load_channels
from beamforge.sweeps import job
from beamforge.sweeps.job import sweep
from beamforge.sweeps.search import winner
from beamforge.synthesis.flow import synth_core

SMALL = Design(antennas=16, users=2, beams=8, lanes=1)
QUICK = {"drops": 8, "slots": 100, "jobs": 1}
SWEEP = ["sweep", "--antennas", 16, "--users", 2, "--beams", 8, "--lanes", 1, "--drops", 8, "--slots", 100]
SWEEP += ["--jobs", 1, "--vectors", 16]
NARROW = ["--vary", "twiddle_bits=8", "--vary", "output_bits=8", "--vary", "backoff_db=12"]
UNMARKED = {"confirmation": None, "confirmed_loss_db": None}


@pytest.fixture
def sweep_cli(cli, simulator):
    return functools.partial(cli, *SWEEP, "--simulator", simulator)


def test_a_plain_sweep_gives_the_figures_of_ber(tmp_path):
    result = sweep(
        SMALL, tmp_path, vary={"coefficient_bits": np.array([5, 9]), "backoff_db": [6, 12]}, **QUICK
    )
    clipped, coarse, _, fine = result.points
    expected = ber(coarse.design, load_channels("los", SMALL, drops=8), slots=100)
    assert (coarse.design.coefficient_bits, coarse.design.backoff_db, result.reference) == (5, 12, "rs")
    assert coarse.loss_db == pytest.approx(expected.loss_db)
    assert coarse.loss_db_interval == pytest.approx(expected.loss_db_interval)
    assert coarse.ber == pytest.approx(expected.curves["hardware"].ber)
    assert fine.evm_db < coarse.evm_db - 6
    assert clipped.saturated_vectors > 100 > 10 * fine.saturated_vectors
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert (len(rows), rows[1]["format_version"], rows[1]["loss_db"]) == (4, "1", f"{coarse.loss_db:.6g}")
    assert all(path.stat().st_size for path in result.files)
    heading, *lines = repr(result).splitlines()
    assert heading.split()[:3] == ["coefficient_bits", "backoff_db", "LUTs"]
    assert result.verdict in lines and len(lines) < 10
    assert result._repr_html_().count("<img") == 2


def test_beams_and_structures_are_measured_against_wf(tmp_path):
    result = sweep(SMALL, tmp_path, vary={"structure": ["row-select", "dense"], "beams": [5]}, **QUICK)
    needed = ber(SMALL.replace(beams=5), load_channels("los", SMALL, drops=8), slots=100).snr_db_at_target
    assert result.reference == "wf"
    assert result.points[0].loss_db == pytest.approx(needed["hardware"] - needed["wf"])


def test_the_size_of_the_system_varies_on_a_built_in_model(tmp_path):
    one, two = sweep(SMALL, tmp_path, vary={"users": [1, 2]}, **QUICK).points
    assert one.estimated_luts < two.estimated_luts
    assert one.snr_db[0] < two.snr_db[0]
    with pytest.raises(InputError, match="a channel set has one size"):
        sweep(SMALL, tmp_path, channels=load_channels("los", SMALL), vary={"users": [1, 2]})


def test_the_winner_keeps_the_budget_on_unused_drops_and_generates(cli, sweep_cli, no_yosys):
    outcome = sweep_cli(*NARROW, "--max-loss-db", 0.3, "--json")
    best, design = outcome.json["best"], Design.load("build/best.toml")
    assert outcome.status == 0
    assert re.search(r"Searching family 1 of 1: sparse.*; \d+ LUTs so far", outcome.stderr)
    assert "module precoder" in Path("build/best/precoder.v").read_text()
    assert best["loss_db_interval"][0] < best["loss_db"] <= 0.3
    assert best["luts"] < best["baseline_luts"]
    (passed,) = [point for point in outcome.json["points"] if point["confirmation"] == "passed"]
    assert (passed["design"], passed["confirmed_loss_db"]) == (best["design"], best["loss_db"])
    assert (best["cosimulated_vectors"], best["mismatches"]) == (16, 0)
    assert (
        cli("generate", "build/best.toml", "--json").json["design"] == best["design"] == design.model_dump()
    )

    # Other odd drops must change the confirmation, and nothing that the search measured.
    channels = load_channels("los", SMALL, drops=8)
    channels[1::2] = load_channels("los", SMALL, drops=4, seed=9)
    np.save("changed.npy", channels)
    again = sweep_cli(*NARROW, "--max-loss-db", 0.3, "--channels", "changed.npy", "--json").json
    for first, second in zip(outcome.json["points"][:3], again["points"][:3], strict=True):
        assert first | UNMARKED == second | UNMARKED
    assert (again["best"] or again["closest"])["ber"] != best["ber"]


def test_a_design_that_failed_its_confirmation_is_marked_everywhere(tmp_path):
    # The odd drops have two users with the same channel, so nothing can be confirmed on them.
    channels = load_channels("los", SMALL, drops=8)
    channels[1::2, 1] = channels[1::2, 0]
    words = {"coefficient_bits": [6, 10], "data_bits": [10], "twiddle_bits": [8], "output_bits": [8]}
    result = sweep(SMALL, tmp_path, channels=channels, vary=words, max_loss_db=1, slots=50, jobs=1)
    failed = [point for point in result.points if point.confirmation == "failed"]
    assert failed and all(point.loss_db <= 1 for point in failed)
    assert result.best is None
    for text in (result.summary(), (tmp_path / "report.html").read_text()):
        assert text.count("failed (not reached)") == len(failed)
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [row["confirmation"] or None for row in rows] == [point.confirmation for point in result.points]


def test_the_report_leads_with_the_verdict_and_keeps_text_as_text(sweep_cli):
    name = "<img src=x onerror=alert(1)>.npy"
    np.save(name, load_channels("los", SMALL, drops=8))
    verdict = sweep_cli("--channels", name, "--vary", "data_bits=8,9", "--json").json["verdict"]
    page = Path("build/report.html").read_text()
    assert page.index(verdict) < page.index("<img") < page.index("<table") < page.index("beamforge sweep")
    assert f"--channels '{name}'" in html.unescape(page)
    assert set(re.findall(r'<\w+ [^>]*(?:src|href)=("?\w+)', page)) == {'"data'}


@pytest.mark.exhaustive
def test_a_winner_that_fails_its_cosimulation_is_not_recommended(cli, sweep_cli, no_yosys, monkeypatch):
    cosim = winner.cosim
    cli("generate", "--antennas", 16, "--users", 2, "--beams", 7, "--lanes", 1, "--out", "other")
    monkeypatch.setattr(
        winner, "cosim", lambda *given, **more: cosim(*given, **more, verilog="other/precoder.v")
    )
    outcome = sweep_cli(*NARROW, "--vary", "data_bits=10", "--max-loss-db", 1)
    assert outcome.status == 1
    assert "fails its cosimulation" in outcome.stdout
    assert not Path("build/best.toml").exists()


def test_a_budget_that_cannot_be_met_shows_the_closest_design(sweep_cli):
    with claim("build"):
        write_file(Path("build/best.toml"), "users = 1")
    with claim("build/best"):
        write_file(Path("build/best/precoder.v"), "// An earlier winner")
    outcome = sweep_cli(*NARROW, "--vary", "data_bits=5:6", "--max-loss-db", 0.01, "--json")
    result = outcome.json
    assert (outcome.status, result["best"], result["closest"]["design"]["data_bits"]) == (1, None, 6)
    assert "no design keeps 0.01 dB" in outcome.stderr
    assert "The closest design is row-select" in Path("build/report.html").read_text()
    assert not Path("build/best.toml").exists()
    assert not Path("build/best/precoder.v").exists()


def test_a_sweep_that_is_refused_late_leaves_the_earlier_result_whole(sweep_cli, monkeypatch):
    earlier = {Path("build", name): "earlier" for name in ("best.toml", "best/precoder.v", "sweep.csv")}
    for path, text in earlier.items():
        with claim(path.parent):
            write_file(path, text)
    one_design = [*NARROW, "--vary", "coefficient_bits=10", "--vary", "data_bits=10"]

    def refusing(design, out, **options):
        write_file(Path(out, "precoder.v"), "new")
        raise InputError("no room")

    with monkeypatch.context() as patch:
        patch.setattr(winner, "mapped_resources", lambda design: None)
        patch.setattr(winner, "cosim", refusing)
        assert "no room" in sweep_cli(*one_design, "--max-loss-db", 1).stderr
    assert {path: path.read_text() for path in earlier} == earlier

    verdict = job.verdict
    monkeypatch.setattr(job, "verdict", lambda *given: Path("build/curves.csv").touch() or verdict(*given))
    outcome = sweep_cli(*one_design, "--beams", 1, "--max-loss-db", 1)
    assert outcome.status == 2
    assert "will not replace or remove build/curves.csv" in outcome.stderr
    assert {path: path.read_text() for path in earlier} == earlier


@pytest.mark.parametrize(("arguments", "status"), [(["--max-loss-db", 0.25], 1), ([], 0)])
def test_channels_that_defeat_floating_point_are_named_as_the_cause(sweep_cli, arguments, status):
    np.save("rich.npy", np.random.default_rng(0).standard_normal((8, 2, 32)).view(complex))
    outcome = sweep_cli(*NARROW, "--channels", "rich.npy", "--beams", 1, *arguments)
    assert outcome.status == status
    assert re.search("rs never reaches 2 % BER.*The closest design is .* at best", outcome.stdout)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "nothing to sweep"),
        (
            ["--vary", "data_bits=4:18", "--vary", "output_bits=4:18", "--vary", "beams=1:16"],
            "has 3600 designs",
        ),
        (["--vary", "backoff_db=0:30:1e-9"], "gives 30000000001 values"),
        (["--vary", "structure=dense,a", "--max-loss-db", 1], "structure = 'a'"),
        (["--vary", "data_bits=3:8", "--max-loss-db", 1], "data_bits = 3: must be from 4 to 18"),
        (["--vary", "bits=4:8"], "cannot vary 'bits': the fields are"),
        (["--vary", "data_bits"], "must be FIELD=FIRST:LAST"),
        (["--vary", "data_bits=4.5"], "in whole numbers"),
        (["--vary", "data_bits=4:8:0"], "must be FIELD=FIRST:LAST"),
        (["--vary", "data_bits=8:4"], "gives 0 values"),
        (["--vary", "data_bits=3:8"], "data_bits = 3: must be from 4 to 18"),
        (["--vary", "data_bits=8", "--vary", "data-bits=9"], "given twice"),
        (["--vary", "lanes=1,2", "--max-loss-db", 1], "cannot vary lanes under a loss budget"),
        (["--max-loss-db", "nan"], "must be a number above 0"),
        (["--max-loss-db", 1, "--drops", 3], "needs at least 4"),
        (["--max-loss-db", 1, "--drops", 90_000], "try --drops 83886"),
        (["--max-loss-db", 1, "--jobs", 0], "jobs = 0"),
        (["--max-loss-db", 1, "--vectors", 0], "vectors = 0"),
        (["--max-loss-db", 1, "--out", "file/below"], "cannot write to file/below"),
    ],
)
def test_bad_input_is_refused_before_any_simulation(sweep_cli, monkeypatch, arguments, message):
    Path("file").touch()
    monkeypatch.setattr(job, "open_workers", None)
    outcome = sweep_cli(*arguments)
    assert outcome.status == 2
    assert message in outcome.stderr


@pytest.mark.exhaustive
def test_the_winners_luts_are_those_of_synth(tmp_path, simulator):
    best = sweep(SMALL, tmp_path, max_loss_db=0.3, simulator=simulator, **QUICK).best
    assert best.luts == synth_core(best.design, tmp_path, target="ecp5", dsps=0).luts


@pytest.mark.exhaustive
def test_a_quarter_of_a_db_saves_a_quarter_of_the_luts(cli, reference_data):
    channels = reference_data / "channels" / "umi-los.mat"
    best = cli("sweep", "--channels", channels, "--max-loss-db", 0.25, "--json").json["best"]
    assert best["loss_db"] <= 0.25
    assert best["luts"] <= 0.75 * best["baseline_luts"]
