"""The board logic around the core's Verilog, with no host: what its LEDs show."""

import subprocess
from functools import cache

import pytest

from beamforge.generation.modules import build_modules
from beamforge.hw.board.logic import BoardLogic
from beamforge.hw.target import target_for
from beamforge.hw.verilog import to_verilog
from beamforge.model.design import Design
from beamforge.sim.simulators import ecp5_multiplier_model
from beamforge.synthesis.board_design import board_verilog, self_test

pytestmark = pytest.mark.icarus

SMALL = Design(antennas=8, users=2, beams=3, lanes=4)
PASSED, FAILED = "10", "01"

BENCH = """
module bench;
  reg clk = 0, rst = 1;
  wire passed, failed;
  board board(.clk(clk), .rst(rst), .rx(1'b1), .passed(passed), .failed(failed));
  always #1 clk = !clk;
  initial begin
    #6 rst = 0;
    #40 $display("%b%b", passed, failed);
    repeat ({rounds}) #({round}) $display("%b%b", passed, failed);
    $finish;
  end
  {fault}
endmodule
"""


@cache
def board(design, family):
    """The Verilog of the board's logic with all that it holds, and the clocks of a round."""
    modules = build_modules(design, family=family)
    schedule = self_test(design, modules)
    logic = to_verilog(BoardLogic(schedule, target_for(family), bit_clocks=32), "board")
    verilog = "".join(board_verilog(design, modules).values())
    return logic + verilog + ecp5_multiplier_model(), schedule.round_clocks


def leds(folder, design, *, rounds=1, fault="", family="generic"):
    """The LEDs after each round. `fault` is Verilog, in which CORE and ROUND stand for a path and a time."""
    verilog, clocks = board(design, family)
    fault = fault.replace("CORE", "board.harness.core").replace("ROUND", str(2 * clocks))
    (folder / "all.v").write_text(BENCH.format(round=2 * clocks, rounds=rounds, fault=fault) + verilog)
    subprocess.run(["iverilog", "-g2012", "-s", "bench", "all.v"], cwd=folder, check=True)
    shown = subprocess.run(["vvp", "-n", "a.out"], cwd=folder, check=True, capture_output=True, text=True)
    in_first_round, *verdicts = shown.stdout.split()
    assert in_first_round == "00"
    return verdicts


@pytest.mark.parametrize(
    "design",
    [
        Design(antennas=8, users=1, beams=1, lanes=1, symbol_bits=1),
        pytest.param(
            Design(antennas=8, users=3, beams=8, lanes=8, output_bits=10), marks=pytest.mark.exhaustive
        ),
        pytest.param(
            Design(antennas=32, users=2, beams=5, lanes=2, symbol_bits=6, coefficient_bits=17),
            marks=pytest.mark.exhaustive,
        ),
        pytest.param(
            Design(antennas=8, users=6, beams=2, lanes=2, structure="row-balanced"),
            marks=pytest.mark.exhaustive,
        ),
        pytest.param(Design(antennas=8, users=2, lanes=2, structure="dense"), marks=pytest.mark.exhaustive),
        pytest.param(
            Design(antennas=8, users=2, lanes=1, structure="dense", symbol_format="iq", symbol_bits=16),
            marks=pytest.mark.exhaustive,
        ),
        pytest.param(
            Design(
                antennas=16, users=6, beams=3, lanes=2, structure="row-balanced", rows=7, symbol_format="iq"
            ),
            marks=pytest.mark.exhaustive,
        ),
        pytest.param(
            Design(antennas=16, users=5, beams=2, lanes=1, structure="row-balanced", rows=3, matrices=2),
            marks=pytest.mark.exhaustive,
        ),
        pytest.param(
            Design(
                antennas=8, users=3, beams=3, lanes=4, structure="row-balanced", matrices=3, load_bits=128
            ),
            marks=pytest.mark.exhaustive,
        ),
        SMALL.replace(calibration_bits=6),
        pytest.param(
            SMALL.replace(calibration_bits=9, matrices=3, load_bits=64), marks=pytest.mark.exhaustive
        ),
        Design(
            antennas=8, users=3, lanes=2, structure="dense", rounding="shaped", coefficient_bits=3, matrices=3
        ),
    ],
)
def test_self_test_passes(tmp_path, design):
    assert leds(tmp_path, design, family="ecp5") == [PASSED]


@pytest.mark.exhaustive
@pytest.mark.parametrize("design", [Design(lanes=32), Design(antennas=1024, users=1, beams=2, lanes=1)])
def test_self_test_passes_on_large_designs(tmp_path, design):
    assert leds(tmp_path, design, family="ecp5") == [PASSED]


@pytest.mark.exhaustive
def test_self_test_repeats(tmp_path):
    assert leds(tmp_path, SMALL, rounds=3) == [PASSED] * 3


def test_one_wrong_beat_in_a_later_round_shows_for_good(tmp_path):
    fault = """initial begin
        #(ROUND + 100) @(posedge CORE.m_axis_tvalid) #201 glitch = ~CORE.m_axis_tdata[63];
        if (glitch) force CORE.m_axis_tdata[63] = 1; else force CORE.m_axis_tdata[63] = 0;
        #2 release CORE.m_axis_tdata[63];
    end"""
    assert leds(tmp_path, SMALL, rounds=3, fault="reg glitch; " + fault) == [PASSED, FAILED, FAILED]


@pytest.mark.parametrize(
    "fault",
    [
        "initial force CORE.m_axis_tvalid = 0;",
        "initial force CORE.m_axis_tlast = 0;",
        "initial force CORE.coef_error = 1;",
        "initial force CORE.saturated = 0;",
        "initial force CORE.s_axis_tdata[13] = 0;",
        "initial force CORE.s_axis_coef_tdata[3] = 1;",
        "initial force CORE.s_axis_tuser = 0;",
    ],
)
def test_a_stuck_port_fails(tmp_path, fault):
    assert leds(tmp_path, SMALL, fault=fault) == [FAILED]


@pytest.mark.exhaustive
def test_a_stuck_tid_fails(tmp_path):
    assert leds(tmp_path, SMALL.replace(matrices=4), fault="initial force CORE.s_axis_tid[1] = 0;") == [
        FAILED
    ]


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "design",
    [
        SMALL.replace(solver_lanes=2),
        SMALL.replace(solver_lanes=2, calibration_bits=6),
        SMALL.replace(structure="dense", solver_lanes=2, solver_subcarriers=2, matrices=2, load_bits=256),
    ],
)
def test_self_test_feeds_channels_through_the_solver(tmp_path, design):
    assert leds(tmp_path, design, rounds=2) == [PASSED, PASSED]


@pytest.mark.exhaustive
def test_self_test_fails_on_a_fault_in_the_solver(tmp_path):
    fault = "initial force board.harness.system.regulariser = 0;"
    assert leds(tmp_path, SMALL.replace(solver_lanes=2), fault=fault) == [FAILED]
