"""Own code as a notebook holds it: in a `__main__` with no file, beside a module of the user's."""

import linecache
import pickle
import subprocess
import sys
import threading
from types import ModuleType

import pytest

from beamforge import Algorithm, InputError

HELPERS = """
OFFSET = 10
def lift(value):
    return value + OFFSET
"""
LATE = "SHIFT = 11\n"
CELL = """
import dataclasses, enum, functools, typing
import numpy as np
import own_helpers

WEIGHT, TABLE, NAMES = 12, np.arange(2000.0) + 13, {"a", "b", "c14"}
UNUSED = 90

@dataclasses.dataclass
class Settings:
    level: int = 15
    def twice(self):
        return 16 * self.level

class Mode(enum.Enum):
    FAST = 23

class Pair(typing.NamedTuple):
    first: int

@functools.lru_cache
def cached(count):
    return 17 if count == 0 else cached(count - 1)

def helper(first, second=18):
    return first + second + sum([WEIGHT for _ in NAMES]) + len("".join(NAMES))

def make(captured):
    settings, bound = Settings(), functools.partial(helper, 19)
    @np.errstate(all="ignore")
    def mine(channel, regulariser):
        from own_late import SHIFT
        # comment 91
        total = captured + settings.twice() + bound() + cached(2) + TABLE[-1] + SHIFT + own_helpers.lift(20)
        total += Mode.FAST.value + Pair(24).first
        return np.full((1, 1), total / regulariser + 21)
    return mine

mine = make(22)
"""


@pytest.fixture
def run_cell(tmp_path, monkeypatch):
    """Runs the three texts anew, with one number in them changed."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(old="", new=""):
        for name, text in {"own_helpers": HELPERS, "own_late": LATE}.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        text, file = CELL.replace(old, new), f"<cell-{old}>"
        monkeypatch.setitem(linecache.cache, file, (len(text), None, text.splitlines(True), file))
        monkeypatch.setitem(sys.modules, "__main__", main := ModuleType("__main__"))
        exec(compile(text, file, "exec"), vars(main))
        return Algorithm(main.mine)

    yield run
    for name in ("own_helpers", "own_late"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("number", range(10, 25))
def test_an_edit_of_anything_that_the_function_uses_changes_its_fingerprint(run_cell, number):
    assert run_cell().fingerprint() != run_cell(str(number), "77").fingerprint()


@pytest.mark.parametrize(("old", "new"), [("90", "77"), ("# comment 91", "\n\n# more\n")])
def test_an_edit_of_something_else_does_not(run_cell, old, new):
    before = run_cell().fingerprint()
    algorithm = run_cell(old, new)
    algorithm.function(None, 1)
    pickle.dumps(algorithm)
    assert algorithm.fingerprint() == before


def test_an_algorithm_that_outlives_an_edit_sees_it(run_cell):
    algorithm = run_cell()
    before = algorithm.fingerprint()
    sys.modules["__main__"].TABLE[1000] = 0
    assert algorithm.fingerprint() != before


def test_the_fingerprint_is_the_same_in_another_process(run_cell, tmp_path):
    expected, program = (
        run_cell().fingerprint(),
        "import beamforge as b; print(b.Algorithm(mine).fingerprint())",
    )
    assert (
        subprocess.check_output([sys.executable, "-c", CELL + program], cwd=tmp_path, text=True).strip()
        == expected
    )


def test_a_worker_that_can_import_none_of_it_runs_it_and_shows_its_lines(run_cell):
    algorithm = run_cell("np.full((1, 1), total / regulariser + 21)", "{}[total]")
    with pytest.raises(KeyError) as here:
        algorithm.function(None, 1)
    program = """
import pickle, sys, numpy as np, beamforge
algorithm = pickle.loads(pickle.dumps(pickle.load(sys.stdin.buffer)))
try:
    beamforge.precode(algorithm, np.ones((1, 1, 1)), snr_db=0, beams=1)
except beamforge.InputError as error:
    print(error)
"""
    there = subprocess.check_output(
        [sys.executable, "-P", "-c", program], input=pickle.dumps(algorithm)
    ).decode()
    assert f"mine, on drop 0: KeyError: {here.value}" in there and "return {}[total]" in there


def test_what_cannot_be_sent_to_a_worker_is_named():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"lambda cannot be sent to a worker.*lock"):
        pickle.dumps(Algorithm(lambda channel, regulariser: lock))
