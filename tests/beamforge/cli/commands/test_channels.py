import json

import numpy as np
import pytest


def sizes(outcome):
    return [outcome.json[key] for key in ("drops", "users", "antennas")]


def test_a_file_of_another_size_needs_no_design(cli, tmp_path):
    np.savez("h.npz", H=np.full((4, 32, 100), 1j))
    outcome = cli("channels", "info", "h.npz", "--json", "--out", "report")
    assert sizes(outcome) == [100, 4, 32]
    assert outcome.json["top_beam_energy"] == pytest.approx(1)
    assert json.loads((tmp_path / "report" / "channels.json").read_text()) == outcome.json
    text = cli("channels", "info", "h.npz").stdout
    assert "variable H" in text
    assert "read as users,antennas,drops" in text


def test_flags_or_a_design_settle_the_axes(cli, tmp_path):
    np.save("h.npy", np.full((3, 4, 8), 1j))
    (tmp_path / "d.toml").write_text("antennas = 8\nusers = 3\nbeams = 4\n")
    refusal = cli("channels", "info", "h.npy", "--antennas", 8)
    assert refusal.status == 2
    assert "--axes drops,users,antennas" in refusal.stderr
    assert sizes(cli("channels", "info", "h.npy", "--json", "--users", 4, "--drops", 2)) == [2, 4, 8]
    assert sizes(cli("channels", "info", "h.npy", "--json", "--axes", "drops,users,antennas")) == [3, 4, 8]
    assert sizes(cli("channels", "info", "h.npy", "d.toml", "--json")) == [4, 3, 8]
    assert cli("channels", "info", "h.npy", "d.toml", "--users", 5).status == 2
    assert "from 1 to 4" in cli("channels", "info", "h.npy", "d.toml", "--drops", 5).stderr


def test_a_real_channel_is_pointed_out(cli):
    np.save("h.npy", np.ones((16, 128)))
    assert "Every entry is real" in cli("channels", "info", "h.npy").stdout


def test_built_in_models(cli):
    los, nlos = (
        cli("channels", "info", name, "--antennas", 32, "--drops", 5, "--json") for name in ("los", "nlos")
    )
    assert sizes(los) == [5, 16, 32]
    assert los.json["top_beam_energy"] > nlos.json["top_beam_energy"]
    assert "los, nlos" in cli("channels", "info", "loss").stderr


def test_the_reading_is_printed_and_in_the_json(cli):
    pool = np.exp(1j * np.outer(np.arange(30), np.arange(8)))
    pool[4] = 0
    np.save("h.npy", pool)
    arguments = ("channels", "info", "h.npy", "--users", 2, "--axes", "positions,antennas")
    reading = cli(*arguments, "--json").json["channels"]
    assert [reading[key] for key in ("drops", "users", "antennas", "subcarriers")] == [100, 2, 8, 1]
    text = cli(*arguments).stdout
    assert f"read as {reading['axes']}: 100 drops of 2 users drawn from 30, 8 antennas" in text
    assert f"Warning: {reading['warnings'][0]}" in text


def test_a_wideband_model_with_its_picture(cli, tmp_path):
    arguments = (
        "channels",
        "info",
        "nlos",
        "--drops",
        2,
        "--subcarriers",
        6,
        "--spacing-khz",
        60,
        "--out",
        "o",
    )
    picture = tmp_path / "o" / "beams.png"
    picture.parent.mkdir()
    picture.write_text("mine")
    assert "--force" in cli(*arguments).stderr
    assert cli(*arguments, "--force", "--json").json["subcarriers"] == 6
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
