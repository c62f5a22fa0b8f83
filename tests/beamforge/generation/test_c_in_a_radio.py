"""Both C headers against Python, with idle users, absent antennas, calibration factors and shifted groups."""

import struct
from pathlib import Path

import numpy as np
import pytest

from beamforge import Design, coefficient_image, normalise
from beamforge.model.golden.calibration import rounded_factors
from beamforge.model.golden.coefficients import stored_entries
from beamforge.model.golden.image import unpack
from beamforge.model.host.algorithms import regulariser
from beamforge.model.host.algorithms.groups import design_stacks, with_spares
from beamforge.model.host.matrices import ideal_matrices, stored_matrices
from beamforge.model.scenario import Grouping
from tests.beamforge.generation.c_harness import (
    LANGUAGES,
    SANITIZERS,
    STRICT,
    UNTOUCHED,
    as_matrices,
    channel_of,
    has_sanitizers,
    run,
    write_headers,
)

COMPUTE_IMAGE, COMPUTE_MATRICES, PACK_IMAGE = range(3)
SILENT_USER, BAD_CALIBRATION, BAD_GROUPS = -7, -14, -15
SNR_DB = 15

SELECT = Design(
    antennas=32,
    users=6,
    min_users=1,
    beams=12,
    matrices=4,
    symbol_format="iq",
    symbol_bits=5,
    calibration_bits=6,
)
DESIGNS = {
    "select": SELECT.replace(load_bits=64),
    "odd-dense": SELECT.replace(structure="dense", rounding="shaped", coefficient_bits=4),
    "shaped-balanced": SELECT.replace(
        structure="row-balanced", rows=21, rounding="shaped", coefficient_bits=6, twiddle_bits=4
    ),
    "odd-select": SELECT.replace(rounding="shaped", coefficient_bits=4, calibration_bits=12),
    "balanced": SELECT.replace(structure="row-balanced", lanes=1, calibration_bits=5),
    "dense": SELECT.replace(structure="dense"),
    "one-exponent-bit": SELECT.replace(structure="dense", rounding="shaped", coefficient_bits=3, min_users=2),
}
QUICK = ("shaped-balanced", "odd-dense")


class Host:
    def __init__(self, design, folder):
        self.design, self._folder = design, folder
        write_headers(design, "p", folder)
        compiler, driver = (
            LANGUAGES["c99"] + SANITIZERS * has_sanitizers(),
            Path(__file__).with_name("radio_driver.c"),
        )
        run(*compiler, *STRICT, "-I.", "-o", "driver", driver, "-lm", cwd=folder)

    def call(self, function, values, calibration=None, groups=(0, 0), number=SNR_DB):
        data = np.ascontiguousarray(
            values, np.complex128 if function == PACK_IMAGE else np.complex64
        ).tobytes()
        factors = b"" if calibration is None else np.asarray(calibration, np.complex64).tobytes()
        header = struct.pack("6if", function, len(data), len(factors), len(values), *groups, number)
        words = np.frombuffer(run("./driver", cwd=self._folder, data=header + data + factors), np.uint32)
        self.last_power = float(words.view(np.float32)[1])
        return int(words.view(np.int32)[0]), words[2:]

    def stored(self, *arguments, **options):
        result, image = self.call(*arguments, **options)
        assert result >= 0
        return unpack(self.design, image)


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=() if name in QUICK else pytest.mark.exhaustive) for name in DESIGNS],
)
def host(request, tmp_path_factory):
    return Host(DESIGNS[request.param], tmp_path_factory.mktemp("host"))


def calibration_for(design, seed=0):
    """Not of unit power, and with one antenna switched off."""
    if not design.calibration_bits:
        return None
    rng = np.random.default_rng(seed)
    factors = rng.uniform(0.6, 1.1, design.antennas) * np.exp(2j * np.pi * rng.random(design.antennas))
    factors[[3, 4]] = 0, 2
    return factors.astype(np.complex64)


def scheduled_band(design, grouping, served, seed=0):
    """Eight subcarriers on 24 antennas. Group n serves `served[n]` of the users, and user 0 never."""
    band, rng = channel_of(design, 8, seed), np.random.default_rng(seed)
    numbers = grouping.matrix_numbers(len(band), design.matrices)
    for number, count in enumerate(served):
        band[np.ix_(numbers == number, [0, *1 + rng.permutation(design.users - 1)[count:]])] = 0
    band[..., 24:] = 0
    return normalise(band[None])[0]


def in_python(design, band, calibration, grouping=Grouping()):  # noqa: B008
    stacks, factors = design_stacks(design, band[None], grouping), rounded_factors(design, calibration)
    return with_spares(stored_matrices(design, stacks, snr_db=SNR_DB, factors=factors), design.matrices)


def equal_share(design, ours, theirs):
    """Of the values that are not zero. A near tie may round the other way, and shaping then moves others."""
    np.testing.assert_array_equal(ours[0].factors, theirs[0].factors)
    ours, theirs = as_matrices(design, ours), as_matrices(design, theirs)
    return np.isclose(ours, theirs, rtol=1e-3)[(ours != 0) | (theirs != 0)].mean()


@pytest.mark.parametrize(
    ("size", "offset", "served"), [(0, 0, (5, 1, 0, 3)), (3, 2, (0, 2, 4, 1)), (5, 1, (1, 5))], ids=str
)
def test_c_stores_the_same_image_as_python(host, size, offset, served):
    design, grouping, shares = host.design, Grouping(size or None, offset), []
    for seed in range(3):
        band, calibration = scheduled_band(design, grouping, served, seed), calibration_for(design, seed)
        ours = host.stored(COMPUTE_IMAGE, 1e-4 * band, calibration, (size, offset))
        shares.append(equal_share(design, ours, in_python(design, band, calibration, grouping)))
        assert [each.values.any() for each in ours] == with_spares(map(bool, served), design.matrices)
    assert np.mean(shares) > 0.97


def test_a_full_load_and_no_calibration_give_pythons_image_too(host):
    band = channel_of(host.design, 8)
    assert (
        equal_share(host.design, host.stored(COMPUTE_IMAGE, band), in_python(host.design, band, None)) > 0.97
    )


def test_one_matrix_takes_idle_users_and_factors(host):
    design, calibration = host.design, calibration_for(host.design)
    group = scheduled_band(design, Grouping(8), [2])
    ours = host.stored(COMPUTE_MATRICES, group, calibration, number=regulariser(2, SNR_DB))
    assert equal_share(design, ours, in_python(design, group, calibration, Grouping(8))) > 0.97


@pytest.mark.parametrize("function", [COMPUTE_IMAGE, COMPUTE_MATRICES, PACK_IMAGE])
def test_with_nobody_to_serve_every_value_is_zero(host, function):
    nothing = np.zeros((host.design.matrices, host.design.users, host.design.antennas))
    assert not any(each.values.any() for each in host.stored(function, nothing, number=0))


def test_the_power_of_a_matrix_leaves_out_idle_users(host):
    band = channel_of(host.design, 1)
    band[:, 2:] = 0
    last = host.stored(COMPUTE_IMAGE, band)[-1]
    assert host.last_power == pytest.approx(
        np.linalg.norm(stored_entries(host.design, last)[:, :2]) ** 2, rel=0.1
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_c_packs_the_same_words_as_python(host):
    design, calibration = host.design, calibration_for(host.design)
    band = scheduled_band(design, Grouping(), (5, 1, 0, 3))
    matrices = ideal_matrices(design, design_stacks(design, band[None]), snr_db=SNR_DB)
    if not design.has_transform:
        # On the odd grid, the sign of the transform's residue would decide an absent antenna's values.
        rows = np.fft.ifft(matrices, axis=1) + 1e-9 * matrices.any(axis=1, keepdims=True) * (1 + 2j)
        matrices = np.fft.fft(rows, axis=1)
    _, image = host.call(PACK_IMAGE, matrices if design.has_transform else rows, calibration)
    assert image.tolist() == coefficient_image(design, matrices, calibration=calibration).tolist()


@pytest.mark.parametrize("function", [COMPUTE_IMAGE, COMPUTE_MATRICES, PACK_IMAGE])
@pytest.mark.parametrize("factor", [np.nan, np.inf, -2.001j, 1e-4])
def test_bad_factors_leave_the_image_untouched(host, function, factor):
    result, image = host.call(function, channel_of(host.design, 4), np.full(host.design.antennas, factor))
    assert result == BAD_CALIBRATION and (image == UNTOUCHED).all()


@pytest.mark.parametrize(
    "groups", [(1, 0), (2, 1), (3, 5), (3, -1), (-3, 0), (0, 1), (2**31 - 1, 0)], ids=str
)
def test_bad_groups_leave_the_image_untouched(host, groups):
    result, image = host.call(COMPUTE_IMAGE, channel_of(host.design, 8), groups=groups)
    assert result == BAD_GROUPS and (image == UNTOUCHED).all()


def test_an_offset_may_skip_whole_matrices(host):
    band = normalise(channel_of(host.design, 4)[None])[0]
    ours = host.stored(COMPUTE_IMAGE, band, groups=(3, 7))
    assert equal_share(host.design, ours, in_python(host.design, band, None, Grouping(3, 7))) > 0.97


@pytest.mark.exhaustive
def test_without_min_users_an_empty_group_borrows_a_matrix_and_an_idle_user_is_refused(tmp_path):
    host, grouping = Host(SELECT.replace(min_users=6), tmp_path), Grouping(3, 1)
    band = channel_of(host.design, 8)
    band[2:5], band[5:, :2] = 0, 0
    band = normalise(band[None])[0]
    ours = host.stored(COMPUTE_IMAGE, band, groups=(3, 1))
    assert equal_share(host.design, ours, in_python(host.design, band, None, grouping)) > 0.97
    assert ours[1].values.any()
    band[:, 0] = 0
    assert host.call(COMPUTE_IMAGE, band)[0] == SILENT_USER
