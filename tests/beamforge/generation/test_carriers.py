"""What the data sheet says of 5G carriers."""

import re

import pytest

from beamforge import Design
from beamforge.generation.package import package_files
from beamforge.generation.verilog_core import Module

REAL, RATE = "with a real signal, up to 256-QAM", "at its rate only"
UP_TO_64 = REAL.replace("256", "64")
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
    return re.findall(r"(Met|Not met)(?: up to \S+)?:", sheet)


def test_the_stated_clock_is_the_first_tenth_that_serves():
    assert column(sheet_of(DESIGN, 100), "Clock") == ["172.1 MHz", "354.9 MHz", "709.7 MHz", "1419.3 MHz"]
    assert column(sheet_of(DESIGN, 172.0), "Served") == ["no"] * 4
    assert column(sheet_of(DESIGN, 172.1), "Served") == [REAL, "no", "no", "no"]


@pytest.mark.parametrize("changes", [{"symbol_bits": 4}, {"symbol_format": "qam", "symbol_bits": 3}])
def test_other_symbols_give_the_rate_only(changes):
    sheet = sheet_of(DESIGN.replace(**changes), 400)
    assert column(sheet, "Served") == [RATE, RATE, "no", "no"]
    assert verdicts(sheet) == ["Not met", "Met", "Met"]


def test_an_image_must_load_within_a_slot():
    slow, quick = sheet_of(SLOW_TO_LOAD, 66.0), sheet_of(SLOW_TO_LOAD, 66.1)
    assert "8257 clocks, which needs 66.1 MHz" in slow
    assert (column(slow, "Served")[0], verdicts(slow)) == (RATE, ["Met", "Not met", "Met"])
    assert (column(quick, "Served")[0], verdicts(quick)) == (UP_TO_64, ["Met", "Met", "Met"])


def test_the_registers_load_a_word_in_three_clocks_however_wide_the_beat():
    sheet = sheet_of(SLOW_TO_LOAD.replace(load_bits=64), 100, axi_lite=True)
    assert f"at least {3 * (2 + 64 * 130)} clocks" in sheet
    assert column(sheet, "Served") == [RATE, RATE, "no", "no"]


@pytest.mark.parametrize(
    ("matrices", "blocks", "used"),
    [
        (1, "wideband wideband wideband wideband", "1 1 1 1"),
        (6, "6 12 24 46", "6 6 6 6"),
        (16, "4 6 10 18", "9 12 14 15"),
        (17, "2 4 8 16", "17 17 17 17"),
        (34, "2 2 4 8", "17 34 34 34"),
    ],
)
def test_a_matrix_serves_any_multiple_of_two_blocks_counted_from_point_a(matrices, blocks, used):
    sheet = sheet_of(DESIGN.replace(matrices=matrices), 200)
    assert column(sheet, "Resource blocks") == blocks.split()
    assert column(sheet, "Matrices") == used.split()


def test_the_carrier_preset_has_a_matrix_for_every_pair(request):
    sheet = sheet_of(Design.load(request.config.rootpath / "examples" / "carrier-50mhz.toml"), 175)
    assert [column(sheet, title)[0] for title in ("Resource", "Matrices", "Served")] == ["2", "17", REAL]
    assert "it takes 8705 clocks" in sheet


@pytest.mark.parametrize(
    ("output_bits", "served"),
    [(4, UP_TO_64), (6, REAL)],
)
def test_the_cores_own_evm_limits_the_modulation(output_bits, served):
    design = DESIGN.replace(antennas=32, users=4, lanes=8, output_bits=output_bits, backoff_db=15.0)
    sheet = sheet_of(design, 200)
    assert column(sheet, "Served")[0] == served
    # Rounding adds 1/12 of a step squared to each rail, and only the signal has the array's gain of B/U.
    rail_rms = 2 ** (output_bits - 1) * 10 ** ((1.18 - 15) / 20)
    expected = 100 / (12 * 32 / 4) ** 0.5 / rail_rms
    assert float(re.search(r"core's own is (\S+) %", sheet)[1]) == pytest.approx(expected, rel=0.15)


def test_a_core_too_coarse_for_qpsk_has_the_rate_only():
    sheet = sheet_of(DESIGN.replace(output_bits=4, backoff_db=25.0), 200)
    assert (column(sheet, "Served")[0], verdicts(sheet)) == (RATE, ["Met", "Met", "Not met"])
