import json
import os
import subprocess
import sys

import pytest

from beamforge.generation.job import package_names

SMALL = ("--antennas", "8", "--users", "2", "--beams", "4", "--lanes", "2")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def test_the_manifest_lists_the_package(cli, tmp_path, shared_cores):
    with_wrapper = cli("generate", *SMALL, "--axi-lite", "--json").json
    assert (with_wrapper["wrapper_module"], with_wrapper["register_map_version"]) == ("precoder__axil", 1)
    manifest = cli("generate", *SMALL, "--json").json
    files = contents(tmp_path / "build")
    assert manifest == json.loads(files["manifest.json"]) == json.loads(files["precoder__manifest.json"])
    assert set(files) == {*manifest["files"], "manifest.json", "precoder__manifest.json"}
    endings = "solver.v", "channel.hex", "system.v", "system_axil.v", "system_axil.h"
    assert {*with_wrapper["files"], *(f"precoder__{each}" for each in endings), *files} == set(
        package_names("precoder")
    )
    assert manifest["files"][0] == "precoder.v" and manifest["cycles_per_vector"] == 4


def test_the_same_design_gives_the_same_bytes_and_no_path(cli, tmp_path):
    arguments = ["generate", *SMALL, "--axi-lite", "--name", "Twin_2"]
    assert cli(*arguments, "--out", tmp_path / "one").status == 0
    program = [sys.executable, "-c", "from beamforge.cli import main; main()"]
    elsewhere = os.environ | {"PYTHONHASHSEED": "7", "LC_ALL": "C", "TZ": "Asia/Tokyo"}
    subprocess.run([*program, *arguments, "--out", "t w o"], env=elsewhere, check=True)
    files = contents(tmp_path / "one")
    assert files == contents(tmp_path / "t w o")
    for trace in (str(tmp_path), sys.prefix, ".py"):
        assert not [name for name, content in files.items() if trace.encode() in content]


@pytest.mark.parametrize(
    "flag", [("--name", "wire"), ("--name", "../a"), ("--clock-mhz", "nan"), ("--clock-mhz", "1e8")]
)
def test_bad_input_writes_nothing(cli, tmp_path, flag):
    outcome = cli("generate", *SMALL, *flag)
    assert outcome.status == 2 and "; try " in outcome.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--solver-lanes", 2, "--solver-subcarriers", 2], "18-bit arithmetic"),
        (["--rounding", "shaped", "--coefficient-bits", 2, "--backoff-db", 30], "output_gain"),
    ],
    ids=["solver", "power"],
)
def test_a_warning_about_the_design_is_printed_and_stands_in_the_data_sheet(cli, tmp_path, flags, words):
    outcome = cli("generate", *SMALL, *flags)
    (text,) = (line[9:] for line in outcome.stderr.splitlines() if line[:9] == "warning: " and words in line)
    assert outcome.status == 0 and f"**Warning:** {text}." in (tmp_path / "build/precoder.md").read_text()
