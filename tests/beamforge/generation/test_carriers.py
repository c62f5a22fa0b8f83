"""What the data sheet says of 5G carriers."""

import re

import pytest

from beamforge import Design
from beamforge.generation.package import package_files
from beamforge.generation.verilog_core import Module

REAL, RATE = "with a real signal", "at its rate only"
# A vector every 4 clocks.
DESIGN = Design(antennas=16, users=2, structure="dense", lanes=4, coefficient_bits=8, matrices=32)
DESIGN = DESIGN.replace(symbol_format="iq", symbol_bits=5)
# A vector in each clock, and an image of 1 + 64 · 129 words, which takes a slot at 66.056 MHz.
SLOW_TO_LOAD = DESIGN.replace(users=16, lanes=16, matrices=64)


def sheet_of(design, clock_mhz, axi_lite=False):
    return package_files(design, [Module("p", "", 0, 0)], axi_lite=axi_lite, clock_mhz=clock_mhz)["p.md"]


def column(sheet, title):
    lines = sheet[sheet.index("| Carrier |") :].splitlines()[:6]
    titles, _, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
    (place,) = (place for place, each in enumerate(titles) if each.startswith(title))
    return [row[place] for row in rows]


def verdicts(sheet):
    return re.findall(r"(Met|Not met):", sheet)


def test_the_stated_clock_is_the_first_tenth_that_serves():
    assert column(sheet_of(DESIGN, 100), "Clock") == ["172.1 MHz", "354.9 MHz", "709.7 MHz", "1419.3 MHz"]
    assert column(sheet_of(DESIGN, 172.0), "Served") == ["no"] * 4
    assert column(sheet_of(DESIGN, 172.1), "Served") == [REAL, "no", "no", "no"]


@pytest.mark.parametrize("changes", [{"symbol_bits": 4}, {"symbol_format": "qam", "symbol_bits": 3}])
def test_other_symbols_give_the_rate_only(changes):
    sheet = sheet_of(DESIGN.replace(**changes), 400)
    assert column(sheet, "Served") == [RATE, RATE, "no", "no"]
    assert verdicts(sheet) == ["Not met", "Met"]


def test_an_image_must_load_within_a_slot():
    slow, quick = sheet_of(SLOW_TO_LOAD, 66.0), sheet_of(SLOW_TO_LOAD, 66.1)
    assert "8257 clocks, which needs 66.1 MHz" in slow
    assert (column(slow, "Served")[0], verdicts(slow)) == (RATE, ["Met", "Not met"])
    assert (column(quick, "Served")[0], verdicts(quick)) == (REAL, ["Met", "Met"])


def test_the_registers_load_a_word_in_three_clocks_however_wide_the_beat():
    sheet = sheet_of(SLOW_TO_LOAD.replace(load_bits=64), 100, axi_lite=True)
    assert f"at least {3 * (2 + 64 * 130)} clocks" in sheet
    assert column(sheet, "Served") == [RATE, RATE, "no", "no"]


@pytest.mark.parametrize(
    ("matrices", "blocks", "used"),
    [
        (7, "wideband wideband wideband wideband", "1 1 1 1"),
        (16, "2 wideband wideband wideband", "16 1 1 1"),
        (17, "2 4 wideband wideband", "16 17 1 1"),
        (33, "2 2 4 wideband", "16 33 33 1"),
    ],
)
def test_a_matrix_serves_two_or_four_resource_blocks_or_all(matrices, blocks, used):
    sheet = sheet_of(DESIGN.replace(matrices=matrices), 200)
    assert column(sheet, "Resource blocks") == blocks.split()
    assert column(sheet, "Matrices") == used.split()
