"""Idle users, a random schedule, shifted groups and absent antennas, from the source to the error rate."""

import numpy as np
import pytest

from beamforge import Design, InputError, ber, describe_channels, load_channels, normalise, precode, sweep
from beamforge.model.beamspace import energy
from beamforge.model.channels import estimate
from beamforge.model.link.trial import Link, Trial
from beamforge.model.scenario import Grouping
from beamforge.readers.sources import open_channels

FULL = Design(antennas=32, users=4, beams=12, lanes=4, symbol_format="iq", symbol_bits=5)
DESIGN = FULL.replace(min_users=1)
DROPS = load_channels("los", DESIGN, drops=10)
QUICK = {"snr_db": [16], "slots": 40}


def with_idle(channels, *users):
    return channels * ~np.isin(np.arange(channels.shape[-2]), users)[:, None]


def saved(folder, values, name="h.npy"):
    np.save(folder / name, values)
    return folder / name


def test_idle_users_and_absent_antennas_count_in_no_power_control():
    padded = np.zeros((11, 4, 32), complex)
    padded[:10, 1:3, :24] = DROPS[:, :2, :24]
    result = normalise(padded)
    np.testing.assert_allclose(result[:10, 1:3, :24], normalise(DROPS[:, :2, :24]))
    np.testing.assert_array_equal(result != 0, padded != 0)
    np.testing.assert_array_equal(estimate(result, seed=0) != 0, padded != 0)


def test_two_users_served_of_four_receive_what_two_of_two_do():
    options = {"algorithms": ["wf", "rs"], "csi": "perfect", **QUICK}
    two, four = (
        ber(FULL.replace(users=2), DROPS[:, :2], **options),
        ber(DESIGN, with_idle(DROPS, 2, 3), **options),
    )
    for name in ("wf", "rs"):
        for key in ("sum_rate", "sinr_5_percent_db", "user_evm_percent", "hottest_antenna_db"):
            assert getattr(four.metrics[name], key) == pytest.approx(getattr(two.metrics[name], key))
        assert four.snr_db_at_target[name] == pytest.approx(two.snr_db_at_target[name], abs=0.6)


def test_an_idle_user_sends_zeros_through_a_grid_that_has_no_zero():
    design = DESIGN.replace(structure="dense", rounding="shaped", coefficient_bits=3)
    assert ber(design, with_idle(DROPS, 1, 2, 3), csi="perfect", **QUICK).loss_db < 0.4


@pytest.mark.parametrize("is_file", [False, True])
def test_an_idle_user_needs_min_users(tmp_path, is_file):
    channels = with_idle(DROPS, 2)
    source = saved(tmp_path, channels) if is_file else channels
    with pytest.raises(InputError, match=r"user 2 of drop 0 .*min_users"):
        ber(FULL, source)
    opened = open_channels(source, DESIGN, estimates=saved(tmp_path, DROPS * 3, "known.npy"))
    np.testing.assert_allclose(opened.known, channels)


def test_a_user_idle_in_part_of_the_band_warns_only_without_min_users():
    band = load_channels("los", DESIGN, drops=2, subcarriers=4)
    band[:, :2, 1] = 0
    assert open_channels(band, FULL).reading.warnings and not open_channels(band, DESIGN).reading.warnings


def test_channels_info_leaves_idle_users_out(tmp_path):
    sizes = {"antennas": 32, "axes": "drops,users,antennas"}
    with_gaps = describe_channels(saved(tmp_path, with_idle(DROPS, 3)), min_users=1, **sizes)
    without = describe_channels(saved(tmp_path, DROPS[:, :3]), **sizes)
    for key in ("top_beam_energy", "mean_gain_db", "power_spread_db"):
        assert getattr(with_gaps, key) == pytest.approx(getattr(without, key))


def test_a_drop_with_nobody_has_no_error_rate():
    with pytest.raises(InputError, match=r"drop 1 .* serves nobody"):
        ber(DESIGN, DROPS * (np.arange(10) != 1)[:, None, None])


def test_users_are_drawn_for_each_matrix_by_the_seed_and_the_drop():
    design, band = DESIGN.replace(matrices=3), load_channels("los", DESIGN, drops=10, subcarriers=8)
    options = {"active_users": "1:3", "group_subcarriers": 3, "group_offset": 1}
    opened = open_channels(band, design, **options)
    is_served = opened.values.any(axis=-1)
    by_matrix = is_served[:, [0, 2, 5]]
    np.testing.assert_array_equal(is_served, by_matrix[:, [0, 0, 1, 1, 1, 2, 2, 2]])
    np.testing.assert_array_equal(opened.values[is_served], band[is_served])
    assert set(by_matrix.sum(axis=-1).flat) == {1, 2, 3} and (by_matrix[:, 0] != by_matrix[:, 1]).any()
    np.testing.assert_array_equal(open_channels(band, design, drop=7, **options).values[0], opened.values[7])
    np.testing.assert_array_equal(open_channels(opened, design, seed=5, **options).values, opened.values)
    assert (open_channels(band, design, seed=5, **options).values != opened.values).any()


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        (FULL, {"active_users": 2}, "--min-users 2"),
        (DESIGN, {"active_users": (2, 5)}, r"from 1 to users \(4\)"),
        *((DESIGN, {"active_users": bad}, "N or LOW:HIGH") for bad in (0, "3:2", "two", 1.5, (1, 2, 3))),
        (DESIGN, {"group_offset": 1}, "add --group-subcarriers"),
        (DESIGN, {"group_offset": -1}, "at least 0"),
        (DESIGN, {"group_offset": 1, "group_subcarriers": 4}, "make 2 groups.*--matrices 2"),
    ],
)
def test_a_schedule_that_cannot_be_kept_is_refused(design, options, message):
    with pytest.raises(InputError, match=message):
        ber(design, "los", drops=2, subcarriers=4, **options)


@pytest.mark.parametrize("offset", [1, 4])
def test_the_link_follows_the_offset(offset):
    assert Grouping(3, 1).matrix_numbers(6, 4).tolist() == [0, 0, 1, 1, 1, 2]
    # Each shifted group has a channel of its own, so any other grouping mixes two.
    design, band = FULL.replace(matrices=4), DROPS[None, [0, 0, 1, 1, 1, 2]]
    opened = open_channels(band, design, group_subcarriers=3, group_offset=offset, csi="perfect")
    trial = Trial.of(opened, Link(slots=20), design)
    matrices = trial.matrices(design, 35)
    np.testing.assert_allclose(
        matrices, precode("rs", trial.channels[0, [0, 2, 5]], snr_db=35, beams=12), atol=1e-8
    )
    assert trial.send(matrices, 35, design).bit_errors.sum() == 0


def test_a_sweep_varies_min_users_and_keeps_apart_the_points_of_two_offsets(tmp_path):
    def points(offset):
        band = {"subcarriers": 4, "group_subcarriers": 3, "group_offset": offset, "drops": 3}
        options = {"vary": {"min_users": [4, 1]}, "active_users": 4, "slots": 20, "jobs": 1}
        return sweep(FULL.replace(matrices=2), tmp_path, **band, **options).points

    straight, shifted = points(0), points(1)
    assert [point.design.min_users for point in straight] == [4, 1]
    assert straight[0].evm_db != shifted[0].evm_db


def test_absent_antennas_change_nothing_for_wf():
    small = Design(antennas=16, users=4, beams=8)
    channels, options = load_channels("los", small, drops=6), {"csi": "perfect", **QUICK}
    alone = ber(small, channels, **options)
    filled = ber(small.replace(antennas=32, beams=16), np.pad(channels, ((0, 0), (0, 0), (0, 16))), **options)
    assert filled.channels.absent_antennas == 16
    assert filled.snr_db_at_target["wf"] == pytest.approx(alone.snr_db_at_target["wf"], abs=0.01)
    assert filled.metrics["wf"].hottest_antenna_db == pytest.approx(alone.metrics["wf"].hottest_antenna_db)


def test_what_a_sparse_matrix_gives_an_absent_antenna_counts_in_no_power():
    trial = Trial.of(open_channels(DROPS[..., :24], FULL), Link(slots=20), FULL)
    by_antenna = energy(np.fft.ifft(trial.matrices(FULL, 15), axis=1, norm="ortho")).sum(axis=2)
    np.testing.assert_allclose(by_antenna[:, :24].sum(axis=1), 1)
    assert by_antenna[:, 24:].sum(axis=1).min() > 0.01
    assert trial.send(trial.matrices(FULL, 15), 15, FULL).distortion.mean() < 1e-3


@pytest.mark.parametrize("drops", [5, 16, 28, 32, 40])
@pytest.mark.parametrize("is_calibrated", [True, False])
def test_a_file_with_fewer_antennas_is_filled_up_whatever_its_drops(tmp_path, drops, is_calibrated):
    channels = load_channels("los", FULL, drops=drops)[..., :24]
    channels = channels * (1 if is_calibrated else np.exp(2j * np.pi * np.random.default_rng(0).random(24)))
    for source in (saved(tmp_path, channels.transpose(1, 2, 0)), channels):
        opened = open_channels(source, FULL)
        np.testing.assert_array_equal(opened.values, np.pad(channels, ((0, 0), (0, 0), (0, 8))))
        assert "32 antennas (8 absent)" in opened.reading.line()
        assert "24 antennas were filled up" in " ".join(opened.reading.warnings)


def test_drops_are_not_filled_up_in_place_of_antennas(tmp_path):
    larger = load_channels("los", FULL.replace(antennas=64), drops=24)
    with pytest.raises(InputError, match="--antennas"):
        open_channels(saved(tmp_path, larger), FULL)
    with pytest.raises(InputError, match="reorder the axes"):
        open_channels(load_channels("los", FULL, drops=24).T, FULL)
    noise = np.random.default_rng(0).normal(size=(20, 4, 48)).view(complex)
    with pytest.raises(InputError, match="--axes drops,users,antennas"):
        open_channels(saved(tmp_path, noise), FULL)
    assert open_channels(tmp_path / "h.npy", FULL, axes="drops,users,antennas").reading.absent_antennas == 8


def test_the_advice_for_48_antennas_leads_somewhere(cli, tmp_path):
    saved(tmp_path, load_channels("los", FULL.replace(antennas=64), drops=5)[..., :48])
    refused = cli("channels", "info", "h.npy", "--users", 4, "--antennas", 32)
    assert refused.status == 2 and "--antennas 64" in refused.stderr and "--antennas 48" not in refused.stderr
    assert "(16 absent)" in cli("channels", "info", "h.npy", "--users", 4, "--antennas", 64).stdout


@pytest.mark.exhaustive
def test_five_users_served_of_sixteen_need_the_snr_of_five_of_five(reference_data):
    design = Design(symbol_format="iq", symbol_bits=5, min_users=1)
    channels = load_channels(reference_data / "channels/umi-los.mat", design)
    of_sixteen = ber(design, with_idle(channels, *range(5, 16)), snr_db=[8]).snr_db_at_target
    of_five = ber(design.replace(users=5, min_users=5), channels[:, :5], snr_db=[8]).snr_db_at_target
    print(of_sixteen, of_five)
    assert of_sixteen == pytest.approx(of_five, abs=0.15)
