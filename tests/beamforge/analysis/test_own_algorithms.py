"""`ber` with algorithms as values, in floating point and through the hardware."""

from pathlib import Path

import numpy as np
import pytest

from beamforge import Algorithm, Design, InputError, ber, measure_loss

SMALL = Design(antennas=32, users=4, beams=8, lanes=2)
QUICK = {"drops": 8, "slots": 100, "snr_db": [12, 14, 16, 18]}
SOURCE = """
import numpy as np

def Mine(channel, regulariser):
    return channel.conj().T @ np.linalg.inv(channel @ channel.conj().T + regulariser * np.eye(len(channel)))
"""


def wiener(channel, regulariser):
    return channel.conj().T @ np.linalg.inv(channel @ channel.conj().T + regulariser * np.eye(len(channel)))


def test_a_users_wf_makes_the_errors_of_the_built_in_one_in_either_domain():
    at_antennas = Algorithm(wiener, name="antennas", domain="antennas")
    curves = ber(SMALL, algorithms=["wf", wiener, at_antennas], **QUICK).curves
    assert curves["wiener"] == curves["antennas"] == curves["wf"]


def test_through_a_shaped_three_bit_dense_core_it_is_as_good_as_the_built_in_one():
    design = Design(structure="dense", antennas=64, users=8, coefficient_bits=3, rounding="shaped")
    result = ber(design, hardware_algorithm=["wf", wiener], **QUICK)
    needed = result.snr_db_at_target
    assert needed["hardware:wiener"] == pytest.approx(needed["hardware:wf"], abs=0.15)
    nearest = ber(design.replace(rounding="nearest", coefficient_bits=4), hardware_algorithm=wiener, **QUICK)
    assert nearest.metrics["hardware"].user_evm_percent > result.metrics["hardware:wiener"].user_evm_percent


def test_several_hardware_algorithms_meet_the_same_noise():
    both = ber(SMALL, hardware_algorithm=["1s-rs", "rs"], **QUICK)
    assert list(both.curves) == ["wf", "1s-rs", "rs", "hardware:1s-rs", "hardware:rs"]
    assert both.curves["hardware:rs"] == ber(SMALL, **QUICK).curves["hardware"]
    needed, loss = both.snr_db_at_target, both.losses["hardware:rs"]
    assert loss.loss_db == pytest.approx(needed["hardware:rs"] - needed["rs"])
    assert both.gap_db == both.losses["hardware:1s-rs"].gap_db > loss.gap_db
    assert "Behind WF, hardware:rs: " in repr(both)


def test_with_a_solver_a_chosen_algorithm_comes_from_the_host():
    solver, host = (
        ber(SMALL.replace(solver_lanes=lanes), hardware_algorithm="rs", **QUICK) for lanes in (4, 0)
    )
    assert solver.curves == host.curves


def test_a_loss_is_read_against_the_chosen_algorithm_at_the_chosen_target():
    result = measure_loss(SMALL, drops=4, hardware_algorithm="1s-rs", target_ber=0.05)
    assert result.floating_point_snr_db == result.ber.snr_db_at_target["1s-rs"]
    assert result.loss_db == pytest.approx(result.hardware_snr_db - result.floating_point_snr_db)
    assert repr(result).startswith("SNR in dB for 5 % BER")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithms": wiener}, "must list"),
        ({"hardware_algorithm": []}, "must list"),
        ({"algorithms": ["mine.py:mine"]}, "unknown algorithm"),
        ({"algorithms": [Algorithm(wiener, name="hardware")]}, "is taken"),
        ({"algorithms": [lambda h, k: h.T, lambda h, k: h.conj().T]}, "is taken"),
        ({"hardware_algorithm": wiener}, "wiener, on drop 0: "),
    ],
)
def test_bad_choices_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        ber(SMALL, **options, **QUICK)


def test_the_command_takes_a_function_from_a_file(cli):
    Path("My file.py").write_text(SOURCE)
    flags = ["--structure", "dense", "--antennas", 8, "--users", 2, "--lanes", 2, "--drops", 3, "--slots", 50]
    choice = ["--algorithms", "WF,My file.py:Mine", "--hardware-algorithm", "My file.py:Mine,mrt"]
    curves = cli("ber", *flags, *choice, "--json").json["curves"]
    assert list(curves) == ["wf", "Mine", "mrt", "hardware:Mine", "hardware:mrt"]
    assert curves["Mine"] == curves["wf"]
