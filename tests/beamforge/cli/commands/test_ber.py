import csv
import re

import pytest
from matplotlib.image import imread

SMALL = ("--antennas", 32, "--users", 4, "--beams", 12, "--drops", 5)


def test_json_table_and_figure_agree(cli, tmp_path):
    outcome = cli("ber", *SMALL, "--algorithms", "WF, mrt,hardware", "--snr-db", "8:20:4", "--json")
    result = outcome.json
    assert outcome.status == 0
    assert "Simulating" in outcome.stderr
    needed = result["snr_db_at_target"]
    assert needed["mrt"] is None
    assert result["loss_db"] == pytest.approx(needed["hardware"] - needed["rs"])
    rows = list(csv.DictReader((tmp_path / "build/ber.csv").read_text().splitlines()))
    assert [float(row["snr_db"]) for row in rows[:4]] == result["snr_db"] == [8, 12, 16, 20]
    assert [float(row["ber"]) for row in rows[:4]] == pytest.approx(result["curves"]["wf"]["ber"], rel=1e-5)
    assert all(float(row["ber_low"]) <= float(row["ber"]) <= float(row["ber_high"]) for row in rows)
    assert imread(tmp_path / "build/ber.png").std() > 0


def test_the_summary_gives_crossings_off_the_grid_and_names_a_floor(cli):
    text = cli("ber", *SMALL, "--algorithms", "mrt,hardware", "--snr-db", "28,30").stdout
    assert re.search(r"mrt +never: up to 80 dB", text)
    assert re.search(r"rs +14\.\d\d", text)
    assert "Loss against floating-point rs: 0.0" in text


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--algorithms", "zf", "choose from"),
        ("--snr-db", "0:30", "FIRST:LAST:STEP"),
        ("--snr-db", "0:30:0", "FIRST:LAST:STEP"),
        ("--snr-db", "0:inf:1", "FIRST:LAST:STEP"),
        ("--snr-db", "30:0:2", "1 to 200 points"),
        ("--snr-db", "0:30:1e-12", "1 to 200 points"),
        ("--snr-db", "500", "from -40 to 80"),
        ("--slots", "1000000", "add drops"),
        ("--channels", "missing.mat", "no such file"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, flag, value, message):
    outcome = cli("ber", *SMALL, flag, value)
    assert outcome.status == 2
    assert message in outcome.stderr
    assert not list(tmp_path.iterdir())
