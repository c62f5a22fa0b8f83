import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "host_in_c" / "run.py"


def output_of(*arguments):
    done = subprocess.run([sys.executable, EXAMPLE, *arguments], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and done.stdout.endswith("PASS\n"), done.stdout + done.stderr
    return done.stdout


@pytest.mark.exhaustive
@pytest.mark.in_ci
def test_the_users_hear_their_symbols_through_an_image_from_c(tmp_path):
    evms = re.findall(r", 0 of 1200 symbols wrong, EVM (\S+) dB", output_of(tmp_path / "my build"))
    assert len(evms) == 3 and max(map(float, evms)) < -18


@pytest.mark.exhaustive
@pytest.mark.in_ci
def test_c_sets_kappa_sees_a_miss_by_interrupt_and_loads_its_own_image(tmp_path):
    output = output_of(tmp_path / "my build", "--system")
    assert f"kappa is {round(4 * 1024**2 / 10**2.5)}\n" in output
    assert re.findall("interrupt: .*", output) == ["interrupt: block 1 missed, and used image 0"]
    first, lost, own, last = map(int, re.findall(r"(\d+) of 1200 symbols wrong", output))
    assert first == own == last == 0 and lost > 100
