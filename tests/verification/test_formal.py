import re
from pathlib import Path

import pytest

from verification import formal

exhaustive = pytest.mark.exhaustive
QUICK_BUG = "block starts with no image"


@exhaustive
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.in_ci] * (name == "dense")) for name in formal.DESIGNS]
)
def test_the_properties_hold_for_ever(name, tmp_path):
    outcome = formal.check(formal.DESIGNS[name], "prove", tmp_path)
    assert (outcome.status, outcome.failed) == ("PASS", [])


@exhaustive
def test_every_cover_is_reached(tmp_path):
    properties = Path(formal.__file__).with_name("templates") / "properties.sv.j2"
    covers = re.findall(r"(\w+): cover", properties.read_text())
    outcome = formal.check(formal.DENSE, "cover", tmp_path)
    assert covers and (outcome.status, outcome.reached) == ("PASS", sorted(covers))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name == QUICK_BUG else exhaustive) for name in formal.BUGS]
)
def test_a_planted_bug_gives_a_trace_from_reset(name, tmp_path):
    bug = formal.BUGS[name]
    outcome = formal.check(formal.DENSE, "bmc", tmp_path, bug=bug)
    assert outcome.status == "FAIL" and bug.assertions.intersection(outcome.failed)
