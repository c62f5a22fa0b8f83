import re

import numpy as np
import pytest

from beamforge import Design, ber, load_channels
from beamforge.main_job.advice import Adviser, same_size_shapes
from beamforge.model.progress import silent
from beamforge.readers.sources import open_channels


def advise(design, channels, **options):
    curves = ber(design, channels, **options)
    return Adviser(design, open_channels(channels, design), curves, seed=0, progress=silent).advice(), curves


def followed(design, advice):
    flags = re.findall(r"--(\w+) ([\w-]+)", advice)
    return design.replace(**{name: int(value) if value.isdigit() else value for name, value in flags})


def narrow_sector():
    """Four users within a few beams of each other, as on a planar array."""
    rng = np.random.default_rng(0)
    beams = np.zeros((20, 4, 32), complex)
    beams[..., 5:13] = rng.normal(size=(20, 4, 8, 2)) @ [1, 1j]
    return np.fft.fft(beams)


@pytest.mark.parametrize(
    ("structure", "channels"),
    [
        ("row-balanced", narrow_sector()),
        ("row-select", load_channels("nlos", Design(antennas=32, users=4), drops=20)),
    ],
    ids=["narrow", "scattered"],
)
def test_the_named_design_is_better_in_fixed_point_too(structure, channels):
    design = Design(structure=structure, antennas=32, users=4, beams=8)
    advice, curves = advise(design, channels)
    better = followed(design, advice)
    assert better.rows * better.taps <= design.rows * design.taps
    assert ber(better, channels).gap_db < (curves.gap_db or np.inf) - 0.5


def test_a_design_that_suits_gets_no_advice():
    assert advise(Design(antennas=32, users=4, beams=8), narrow_sector())[0] is None


def test_too_few_matrices_are_named():
    design = Design(structure="dense", antennas=16, users=4)
    channels = load_channels("nlos", design, drops=2, subcarriers=16, spacing_khz=1000)
    advice, curves = advise(design, channels, slots=50)
    assert "16 subcarriers per matrix" in advice
    assert (
        ber(followed(design, advice), channels, slots=50).snr_db_at_target["wf"]
        < (curves.snr_db_at_target["wf"] or np.inf) - 0.5
    )


def test_the_rivals_of_the_papers_design():
    assert [(shape.rows, shape.taps) for shape in same_size_shapes(Design())] == [(64, 8), (128, 4)]


def test_a_design_with_a_solver_is_not_told_to_become_one_that_the_solver_refuses():
    design = Design(antennas=32, users=4, beams=8, solver_lanes=4)
    advice, _ = advise(design, load_channels("nlos", design, drops=10), slots=50)
    assert "try more --beams" in advice
    assert "row-balanced" not in advice


def test_a_solver_that_sees_too_little_of_a_group_is_named():
    design = Design(antennas=32, users=4, beams=32, solver_lanes=4)
    channels = load_channels("nlos", design, drops=2, subcarriers=12, spacing_khz=240)
    assert "it sees 1 of a group's 12 subcarriers" in advise(design, channels, slots=50)[0]


def test_advice_is_for_the_target_ber():
    design = Design(antennas=32, users=4, beams=32, output_bits=4)
    channels = open_channels("los", design, drops=6, csi="perfect")
    advice = {}
    for target in (0.2, 0.002):
        opened = open_channels(channels, design, target_ber=target)
        advice[target] = Adviser(
            design, opened, ber(design, opened, slots=100), seed=0, progress=silent
        ).advice()
    assert advice[0.2] is None
    assert "with --target-ber 0.002" in advice[0.002]
