"""The C function that packs an image, against the Python one."""

import ctypes
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from beamforge import Design, coefficient_image, quantise_symbols
from beamforge.generation.package import host_headers
from beamforge.model.golden.coefficients import quantise
from beamforge.model.golden.image_layout import ImageLayout

DESIGNS = [
    Design(),
    Design(antennas=16, users=3, beams=6, lanes=4, backoff_db=0),
    Design(antennas=8, users=1, beams=1, lanes=1, coefficient_bits=4),
    Design(antennas=32, users=7, beams=12, lanes=32, structure="row-balanced", coefficient_bits=18),
    Design(antennas=64, users=64, beams=2, structure="row-balanced", coefficient_bits=13),
    Design(antennas=16, users=5, structure="dense", coefficient_bits=16),
    Design(antennas=32, users=6, beams=4, rows=11, lanes=4, structure="row-balanced"),
    Design(antennas=32, users=7, beams=2, rows=3, lanes=1, structure="row-balanced", matrices=3),
    Design(antennas=16, users=5, beams=3, lanes=2, load_bits=256, coefficient_bits=17),
    Design(antennas=16, users=6, beams=8, structure="row-balanced", rounding="shaped", coefficient_bits=2),
    Design(antennas=8, users=3, structure="dense", rounding="shaped", coefficient_bits=3, matrices=2),
]


def c_packer(design, folder):
    (folder / "p.h").write_text(host_headers(design, "p")["p.h"])
    (folder / "p.c").write_text(
        '#include "p.h"\nint pack(double *m, uint32_t *i) { return p_pack_image(m, i); }'
    )
    options = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *options, "-o", "p.so", "p.c", "-lm"], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "p.so"))

    def pack(matrix):
        # One word more, to see a write past the end.
        image = np.zeros(ImageLayout(design).words + 1, dtype=np.uint32)
        result = library.pack(np.ascontiguousarray(matrix, dtype=np.complex128).ctypes, image.ctypes)
        assert image[-1] == 0
        return result, image[:-1]

    return pack


def random_matrix(design, rng):
    """Any number of rows and entries that fits, at any scale."""
    matrix = np.zeros((design.antennas, design.users), dtype=np.complex128)
    for row in rng.permutation(design.antennas)[
        : rng.choice([1, rng.integers(design.rows) + 1, design.rows])
    ]:
        users = rng.permutation(design.users)[: rng.integers(design.taps) + 1]
        matrix[row, users] = rng.normal(size=(len(users), 2)) @ [1, 1j] * rng.lognormal()
    # On the odd grid the sign of a residue decides, so it must be larger than the test's own FFT makes.
    return (matrix + 1e-12) * 10.0 ** rng.choice([-200, 0, 200])


@pytest.mark.filterwarnings("ignore:a matrix with no channel")
@pytest.mark.parametrize("design", DESIGNS, ids=lambda d: f"{d.structure}-{d.antennas}")
def test_c_and_python_pack_the_same_words(design, tmp_path):
    pack, rng = c_packer(design, tmp_path), np.random.default_rng(1)
    for _ in range(50):
        matrix = np.stack([random_matrix(design, rng) for _ in range(design.matrices)])
        beamspace = np.fft.fft(matrix, axis=1) if design.structure == "dense" else matrix
        clipped, image = pack(matrix)
        assert image.tolist() == coefficient_image(design, beamspace).tolist()
        assert clipped == sum(
            quantise(design, each).clipped
            for each in np.reshape(beamspace, (-1, design.antennas, design.users))
        )


@pytest.mark.parametrize("design", [DESIGNS[1], DESIGNS[3], DESIGNS[7]], ids=lambda d: d.structure)
def test_a_matrix_that_cannot_be_stored_leaves_the_image_alone(design, tmp_path):
    pack, ones = c_packer(design, tmp_path), np.ones((design.antennas, design.users))
    good = [random_matrix(design, np.random.default_rng(1))] * (design.matrices - 1)
    one_too_many = np.zeros_like(ones)
    one_too_many[: design.rows + 1, : design.taps + 1] = 1
    for matrix, code in [(0 * ones, -1), (np.nan * ones, -1), (np.inf * ones, -1), (one_too_many, -2)]:
        result, image = pack([*good, matrix])
        assert result == code and not image.any()


@pytest.mark.parametrize("compiler", ["cc", pytest.param("clang", marks=pytest.mark.clang)])
def test_fast_math_hides_no_fault_and_loses_no_level(compiler, tmp_path):
    # A program of its own, since -ffast-math makes the whole process flush denormals to zero.
    design = DESIGNS[1]
    (tmp_path / "p.h").write_text(host_headers(design, "p")["p.h"])
    (tmp_path / "p.c").write_text("""
        #include <stdio.h>
        #include "p.h"
        static double matrix[2 * P_ANTENNAS * P_USERS];
        static uint32_t reply[1 + P_IMAGE_WORDS];
        int main(void) {
            if (!fread(matrix, sizeof matrix, 1, stdin)) return 1;
            reply[0] = (uint32_t)p_pack_image(matrix, reply + 1);
            return !fwrite(reply, sizeof reply, 1, stdout);
        }""")
    subprocess.run([compiler, "-O2", "-ffast-math", "-o", "p", "p.c", "-lm"], cwd=tmp_path, check=True)

    def pack(matrix):
        done = subprocess.run([tmp_path / "p"], input=matrix.tobytes(), capture_output=True, check=True)
        return np.frombuffer(done.stdout, np.int32)[0], np.frombuffer(done.stdout, np.uint32)[1:]

    matrix = np.zeros((design.antennas, design.users), complex)
    matrix[: design.rows] = np.random.default_rng(0).integers(-99, 100, (design.rows, design.users, 2)) @ [
        1,
        1j,
    ]
    # All denormal, partly so, and near the largest double.
    for scale in (2.0**-1074, 2.0**-1027, 1, 2.0**1016):
        assert pack(matrix * scale)[1].tolist() == coefficient_image(design, matrix).tolist()
    for value in (np.nan, np.inf, complex(0, -np.inf)):
        matrix[2, 1] = value
        result, image = pack(matrix)
        assert result == -1 and not image.any()


def test_ties_go_to_the_even_number(tmp_path):
    (tmp_path / "p.h").write_text(host_headers(DESIGNS[2], "p")["p.h"])
    (tmp_path / "p.c").write_text(
        '#include "p.h"\nint code(double x, int e) { return p__nearest_code(P__QUARTERS(double, 2 * x), e); }'
    )
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "p.so", "p.c"], cwd=tmp_path, check=True)
    code = ctypes.CDLL(str(tmp_path / "p.so")).code
    for rail in (np.arange(-40, 41)[:, None] / 2 + [-1e-9, 0, 1e-9]).flat:
        assert [code(ctypes.c_double(rail), e) for e in range(4)] == [round(rail / 2**e) for e in range(4)]


@pytest.mark.filterwarnings("ignore:symbols were clipped")
@pytest.mark.parametrize("bits", [2, 5, 16])
def test_the_manuals_lines_quantise_symbols_as_python_does(bits, tmp_path):
    design = DESIGNS[2].replace(symbol_format="iq", symbol_bits=bits)
    manual = (Path(__file__).parents[3] / "docs" / "host-in-c.md").read_text()
    lines = re.search(r"## Symbols.*?```c(.*?)```", manual, re.DOTALL)[1]
    (tmp_path / "p.h").write_text(host_headers(design, "precoder")["precoder.h"])
    (tmp_path / "p.c").write_text(f'#include "p.h"\nint quantise(double rail) {{{lines}return (int)code; }}')
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "p.so", "p.c", "-lm"], cwd=tmp_path, check=True)
    library, rails = ctypes.CDLL(str(tmp_path / "p.so")), np.linspace(-1.5, 1.5, 301)
    codes = [library.quantise(ctypes.c_double(rail)) for rail in rails]
    assert codes == quantise_symbols(design, rails).real.tolist()
