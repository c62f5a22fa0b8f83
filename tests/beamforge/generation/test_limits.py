"""Designs that are too large, and a cluster's `ulimit -v`."""

import subprocess
import sys

import pytest

from beamforge import Design, InputError, generate
from beamforge.generation.limits import core_mib, solver_mib
from beamforge.generation.modules import check_modules

TINY = ["--antennas", "8", "--users", "1", "--beams", "1", "--lanes", "1"]
SPARSE = Design(antennas=1024, users=16, beams=1, matrices=512, lanes=1)
WIDE = Design(antennas=256, users=64, structure="dense", lanes=256, symbol_format="iq", symbol_bits=16)


def limited(folder, kibibytes, *arguments):
    command = [sys.executable, "-P", "-c", "from beamforge.cli import main; main()", *arguments]
    # OpenBLAS takes addresses for each processor of the machine.
    shell = ["sh", "-c", f'ulimit -v {kibibytes}; OPENBLAS_NUM_THREADS=1 exec "$@"', "sh"]
    return subprocess.run([*shell, *command], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("design", "dsps", "message"),
    [
        (SPARSE.replace(solver_lanes=1, solver_subcarriers=4), None, "RAMs have 2097152 words; the limit"),
        (SPARSE.replace(lanes=8, solver_lanes=1, solver_subcarriers=4), None, "33554432 entries; the limit"),
        (WIDE, 0, r"takes about \d+ MiB; the limit is 16384"),
    ],
)
def test_a_design_past_a_limit_is_refused_at_once(tmp_path, design, dsps, message):
    with pytest.raises(InputError, match=message):
        generate(design, tmp_path, dsps=dsps)
    assert not list(tmp_path.iterdir())


def test_the_presets_fit_in_1_gib_and_the_most_multipliers_pass(request):
    for file in (request.config.rootpath / "examples").glob("*.toml"):
        design = Design.load(file)
        check_modules(design, dsps=0)
        assert max(core_mib(design, 0), solver_mib(design)) < 800, file
    check_modules(WIDE)


def test_a_design_too_large_for_the_ulimit_is_told_what_it_needs(tmp_path):
    done = limited(tmp_path, 2_000_000, "generate", "--structure", "dense", "--users", "64", "--lanes", "128")
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert "`ulimit -v` allows 1953; try `ulimit -v " in done.stderr


@pytest.mark.exhaustive
@pytest.mark.in_ci
def test_the_verilog_is_the_same_under_a_ulimit(tmp_path, cli):
    done = limited(tmp_path, 2_000_000, "generate", *TINY, "--out", "limited")
    assert done.returncode == 0, done.stderr
    cli("generate", *TINY)
    assert (tmp_path / "limited/precoder.v").read_text() == (tmp_path / "build/precoder.v").read_text()


@pytest.mark.exhaustive
def test_the_bundled_yosys_maps_under_a_ulimit(tmp_path):
    done = limited(tmp_path, 2_000_000, "synth", "--target", "ice40", *TINY)
    assert done.returncode == 0 and "LUT" in done.stdout, done.stderr
