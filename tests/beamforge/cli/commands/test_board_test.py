"""The very command, against the simulated board logic behind a pseudo-terminal."""

import itertools
import json
import os
import re
from pathlib import Path

import pytest

from beamforge.board_host import check as board_check
from beamforge.board_host import link
from beamforge.constraints import find_board
from beamforge.generation.modules import build_modules
from beamforge.hw.board.logic import BoardLogic
from beamforge.hw.target import target_for
from beamforge.hw.verilog import to_verilog
from beamforge.model.design import Design
from beamforge.sim import simulators
from beamforge.sim.board import BIT_CLOCKS, simulated_board
from beamforge.synthesis.board_design import board_verilog, self_test

SMALL = Design(antennas=8, users=2, beams=3, lanes=4)
FLAGS = ("--antennas", 8, "--users", 2, "--beams", 3, "--lanes", 4, "--vectors", 2)


def compiled(design, rewrite=str, simulator="verilator"):
    """Icarus is several times slower here, so on a busy machine its replies come too late."""
    modules = build_modules(design)
    logic = BoardLogic(self_test(design, modules), target_for("generic"), bit_clocks=BIT_CLOCKS)
    verilog = rewrite(to_verilog(logic, "board")) + "".join(board_verilog(design, modules).values())
    return simulators.build(verilog, "board", simulator)


@pytest.fixture(scope="module")
def small():
    return compiled(SMALL)


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """A simulated self-test takes far longer than a real one, the more so on a busy machine."""
    monkeypatch.setattr(board_check, "_PATIENCE_SECONDS", 300)


def at_byte(number, damage):
    counter = itertools.count()
    return lambda octets: b"".join(damage(o) if next(counter) == number else bytes([o]) for o in octets)


# Only Icarus shows X.
each_simulator = pytest.mark.parametrize(
    "name", ["verilator", pytest.param("icarus", marks=[pytest.mark.icarus, pytest.mark.exhaustive])]
)


@each_simulator
def test_a_good_board_passes_and_shows_it(cli, small, monkeypatch, name):
    monkeypatch.setattr(link, "SILENCE_SECONDS", 60)
    with simulated_board(small if name == "verilator" else compiled(SMALL, simulator=name)) as board:
        outcome = cli("board-test", "--port", board.port, *FLAGS, "--vectors", 4, "--json", "--out", "report")
    assert outcome.status == 0
    assert outcome.json == {"self_test_passed": True, "vectors": 4, "mismatches": 0, "problems": []}
    assert json.loads(Path("report/board-test.json").read_text()) == {"format_version": 1} | outcome.json
    assert (board.passed, board.failed) == (True, False)


@pytest.mark.exhaustive
def test_the_link_loads_its_images_past_the_solver(cli, monkeypatch):
    monkeypatch.setattr(link, "SILENCE_SECONDS", 60)
    with simulated_board(compiled(SMALL.replace(solver_lanes=2, calibration_bits=6))) as board:
        outcome = cli(
            "board-test", "--port", board.port, *FLAGS, "--solver-lanes", 2, "--calibration-bits", 6
        )
    assert outcome.status == 0
    assert (board.passed, board.failed) == (True, False)


@pytest.mark.exhaustive
@each_simulator
def test_a_board_with_several_matrices_and_a_wide_load_port_passes(cli, monkeypatch, name):
    monkeypatch.setattr(link, "SILENCE_SECONDS", 60)
    with simulated_board(compiled(SMALL.replace(matrices=3, load_bits=64), simulator=name)) as board:
        outcome = cli(
            "board-test", "--port", board.port, *FLAGS, "--matrices", 3, "--load-bits", 64, "--vectors", 4
        )
    assert outcome.status == 0
    assert "0 mismatches in 4 vectors" in outcome.stdout


@pytest.mark.exhaustive
def test_a_board_with_the_widest_symbols_passes(cli, monkeypatch):
    monkeypatch.setattr(link, "SILENCE_SECONDS", 60)
    with simulated_board(compiled(SMALL.replace(symbol_format="iq", symbol_bits=16))) as board:
        outcome = cli(
            "board-test", "--port", board.port, *FLAGS, "--symbol-format", "iq", "--symbol-bits", 16
        )
    assert outcome.status == 0
    assert "0 mismatches in 2 vectors" in outcome.stdout


@pytest.mark.exhaustive
def test_a_preset_passes(cli):
    with simulated_board(compiled(find_board("icebreaker").preset)) as board:
        outcome = cli("board-test", "--port", board.port, "--board", "icebreaker")
    assert outcome.status == 0
    assert "0 mismatches in 16 vectors" in outcome.stdout


def rewire(port, expression):
    """Put `expression` of WIRE between an output of the core and the board logic."""

    def rewrite(verilog):
        instance = re.search(r"  precoder core \(.*?\);", verilog, re.DOTALL)[0]
        net = re.search(rf"\.{port}\((.*?)\)", instance)[1]
        faulty = instance.replace(f".{port}({net})", f".{port}(original)")
        assignment = f"assign {net} = {expression.replace('WIRE', 'original')};"
        return verilog.replace(instance, f"wire [63:0] original; {assignment}\n{faulty}")

    return rewrite


@pytest.mark.parametrize(
    ("fault", "messages"),
    [
        (
            rewire("m_axis_tdata", "{WIRE[47:32], WIRE[63:48], WIRE[31:0]}"),
            ["vector 0, antenna 2: the board gives", "the self-test saw a wrong output"],
        ),
        pytest.param(
            rewire("s_axis_tready", "0"), ["below full rate", "not ready"], marks=pytest.mark.exhaustive
        ),
    ],
    ids=["swapped lanes", "never ready"],
)
def test_a_faulty_core_fails_and_shows_it(cli, fault, messages):
    with simulated_board(compiled(SMALL, fault)) as board:
        outcome = cli("board-test", "--port", board.port, *FLAGS)
    assert outcome.status == 1
    assert all(message in outcome.stderr for message in messages)
    assert (board.passed, board.failed) == (False, True)


@pytest.mark.parametrize(
    ("wires", "message"),
    [
        ({"to_board": at_byte(17, lambda octet: b"")}, "answered 7 of 8 requests, so a byte was lost"),
        pytest.param(
            {"to_board": at_byte(17, lambda octet: bytes([octet ^ 4]))},
            "answered 7 of 8 requests",
            marks=pytest.mark.exhaustive,
        ),
        pytest.param(
            {"from_board": at_byte(9, lambda octet: b"")},
            "a reply lost a byte or failed its checksum",
            marks=pytest.mark.exhaustive,
        ),
        ({"from_board": at_byte(9, lambda octet: bytes([octet ^ 1]))}, "failed its checksum"),
        ({"from_board": lambda octets: b"?" * len(octets)}, "no beamforge reply"),
    ],
    ids=["request dropped", "request damaged", "reply dropped", "reply damaged", "foreign device"],
)
def test_a_bad_line_is_named(cli, small, wires, message):
    with simulated_board(small, **wires) as board:
        outcome = cli("board-test", "--port", board.port, *FLAGS)
    assert outcome.status == 1
    assert message in outcome.stderr


@pytest.mark.exhaustive
def test_the_board_recovers_from_a_dropped_byte(cli, small):
    with simulated_board(small, to_board=at_byte(55, lambda octet: b"")) as board:
        statuses = [cli("board-test", "--port", board.port, *FLAGS).status for _ in range(2)]
    assert statuses == [1, 0]


def test_a_bitstream_of_another_design_is_named(cli, small):
    with simulated_board(small) as board:
        outcome = cli("board-test", "--port", board.port, *FLAGS, "--data-bits", 13)
    assert outcome.status == 1
    assert "holds another design (antennas = 8, users = 2, lanes = 4, signature" in outcome.stderr


def test_a_bitstream_of_another_protocol_is_named(cli, small, monkeypatch):
    monkeypatch.setattr(board_check, "PROTOCOL_VERSION", 2)
    with simulated_board(small) as board:
        outcome = cli("board-test", "--port", board.port, *FLAGS)
    assert outcome.status == 1
    assert "speaks protocol version 1, this release 2" in outcome.stderr


def test_a_silent_port_is_named(cli):
    ours, theirs = os.openpty()
    outcome = cli("board-test", "--port", os.ttyname(theirs), *FLAGS)
    os.close(ours)
    os.close(theirs)
    assert outcome.status == 1
    assert "silent for 2 s" in outcome.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--port", "nowhere"), "port = nowhere: cannot be opened"),
        (("--port", "file"), "port = file: cannot be opened"),
        (("--port", "file", "--vectors", 1), "vectors = 1: must be from 2"),
        (("--port", "file", "--board", "zcu111"), "board = 'zcu111': unknown"),
    ],
)
def test_bad_input(cli, arguments, message):
    Path("file").touch()
    outcome = cli("board-test", *arguments)
    assert outcome.status == 2
    assert message in outcome.stderr
