"""The host in C, one matrix at a time: against the whole image, against Python, and in threads."""

import os
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from beamforge.generation.package import host_headers
from beamforge.model.golden.image import unpack
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.host.algorithms import regulariser
from tests.beamforge.generation import c_harness
from tests.beamforge.generation.c_harness import (
    BALANCED,
    LANGUAGES,
    SANITIZERS,
    STRICT,
    UNTOUCHED,
    CHost,
    as_matrices,
    channel_of,
    has_sanitizers,
    in_python,
    objective,
    run,
    write_headers,
)

# GCC's sanitizer does not see a memset that the compiler has expanded in place.
THREAD_SANITIZER = ("-fsanitize=thread", "-fno-builtin-memset")
SELECT, DENSE = c_harness.DESIGNS["shaped-select"], c_harness.DESIGNS["dense"]
# Format 1 holds one matrix only.
FORMAT_1 = {
    "select-1": SELECT.replace(rounding="nearest", coefficient_bits=9),
    "balanced-1": BALANCED,
    "dense-1": DENSE.replace(load_bits=32, symbol_format="iq", symbol_bits=16),
}
FORMAT_2 = {
    "select-2": SELECT.replace(matrices=4),
    "balanced-2": BALANCED.replace(matrices=3, load_bits=128, symbol_format="iq", symbol_bits=16),
    "dense-2": DENSE.replace(antennas=16, matrices=3, rounding="shaped", coefficient_bits=3),
}
DESIGNS = FORMAT_1 | FORMAT_2
SNR_DB = 15


class Call(NamedTuple):
    channel: np.ndarray
    regulariser: float
    matrix: int = 0
    count: int | None = None
    misalignment: int = 0

    def packed(self):
        values = np.ascontiguousarray(self.channel, np.complex64)
        count = len(values) if self.count is None else self.count
        header = struct.pack("4if", 2 * values.size, count, self.matrix, self.misalignment, self.regulariser)
        return header + values.tobytes()


class MatrixHost:
    def __init__(self, design, folder, compiler):
        self.design, self._folder = design, folder
        write_headers(design, "p", folder)
        driver = Path(__file__).with_name("matrix_driver.c")
        run(*compiler, *STRICT, "-pthread", "-I.", "-o", "driver", driver, "-lm", cwd=folder)

    def call(self, *calls, threads=1, workspaces=None):
        data = b"".join(call.packed() for call in calls)
        output = run("./driver", str(threads), str(workspaces or threads), cwd=self._folder, data=data)
        words = np.frombuffer(output, np.uint32)
        return words[: len(calls)].view(np.int32).tolist(), words[len(calls) :]

    def stored(self, calls):
        results, image = self.call(*calls)
        assert min(results) >= 0
        return unpack(self.design, image)


def calls_for(channel, size, snr_db=SNR_DB):
    """A call for each `size` subcarriers, with the regulariser as the manual gives it."""
    mean_power = np.mean(np.abs(channel[channel.any(axis=-1)]) ** 2)
    groups = np.split(channel, range(size, len(channel), size))
    kappas = [regulariser(group.any(axis=(0, 2)).sum(), snr_db) * mean_power for group in groups]
    return [Call(group, kappas[matrix], matrix) for matrix, group in enumerate(groups)]


def band_of(design, seed=0):
    """Groups of three that differ in level. Filling the last with a gap changes no matrix."""
    parts = [channel_of(design, 3, seed + matrix) / 2**matrix for matrix in range(design.matrices)]
    band = 3e-5 * np.concatenate(parts)
    band[[0, -1]] = 0
    if design.matrices > 1:
        band[3:6, 1] = 0
    return band


def equal_share(design, ours, theirs):
    return np.isclose(as_matrices(design, ours), as_matrices(design, theirs), rtol=1e-3).mean()


def cases(names, quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.exhaustive) for name in names]


@pytest.fixture(scope="module", params=cases(DESIGNS, quick=("dense-1", "balanced-2")))
def host(request, tmp_path_factory):
    compiler = LANGUAGES["c99"] + SANITIZERS * has_sanitizers()
    return MatrixHost(DESIGNS[request.param], tmp_path_factory.mktemp("host"), compiler)


@pytest.fixture(scope="module", params=cases(FORMAT_2, quick=("select-2",)))
def watched_host(request, tmp_path_factory):
    if not has_sanitizers(THREAD_SANITIZER):
        stop = pytest.fail if os.environ.get("BEAMFORGE_REQUIRE_THREAD_SANITIZER") else pytest.skip
        stop("needs the C compiler's thread sanitizer")
    compiler = [*LANGUAGES["c99"], *THREAD_SANITIZER]
    return MatrixHost(DESIGNS[request.param], tmp_path_factory.mktemp("watched"), compiler)


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_give_the_image_that_one_does_with_no_race(watched_host, threads):
    calls = calls_for(band_of(watched_host.design)[:-1], 3)
    results, image = watched_host.call(*calls)
    shared_results, shared_image = watched_host.call(*calls, threads=threads)
    assert min(results) >= 0 and shared_results == results
    assert np.array_equal(shared_image, image)
    assert (
        equal_share(
            watched_host.design,
            unpack(watched_host.design, shared_image),
            in_python(watched_host.design, band_of(watched_host.design)),
        )
        > 0.9
    )


def test_the_sanitizer_sees_a_shared_workspace_and_a_matrix_that_is_written_twice(watched_host):
    calls = calls_for(band_of(watched_host.design), 3)
    with pytest.raises(AssertionError, match="ThreadSanitizer: data race"):
        watched_host.call(*calls, threads=2, workspaces=1)
    with pytest.raises(AssertionError, match="ThreadSanitizer: data race"):
        watched_host.call(calls[1], calls[1], threads=2)


@pytest.mark.parametrize("snr_db", [0, SNR_DB])
def test_a_short_last_group_and_gaps_give_pythons_matrices(host, snr_db):
    design, shares = host.design, []
    for seed in range(3):
        band = band_of(design, seed)
        ours, theirs = host.stored(calls_for(band[:-1], 3, snr_db)), in_python(design, band, snr_db)
        assert objective(design, band, ours, snr_db) < 1.02 * objective(design, band, theirs, snr_db)
        shares.append(equal_share(design, ours, theirs))
    assert np.mean(shares) > 0.97


def test_the_matrices_are_those_of_the_whole_image(host, tmp_path):
    design, band = host.design, band_of(host.design)
    whole = CHost(design, tmp_path, LANGUAGES["c99"]).stored(band, SNR_DB)
    assert equal_share(design, host.stored(calls_for(band, 3)), whole) > 0.99


def test_a_call_writes_its_own_words_and_no_others_in_any_order(host):
    layout, calls = ImageLayout(host.design), calls_for(band_of(host.design), 3)
    whole = host.call(*calls)[1]
    assert np.array_equal(host.call(*reversed(calls))[1], whole)
    assert whole[: layout.beat_words].tolist() == [layout.signature] + [0] * (layout.beat_words - 1)
    owners = np.maximum(np.arange(layout.words) - layout.beat_words, 0) // layout.matrix_words
    for call in calls:
        assert np.array_equal(host.call(call)[1], np.where(owners == call.matrix, whole, UNTOUCHED))


def check_units(host):
    """The regulariser is a power of two, so that it is exact even as a denormal."""
    channel = channel_of(host.design, 2)
    image = host.call(Call(channel, 0.25))[1]
    for scale in (2.0**-70, 2.0**-20, 2.0**64):
        assert np.array_equal(host.call(Call(channel * scale, 0.25 * scale**2))[1], image)
    assert not np.array_equal(host.call(Call(channel, 4))[1], image)


def check_faults(host):
    good, header = channel_of(host.design, 2), host_headers(host.design, "p")["p__compute.h"]
    faults = [
        ("NAN_IN_CHANNEL", Call(np.concatenate([good, good[:1] * np.nan]), 1)),
        ("INFINITY_IN_CHANNEL", Call(np.full_like(good, -np.inf), 1)),
        ("SILENT_GROUP", Call(0 * good, 1)),
        *(("BAD_COUNT", Call(good, 1, count=count)) for count in (0, -1, 65_537)),
        *(("BAD_REGULARISER", Call(good, kappa)) for kappa in (-1, -1e-44, np.nan, np.inf, -np.inf)),
        *(("BAD_INDEX", Call(good, 1, matrix)) for matrix in (-1, host.design.matrices, 2**31 - 1)),
        ("BAD_POINTER", Call(good, 1, misalignment=4)),
    ]
    results, image = host.call(*(call for _, call in faults))
    for (fault, _), result in zip(faults, results, strict=True):
        assert f"#define P_{fault} ({result})" in header
    assert (image == UNTOUCHED).all()


def test_the_regulariser_is_in_the_channels_units(host):
    check_units(host)


def test_each_fault_has_its_own_code_and_leaves_the_image_alone(host):
    check_faults(host)


@pytest.mark.parametrize(
    ("scale", "kappa", "snr_db"), [(1, 0, 50), (1, -0.0, 50), (1e30, 1e-40, 50), (1e-40, 3e38, -40)]
)
def test_any_regulariser_gives_a_useful_matrix(host, scale, kappa, snr_db):
    design, channel = host.design, channel_of(host.design, 1)
    ours = host.stored([Call(channel * scale, kappa, matrix) for matrix in range(design.matrices)])
    theirs = in_python(design, channel, snr_db)
    # The objective is 1 for a matrix of zeros, and hardly less for any matrix at a low SNR.
    gains = [1 - objective(design, channel, each, snr_db) for each in (ours, theirs)]
    assert gains[0] > 0.98 * gains[1] > 0


@pytest.mark.parametrize(
    "compiler",
    [pytest.param("cc", marks=pytest.mark.exhaustive), pytest.param("clang", marks=pytest.mark.clang)],
)
def test_fast_math_hides_no_fault_and_loses_no_regulariser(compiler, tmp_path):
    host = MatrixHost(DESIGNS["dense-1"], tmp_path, [compiler, "-std=c99", "-O2", "-ffast-math"])
    check_faults(host)
    check_units(host)
