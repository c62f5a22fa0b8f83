import numpy as np
import pytest
from numpy.testing import assert_array_equal

from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.readers import access, pools, reading, view
from beamforge.readers.sources import load_channels, open_channels

DESIGN = Design(antennas=8, users=4, beams=4)
AXES = "positions,antennas"


@pytest.fixture
def pool():
    return np.random.default_rng(0).normal(size=(600, 8, 2)) @ [1, 1j]


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    """A large pool is sampled and read in part, where a small one is loaded and searched whole."""
    if request.param == "large":
        treat_as_large(monkeypatch)


def treat_as_large(monkeypatch):
    monkeypatch.setattr(view, "SMALL_ENTRIES", 0)
    monkeypatch.setattr(pools, "SMALL_ENTRIES", 0)
    monkeypatch.setattr(access, "_WINDOW_BYTES", 1 << 12)
    monkeypatch.setattr(access, "_LEAST_BLOCK_ENTRIES", 64)


def test_a_drop_depends_on_seed_and_number_only(save, pool, either_size):
    pool[::3] = 0
    path = save(pool)
    opened = open_channels(path, DESIGN, axes=AXES, seed=3)
    assert_array_equal(opened.values, pool[opened.drawn])
    assert opened.values.any(axis=-1).all()
    assert all(len(set(drop)) == 4 for drop in opened.drawn)
    assert_array_equal(open_channels(path, DESIGN, axes=AXES, seed=3, drops=7).values, opened.values[:7])
    assert_array_equal(open_channels(path, DESIGN, axes=AXES, seed=3, drop=61).values, opened.values[61:62])
    assert (open_channels(path, DESIGN, axes=AXES, seed=4).drawn != opened.drawn).mean() > 0.9


@pytest.mark.parametrize("usable", [600, 100, 8])
def test_the_halves_of_a_search_share_no_position(save, pool, either_size, usable):
    pool[usable:] = 0
    path = save(pool)
    split = open_channels(path, DESIGN, axes=AXES, drops=30, split=True)
    assert not set(split.drawn[::2].flat) & set(split.drawn[1::2].flat)
    assert split.values.any(axis=-1).all()
    later = open_channels(open_channels(path, DESIGN, axes=AXES, drops=30), DESIGN, split=True)
    assert_array_equal(later.values, split.values)


def test_a_split_leaves_a_file_of_drops_as_it_is(save, pool):
    drops = pool.reshape(-1, 4, 8)
    assert_array_equal(open_channels(save(drops), DESIGN, split=True).values, drops)


@pytest.mark.parametrize(
    ("size", "usable", "split", "message"),
    [
        (3, 3, False, "3 of the 3 positions have a signal, and a drop needs 4"),
        (600, 3, False, "3 of the 600 positions have a signal, and a drop needs 4"),
        (600, 0, False, "0 of the 600 positions"),
        (600, 7, True, "7 of the 600 positions .* 4 in each half"),
    ],
)
def test_too_few_positions_are_refused_with_the_count(save, pool, either_size, size, usable, split, message):
    pool[usable:] = 0
    with pytest.raises(InputError, match=message):
        open_channels(save(pool[:size]), DESIGN, axes=AXES, split=split)


def test_a_bad_position_is_located(save, pool):
    pool[2, 5] = np.nan
    with pytest.raises(InputError, match="NaN at position 2, antenna 5"):
        open_channels(save(pool[:4]), DESIGN, axes=AXES)


@pytest.mark.parametrize("missing", [np.nan, complex(0, np.nan), -np.inf])
def test_unmeasured_positions_are_skipped_like_blocked_ones_and_named(save, pool, either_size, missing):
    pool = pool[:40]
    pool[[5, 9, 31]] = 0
    blocked = open_channels(save(pool), DESIGN, axes=AXES)
    pool[[5, 31]] = missing
    opened = open_channels(save(pool), DESIGN, axes=AXES)
    assert_array_equal(opened.values, blocked.values)
    assert opened.reading.blocked == 3
    assert opened.reading.warnings[0].endswith("counting from 0: position 5, position 31.")
    pool[3:] = missing
    with pytest.raises(InputError, match=r"3 of the 40 positions have a signal \(37 hold only NaN"):
        open_channels(save(pool), DESIGN, axes=AXES)


def test_a_blocked_user_matters_only_in_a_drop_that_is_used(save, pool):
    drops = pool.reshape(-1, 4, 8)
    drops[9, 1] = 0
    assert_array_equal(load_channels(save(drops), DESIGN, drops=9), drops[:9])


def test_every_format_and_order_is_read_in_part_alike(save, pool, monkeypatch):
    treat_as_large(monkeypatch)
    stored = pool.reshape(20, 5, 3, 2, 8)
    rows = stored.sum(axis=3).reshape(100, 3, 8)
    names = ["positions", "positions", "subcarriers", "paths", "antennas"]
    for order in [(0, 1, 2, 3, 4), (4, 3, 0, 2, 1)]:
        axes = ",".join(names[axis] for axis in order)
        for format in save.formats(stored):
            opened = open_channels(save(stored.transpose(order), format), DESIGN, axes=axes, drops=3)
            assert_array_equal(opened.values, rows[opened.drawn].swapaxes(1, 2))


@pytest.mark.parametrize("format", ["npy", "hdf5", "v7.3", "chunked v7.3"])
def test_the_limit_applies_to_what_is_used(save, pool, monkeypatch, format):
    treat_as_large(monkeypatch)
    monkeypatch.setattr(reading, "MAX_ENTRIES", 320)
    monkeypatch.setattr(view, "MAX_ENTRIES", 320)
    drops = pool.reshape(-1, 4, 8)
    path, steps = save(drops, format), []
    with pytest.raises(InputError, match=r"past the limit.*try --drops 10"):
        open_channels(path, DESIGN)
    opened = open_channels(path, DESIGN, drops=10, progress=lambda *step: steps.append(step))
    assert_array_equal(opened.values, drops[:10])
    assert steps[-1] == ("Reading the channels", 40, 40)


def test_a_large_file_that_was_cut_is_refused(save, pool, monkeypatch):
    treat_as_large(monkeypatch)
    path = save(pool)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="truncated"):
        open_channels(path, DESIGN, axes=AXES, drops=1)
