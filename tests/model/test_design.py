import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from beamforge.model.design import Design
from beamforge.model.errors import InputError

TEXT = '# Größe\nantennas = 64\nusers = 5\nstructure = "dense"\nbackoff_db = 10.5\n'
EXPECTED = Design(antennas=64, users=5, structure="dense", backoff_db=10.5)


@pytest.fixture
def load(tmp_path):
    def load(content, **overrides):
        path = tmp_path / "design.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Design.load(path, **overrides)

    return load


@st.composite
def designs(draw):
    exponent = draw(st.integers(3, 10))
    return Design(
        antennas=1 << exponent,
        users=draw(st.integers(1, min(64, 1 << exponent))),
        structure=draw(st.sampled_from(["row-select", "row-balanced", "dense"])),
        beams=draw(st.integers(1, 1 << exponent)),
        lanes=1 << draw(st.integers(0, exponent)),
        symbol_bits=draw(st.integers(1, 12)),
        data_bits=draw(st.integers(4, 18)),
        backoff_db=draw(st.floats(0, 30)),
    )


@given(designs())
def test_a_saved_design_reads_back(tmp_path_factory, design):
    path = tmp_path_factory.getbasetemp() / "saved.toml"
    path.write_text(design.to_toml())
    assert Design.load(path) == design


@given(designs())
def test_the_stored_matrix_holds_the_budget(design):
    if design.structure == "dense":
        assert (design.rows, design.taps) == (design.antennas, design.users)
    else:
        assert design.rows * (design.taps - 1) < design.beams * design.users <= design.rows * design.taps


def test_rate_and_algorithm():
    assert Design(antennas=64, lanes=4).cycles_per_vector == 16
    structures = ["row-select", "row-balanced", "dense"]
    assert [Design(structure=name).algorithm for name in structures] == ["rs", "balanced", "wf"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"antennas": 100},
            "antennas = 100: must be a power of two from 8 to 1024; try 128: channels of 100",
        ),
        ({"antennas": 2048}, "try 1024$"),
        ({"antennas": 4}, "try 8$"),
        ({"lanes": 12}, r"lanes = 12: must be a power of two up to antennas \(128\); try 8 or 16"),
        ({"users": 0}, "users = 0: must be from 1 to 64; try 1"),
        ({"users": 65}, "users = 65"),
        ({"antennas": 8, "users": 9, "beams": 8}, r"users = 9: .* antennas \(8\)"),
        ({"beams": 129}, "beams = 129"),
        ({"symbol_bits": 13}, "symbol_bits = 13"),
        ({"coefficient_bits": 3}, "coefficient_bits = 3"),
        ({"data_bits": 19}, "data_bits = 19"),
        ({"twiddle_bits": 19}, "twiddle_bits = 19"),
        ({"output_bits": 3}, "output_bits = 3"),
        ({"backoff_db": float("nan")}, "backoff_db = nan"),
        ({"users": True}, "users = True"),
        ({"users": 2.5}, "users = 2.5"),
        ({"structure": "sparse"}, "'row-select', 'row-balanced' or 'dense'"),
        ({"antenas": 64}, "did you mean 'antennas'"),
    ],
)
def test_an_invalid_field_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        Design(**fields)


def test_a_dense_design_ignores_the_beams():
    assert Design(antennas=8, users=2, structure="dense", beams=32).rows == 8


def test_a_design_changes_only_through_a_validated_copy():
    design = Design(users=4)
    assert design.replace(lanes=2) == Design(users=4, lanes=2)
    with pytest.raises(InputError, match="lanes = 3"):
        design.replace(lanes=3)
    with pytest.raises(ValidationError, match="frozen"):
        design.users = 5


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace(" = ", "\N{NO-BREAK SPACE}= "),
        f"```toml\n{TEXT}```\n",
    ],
    ids=["bom", "crlf", "utf-16", "cp1252", "no-break space", "code fence"],
)
def test_a_file_reads_however_it_was_saved(load, content):
    assert load(content) == EXPECTED


def test_overrides_win_before_the_file_is_checked(load):
    assert load("users = 99\nlanes = 2\nbackoff_db = 9", users=3) == Design(users=3, lanes=2, backoff_db=9.0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("users = 4\nstructure = dense\n", "line 2.*'structure = dense'"),
        ('users = "4"', "users = '4': .* without quotes"),
        ("[design]\nusers = 4", "outside any table"),
        ("format_version = 2", "upgrade beamforge"),
        ('format_version = "1"', "without quotes"),
        pytest.param("users = " + "[" * 5000, "not valid TOML", id="nested"),
        pytest.param("users = " + "9" * 5000, "not valid TOML", id="long number"),
        pytest.param("#" * (1 << 21), "larger than the limit", id="large"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(load, content, message):
    with pytest.raises(InputError, match=f"design.toml: .*{message}"):
        load(content)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"rows": 64}, "only row-balanced has a choice"),
        ({"structure": "dense", "rows": 128}, "only row-balanced has a choice"),
        ({"structure": "row-balanced", "rows": 31}, r"from beams \(32\) to antennas \(128\); try 32"),
        ({"structure": "row-balanced", "rows": 129}, "try 128"),
        ({"structure": "row-balanced", "rows": 0}, "try 32"),
        ({"matrices": 513}, "from 1 to 512"),
        ({"load_bits": 48}, "try 32 or 64"),
        ({"symbol_format": "iq", "symbol_bits": 1}, "iq symbols need"),
        ({"symbol_format": "iq", "symbol_bits": 17}, "iq symbols need 2 to 16"),
        ({"symbol_bits": 16}, "or --symbol-format iq"),
    ],
)
def test_the_newer_fields_are_checked(fields, message):
    with pytest.raises(InputError, match=message):
        Design(**fields)


def test_rows_follow_the_structure_unless_they_are_chosen(tmp_path):
    balanced = Design(structure="row-balanced")
    assert balanced.replace(rows=128) == balanced and balanced.replace(antennas=64).rows == 64
    assert Design(**Design().model_dump() | {"beams": 16}).rows == 16
    chosen = balanced.replace(rows=np.int64(48))
    assert (chosen.rows, chosen.taps, chosen.has_addressed_rows, chosen.has_addressed_taps) == (
        48,
        11,
        True,
        True,
    )
    assert chosen.replace(structure="row-select") == Design()
    (tmp_path / "design.toml").write_text(chosen.to_toml())
    assert Design.load(tmp_path / "design.toml") == chosen


def test_only_the_design_compares_a_structures_name(request):
    root = request.config.rootpath
    sources = [path for folder in ("hw", "model") for path in (root / folder).rglob("*.py")]
    comparing = {path.name for path in sources if re.search(r"structure (==|!=|in) ", path.read_text())}
    assert comparing == {"design.py"}


def test_min_users_follows_users_until_it_is_chosen():
    design = Design(symbol_format="iq", symbol_bits=5)
    assert design.replace(users=4).min_users == 4
    assert design.replace(min_users=16) == design and "min_users" not in design.to_toml()
    assert design.replace(min_users=2).replace(users=4).min_users == 2


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"min_users": 1}, "add --symbol-format iq"),
        ({"min_users": 0, "symbol_format": "iq"}, "from 1 to users"),
        ({"min_users": 17, "symbol_format": "iq"}, "try 16"),
        ({"calibration_bits": 3}, "try 4"),
        ({"calibration_bits": 13}, "try 12"),
        ({"calibration_bits": 6, "structure": "dense"}, "needs no factors"),
    ],
)
def test_scheduler_and_calibration_fields_are_checked(fields, message):
    with pytest.raises(InputError, match=message):
        Design(**fields)


def test_a_change_to_dense_drops_the_calibration():
    design = Design(calibration_bits=6)
    assert design.replace(structure="dense") == Design(structure="dense")
    assert design.replace(structure="row-balanced").calibration_bits == 6
