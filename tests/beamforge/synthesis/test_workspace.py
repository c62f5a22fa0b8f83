import pytest

from beamforge import CheckError
from beamforge.synthesis.workspace import workspace

NAMES = ["bitstream", "first.log", "second.log"]


@pytest.mark.parametrize(
    ("earlier", "stop", "left"),
    [
        (NAMES, CheckError, {"first.log": "new"}),
        (NAMES, KeyboardInterrupt, dict.fromkeys(NAMES, "old") | {"running/first.log": "new"}),
        ([], KeyboardInterrupt, {"first.log": "new"}),
    ],
)
def test_only_a_run_that_failed_replaces_an_earlier_one(tmp_path, earlier, stop, left):
    for name in (*earlier, "notes"):
        (tmp_path / name).write_text("old")
    with pytest.raises(stop), workspace(tmp_path, NAMES) as scratch:
        (scratch / "first.log").write_text("new")
        raise stop
    files = (path for path in tmp_path.rglob("[!.]*") if path.is_file())
    assert {str(path.relative_to(tmp_path)): path.read_text() for path in files} == left | {"notes": "old"}


def test_a_users_folder_with_the_scratch_name_is_kept(tmp_path):
    (tmp_path / "running").mkdir()
    (tmp_path / "running" / "notes").write_text("mine")
    with workspace(tmp_path, []) as scratch:
        assert not list(scratch.iterdir())
    assert [path.name for path in tmp_path.rglob("*")] == ["running", "notes"]
