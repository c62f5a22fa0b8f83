import re
from pathlib import Path

import numpy as np
import pytest

from beamforge.model.design import Design
from beamforge.model.progress import silent
from beamforge.sweeps import job
from beamforge.sweeps.area import board_target
from beamforge.sweeps.area.board_target import choose_target
from beamforge.sweeps.search.families import list_families
from beamforge.synthesis.yosys import Resources

SMALL = Design(antennas=16, users=3, beams=8, lanes=2)
SWEEP = ["sweep", "--antennas", 16, "--users", 2, "--beams", 8, "--lanes", 1, "--drops", 8, "--slots", 100]
SWEEP += ["--jobs", 1, "--vectors", 16]
DENSE = ["--vary", "structure=dense", "--vary", "rounding=shaped", "--vary", "output_bits=7"]


def test_the_families_hold_every_kind_of_hardware_once():
    found = list_families(Design(), {}, any_shape=True)
    assert [(f.shapes[0].rounding, len(f.shapes) > 1) for f in found] == [
        ("shaped", False),
        ("shaped", True),
        ("nearest", False),
        ("nearest", True),
    ]
    shapes = [(each.structure, each.rows, each.taps) for each in found[1].shapes]
    assert len(set(shapes)) == len(shapes)
    assert {("row-select", 32, 16), ("row-balanced", 64, 4), ("row-balanced", 128, 4)} < set(shapes)
    assert ("row-balanced", 32, 16) not in shapes


def test_a_gap_and_a_rate_give_a_confirmed_design_with_its_lanes(cli, simulator, no_yosys, monkeypatch):
    monkeypatch.setattr(board_target, "mapped_resources", lambda design, target: Resources(900, 900, 0, 2))
    board = ["--board", "ulx3s-85f", "--rate-mvps", 10, "--simulator", simulator]
    result = cli(*SWEEP, "--max-gap-db", 1, *board, "--json").json
    best = result["best"]
    assert (result["reference"], result["max_gap_db"], result["max_loss_db"]) == ("wf", 1, None)
    assert best["loss_db"] <= 1
    assert (best["mismatches"], best["design"]) == (0, Design.load("build/best.toml").model_dump())
    assert (best["design"]["lanes"], result["board"]["rate_mvps"]) == (2, 12.5)
    losses = [point["loss_db"] for point in result["front"]]
    assert len(losses) > 2
    assert losses == sorted(losses, reverse=True)
    page = Path("build/report.html").read_text()
    assert "2 lanes at 100.00 MHz" in page
    assert "loss" not in re.sub(r'src="[^"]*"|<pre>.*?</pre>', "", page, flags=re.DOTALL).lower()
    assert re.findall(r'<th scope="col">(.*?)</th>', page)[:3] == ["LUTs", "block RAMs", "gap (dB)"]


def test_a_winner_too_large_for_the_board_is_not_recommended(cli):
    large = ["--antennas", 64, "--users", 8, "--drops", 4, "--slots", 20, "--vary", "coefficient_bits=4"]
    outcome = cli(*SWEEP, *large, *DENSE, "--max-gap-db", 3, "--board", "icebreaker", "--rate-mvps", 30)
    assert outcome.status == 1
    assert "Nothing fits at 64 lanes" in outcome.stdout
    assert "icebreaker has 5280" in outcome.stderr
    assert not Path("build/best.toml").exists()


def test_a_board_of_ones_own_limits_the_winner(cli):
    Path("mine.py").write_text(
        "import beamforge\nfrom amaranth_boards.icebreaker import ICEBreakerPlatform\n"
        "BOARD = beamforge.Board(name='mine', platform=ICEBreakerPlatform)\n"
    )
    large = ["--antennas", 64, "--users", 8, "--drops", 4, "--slots", 20, "--vary", "coefficient_bits=4"]
    outcome = cli(
        *SWEEP, *large, *DENSE, "--max-gap-db", 3, "--board", "mine.py", "--rate-mvps", 30, "--json"
    )
    assert outcome.json["board"]["name"] == "mine"
    assert "mine has 5280" in outcome.stderr


def test_yosys_has_the_last_word_on_a_close_fit(monkeypatch):
    monkeypatch.setattr(board_target, "mapped_resources", lambda design, target: Resources(1, 1, 0, 31))
    target = choose_target(SMALL, "icebreaker", None, None, is_search=True)
    assert target.lanes == SMALL.lanes
    assert "31 block RAMs, and icebreaker has 30" in target.lack(SMALL, silent)


def test_a_larger_design_is_as_small_only_if_the_board_has_room_for_it():
    target = choose_target(SMALL, "icebreaker", None, None, is_search=True)
    assert target.has_room(SMALL, beside=SMALL.replace(output_bits=7))
    assert not target.has_room(SMALL.replace(output_bits=9), beside=SMALL)
    assert not target.has_room(SMALL.replace(lanes=16), beside=SMALL.replace(lanes=16))


def test_a_gap_out_of_reach_and_channels_that_defeat_wf_are_told_apart(cli):
    outcome = cli(*SWEEP, *DENSE, "--vary", "coefficient_bits=2", "--max-gap-db", 0.01)
    assert outcome.status == 1
    assert "No design keeps 0.01 dB against wf" in outcome.stdout
    assert "coefficient_bits" in outcome.stdout
    assert "twiddle_bits" not in outcome.stdout
    np.save("alike.npy", np.ones((8, 2, 16), complex))
    outcome = cli(
        *SWEEP, *DENSE, "--max-gap-db", 1, "--channels", "alike.npy", "--axes", "drops,users,antennas"
    )
    assert outcome.status == 1
    assert "wf never reaches 2 % BER" in outcome.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--max-loss-db", 1], "give one of them"),
        (["--max-gap-db", -1], "max_gap_db = -1.0: must be a number above 0"),
        (["--vary", "matrices=1,2"], "cannot vary matrices"),
        (["--vary", "structure=sparse"], "structure = 'sparse'"),
        (["--vary", "rounding=up"], "rounding = 'up'"),
        (["--vary", "rows=17"], "rows = 17: must be from 1 to antennas (16)"),
        (["--vary", "rounding=nearest", "--vary", "coefficient_bits=3"], "coefficient_bits = 3"),
        (["--vary", "structure=row-balanced", "--vary", "rows=4", "--vary", "beams=8"], "widen the lists"),
        (["--rate-mvps", 10], "need --board"),
        (["--board", "abacus"], "the boards are"),
        (["--board", "ecpix5", "--rate-mvps", 0], "must be a number above 0"),
        (["--board", "ecpix5", "--rate-mvps", 126], "at most one vector per clock"),
        (["--subcarriers", 100_000], "keep fewer subcarriers"),
    ],
)
def test_bad_input_is_refused_before_any_simulation(cli, monkeypatch, arguments, message):
    monkeypatch.setattr(job, "open_workers", None)
    outcome = cli(*SWEEP, "--max-gap-db", 1, *arguments)
    assert outcome.status == 2
    assert message in outcome.stderr
