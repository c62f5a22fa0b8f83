import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from beamforge import Design, ber

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "own_algorithm.py"
PAGE = (ROOT / "docs" / "own-algorithm.md").read_text()
SMALL = ["--antennas", 16, "--users", 2, "--beams", 4, "--lanes", 2]


def test_the_page_shows_the_example_as_it_is():
    assert EXAMPLE.read_text().split('"""\n\n', 1)[1] in PAGE


def test_the_example_beats_rs_also_in_the_core():
    exchange, design = runpy.run_path(str(EXAMPLE))["exchange"], Design(antennas=32, users=8, beams=12)
    needed_db = ber(
        design,
        algorithms=["rs", "hardware"],
        hardware_algorithm=exchange,
        snr_db=[18, 22],
        drops=12,
        slots=100,
    ).snr_db_at_target
    assert max(needed_db["exchange"], needed_db["hardware"]) < needed_db["rs"] - 0.2


@pytest.mark.exhaustive
def test_the_pages_commands_lead_to_cosimulated_verilog(cli):
    Path("examples").mkdir()
    shutil.copy(EXAMPLE, "examples")
    printed = {}
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
        _, command, *arguments = shlex.split(line)
        size = [] if arguments[0].endswith(".toml") else SMALL
        outcome = cli(command, *arguments, *size, *["--vectors", 16] * (command in ("sweep", "cosim")))
        assert outcome.status == 0, outcome.stderr
        printed[command] = outcome.stdout
    assert "exchange" in printed["ber"] and "exchange" in printed["sweep"]
    assert re.search(r"\b0 mismatches", printed["cosim"])
    assert all(Path(file).exists() for file in ("curves/ber.pdf", "core/precoder.v", "core/coefficients.hex"))
