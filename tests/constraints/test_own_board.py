"""Boards that we do not ship: every platform of amaranth-boards, and the user's own file."""

import importlib
import json
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import amaranth_boards
import pytest
from amaranth_boards.icebreaker_bitsy import ICEBreakerBitsyPlatform

import beamforge
from beamforge import Board, Design, InputError
from beamforge.constraints import find_board
from beamforge.hw.board.schedule import Schedule
from beamforge.synthesis import yosys
from beamforge.synthesis.board_design import board_sources, pin_file
from beamforge.synthesis.families import BUILDINGS

TINY = Design(antennas=8, users=1, lanes=1, structure="dense", coefficient_bits=4)
ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "boards.md").read_text()
BOARD_FILE = re.search(r"```python\n([^`]*^BOARD = .*?)```", MANUAL, re.DOTALL | re.MULTILINE)[1]
REFUSED = {"Supercon19BadgePlatform": "not sure to lock to its 8 MHz oscillator"}


def platforms():
    for found in pkgutil.iter_modules(amaranth_boards.__path__):
        source = Path(amaranth_boards.__path__[0], f"{found.name}.py")
        if not found.ispkg and re.search("LFE5U|iCE40UP5K|[uU]pduino", source.read_text()):
            module = importlib.import_module(f"amaranth_boards.{found.name}")
            yield from (getattr(module, name) for name in module.__all__)


USABLE = [each for each in platforms() if each.__name__ not in REFUSED]


def board_of(platform):
    return Board(name=platform.__name__, platform=platform)


@pytest.mark.parametrize("platform", list(platforms()), ids=lambda each: each.__name__)
def test_every_platform_has_its_pins_or_a_reason(platform):
    if reason := REFUSED.get(platform.__name__):
        with pytest.raises(InputError, match=reason):
            board_of(platform)
        return
    board = board_of(platform)
    _, oscillator, pins, _ = board.ports()
    assert len(board.notes) == ("tx" not in pins) + ("failed" not in pins) + (oscillator is None)
    assert re.fullmatch(r"(CABGA|CSFBGA|sg|uwg)\d+", BUILDINGS[board.device.family].board_options(board)[1])


@pytest.mark.parametrize(
    ("name", "pins", "pll"),
    [
        ("OrangeCrabR0_2Platform", "A9 K4 M3", "EHXPLLL"),
        ("ButterStickPlatform", "B12", "EHXPLLL"),
        ("VersaECP5Platform", "A11 C11 D17 E16 P3", "EHXPLLL"),
        ("ICEBreakerBitsyPlatform", "35 40 39", "SB_PLL40_PAD"),
        ("FomuPVTPlatform", "F4 A5 B5", "SB_PLL40_CORE"),
        ("UpduinoV3Platform", "39 41", "SB_HFOSC"),
    ],
)
def test_each_kind_of_clock_and_led_is_wired(name, pins, pll):
    board = board_of(next(each for each in USABLE if each.__name__ == name))
    sources = board_sources(Schedule(TINY, 20), board, board.pll_setting())
    placed = re.findall(r'^(?:LOCATE|set_io) .* "?(\w+)"?;?$', sources[pin_file(board)], re.MULTILINE)
    assert sorted(placed) == sorted(pins.split())
    assert f"cell \\{pll} " in sources["top.il"]


@pytest.mark.exhaustive
@pytest.mark.parametrize("platform", USABLE, ids=lambda each: each.__name__)
def test_every_platform_gives_an_estimate(platform, tmp_path, shared_cores):
    result = beamforge.synth(TINY, tmp_path, board=board_of(platform), estimate=True)
    assert result.failure is None and result.luts > 300 and result.brams > 0


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["VersaECP5Platform", "FomuPVTPlatform", "UpduinoV3Platform"])
def test_each_kind_of_clock_gives_a_bitstream(name, tmp_path):
    result = beamforge.synth(
        TINY, tmp_path, board=board_of(next(each for each in USABLE if each.__name__ == name))
    )
    assert (result.failure, result.netlist_checked, result.bitstream.exists()) == (None, True, True)


@pytest.mark.exhaustive
def test_the_manuals_file_gives_a_bitstream_from_an_installed_package(tmp_path):
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site]
    subprocess.run([*pip, f"git+{ROOT.as_uri()}"], check=True)
    (tmp_path / "orangecrab.py").write_text(
        f"{BOARD_FILE}\nassert beamforge.__file__.startswith({str(site)!r})"
    )
    command = [sys.executable, site / "bin" / "beamforge", "synth", "--board", "orangecrab.py", "--json"]
    result = json.loads(
        subprocess.check_output(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})
    )
    assert result["netlist_checked"] and result["slack_ns"] > 0
    assert b"LFE5U-25F-8CSFBGA285" in (tmp_path / result["bitstream"]).read_bytes()[:64]


@pytest.fixture
def board_file(cli, monkeypatch):
    monkeypatch.syspath_prepend("unused")  # so that the search path is put back
    monkeypatch.setattr(yosys, "synthesise", lambda *_, **__: yosys.Resources(900, 900, 0, 1))
    Path("my board.py").write_text(BOARD_FILE)
    return Path("my board.py")


def test_the_manuals_file_is_a_board_that_says_what_it_lacks(cli, board_file):
    tiny = Path("tiny.toml")
    tiny.write_text(TINY.to_toml())
    outcome = cli("synth", tiny, "--board", board_file, "--estimate")
    assert outcome.status == 0
    assert "Note: orangecrab has no uart resource" in outcome.stdout
    assert Design.load("build/orangecrab-estimate/design.toml") == TINY
    refused = cli("board-test", "--board", board_file, "--port", "none")
    assert (refused.status, "has no uart resource" in refused.stderr) == (2, True)
    assert find_board(board_file) is find_board(str(board_file))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        (
            "orangecrab_r0_2",
            "orangecrab",
            r"line \d+: ModuleNotFoundError.*\n +from amaranth_boards.orangecrab ",
        ),
        ("BOARD =", "MINE =", "does not define BOARD"),
        ("BOARD =", "BOARD = 1\n_ =", "BOARD is no beamforge.Board"),
        ("Platform,", "Platform(),", r"line \d+: platform = .*with no \(\)"),
        ('"orangecrab"', '"../x"', "name = '../x': names a folder"),
        ("clock_mhz=100", "clock_mhz=300", "must be from 16 to 225 .*try 100"),
        ("clock_mhz=100", "clock_mhz='fast'", "must be a number"),
        ("clock_mhz=100", "leds=(0, 1)", "led#0 does not exist; check `leds`"),
        ("clock_mhz=100", "clock=100", "unexpected keyword argument 'clock'"),
        ("orangecrab_r0_2 import", "icestick import ICEStickPlatform as", "has the FPGA iCE40HX1K.*generate"),
    ],
)
def test_an_error_in_the_file_is_named(cli, board_file, right, wrong, message):
    board_file.write_text(BOARD_FILE.replace(right, wrong))
    outcome = cli("synth", "--board", board_file)
    assert outcome.status == 2
    assert re.search(f"my board.py.*{message}", outcome.stderr)
    assert not Path("build").exists()


def test_programming_needs_a_loader_name(tmp_path):
    with pytest.raises(InputError, match="has no loader_name"):
        beamforge.synth(TINY, tmp_path, board=board_of(ICEBreakerBitsyPlatform), program=True)
