"""Each source of `saturated` is tested alone."""

import re

import numpy as np
import pytest

from beamforge import Design, cosim
from beamforge.sim.lone_clips import Source, lone_clips

# With fewer output bits, a word that is too high in the middle would round up and clip at the output too.
DESIGN = Design(antennas=16, users=3, beams=6, lanes=4, output_bits=10)


@pytest.mark.parametrize(
    ("design", "steps"),
    [
        (DESIGN, (1, 2)),
        (DESIGN.replace(structure="dense"), (0,)),
        (DESIGN.replace(calibration_bits=6), (1, 2, 3)),
    ],
)
def test_both_ends_of_every_rail_and_lane_get_a_vector_of_their_own(design, steps):
    found = lone_clips(design, np.random.default_rng(0))
    assert {Source(step, *place) for step in steps for place in np.ndindex(2, 2, 4)} <= set(found)
    assert all(segment.expected(design).saturated.tolist() == [True] for segment in found.values())


def flags():
    for block, lane, rail, end in np.ndindex(2, 4, 2, 2):
        quick = (block, lane, rail, end) == (0, 1, 1, 1)
        names = ("middle", "output")[block], f"lane{lane}_{('re', 'im')[rail]}_too_{('low', 'high')[end]}"
        yield pytest.param(*names, marks=() if quick else pytest.mark.exhaustive)


@pytest.mark.parametrize(("block", "flag"), list(flags()))
def test_cosim_notices_one_lost_clip_flag(tmp_path, core_of, block, flag):
    head, start, rest = core_of(DESIGN).verilog.partition(f"module precoder__ifft_{block}(")
    rest, edits = re.subn(rf"({flag} <=) .*;", r"\1 0;", rest, count=1)
    assert edits
    (tmp_path / "faulty.v").write_text(head + start + rest)
    result = cosim(DESIGN, tmp_path, verilog=tmp_path / "faulty.v", vectors=3000)
    assert result.problems
    # The other flag also clears its word, so its loss shows in the samples too.
    if flag.endswith("too_high"):
        assert all("`saturated` must be high" in problem for problem in result.problems)
