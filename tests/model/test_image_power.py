import re
import warnings

import numpy as np
import pytest

from beamforge import (
    Design,
    coefficient_image,
    compute_image,
    golden_model,
    load_channels,
    output_gain,
    precoding_matrix,
)
from beamforge.sim.scenario import random_symbols

ODD_GRID = Design(rounding="shaped", coefficient_bits=4)


def sent(design, image):
    """The power against `output_gain` in dB, and the share of vectors that clip."""
    symbols = random_symbols(design, np.random.default_rng(1), 400)
    output = golden_model(design, image, symbols)
    ratio = np.linalg.norm(output.samples / output_gain(design)) / np.linalg.norm(symbols)
    return 10 * np.log10(ratio**2 * design.users), output.saturated.mean()


@pytest.mark.filterwarnings("ignore:the matrix gives the users")
@pytest.mark.parametrize(
    "design", [ODD_GRID, ODD_GRID.replace(structure="row-balanced")], ids=["rs", "balanced"]
)
def test_an_odd_grid_in_beamspace_keeps_its_power(design):
    powers_db, clipping = np.transpose(
        [sent(design, compute_image(design, drop=n, drops=6)) for n in range(6)]
    )
    assert powers_db.min() > -2 and powers_db.max() < 1.3 and clipping.mean() < 0.2


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        (
            {"rounding": "shaped", "coefficient_bits": 4},
            r"users \d.\d dB less.*no zero.*--coefficient-bits 5",
        ),
        ({"rounding": "shaped", "coefficient_bits": 2}, r"sends \d.\d dB more.*--coefficient-bits 5"),
        ({"backoff_db": 6.0}, r"clips in \d+ % of its vectors.*--backoff-db 12"),
        ({"backoff_db": 0.0}, r"sends \d.\d dB less.*too large to store.*--backoff-db 12"),
        ({"output_bits": 4, "backoff_db": 30.0}, r"sends \d.\d dB less.*--output-bits"),
    ],
    ids=str,
)
def test_an_image_that_misses_its_power_or_clips_is_warned_of(cli, fields, warning):
    design = Design(**fields)
    with pytest.warns(UserWarning, match=warning) as caught:
        image = compute_image(design, drops=1)
    assert caught[0].filename == __file__
    if stated := re.search(r"sends (\S+) dB", str(caught[0].message)):
        assert abs(sent(design, image)[0]) == pytest.approx(float(stated[1]), abs=0.3)
    outcome = cli("coefficients", *(f"--{name.replace('_', '-')}={value}" for name, value in fields.items()))
    assert outcome.status == 0 and re.search(f"warning: .*{warning}", outcome.stderr)


def test_a_users_matrix_that_the_grid_cuts_off_is_warned_of():
    design = Design(structure="dense", rounding="shaped", coefficient_bits=4)
    lone_user = precoding_matrix(design, drops=1) * (np.arange(design.users) == 0)
    with pytest.warns(UserWarning) as caught:
        image = coefficient_image(design, lone_user)
    assert sent(design, image)[0] < -3
    assert re.search(r"sends \d.\d dB less.*beyond the 4-bit grid", str(caught[-1].message))


def test_one_bad_matrix_among_hundreds_is_found():
    design = Design(matrices=200)
    stack = np.repeat(precoding_matrix(Design(), drops=1)[None], 200, axis=0)
    stack[77] = np.eye(128, 16) * (1 - 1j) * (np.arange(16) == 0)
    with pytest.warns(UserWarning, match="the worst of 200 matrices sends"):
        coefficient_image(design, stack)


def test_the_design_alone_gives_a_warning_that_its_remedy_and_the_presets_do_not(request):
    from beamforge.model.image_power import design_power_warning

    assert "--coefficient-bits 5" in design_power_warning(ODD_GRID)
    presets = map(Design.load, (request.config.rootpath / "examples").glob("*.toml"))
    good = [Design(), ODD_GRID.replace(coefficient_bits=5), *presets]
    assert [design_power_warning(design) for design in good] == [None] * len(good)


def test_the_default_design_gives_no_warning():
    with warnings.catch_warnings(action="error"):
        for model in ("los", "nlos"):
            for drop in load_channels(model, Design(), drops=4):
                compute_image(Design(), drop)
