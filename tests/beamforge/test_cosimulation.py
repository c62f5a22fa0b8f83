import functools
import re

import numpy as np
import pytest

import beamforge
from beamforge.sim.precoder import play_segments

SMALL = ["--antennas", 16, "--users", 3, "--beams", 6, "--lanes", 4]


@pytest.fixture
def cosim(cli, simulator):
    return functools.partial(cli, "cosim", *SMALL, "--simulator", simulator, "--vectors", 100)


@pytest.mark.exhaustive
def test_verilator_at_the_papers_size(cli):
    result = cli("cosim", "--vectors", 1000, "--json").json
    assert (result["vectors"], result["mismatches"], result["cycles_per_vector"]) == (1000, 0, 16)
    assert result["matrix_changes"] >= 10
    assert result["error_db"] < -30


@pytest.mark.parametrize(
    "structure",
    [
        pytest.param("row-select", marks=pytest.mark.exhaustive),
        "row-balanced",
        pytest.param("dense", marks=pytest.mark.exhaustive),
    ],
)
def test_the_verilog_itself_matches_floating_point(cosim, structure):
    wide = [
        option for name in ("coefficient", "data", "twiddle", "output") for option in (f"--{name}-bits", 16)
    ]
    result = cosim(*wide, "--structure", structure, "--backoff-db", 18, "--vectors", 40, "--json").json
    assert result["error_db"] < -60


def test_a_planted_one_bit_fault_fails_and_is_located(cosim, tmp_path, shared_cores):
    assert cosim("--waves", "--vectors", 16).status == 0
    assert "m_axis_tdata" in (tmp_path / "build/cosim/precoder.vcd").read_text()
    text = (tmp_path / "build/cosim/precoder.v").read_text()
    faulty, count = re.subn(r"(lanes0_1_sum_re <= .*);", r"\1 ^ 4;", text, count=1)
    assert count == 1
    (tmp_path / "faulty.v").write_text(faulty)
    outcome = cosim("--verilog", "faulty.v", "--json")
    assert outcome.status == 1
    assert outcome.json["mismatches"] > 0
    assert re.search(r"vector 0, antenna \d+: the Verilog gives \S+j, the golden model \S+j", outcome.stderr)


def test_a_core_that_is_exact_but_slow_fails(cosim, monkeypatch):
    monkeypatch.setattr("beamforge.hw.precoder._CREDIT_RETURN_CLOCKS", -30)
    outcome = cosim("--json")
    assert (outcome.status, outcome.json["mismatches"]) == (1, 1)
    assert "clocks, not 4" in outcome.stderr


def test_the_verilog_of_another_design_fails(cli, shared_cores):
    # Verilator waits far faster than Icarus, and the docstrings' examples compile the same text.
    tiny = ["--antennas", 8, "--users", 2, "--beams", 4, "--lanes", 2]
    cli("generate", *tiny)
    outcome = cli("cosim", *tiny, "--data-bits", 12, "--verilog", "build/precoder.v", "--vectors", 16)
    assert outcome.status == 1
    assert "never came" in outcome.stderr


def test_a_master_that_never_raises_tlast_is_played(cosim, monkeypatch, shared_cores):
    segments = []

    def spy(simulation, design, played, **options):
        segments.extend(played)
        verdict = play_segments(simulation, design, played, **options)
        (record,) = (
            record for each, record in zip(played, verdict.records, strict=True) if not each.images_end
        )
        assert record.end_clocks["s_axis_coef"] and "coef_error" in record.rise_clocks
        return verdict

    monkeypatch.setattr("beamforge.cosimulation.core.play_segments", spy)
    assert cosim("--vectors", 16, "--json").json["vectors"] == 16 and segments


OWN = """
import numpy as np

def first_beams(channel, regulariser, design):
    matrix = channel.conj().T.copy()
    matrix[design.beams :] = 0
    return matrix

def all_beams(channel, regulariser):
    return channel.conj().T
"""


@pytest.mark.parametrize("solver_lanes", [0, 2])
def test_the_core_gets_the_matrices_of_your_own_algorithm(
    cli, tmp_path, monkeypatch, shared_cores, solver_lanes
):
    loaded, own = [], {}

    def spy(simulation, design, segments, **options):
        loaded.extend(segments[0].images)
        return play_segments(simulation, design, segments, **options)

    monkeypatch.setattr("beamforge.cosimulation.core.play_segments", spy)
    (tmp_path / "own.py").write_text(OWN)
    design = beamforge.Design(antennas=8, users=2, beams=3, lanes=2, solver_lanes=solver_lanes)
    (tmp_path / "d.toml").write_text(design.to_toml())
    outcome = cli("cosim", "d.toml", "--hardware-algorithm", "own.py:first_beams", "--vectors", 16)
    assert outcome.status == 0 and ("The solver: " in outcome.stdout) == bool(solver_lanes)
    assert float(re.search(r"against floating point: (\S+) dB", outcome.stdout)[1]) < -25
    exec(OWN, own)
    assert np.array_equal(loaded[0], beamforge.compute_image(design, hardware_algorithm=own["first_beams"]))
    assert not np.array_equal(loaded[0], beamforge.compute_image(design))


def test_an_algorithm_that_does_not_fit_is_refused_before_any_verilog(cosim, tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    outcome = cosim("--hardware-algorithm", "own.py:all_beams")
    assert outcome.status == 2 and "drop 0" in outcome.stderr and not list(tmp_path.glob("build/**/*.v"))


def test_a_missing_simulator_says_what_to_install(cli, monkeypatch, shared_cores):
    monkeypatch.setenv("PATH", "")
    outcome = cli("cosim", *SMALL, "--simulator", "icarus")
    assert outcome.status == 2
    assert "install Icarus Verilog" in outcome.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vectors", 10**9], "must be from 1 to 262144"),
        (["--verilog", "absent.v"], "absent.v: No such file"),
        (["--lanes", 12], "lanes = 12: must be a power of two up to antennas (128); try 8 or 16"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, arguments, message):
    outcome = cli("cosim", *arguments)
    assert outcome.status == 2
    assert message in outcome.stderr
    assert outcome.stderr.count("\n") == 1
