import os
import re
import subprocess
import sysconfig

import pytest

from beamforge import Design

PICTURES = ("look/beams.png", "search/front.png", "check/ber.png")


@pytest.mark.exhaustive
def test_the_tutorials_commands_do_what_it_says(request, tmp_path):
    page = (request.config.rootpath / "docs" / "tutorial.md").read_text()
    (tmp_path / "host.c").write_text(re.search(r"```c\n(.*?)```", page, re.DOTALL)[1])
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    env = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(words in done.stdout for words in ("0 mismatches", "Behind WF", "values clipped"))
    assert Design.load(tmp_path / "search" / "best.toml").has_transform
    assert Design.load(tmp_path / "solver" / "best.toml").solver_lanes == 2
    # The page quotes lines of the search's table.
    for line in re.search(r"```text\n(.*?)```", page, re.DOTALL)[1].splitlines():
        assert line.partition("  ")[2] in done.stdout
    for name in (*PICTURES, "ip-solver/front__solver.v", "board/ulx3s-25f/precoder.bit"):
        assert (tmp_path / name).stat().st_size > 5000
