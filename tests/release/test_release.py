"""What was written against a release still runs, and what was stored with it still opens."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import beamforge
from beamforge import Design
from tests.release import programs, record, surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
DESIGNS = [folder for release in RELEASES for folder in sorted(release.glob("designs/*"))]


def each_design(holding="design.toml"):
    folders = [folder for folder in DESIGNS if (folder / holding).exists()]
    return pytest.mark.parametrize("folder", folders, ids=lambda f: f"{f.parents[1].name}-{f.name}")


def released(prefix):
    lines = [line for release in RELEASES for line in (release / "surface.txt").read_text().splitlines()]
    return {line for line in lines if line.startswith(prefix)}


def stored_image(folder):
    beats = (folder / "coefficients.hex").read_text().split()
    return np.frombuffer(b"".join(bytes.fromhex(beat)[::-1] for beat in beats), "<u4")


def point_files():
    """A point that is simulated again is written again."""
    return {path.name: path.stat().st_mtime_ns for path in Path("build").glob("points/*.json")}


def test_public_names_arguments_and_results_remain():
    then, now = released("python "), surface.python_lines()
    assert then and then - now == set()
    new_demands = surface.required_arguments(now) - then
    assert {line for line in new_demands if line.partition("(")[0] in then} == set()


def test_flags_remain():
    assert released("flag ") and released("flag ") - surface.flag_lines() == set()


@pytest.mark.parametrize("command", surface.JSON_RUNS)
def test_json_keys_and_csv_columns_remain(cli, command):
    outcome = cli(*surface.JSON_RUNS[command], "--json")
    then = released(f"json {command} .")
    assert then and then - surface.json_lines(command, outcome.stdout) == set()
    for line in released(f"csv {command} "):
        name, columns = line.split()[-2:]
        # New columns go last, since a program may read the old ones by position.
        assert (Path("build", name).read_text().splitlines()[0] + ",").startswith(columns + ",")


@each_design()
def test_design_files_and_manifests_open(folder):
    design = Design.load(folder / "design.toml")
    assert design.to_toml() == (folder / "design.toml").read_text()
    assert Design(**json.loads((folder / "manifest.json").read_text())["design"]) == design


@each_design()
def test_images_keep_their_words_and_their_samples(folder):
    design, stored = Design.load(folder / "design.toml"), np.load(folder / "samples.npz")
    assert beamforge.coefficient_image(design, stored["matrix"]).tolist() == stored_image(folder).tolist()
    tid = np.arange(len(stored["symbols"])) % design.matrices
    sent = beamforge.golden_model(design, stored_image(folder), stored["symbols"], tid)
    assert np.array_equal(sent.samples, stored["samples"])


@each_design()
def test_a_core_generated_again_keeps_its_interface(folder, tmp_path):
    beamforge.generate(Design.load(folder / "design.toml"), tmp_path, axi_lite=True)
    then, now = set((folder / "package.txt").read_text().splitlines()), surface.package_lines(tmp_path)
    assert then - now == set()
    assert {line for line in now - then if line.startswith("port ")} == set()
    old, new = (json.loads((each / "manifest.json").read_text()) for each in (folder, tmp_path))
    assert old.keys() <= new.keys()
    for key in ("format_version", "image_words", "image_signature", "cycles_per_vector", "output_gain"):
        assert new[key] == pytest.approx(old[key], rel=1e-12)


@pytest.mark.icarus
@each_design()
def test_a_core_generated_again_gives_the_old_samples_from_the_old_image(folder, tmp_path):
    design, stored = Design.load(folder / "design.toml"), np.load(folder / "samples.npz")
    beamforge.generate(design, tmp_path)
    samples = programs.run_player(design, tmp_path, folder / "coefficients.hex", stored["symbols"])
    assert np.array_equal(samples, stored["samples"])


@each_design(holding="host.npz")
def test_a_program_against_the_c_headers_gives_the_old_images(folder, tmp_path):
    design, stored = Design.load(folder / "design.toml"), np.load(folder / "samples.npz")
    host = np.load(folder / "host.npz")
    beamforge.generate(design, tmp_path, axi_lite=True)
    packed, computed, writes = programs.run_host(design, tmp_path, stored["matrix"], host["channel"])
    assert packed.tolist() == stored_image(folder).tolist()
    assert [value for _, value in writes] == computed.tolist()
    assert len({offset for offset, _ in writes[:-1]} | {writes[-1][0]}) == 2
    # Single precision may round a value the other way on another machine, so compare what the users get.
    then, now = (
        beamforge.golden_model(design, image, stored["symbols"]).samples @ host["channel"][0].T
        for image in (host["image"], computed)
    )
    assert np.linalg.norm(now - then) < 0.05 * np.linalg.norm(then)


@each_design(holding="solver.npz")
def test_a_solver_takes_the_old_set_and_its_old_image_keeps_its_samples(folder):
    design, stored = Design.load(folder / "design.toml"), np.load(folder / "solver.npz")
    symbols = np.load(folder / "samples.npz")["symbols"]
    assert np.array_equal(beamforge.golden_model(design, stored["image"], symbols).samples, stored["samples"])
    # The image that a solver computes may get better, so compare what the users get.
    image = beamforge.solver_model(design, stored["channel"], int(stored["regulariser"]))
    then, now = (
        samples @ stored["channel"][0, 0].T
        for samples in (stored["samples"], beamforge.golden_model(design, image, symbols).samples)
    )
    assert np.linalg.norm(now - then) < 0.05 * np.linalg.norm(then)


@pytest.mark.parametrize("output", [r / "output" for r in RELEASES if (r / "output").exists()])
def test_an_old_output_folder_still_tells_our_files_from_the_users(cli, output):
    for copy in ("ours", "edited"):
        shutil.copytree(output, copy)
    with Path("edited", "coefficients.hex").open("a") as file:
        file.write("00000000\n")
    assert cli("coefficients", *surface.TINY, "--out", "ours").status == 0
    assert cli("coefficients", *surface.TINY, "--out", "edited").status == 2


@pytest.mark.parametrize("resumed", [True, False], ids=["resumed", "simulated-again"])
@each_design(holding="sweep")
def test_a_sweep_resumes_from_its_points_which_are_still_right(cli, monkeypatch, folder, resumed):
    if resumed:
        shutil.copytree(folder / "sweep", "build")
        point = json.loads(next(folder.glob("sweep/points/*.json")).read_text())
        # Points are tied to NumPy's random streams, and so to its version.
        monkeypatch.setattr(np, "__version__", point["key"]["numpy"])
    points_before = point_files()
    outcome = cli("sweep", folder / "design.toml", "--channels", folder / "channels.npy", *record.SWEEP)
    assert outcome.status == 0, outcome.stderr
    assert (point_files() == points_before) == resumed
    for table in ("sweep.csv", "curves.csv"):
        old, new = (
            list(csv.DictReader((f / table).read_text().splitlines()))
            for f in (folder / "sweep", Path("build"))
        )
        columns = old[0].keys() - {"estimated_luts"}
        assert [{c: row[c] for c in columns} for row in new] == [{c: row[c] for c in columns} for row in old]
