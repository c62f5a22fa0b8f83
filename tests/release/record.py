"""Record the installed release in a new folder here: `python -m tests.release.record NAME`.

A recorded folder is never edited.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import beamforge
from beamforge import Design
from tests.release import programs, surface

DESIGNS = {
    "row-select": Design(antennas=16, users=3, beams=5, lanes=4),
    "row-balanced": Design(
        structure="row-balanced", antennas=16, users=5, beams=6, lanes=2, coefficient_bits=16, backoff_db=9.5
    ),
    "dense": Design(structure="dense", antennas=8, users=2, lanes=8, symbol_bits=2, coefficient_bits=4),
    "spread": Design(antennas=64, users=8, beams=8, lanes=1, data_bits=8, twiddle_bits=5),
    # Image format 2.
    "packed-rows": Design(
        structure="row-balanced", antennas=16, users=5, beams=4, rows=7, lanes=4, matrices=3, load_bits=64
    ),
    "shaped-dense": Design(
        structure="dense", antennas=16, users=4, lanes=4, rounding="shaped", coefficient_bits=3, matrices=2
    ),
    "shaped-iq": Design(
        antennas=32, users=4, beams=6, lanes=2, rounding="shaped", symbol_format="iq", symbol_bits=5
    ),
    "wide-iq": Design(
        structure="row-balanced", antennas=16, users=3, beams=4, lanes=4, symbol_format="iq", symbol_bits=14
    ),
    "solver": Design(antennas=16, users=3, beams=6, lanes=2, solver_lanes=2),
    "dense-solver": Design(
        structure="dense", antennas=8, users=2, lanes=2, matrices=2, solver_lanes=1, solver_subcarriers=2
    ),
}
SWEEP = ["--vary", "coefficient_bits=5", "--slots", "20", "--jobs", "1"]


def record_design(design, folder):
    folder.mkdir(parents=True)
    (folder / "design.toml").write_text(design.to_toml())
    channels = beamforge.load_channels("los", design, drops=4)
    matrix = beamforge.precoding_matrix(design, channels)
    image = beamforge.coefficient_image(design, matrix)
    half = 1 << design.symbol_bits - 1
    codes = np.random.default_rng(0).integers(-half, half, (12, design.users, 2))
    symbols = (codes if design.symbol_format == "iq" else 2 * codes + 1) @ [1, 1j]
    samples = beamforge.golden_model(design, image, symbols, np.arange(12) % design.matrices).samples
    np.savez_compressed(folder / "samples.npz", matrix=matrix, symbols=symbols, samples=samples)
    np.save(folder / "channels.npy", channels.astype(np.complex64))
    beamforge.coefficients(design, matrix, folder)
    with tempfile.TemporaryDirectory() as scratch:
        beamforge.generate(design, scratch, axi_lite=True)
        shutil.copy(Path(scratch, "manifest.json"), folder)
        write_lines(folder / "package.txt", surface.package_lines(Path(scratch)))
        band = beamforge.load_channels("los", design, drops=1, subcarriers=2 * design.matrices)[0]
        _, computed, _ = programs.run_host(design, Path(scratch), matrix, band)
        np.savez_compressed(folder / "host.npz", channel=band.astype(np.complex64), image=computed)
    if design.solver_lanes:
        record_solver(design, folder, symbols)


def record_solver(design, folder, symbols):
    shape = design.matrices, design.solver_subcarriers, design.users, design.antennas
    band = beamforge.load_channels("los", design, drops=1, subcarriers=shape[0] * shape[1])[0]
    channel = (1024 * band / np.sqrt(np.mean(np.abs(band) ** 2))).round().reshape(shape)
    regulariser = design.users * 1024**2 // 30
    image = beamforge.solver_model(design, channel, regulariser)
    samples = beamforge.golden_model(design, image, symbols).samples
    np.savez_compressed(
        folder / "solver.npz", channel=channel, regulariser=regulariser, image=image, samples=samples
    )


def command(arguments, folder):
    program = Path(sys.executable).with_name("beamforge")
    return subprocess.run([program, *arguments], cwd=folder, check=True, stdout=subprocess.PIPE).stdout


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in sorted(lines)))


def main(name):
    release = Path(__file__).with_name(name)
    for label, design in DESIGNS.items():
        record_design(design, release / "designs" / label)
    lines = surface.python_lines() | surface.flag_lines()
    for label, arguments in surface.JSON_RUNS.items():
        with tempfile.TemporaryDirectory() as scratch:
            lines |= surface.json_lines(label, command([*arguments, "--json"], scratch))
            for table in Path(scratch).glob("build/*.csv"):
                lines.add(f"csv {label} {table.name} {table.read_text().splitlines()[0]}")
    write_lines(release / "surface.txt", lines)
    for label in ("row-select", "dense"):
        folder = release / "designs" / label
        command(["sweep", "design.toml", "--channels", "channels.npy", *SWEEP, "--out", "sweep"], folder)
        for bulky in (*folder.glob("sweep/*.png"), folder / "sweep" / "report.html"):
            bulky.unlink()
    # An output folder with its list of our files.
    command(["coefficients", "designs/row-select/design.toml", "--out", "output"], release)


if __name__ == "__main__":
    main(sys.argv[1])
