"""The public functions as a notebook calls them, and their results as it shows them."""

import base64
import inspect
import re

import numpy as np
import pytest

import beamforge

pytestmark = pytest.mark.usefixtures("shared_cores")

SMALL = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
FLAGS = ["--antennas", 8, "--users", 2, "--beams", 4, "--lanes", 2]
TAKING_CHANNELS = (
    "ber ber_panels coefficients complexity compute_image cosim measure_loss precoding_matrix run"
)


def plots(result):
    return [base64.b64decode(text)[:4] for text in re.findall(r'base64,([^"]+)', result._repr_html_())]


def test_ber_is_called_and_printed_as_the_command(cli):
    result = beamforge.ber(SMALL, "los", drops=4, slots=20)
    assert cli("ber", *FLAGS, "--drops", 4, "--slots", 20).stdout.startswith(f"{result!r}\nWrote")
    assert result.drops == 4 and len(repr(result).splitlines()) == 6 + len(result.warnings)
    assert f"{result.loss_db:.2f} dB" in result._repr_html_() and plots(result) == [b"\x89PNG"]


@pytest.mark.parametrize("name", TAKING_CHANNELS.split())
def test_whatever_takes_channels_reads_them_as_load_channels_does(name, tmp_path):
    function, options = getattr(beamforge, name), inspect.signature(beamforge.load_channels).parameters
    assert set(options) - {"source", "seed"} <= set(inspect.signature(function).parameters)
    given = {"out": tmp_path, "matrix": None, "channels": np.ones((2, 2, 8)), "los": np.ones((2, 2, 8))}
    given = {key: value for key, value in given.items() if key in inspect.signature(function).parameters}
    with pytest.raises(beamforge.InputError, match="holds only 2"):
        function(SMALL, **given, drops=3)


@pytest.mark.parametrize("name", ["measure_loss", pytest.param("ber_panels", marks=pytest.mark.exhaustive)])
def test_a_result_is_short_and_has_a_plot(name):
    result = getattr(beamforge, name)(SMALL, drops=1)
    assert len(repr(result)) < 800 and plots(result) == [b"\x89PNG"]


def test_a_run_shows_its_plot_and_its_folder_as_text(tmp_path, simulator):
    result = beamforge.run(SMALL, tmp_path / "a&b", drops=2, vectors=16, simulator=simulator)
    assert "0 mismatches in 16 vectors" in repr(result) and len(repr(result).splitlines()) <= 6
    assert "a&amp;b" in result._repr_html_() and plots(result) == [b"\x89PNG"]


def test_a_dense_run_gives_its_one_figure_once(cli, tmp_path, simulator):
    done = cli("run", *FLAGS, "--structure", "dense", "--drops", 2, "--vectors", 16, "--simulator", simulator)
    assert done.stdout.count("Behind WF: ") == 1 and "Loss" not in done.stdout
    report = (tmp_path / "build" / "report.html").read_text()
    assert "Behind WF (dB)" in report and "Loss (dB)" not in report and "In all" not in report
