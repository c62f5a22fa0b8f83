"""The host in C against the one in Python, under the sanitizers."""

import re
import shutil
from importlib.resources import files
from itertools import product

import numpy as np
import pytest

from beamforge import Design, load_channels, normalise
from beamforge.generation import c_sources
from beamforge.generation.package import host_headers, package_files
from beamforge.generation.verilog_core import Module
from beamforge.model.golden.coefficients import stored_entries
from beamforge.model.golden.scaling import coefficient_gain
from beamforge.model.host import shaping
from tests.beamforge.generation.c_harness import (
    DESIGNS,
    LANGUAGES,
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

QUICK = ("select", "shaped-balanced")


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=() if name in QUICK else pytest.mark.exhaustive) for name in DESIGNS],
)
def c_host(request, tmp_path_factory):
    return CHost(DESIGNS[request.param], tmp_path_factory.mktemp("host"))


def check_against_python(c_host, channel, snr_db=15):
    design = c_host.design
    ours, theirs = c_host.stored(channel, snr_db), in_python(design, channel, snr_db)
    assert objective(design, channel, ours, snr_db) < 1.1 * objective(design, channel, theirs, snr_db)
    return np.isclose(as_matrices(design, ours), as_matrices(design, theirs), rtol=1e-3).mean()


@pytest.mark.parametrize("subcarriers", [1, 2, 7])
def test_c_stores_the_same_values_as_python(c_host, subcarriers):
    shares = [check_against_python(c_host, channel_of(c_host.design, subcarriers, seed)) for seed in range(3)]
    # A value that falls near a tie may round the other way, and shaping then moves the rest of its column.
    assert np.mean(shares) > 0.97


def test_c_tells_the_power_of_a_matrix(c_host):
    design = c_host.design
    last = c_host.stored(channel_of(design, 4))[-1]
    power = np.linalg.norm(stored_entries(design, last)) ** 2 * shaping.transform_gain(design) ** 2
    assert c_host.last_power == pytest.approx(power, rel=1e-4) and 0.6 < power < 1.5


def test_c_keeps_the_power_of_an_odd_grid_in_beamspace(tmp_path):
    design = Design(rounding="shaped", coefficient_bits=4)
    c_host, shares = CHost(design, tmp_path, ["cc", "-std=c99"]), []
    for drop in normalise(load_channels("los", design, drops=4)):
        (stored,) = c_host.stored(drop[None])
        assert 0.65 < np.linalg.norm(as_matrices(design, [stored]) / coefficient_gain(design)) ** 2 < 1.35
        shares.append(check_against_python(c_host, drop[None]))
    assert np.mean(shares) > 0.97


def test_the_overall_scale_does_not_matter(c_host):
    channel = channel_of(c_host.design, 4)
    image = c_host.call(channel)[1]
    for scale in (2.0**-100, 2.0**-20, 2.0**124):
        assert np.array_equal(c_host.call(channel * scale)[1], image)
    assert check_against_python(c_host, (channel * 1e-40).astype(np.complex64).astype(complex)) > 0.9


@pytest.mark.parametrize("snr_db", [-10, 60])
def test_hard_channels_give_a_useful_image(c_host, snr_db):
    design, plain = c_host.design, channel_of(c_host.design, 3)
    weak = plain * np.array([1e-6] + [1] * (design.users - 1))[:, None]
    identical = plain[:, [0] * design.users]
    for channel in (plain, plain[:1], weak, identical, identical[:1], np.ones_like(plain)):
        ours, theirs = c_host.stored(channel, snr_db), in_python(design, channel, snr_db)
        assert (
            objective(design, channel, ours, snr_db) < 1.5 * objective(design, channel, theirs, snr_db) + 1e-3
        )
        assert objective(design, channel, ours, snr_db) < 1


def test_a_long_sum_of_subcarriers_does_not_spoil_the_factor(tmp_path):
    design = Design(antennas=32, users=8, structure="dense")
    c_host, plain = CHost(design, tmp_path, ["cc", "-O1"]), channel_of(design, 1)
    for channel in (plain, plain[:, [0] * design.users]):
        ours, theirs = c_host.stored(np.repeat(channel, 3000, axis=0), 60), in_python(design, channel, 60)
        assert objective(design, channel, ours, 60) < objective(design, channel, theirs, 60) + 1e-3


def test_each_fault_has_its_own_code_and_leaves_the_image_alone(c_host):
    design, good = c_host.design, channel_of(c_host.design, 6)
    header = host_headers(design, "p")["p__compute.h"]

    def spoilt(place, value):
        channel = good.copy()
        channel[place] = value
        return channel

    calls = [
        ("NAN_IN_CHANNEL", c_host.call(spoilt((-1, -1, -1), complex(1, np.nan)))),
        ("INFINITY_IN_CHANNEL", c_host.call(spoilt((0, 0, 0), -np.inf))),
        ("SILENT_USER", c_host.call(spoilt(np.s_[:, 1], 0))),
        ("SILENT_USER", c_host.call(0 * good)),
        *(("BAD_COUNT", c_host.call(good, count=count)) for count in (0, -1, 2**31 - 1)),
        *(("BAD_SNR", c_host.call(good, snr_db)) for snr_db in (np.nan, -41, 81)),
        ("BAD_POINTER", c_host.call(good, misalignment=4)),
    ]
    for fault, (result, image) in calls:
        assert f"#define P_{fault} ({result})" in header
        assert (image == UNTOUCHED).all()


@pytest.mark.parametrize(
    "place", [np.s_[4], np.s_[[2, 4], 0], np.s_[:5], np.s_[3:], np.s_[3:6], np.s_[:6, 1]], ids=str
)
def test_c_treats_gaps_as_python_does(c_host, place):
    channel = channel_of(c_host.design, 8)
    channel[place] = 0
    assert check_against_python(c_host, channel) > 0.85


@pytest.mark.parametrize("residue", [0, 1e-42])
def test_an_empty_middle_subcarrier_harms_no_user(c_host, residue):
    design = c_host.design
    turns = np.exp(2j * np.pi * np.outer(np.arange(12), np.arange(design.users)) / 12)[..., None]
    whole = np.tile(channel_of(design, 1) * turns, (design.matrices, 1, 1))
    holed = whole.copy()
    holed[6::12] *= residue
    ours = c_host.stored(holed)
    holed[6::12] = 0
    assert objective(design, holed, ours) < 1.2 * objective(design, whole, c_host.stored(whole))


@pytest.mark.parametrize("compiler", ["cc", pytest.param("clang", marks=pytest.mark.clang)])
def test_fast_math_hides_no_fault_and_loses_no_level(compiler, tmp_path):
    c_host = CHost(DESIGNS["shaped-select"], tmp_path, [compiler, "-std=c99", "-O2", "-ffast-math"])
    channel = channel_of(c_host.design, 5)
    # All denormal, partly so, and near the largest float.
    for scale in (1e-41, 1e-38, 1e-30, 1, 1e25, 5e37):
        assert check_against_python(c_host, (channel * scale).astype(np.complex64).astype(complex)) > 0.9
    calls = [(-10, c_host.call(channel, snr_db)) for snr_db in (np.nan, np.inf, -np.inf)]
    for value, code in ((np.nan, -5), (np.inf, -6), (complex(0, -np.inf), -6)):
        channel[3, 1, 2] = value
        calls.append((code, c_host.call(channel)))
    for code, (result, image) in calls:
        assert result == code and (image == UNTOUCHED).all()


@pytest.mark.parametrize("rounding", ["nearest", "shaped"])
def test_clipped_values_are_counted(rounding, tmp_path):
    design = Design(antennas=16, users=2, beams=2, backoff_db=0, rounding=rounding, matrices=2)
    channel = channel_of(design, 1)
    assert (
        CHost(design, tmp_path).call(channel)[0]
        == sum(each.clipped for each in in_python(design, channel))
        > 0
    )


def test_no_two_errors_of_a_package_share_a_code():
    package = package_files(DESIGNS["dense"], [Module("p", "", 0, 0)], axi_lite=True, clock_mhz=100)
    codes = re.findall(r"#define P_[A-Z]\w+ \((-\d+)\)", "".join(package.values()))
    assert len(codes) == len(set(codes)) == 15


@pytest.mark.parametrize("language", [pytest.param("c99", marks=pytest.mark.exhaustive), "c++"])
def test_two_cores_work_in_one_program(language, tmp_path):
    # The second name is the one that the sources are written for.
    write_headers(DESIGNS["dense"], "core_a", tmp_path)
    write_headers(DESIGNS["shaped-balanced"], "core", tmp_path)
    (tmp_path / "both.c").write_text("""
        #include "core_a__compute.h"
        #include "core__compute.h"
        static char space[CORE_WORKSPACE_BYTES + CORE_A_WORKSPACE_BYTES] __attribute__((aligned(64)));
        static uint32_t first[CORE_A_IMAGE_WORDS], second[CORE_IMAGE_WORDS];
        static float channel[2 * CORE_USERS * CORE_ANTENNAS];
        int main(void) {
            for (int n = 0; n < 2 * CORE_USERS * CORE_ANTENNAS; n++) channel[n] = sinf((float)(n * n));
            return core_a_compute_image(channel, 1, 10, space, first) || first[0] != CORE_A_SIGNATURE
                || core_compute_image(channel, 1, 10, space, second) || second[0] != CORE_SIGNATURE;
        }""")
    run(*LANGUAGES[language], *STRICT, "-O2", "-o", "both", "both.c", "-lm", cwd=tmp_path)
    run("./both", cwd=tmp_path)


@pytest.mark.parametrize("name", [pytest.param("dense", marks=pytest.mark.exhaustive), "shaped-balanced"])
def test_each_source_file_compiles_on_its_own(name, tmp_path, monkeypatch):
    monkeypatch.setattr(c_sources, "joined", lambda *_, **__: "")
    write_headers(DESIGNS[name], "core", tmp_path)
    (tmp_path / "design.h").write_text('#include "core__compute.h"\n')
    sources = list((files("beamforge.generation") / "c").iterdir())
    for source in sources:
        (tmp_path / f"{source.name}.c").write_text(f'#include "{source}"\n')
    assert len(sources) > 10
    for compiler in LANGUAGES.values():
        run(*compiler, *STRICT, "-fsyntax-only", "-I.", *(f"{s.name}.c" for s in sources), cwd=tmp_path)


def random_design(seed):
    rng = np.random.default_rng(seed)
    antennas = rng.choice([8, 16, 32, 64, 128])
    structure, rounding = (
        rng.choice(["row-select", "row-balanced", "row-balanced", "dense"]),
        rng.choice(["nearest", "shaped"]),
    )
    beams = rng.integers(1, antennas + 1)
    return Design(
        antennas=antennas,
        users=rng.integers(1, min(antennas, 20) + 1),
        structure=structure,
        beams=beams,
        rows=rng.integers(beams, antennas + 1) if structure == "row-balanced" else None,
        lanes=1 << rng.integers(int(antennas).bit_length()),
        coefficient_bits=rng.choice([4, 6, 9, 18] if rounding == "nearest" else [2, 3, 4, 6, 18]),
        twiddle_bits=rng.integers(4, 12),
        matrices=rng.choice([1, 1, 2, 5]),
        load_bits=rng.choice([32, 32, 64, 256]),
        symbol_format=rng.choice(["qam", "iq"]),
        rounding=rounding,
    )


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.exhaustive) for n in range(1, 32))])
def test_random_designs_run_clean(seed, tmp_path):
    if not has_sanitizers():
        pytest.skip("needs the C compiler's address and undefined-behaviour sanitizers")
    c_host = CHost(random_design(seed), tmp_path)
    for subcarriers in (1, 8):
        channel = channel_of(c_host.design, subcarriers, seed)
        check_against_python(c_host, channel)
        c_host.stored(channel[:, [0] * c_host.design.users], 80)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("name", "options"), list(product(DESIGNS, ["-O3", "-O3 -ffast-math"])))
def test_optimised_builds_agree_and_still_see_a_nan(name, options, tmp_path):
    c_host = CHost(DESIGNS[name], tmp_path, [*LANGUAGES["c++"], "-march=native", *options.split()])
    channel = channel_of(c_host.design, 5)
    assert check_against_python(c_host, channel) > 0.9
    assert c_host.call(channel * np.nan)[0] == -5


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", DESIGNS)
def test_a_32_bit_arm_agrees(name, tmp_path):
    if not (shutil.which("arm-linux-gnueabihf-gcc") and shutil.which("qemu-arm")):
        pytest.skip("needs arm-linux-gnueabihf-gcc and qemu-arm")
    compiler = ["arm-linux-gnueabihf-gcc", "-std=c99", "-O3", "-mfpu=neon", "-static"]
    c_host = CHost(DESIGNS[name], tmp_path, compiler, emulator=["qemu-arm"])
    for subcarriers in (1, 7):
        assert check_against_python(c_host, channel_of(c_host.design, subcarriers)) > 0.9
