import re

import pytest

from beamforge import Design, ber
from beamforge.analysis.comparison import Comparison
from beamforge.analysis.curves import choose_curves
from beamforge.main_job.strict_gap import measure_strict_gap
from beamforge.model.link.confidence import drops_needed
from beamforge.model.link.trial import Link
from beamforge.model.progress import silent
from beamforge.readers.sources import open_channels

SMALL = Design(antennas=32, users=4, beams=16, lanes=2)


def strict_gap(design, **options):
    opened = open_channels("los", design, csi="perfect", **options)
    return measure_strict_gap(Comparison(design, opened, choose_curves(design, opened), Link(), silent))


def test_it_is_the_gap_that_ber_gives_at_that_target():
    expected = ber(SMALL, drops=16, csi="perfect", target_ber=1e-3, snr_db=[18])
    found = strict_gap(SMALL, drops=16)
    assert (found.gap_db, *found.gap_db_interval) == pytest.approx(
        (expected.gap_db, *expected.gap_db_interval)
    )


def test_too_few_drops_give_their_number_and_no_figure():
    assert str(strict_gap(SMALL, drops=10)) == "too few drops to tell; it takes about 14"
    assert strict_gap(SMALL, drops=10, target_ber=1e-3) is None


def test_a_floor_of_the_hardware_is_named():
    assert strict_gap(SMALL.replace(output_bits=4), drops=14).never_reaches == ("hardware",)


def test_half_the_width_takes_four_times_the_drops():
    assert drops_needed((1.0, 2.0), 100, 0.25) == 400
    assert drops_needed((1.0, None), 100, 0.25) is None


def test_run_refuses_an_algorithm_that_does_not_fit_before_it_writes(cli, tmp_path):
    outcome = cli("run", "--antennas", 8, "--users", 2, "--beams", 4, "--hardware-algorithm", "wf")
    assert outcome.status == 2 and "does not fit" in outcome.stderr
    assert not (tmp_path / "build").exists()


def test_run_takes_a_target_and_an_algorithm(cli, simulator, tmp_path):
    flags = ["--antennas", 8, "--users", 2, "--beams", 4, "--lanes", 2, "--drops", 4, "--vectors", 16]
    outcome = cli(
        "run", *flags, "--simulator", simulator, "--target-ber", 0.05, "--hardware-algorithm", "1s-rs"
    )
    assert outcome.status == 0, outcome.stderr
    assert re.search("Loss against floating-point 1s-rs: .* at 5 % BER", outcome.stdout)
    assert "Behind WF at 0.1 % BER: too few drops" in outcome.stdout
    page = (tmp_path / "build/report.html").read_text(encoding="utf-8")
    assert "SNR for 5 % BER" in page and "Sum rate" in page and page.count("<img") == 3
