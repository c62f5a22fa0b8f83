"""`group_subcarriers`, in every job that maps subcarriers to matrices."""

import re
from pathlib import Path

import numpy as np
import pytest

import beamforge
from beamforge import Design, InputError, ber, compute_image, load_channels, normalise, precode
from beamforge.cosimulation.plan import Plan
from beamforge.cosimulation.solver import channel_set
from beamforge.main_job.advice import Adviser
from beamforge.model.golden.image import to_hex
from beamforge.model.matrix_source import matrix_source
from beamforge.model.progress import silent
from beamforge.readers.sources import open_channels

FIELDS = {"structure": "dense", "antennas": 8, "users": 2, "lanes": 2, "matrices": 3}
DESIGN = Design(**FIELDS)
FLAGS = [word for name, value in FIELDS.items() for word in (f"--{name}", value)]
FLAT = load_channels("nlos", DESIGN, drops=12).reshape(4, 3, 2, 8)
FLAT /= np.linalg.norm(FLAT, axis=-1, keepdims=True)
# Groups of 4, 4 and 1 unrelated flat channels. An even split would put two of them in one group.
STEPS = FLAT[:, np.arange(9) // 4]
LINK = {"slots": 20, "csi": "perfect"}


@pytest.mark.parametrize("matrices", [3, 5, 12])
def test_each_matrix_is_for_its_own_group_and_spare_ones_repeat_the_last(matrices):
    design, each = DESIGN.replace(matrices=matrices), FLAT[:, np.minimum(np.arange(matrices), 2)]
    wanted = beamforge.precoding_matrix(design, each, drop=1)
    assert np.allclose(beamforge.precoding_matrix(design, STEPS, drop=1, group_subcarriers=4), wanted)
    solved = precode("wf", normalise(STEPS), snr_db=15, beams=8, matrices=matrices, group_subcarriers=4)
    assert np.allclose(solved[1], wanted)
    image = compute_image(design, STEPS, drop=1, group_subcarriers=np.int64(4))
    assert np.array_equal(image, compute_image(design, each, drop=1))
    assert not np.array_equal(image, compute_image(design, STEPS, drop=1))


@pytest.mark.parametrize("fields", [{}, {"matrices": 9}, {"solver_lanes": 2, "solver_subcarriers": 2}])
def test_groups_that_follow_the_channel_cost_nothing(fields):
    result = ber(DESIGN.replace(**fields), STEPS, group_subcarriers=4, **LINK)
    assert result.curves["wf"] == result.curves["wf-per-subcarrier"]
    assert abs(result.gap_db) < 0.3
    assert result.channels.group_subcarriers == 4 and "9 subcarriers in groups of 4" in result.channels.line()


def test_an_even_split_is_the_default():
    default, threes = (ber(DESIGN, STEPS, group_subcarriers=size, **LINK) for size in (None, 3))
    assert default.curves == threes.curves and default.grouping_db > 1
    assert default.channels.group_subcarriers is None


def test_one_group_can_hold_the_band_however_many_matrices_there_are():
    whole = ber(DESIGN.replace(matrices=9), STEPS, group_subcarriers=10**30, snr_db=[20], **LINK)
    assert whole.curves == ber(DESIGN.replace(matrices=1), STEPS, snr_db=[20], **LINK).curves


def test_the_solver_gets_the_same_groups():
    design = DESIGN.replace(matrices=4, solver_lanes=2, solver_subcarriers=2)

    def first_set(channels, **groups):
        opened = open_channels(channels, design, **groups)
        return channel_set(
            Plan(design, matrix_source(design), opened, 16, "icarus", 0, silent, True), 0
        ).channel

    assert np.array_equal(first_set(STEPS, group_subcarriers=4), first_set(FLAT[:, [0, 1, 2, 2]]))


def test_gaps_keep_their_place_and_guards_that_shift_the_groups_are_named():
    holes = STEPS.copy()
    holes[:, [0, 5]] = 0
    with pytest.warns(UserWarning) as caught:
        image = compute_image(DESIGN, holes, group_subcarriers=4)
    assert np.array_equal(image, compute_image(DESIGN, FLAT))
    assert "empty ones (1) leave the first group that has a channel with 3 of 4" in str(caught[-1].message)
    holes[:, :4] = 0
    assert "groups" not in " ".join(open_channels(holes, DESIGN, group_subcarriers=4).reading.warnings)
    with pytest.raises(InputError, match="empty guards count too"):
        compute_image(DESIGN, holes, group_subcarriers=2)


@pytest.mark.parametrize(
    ("channels", "size", "message"),
    [
        (STEPS, 2, "make 5 groups, and matrices = 3; try --matrices 5, or --group-subcarriers 3$"),
        (STEPS, 0, "must be at least 1"),
        (STEPS, 4.0, "must be a whole number"),
        ("los", 4, "have no subcarriers"),
    ],
)
@pytest.mark.parametrize("job", ["run", "cosim"])
def test_groups_that_do_not_fit_are_refused_before_anything_is_written(
    tmp_path, job, channels, size, message
):
    with pytest.raises(InputError, match=message):
        getattr(beamforge, job)(DESIGN, tmp_path / "out", channels=channels, group_subcarriers=size)
    assert not (tmp_path / "out").exists()


def test_the_size_is_refused_where_it_would_be_lost(tmp_path):
    with pytest.raises(InputError, match="an array keeps no groups"):
        load_channels("los", DESIGN, subcarriers=9, group_subcarriers=4)
    with pytest.raises(InputError, match="with your own, drop it"):
        beamforge.coefficients(DESIGN, np.ones((3, 8, 2)), tmp_path, group_subcarriers=4)


def test_a_sweep_keeps_the_points_of_each_grouping_apart(tmp_path):
    def swept(size, matrices=3):
        options = {"vary": {"matrices": [matrices, 9]}, "group_subcarriers": size, "jobs": 1} | LINK
        points = beamforge.sweep(DESIGN, tmp_path, channels=STEPS, **options).points
        return points, {path.name: path.stat().st_mtime_ns for path in tmp_path.glob("points/*.json")}

    (even, _), even_files = swept(None)
    assert not any("group_subcarriers" in (tmp_path / "points" / name).read_text() for name in even_files)
    (fours, spare), files = swept(4)
    assert even_files.items() < files.items()
    assert even.grouping_db > 1 and fours.grouping_db == spare.grouping_db == 0
    assert fours.loss_db == pytest.approx(ber(DESIGN, STEPS, group_subcarriers=4, **LINK).gap_db)
    with pytest.raises(InputError, match="make 3 groups, and matrices = 2"):
        swept(4, matrices=2)


def test_advice_names_smaller_groups_and_the_matrices_for_them():
    channels = open_channels(STEPS, DESIGN, group_subcarriers=8, csi="perfect")
    curves = ber(DESIGN, channels, **LINK)
    advice = Adviser(DESIGN, channels, curves, seed=0, progress=silent).advice()
    assert re.search("with 8 subcarriers per matrix .* try --matrices 3 --group-subcarriers 4;", advice)


@pytest.mark.parametrize(
    "command",
    [
        ["ber", "--slots", 5],
        ["sweep", "--vary", "output_bits=8", "--slots", 5, "--jobs", 1],
        ["coefficients"],
        pytest.param(["cosim", "--vectors", 64], marks=pytest.mark.exhaustive),
        pytest.param(["cosim", "--vectors", 64, "--solver-lanes", 2], marks=pytest.mark.exhaustive),
        pytest.param(["run", "--vectors", 64], marks=pytest.mark.exhaustive),
    ],
    ids=lambda command: command[0],
)
def test_the_flag_reaches_each_command(cli, command):
    np.save("band.npy", STEPS)
    band = ["--channels", "band.npy", "--axes", "drops,subcarriers,users,antennas"]
    outcome = cli(*command, *FLAGS, "--matrices", 4, *band, "--group-subcarriers", 4, "--json")
    assert outcome.status == 0, outcome.stderr
    result = outcome.json
    assert result["channels"]["group_subcarriers"] == 4
    if command[0] == "coefficients":
        design = DESIGN.replace(matrices=4)
        assert Path(result["file"]).read_text() == to_hex(
            design, compute_image(design, FLAT[:, [0, 1, 2, 2]])
        )
    elif command[0] in ("cosim", "run"):
        assert result["error_db"] < -25
    else:
        assert result["grouping_db"] is not None
