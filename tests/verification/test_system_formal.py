import pytest

from verification import system_formal
from verification.system_formal import BUGS, CALIBRATED, ROW_SELECT

# The system's Yosys brings ABC.
pytestmark = [pytest.mark.yosys, pytest.mark.exhaustive]


@pytest.mark.parametrize("design", [pytest.param(ROW_SELECT, marks=pytest.mark.in_ci), CALIBRATED])
def test_a_block_never_waits_and_has_its_own_image_or_reports_a_miss(design, tmp_path):
    assert system_formal.check(design, tmp_path) == ("PASS", None)


def test_the_proof_is_not_vacuous(tmp_path):
    covers = system_formal.covers(ROW_SELECT, tmp_path)
    assert covers
    assert [name for name, is_reached in covers.items() if not is_reached] == []


@pytest.mark.parametrize("name", BUGS)
def test_a_planted_bug_fails_the_proof(name, tmp_path):
    assert system_formal.check(ROW_SELECT, tmp_path, bug=BUGS[name]) == ("FAIL", BUGS[name].assertion)
