"""Every command that reads channels says how, and takes the same axes."""

import numpy as np
import pytest

from beamforge import Design, load_channels

pytestmark = pytest.mark.usefixtures("shared_cores")

DESIGN = Design(antennas=16, users=2, beams=8, lanes=2)
FLAGS = ["--antennas", 16, "--users", 2, "--beams", 8, "--lanes", 2]
COMMANDS = {
    "ber": ["--channels", "pool.npy", "--drops", 2, "--slots", 10],
    "ber-panels": ["--los", "pool.npy", "--nlos", "pool.npy", "--drops", 2],
    "coefficients": ["--channels", "pool.npy", "--drop", 3],
    "complexity": ["--channels", "pool.npy", "--drops", 2],
    "cosim": ["--channels", "pool.npy", "--vectors", 16],
    "run": ["--channels", "pool.npy", "--drops", 2, "--vectors", 16],
}


@pytest.mark.parametrize(
    "command",
    [
        pytest.param(name, marks=pytest.mark.exhaustive if name in ("ber-panels", "complexity") else ())
        for name in COMMANDS
    ],
)
def test_the_reading_is_printed_and_in_the_json(cli, simulator, command):
    pool = load_channels("los", DESIGN, drops=20).reshape(40, 16)
    np.save("pool.npy", pool.T)
    options = COMMANDS[command] + ["--simulator", simulator] * ("--vectors" in COMMANDS[command])
    outcome = cli(command, *FLAGS, *options, "--axes", "antennas,positions", "--json")
    reading = outcome.json["channels"]
    assert "pool.npy (16 × 40) read as antennas,positions" in outcome.stderr
    assert [reading[key] for key in ("axes", "users", "antennas", "subcarriers")] == [
        "antennas,positions",
        2,
        16,
        1,
    ]


def test_run_takes_a_band_with_no_file(cli, tmp_path, simulator):
    wide = ["--matrices", 3, "--load-bits", 64, "--subcarriers", 12, "--spacing-khz", 480, "--csi", "perfect"]
    quick = ["--drops", 2, "--vectors", 16, "--simulator", simulator]
    outcome = cli("run", *FLAGS, *wide, *quick, "--rounding", "shaped")
    assert outcome.status == 0
    for words in ("0 mismatches", "at the users: -", "Behind WF: ", "Price of grouping"):
        assert words in outcome.stdout
    page = (tmp_path / "build" / "report.html").read_text()
    assert "12 subcarriers" in page and "behind the Wiener filter" in page and page.count("<img") == 3


def test_coefficients_packs_a_stack_with_one_beat_per_line(cli, tmp_path):
    np.save("stack.npy", np.random.default_rng(0).normal(size=(3, 16, 2, 2)) @ [1, 1j])
    flags = ["--structure", "dense", "--matrices", 3, "--load-bits", 128]
    result = cli("coefficients", *FLAGS, *flags, "--matrix", "stack.npy", "--json").json
    lines = (tmp_path / "build" / "coefficients.hex").read_text().split()
    assert len(lines) == result["beats"] == result["words"] // 4 and {len(line) for line in lines} == {32}


def test_a_set_too_large_for_the_device_is_refused_at_once(cli):
    outcome = cli("synth", "--board", "ulx3s-85f", "--structure", "dense", "--matrices", 128)
    assert outcome.status == 1
    assert (
        "block RAMs" in outcome.stderr
        and "lower matrices" in outcome.stderr
        and "Generating" not in outcome.stderr
    )


def test_a_band_with_no_axes_is_asked_for_them(cli):
    np.save("band.npy", load_channels("los", DESIGN, drops=5, subcarriers=12))
    outcome = cli("complexity", *FLAGS, "--channels", "band.npy")
    assert outcome.status == 2
    assert (
        "--axes drops,subcarriers,users,antennas" in outcome.stderr and "no array has" not in outcome.stderr
    )
