import pickle

import numpy as np
import pytest

from beamforge import (
    ALGORITHMS,
    Algorithm,
    Design,
    InputError,
    ber,
    coefficient_image,
    compute_image,
    golden_model,
    load_channels,
    normalise,
    precode,
    precoding_matrix,
)
from beamforge.model.golden.coefficients import MisfitError
from beamforge.model.host.algorithms import BUILT_IN, as_algorithm, check_names
from beamforge.model.matrix_source import matrix_source
from beamforge.sim.scenario import random_symbols

DESIGN = Design(antennas=32, users=4, beams=8)
DROPS = normalise(load_channels("los", DESIGN, drops=5))
BAND = normalise(load_channels("nlos", DESIGN, drops=2, subcarriers=7))


def wiener(channel, regulariser):
    return channel.conj().T @ np.linalg.inv(channel @ channel.conj().T + regulariser * np.eye(len(channel)))


def group_wiener(group, regulariser):
    gram = (group.conj().swapaxes(1, 2) @ group).mean(axis=0) + regulariser * np.eye(group.shape[2])
    return np.linalg.solve(gram, group.mean(axis=0).conj().T)


def matched(channel, regulariser, design):
    """Far from any design's own algorithm, and within its rows and taps."""
    matrix = channel.conj().T
    matrix[np.argsort(np.linalg.norm(matrix, axis=1))[: -design.rows]] = 0
    np.put_along_axis(matrix, np.argsort(abs(matrix))[:, : -design.taps], 0, axis=1)
    return matrix


@pytest.mark.parametrize("domain", ["beams", "antennas"])
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_a_users_wiener_filter_is_the_built_in_one_at_any_scale(domain, scale):
    own = Algorithm(lambda channel, kappa: scale * wiener(channel, kappa), domain=domain)
    np.testing.assert_allclose(*(precode(each, DROPS, snr_db=9, beams=8) for each in (own, "wf")), atol=1e-12)


@pytest.mark.parametrize("domain", ["beams", "antennas"])
@pytest.mark.parametrize("channels", [DROPS, BAND], ids=["flat", "unequal-groups"])
def test_a_wideband_function_gets_its_own_subcarriers_at_their_own_size(domain, channels):
    own, options = Algorithm(group_wiener, domain=domain, wideband=True), {"matrices": channels.ndim - 2}
    np.testing.assert_allclose(
        *(precode(each, channels, snr_db=9, beams=8, **options) for each in (own, "wf")), atol=1e-10
    )


def test_a_flat_function_is_refused_for_a_group():
    with pytest.raises(InputError, match=r"7 share a matrix.*wideband=True"):
        precode(wiener, BAND, snr_db=9, beams=8)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_built_in_algorithm_is_a_value_of_the_same_interface(name):
    value = as_algorithm(name)
    design = DESIGN.replace(structure="dense")
    as_a_users = Algorithm(value.function, wideband=value.wideband)
    assert isinstance(value, Algorithm) and value.fingerprint() == name
    assert pickle.loads(pickle.dumps(value)) is value
    np.testing.assert_allclose(
        *(precoding_matrix(design, DROPS, hardware_algorithm=each) for each in (value, as_a_users)), atol=1e-9
    )


@pytest.mark.parametrize("domain", ["beams", "antennas"])
def test_a_function_cannot_damage_the_channels_or_earlier_matrices(domain):
    reused, before = np.empty((32, 4), complex), DROPS.copy()

    def careless(channel, regulariser):
        reused[:] = wiener(channel, regulariser)
        channel[:] = np.nan
        return reused

    matrices = precode(Algorithm(careless, domain=domain), DROPS, snr_db=9, beams=8)
    assert np.array_equal(DROPS, before)
    np.testing.assert_allclose(matrices, precode("wf", DROPS, snr_db=9, beams=8), atol=1e-12)


def test_an_error_shows_the_users_line_and_the_drop():
    def singular(channel, regulariser):
        return np.linalg.inv(np.zeros((2, 2)))

    with pytest.raises(InputError, match=r"singular, on drop 3: LinAlgError.*\n.*py, line \d+") as raised:
        compute_image(DESIGN, DROPS, drop=3, hardware_algorithm=singular)
    assert str(raised.value).endswith("return np.linalg.inv(np.zeros((2, 2)))")


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (np.ones((4, 32)), r"shape \(4, 32\).*32 × 4; transpose it"),
        (np.full((32, 4), np.nan), "not finite: row 0, user 0"),
        (np.zeros((32, 4)), "all zero"),
        (None, "is None"),
        ((np.ones((32, 4)), 1.0), "is a tuple"),
        (np.ones((32, 4)), "does not fit.*--beams 32"),
    ],
)
@pytest.mark.parametrize("make", [compute_image, precoding_matrix])
def test_a_bad_matrix_is_named_with_its_drop_and_cause(make, result, cause):
    with pytest.raises(InputError, match=f"lambda, on drop 2: the matrix .*{cause}"):
        make(
            DESIGN.replace(rounding="shaped"), DROPS, drop=2, hardware_algorithm=lambda channel, kappa: result
        )


def test_a_misfit_in_a_band_names_its_matrix():
    with pytest.raises(MisfitError, match="wf, on drop 1, matrix 0: "):
        compute_image(DESIGN.replace(matrices=2), BAND, drop=1, hardware_algorithm="wf")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"function": "rs"}, "must be a function"),
        ({"function": lambda channel: channel}, r"must take \(channel, regulariser\)"),
        ({"function": wiener, "domain": "antenna"}, "beams or antennas"),
        ({"function": wiener, "name": "two\nlines"}, "one line"),
    ],
)
def test_a_wrong_definition_is_refused_at_once(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Algorithm(**arguments)


@pytest.mark.parametrize("name", ["wf", "hardware", "wiener"])
def test_no_curve_can_pass_for_another(name):
    algorithms = [BUILT_IN["rs"], Algorithm(wiener), Algorithm(wiener)]
    check_names(algorithms, reserved=["hardware"])
    with pytest.raises(InputError, match=f"'{name}' is taken"):
        check_names([*algorithms, Algorithm(matched, name=name)], reserved=["hardware"])


def test_a_text_in_python_never_runs_a_file(tmp_path):
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="give the function itself"):
        compute_image(DESIGN, hardware_algorithm=f"{tmp_path}/own.py:mine")
    assert not (tmp_path / "ran").exists()


def test_an_algorithm_that_is_asked_for_runs_on_the_host():
    design = DESIGN.replace(solver_lanes=4)
    assert [matrix_source(design, each).is_on_chip for each in (None, "rs", matched)] == [True, False, False]


def error_at_the_users_db(design, image, drop, matrix):
    symbols = random_symbols(design, np.random.default_rng(0), 200)
    heard = golden_model(design, image, symbols).samples @ drop.T
    wanted = symbols @ (drop @ np.fft.ifft(matrix, axis=0)).T
    wanted *= np.vdot(wanted, heard).real / np.vdot(wanted, wanted).real
    return 20 * np.log10(np.linalg.norm(heard - wanted) / np.linalg.norm(wanted))


@pytest.mark.filterwarnings("ignore:a matrix with no channel", "ignore:the matrix has values")
@pytest.mark.parametrize(
    "fields",
    [
        {"structure": "dense", "coefficient_bits": 3},
        {"coefficient_bits": 6},
        {"twiddle_bits": 4},
        {"structure": "row-balanced", "rows": 32, "beams": 16, "twiddle_bits": 4},
    ],
    ids=str,
)
def test_shaped_rounding_keeps_any_matrix_as_its_target(fields):
    design = Design(antennas=64, users=4, beams=24, data_bits=14, output_bits=12, backoff_db=15.0)
    design = design.replace(rounding="shaped", **fields)
    drop = normalise(load_channels("nlos", design, drops=1))[0]
    matrix = precoding_matrix(design, drop, hardware_algorithm=matched)
    image = compute_image(design, drop, hardware_algorithm=matched)
    shaped_db, nearest_db = (
        error_at_the_users_db(design, each, drop, matrix)
        for each in (image, coefficient_image(design, matrix))
    )
    assert shaped_db < min(nearest_db - 6, -30)
    in_antennas = np.fft.ifft(matrix, axis=0).astype(np.complex64)
    given = coefficient_image(design, in_antennas, domain="antennas", channel=drop)
    assert error_at_the_users_db(design, given, drop, matrix) < shaped_db + 1.5


@pytest.mark.parametrize("size", ["small", pytest.param("paper", marks=pytest.mark.exhaustive)])
def test_a_users_wiener_filter_matches_the_built_in_one_in_the_link_and_a_shaped_core(size, request):
    design, source, drops = DESIGN, "los", 8
    if size == "paper":
        design, source, drops = (
            Design(),
            request.getfixturevalue("reference_data") / "channels/umi-los.mat",
            100,
        )
    own = [Algorithm(wiener, name=domain, domain=domain) for domain in ("beams", "antennas")]
    result = ber(
        design.replace(structure="dense", rounding="shaped", coefficient_bits=3),
        source,
        algorithms=["wf", *own, "hardware"],
        hardware_algorithm=["wf", *own],
        snr_db=[12, 14, 16, 18],
        slots=100,
        drops=drops,
    )
    needed_db = result.snr_db_at_target
    for name in ("beams", "antennas"):
        assert result.curves[name].ber == result.curves["wf"].ber
        assert needed_db[f"hardware:{name}"] == pytest.approx(needed_db["hardware:wf"], abs=0.15)
