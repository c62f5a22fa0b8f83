"""A packer that knows only what the data sheet says must give the right image, and its example's words."""

import re
from dataclasses import replace

import numpy as np
import pytest

from beamforge import Design
from beamforge.generation.package import package_files
from beamforge.generation.verilog_core import Module
from beamforge.model.golden.calibration import random_factors
from beamforge.model.golden.coefficients import quantise, random_coefficients
from beamforge.model.golden.image import pack

SPARSE = Design(antennas=32, users=7, beams=12, lanes=4, structure="row-balanced")
DESIGNS = [
    Design(),
    Design(antennas=8, users=1, beams=1, lanes=1, coefficient_bits=4),
    Design(antennas=16, users=3, beams=6, lanes=4, backoff_db=0, matrices=3),
    Design(antennas=16, users=5, structure="dense", coefficient_bits=16),
    Design(
        antennas=16, users=3, lanes=4, structure="dense", rounding="shaped", coefficient_bits=3, matrices=2
    ),
    SPARSE.replace(coefficient_bits=18),
    SPARSE.replace(load_bits=128),
    SPARSE.replace(lanes=32, rounding="shaped", coefficient_bits=2),
    SPARSE.replace(beams=2, rows=3, lanes=1, matrices=3),
    SPARSE.replace(beams=4, rows=11, load_bits=64),
    SPARSE.replace(calibration_bits=6),
    SPARSE.replace(calibration_bits=11, lanes=8, matrices=2, load_bits=128),
]


def evaluate(formula, **names):
    if formula.startswith("{"):
        bits = re.findall(r"(\w)\[(\d+)\]", formula)
        return int("".join(str((names[name] >> int(bit)) & 1) for name, bit in bits), 2)
    return eval(formula.replace("/", "//"), names)


def placed(sheet, fields, **names):
    """The image, as one number, that has only these fields of entry t of row r of matrix m."""
    names |= {
        name: evaluate(formula, **names) for name, formula in re.findall(r"`(unit|line) = (.*?)`", sheet)
    }
    table = re.findall(r"^\| ([A-Z][\w ]+) \| `(.*?)` \| `(.*?)` \| (\d+) \|", sheet, re.MULTILINE)
    return sum(
        (int(fields[name]) % (1 << int(width))) << (32 * evaluate(word, **names) + evaluate(bit, **names))
        for name, word, bit, width in table
        if name in fields
    )


def fields_of(stored, row, tap):
    real, imaginary = stored.values[row, tap]
    header = {"Exponent": stored.exponents[row], "Beam": stored.targets[row]}
    return header | {"Real": real, "Imaginary": imaginary, "User offset": stored.users[row, tap] - tap}


@pytest.fixture(params=DESIGNS)
def design(request):
    return request.param


@pytest.fixture
def sheet(design):
    return package_files(design, [Module("p", "", 0, 0)], axi_lite=False, clock_mhz=100)["p.md"]


def test_the_table_is_enough_to_pack_an_image(design, sheet):
    rng = np.random.default_rng(0)
    factors = random_factors(design, rng)
    matrices = [replace(random_coefficients(design, rng), factors=factors) for _ in range(design.matrices)]
    image = int(re.search(r"Word 0 is the signature `(\w+)`", sheet)[1], 16)
    key = re.search(r"Sort the rows by rising `(.*?)`", sheet)
    for m, stored in enumerate(matrices):
        order = sorted(
            range(design.rows), key=lambda row: evaluate(key[1], b=stored.targets[row]) if key else 0
        )
        for r, t in np.ndindex(design.rows, design.taps):
            image |= placed(sheet, fields_of(stored, order[r], t), m=m, r=r, t=t)
    for n, (real, imaginary) in enumerate(() if factors is None else factors):
        image |= placed(sheet, {"Re c": real, "Im c": imaginary}, n=n, r=0)
    assert image == int.from_bytes(pack(design, matrices).astype("<u4").tobytes(), "little")


def test_the_example_is_what_the_host_stores(design, sheet):
    text = sheet[sheet.index("**Example.**") :]
    *numbers, entry, t = re.search(r"r = (\d+) is P\[(\d+), (\d+)\] = (\S+)\. .* t = (\d+)", text).groups()
    (r, row, user), entry, t = map(int, numbers), complex(entry), int(t)
    # Other rows take the rest of the unit norm.
    matrix, others = np.zeros((design.antennas, design.users), complex), np.arange(design.rows - 1)
    matrix[others + (others >= row), 0] = np.sqrt(max(1 - abs(entry) ** 2, 0) / max(len(others), 1))
    matrix[row, user] = entry
    stored = quantise(design, matrix if design.has_transform else np.fft.fft(matrix, axis=0))
    right = fields_of(stored, stored.targets.tolist().index(row), t)

    stated = {
        name: int(value) for name, value in re.findall(r"([A-Z][a-z ]+) = (-?\d+)", text.splitlines()[1][4:])
    }
    assert {"Real", "Imaginary"} <= set(stated) and stated.items() <= right.items()
    words = re.findall(r"word (\d+) = `(0x[0-9a-f]{8})`", text)
    assert words and sum(int(word, 16) << (32 * int(n)) for n, word in words) == placed(
        sheet, right, m=0, r=r, t=t
    )


def test_the_symbols_factor_is_stated_for_iq_only():
    def stated(design):
        sheet = package_files(design, [Module("p", "", 0, 0)], axi_lite=False, clock_mhz=100)["p.md"]
        return [float(each) for each in re.findall(r"multiply I and Q by (\S+)", sheet)]

    assert stated(SPARSE) == []
    assert stated(SPARSE.replace(symbol_format="iq", symbol_bits=16)) == [pytest.approx(4096 * 42**0.5)]


def test_idle_users_and_the_factors_share_of_the_load_time_are_stated():
    def sheet_of(design):
        return package_files(design, [Module("p", "", 0, 0)], axi_lite=False, clock_mhz=100)["p.md"]

    plain = SPARSE.replace(symbol_format="iq", matrices=2)
    before, after = sheet_of(plain), sheet_of(plain.replace(min_users=2, calibration_bits=6))
    assert "idle user" not in before and "calibration" not in before
    assert "may serve from 2 to 7 at full power" in after
    # Eight lines of four factors, which have 48 bits and so two beats.
    clocks = int(re.search(r"it takes (\d+) clocks", before)[1]) + 16
    assert f"take 16 of its {clocks} beats" in after and f"it takes {clocks} clocks, calibration" in after
