"""Files in the shapes of public data sets, each in every order of axes and every format."""

import re
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from beamforge.analysis.channel_summary import describe_channels
from beamforge.model.beamspace import to_beamspace
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.readers.sources import load_channels, open_channels

DESIGN = Design(antennas=16, users=4, beams=8)


def waves(sines, antennas=16):
    phases = np.random.default_rng(1).random((*np.shape(sines), 1))
    return np.exp(1j * np.pi * (np.multiply.outer(sines, np.arange(antennas)) + 2 * phases))


def sines(*shape):
    return np.random.default_rng(0).uniform(-0.85, 0.85, shape)


@pytest.fixture(params=["one format per order", pytest.param("all formats", marks=pytest.mark.exhaustive)])
def every_way(save, request):
    """Save `values` in each order of axes; yield the path and a function that reorders axis names."""

    def every_way(values):
        formats = save.formats(values)
        for number, order in enumerate(permutations(range(values.ndim))):
            for format in formats if request.param == "all formats" else [formats[number % len(formats)]]:
                path = save(values.transpose(order), format)
                yield path, lambda names, order=order: ",".join(names.split(",")[axis] for axis in order)

    return every_way


def offers(text):
    return re.findall(r"--axes '?([\w,*]+)", str(text))


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def test_subcarriers_as_many_as_the_users(every_way):
    pool = waves(sines(40))[:, None] * np.exp(-0.1j * np.arange(4))[:, None]
    for path, named in every_way(pool):
        (warning,) = open_channels(path, DESIGN).reading.warnings
        assert "nearly parallel" in warning
        assert offers(warning) == [named("positions,subcarriers,antennas")]
        opened = open_channels(path, DESIGN, drops=5, axes=offers(warning)[0])
        assert_array_equal(opened.values, pool[opened.drawn].swapaxes(1, 2))
        assert (opened.reading.subcarriers, opened.reading.warnings) == (4, ())


def test_a_pool_whose_size_could_be_the_antennas(every_way):
    pool = waves(sines(256))
    top = (np.abs(to_beamspace(pool)) ** 2).max(axis=1).mean() / 16
    for path, named in every_way(pool):
        axes = named("positions,antennas")
        assert offers(refusal(describe_channels, path)) == [axes]
        assert refusal(open_channels, path, Design()).endswith(f"give --antennas 16 --axes {axes}")
        summary = describe_channels(path, axes=axes)
        assert (summary.antennas, summary.top_beam_energy) == (16, pytest.approx(top, abs=0.002))


def test_paths_are_summed_or_questioned(every_way):
    paths = waves(sines(4, 5)) * 0.4 ** np.arange(5)[:, None]
    for path, named in every_way(paths):
        (warning,) = open_channels(path, DESIGN).reading.warnings
        assert offers(warning) == [named("users,paths,antennas"), named("drops,users,antennas")]
        assert f"{offers(warning)[1]} (but the users look like paths" in warning
        assert_allclose(load_channels(path, DESIGN, axes=offers(warning)[0]), [paths.sum(axis=1)])
        assert open_channels(path, DESIGN, axes=named("users,drops,antennas")).reading.warnings == ()


def test_neighbours_on_a_grid_are_never_offered_as_a_drop(every_way):
    pool = waves(np.linspace(-0.85, 0.85, 64))
    for path, named in every_way(pool):
        assert offers(refusal(open_channels, path, DESIGN)) == [named("positions,antennas")]
        opened = open_channels(path, DESIGN, axes=named("positions,antennas"))
        assert_array_equal(opened.values, pool[opened.drawn])
        assert np.median(np.ptp(opened.drawn, axis=1)) > 30
        obeyed = open_channels(path, DESIGN, axes=named("drops*users,antennas"))
        assert_array_equal(obeyed.values, pool.reshape(16, 4, 16))
        assert "nearly parallel" in obeyed.reading.warnings[0]


def track(positions, antennas, step):
    """Scattered antennas, each reached by its own rays, as a user walks `step` wavelengths at a time."""
    rng = np.random.default_rng(0)
    turns = step * np.cos(rng.uniform(0, 2 * np.pi, (antennas, 30))) * np.arange(positions)[:, None, None]
    return np.exp(2j * np.pi * (turns + rng.random((antennas, 30)))).sum(axis=-1)


@pytest.mark.parametrize(("positions", "antennas", "step"), [(128, 32, 0.1), (128, 16, 0.2), (200, 32, 0.05)])
def test_a_track_is_not_taken_for_an_array(every_way, positions, antennas, step):
    design = DESIGN.replace(antennas=antennas)
    for path, named in every_way(track(positions, antennas, step)):
        axes = named("positions,antennas")
        assert axes in offers(describe_channels(path).channels.warnings)
        assert offers(refusal(open_channels, path, design)) == [axes]
        assert f"--antennas {antennas} --axes {axes}" in refusal(open_channels, path, Design(users=4))
        assert open_channels(path, design, axes=axes).reading.warnings == ()


def test_a_pool_with_unmeasured_positions_is_offered(every_way):
    pool = waves(sines(40))
    pool[17] = np.nan
    for path, named in every_way(pool):
        assert offers(refusal(open_channels, path, DESIGN)) == [named("positions,antennas")]


def test_a_blocked_position_is_left_out_and_counted(every_way):
    pool = waves(sines(40))
    pool[17] = 0
    for path, named in every_way(pool):
        assert offers(refusal(open_channels, path, DESIGN)) == [named("positions,antennas")]
        opened = open_channels(path, DESIGN, axes=named("positions,antennas"))
        assert set(opened.drawn.flat) == set(range(40)) - {17}
        assert (opened.reading.positions, opened.reading.blocked) == (40, 1)
        assert opened.reading.warnings == ("1 of the 40 positions has no signal and was left out.",)


def test_spare_users_are_drawn_from_once_named(every_way):
    drops = waves(np.linspace(-0.8, 0.8, 8) + 0.01 * sines(5, 8))
    for path, named in every_way(drops):
        axes = offers(refusal(open_channels, path, DESIGN))[0]
        assert axes == named("drops,users,antennas")
        opened = open_channels(path, DESIGN, axes=axes)
        assert_array_equal(opened.values, drops.reshape(40, 16)[opened.drawn])
        assert (opened.drawn // 8 == np.arange(5)[:, None]).all()
        assert opened.reading.warnings == ()


def test_a_narrow_sector_is_no_cause_for_doubt(every_way):
    drops = waves(np.linspace(-0.12, 0.12, 4) + 0.01 * sines(30, 4), antennas=32)
    for path, _ in every_way(drops):
        opened = open_channels(path, DESIGN.replace(antennas=32))
        assert_array_equal(opened.values, drops)
        assert opened.reading.warnings == ()


def tight_groups(frames):
    """Frames × 8 antennas × 8 users, who stand in two groups."""
    rng = np.random.default_rng(0)
    directions = np.repeat([0.05, -0.25], 4) + 0.01 * rng.normal(size=8)
    channel = np.exp(1j * np.pi * np.outer(np.arange(8), directions)) * np.repeat([0.3, 1], 4)
    phases = {"still": (1, 1, 1), "with a phase each": (60, 1, 1), "fading": (60, 1, 8)}[frames]
    return channel * np.exp(6j * rng.random(phases)) + rng.normal(size=(60, 8, 8, 2)) @ [0.05, 0.05j]


@pytest.mark.parametrize("frames", ["still", "with a phase each", "fading"])
def test_users_in_tight_groups_get_the_true_axes_and_no_silent_misreading(save, frames):
    values, names = tight_groups(frames), np.array(["drops", "antennas", "users"])
    design = Design(antennas=8, users=8, beams=4, lanes=2)
    for order in map(list, permutations(range(3))):
        path, true_axes = save(values.transpose(order)), ",".join(names[order])
        try:
            assert open_channels(path, design).reading.axes == true_axes
        except InputError as error:
            assert true_axes in offers(error)
            for axes in set(offers(error)) - {true_axes}:
                assert open_channels(path, design, axes=axes).reading.warnings, axes


def test_a_pool_with_as_many_subcarriers_as_antennas_is_offered(save):
    pool = waves(sines(200))[:, :, None] * np.exp(-0.1j * np.outer(sines(200)[::-1], np.arange(16)))[:, None]
    assert "positions,antennas,subcarriers" in offers(refusal(open_channels, save(pool), DESIGN))


def test_the_true_axes_are_offered_to_a_design_with_fewer_users(save):
    message = refusal(
        open_channels, save(tight_groups("still")), Design(antennas=8, users=2, beams=4, lanes=2)
    )
    assert set(offers(message)) == {"drops,antennas,users", "drops,users,antennas"}


@pytest.mark.parametrize(
    ("axes", "doubt"),
    [
        ("subcarriers,antennas,users", "differ only by noise"),
        ("positions,antennas,paths", "distant positions"),
    ],
)
def test_repeated_measurements_are_not_taken_for_a_band_or_a_pool_in_silence(save, axes, doubt):
    design = Design(antennas=8, users=8, beams=4, lanes=2)
    with pytest.warns(UserWarning, match=f"{doubt}.*--axes drops,antennas,users"):
        load_channels(save(tight_groups("still")), design, axes=axes)


def test_beams_are_questioned_and_transformed_back(save):
    channels = load_channels("los", DESIGN, drops=5)
    path = save(to_beamspace(channels))
    with pytest.warns(UserWarning, match="look like beams.*--axes drops,users,beams"):
        load_channels(path, DESIGN)
    assert_allclose(load_channels(path, DESIGN, axes="drops,users,beams"), channels)
    with pytest.warns(UserWarning, match="beams look like antennas"):
        load_channels(save(channels), DESIGN, axes="drops,users,beams")


def test_sparsity_tells_the_antennas_from_as_many_drops(every_way):
    channels = load_channels("los", DESIGN, drops=16)
    for path, _ in every_way(channels):
        assert_array_equal(load_channels(path, DESIGN), channels)


@pytest.mark.filterwarnings("error")
def test_honest_drops_that_are_not_from_our_models_raise_no_doubt(save):
    rng = np.random.default_rng(0)
    for drops in (1, 3, 10, 50):
        rayleigh = rng.normal(size=(drops, 4, 16, 2)) @ [1, 1j]
        near_and_far = np.array([1, 0.3, 0.1, 0.03])[:, None]
        for channels in (
            rayleigh,
            rayleigh * near_and_far,
            waves(sines(4) + np.zeros((drops, 1))) * near_and_far,
        ):
            assert_array_equal(load_channels(save(channels), DESIGN), channels)


@pytest.mark.parametrize("name", ["panel-los", "panel-nlos"])
def test_a_dual_polarised_panel_raises_no_doubt(reference_data, name):
    path = reference_data / "channels" / f"{name}.mat"
    assert refusal(open_channels, path, Design()).endswith(
        "Give --axes users,antennas,subcarriers,drops or --axes users,antennas,drops,drops "
        "(but the drops follow on from each other, as subcarriers or moments of one drop do)"
    )
    wide = open_channels(path, Design(), axes="users,antennas,subcarriers,drops")
    flat = open_channels(path, Design(), axes="users,antennas,drops,drops")
    assert_array_equal(wide.values.swapaxes(0, 1).reshape(768, 16, 128), flat.values)
    assert wide.reading.warnings == flat.reading.warnings == ()
