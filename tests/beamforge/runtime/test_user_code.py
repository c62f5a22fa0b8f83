import sys

import pytest

from beamforge import InputError
from beamforge.runtime.user_code import blaming, load_name


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path / "my file.py"


def test_a_file_runs_once_until_it_is_edited_and_leaves_nothing_behind(file):
    file.write_text("X = [1]\nif __name__ == '__main__':\n    X = None\n")
    assert load_name(file, "X") is load_name(file, "X") == [1]
    file.write_text("X = [2]")
    assert load_name(file, "X") == [2]
    assert list(file.parent.iterdir()) == [file]


def test_a_file_imports_its_neighbour(file):
    file.with_name("my_neighbour.py").write_text("X = 3")
    file.write_bytes(b"\xef\xbb\xbffrom my_neighbour import X\r\n")
    assert load_name(file, "X") == 3


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (b"import json\njson.loads('')\n", r"py, line 2: JSONDecodeError: .*\n    json.loads\(''\)$"),
        (b"\nX = (1,\n", r"py, line 2: SyntaxError: .*\n    X = \(1,$"),
        (b"raise SystemExit(0)", "line 1: SystemExit"),
        (b"Y = 1", "does not define X"),
        (b"\xff\x00", "my file.py: SyntaxError"),
        (None, "No such file"),
    ],
)
def test_an_error_names_the_users_line(file, source, message):
    if source:
        file.write_bytes(source)
    for _ in range(2):
        with pytest.raises(InputError, match=message):
            load_name(file, "X")


def test_so_does_an_error_in_a_later_call(file):
    file.write_text("def mine():\n    return 1 / 0\n")
    with pytest.raises(InputError, match=r"line 2, on drop 3: ZeroDivisionError.*\n    return 1 / 0"):
        with blaming(file, "on drop 3"):
            load_name(file, "mine")()
