"""Rows, rounding, iq symbols, OFDM matrices and pools of positions in a sweep."""

import csv
from pathlib import Path

import numpy as np
import pytest

from beamforge.analysis.error_rate import ber
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.link.trial import Link
from beamforge.readers.sources import load_channels
from beamforge.sweeps.grid import every_design
from beamforge.sweeps.job import sweep
from beamforge.sweeps.measurement import channels as sweep_channels
from beamforge.sweeps.measurement.channels import check_size
from beamforge.sweeps.search.families import list_families

SMALL = Design(antennas=16, users=2, beams=8, lanes=1)
FLAGS = ["sweep", "--antennas", 16, "--users", 2, "--beams", 8, "--lanes", 1, "--slots", 50, "--jobs", 1]


def test_rows_rounding_and_iq_give_the_figures_of_ber(tmp_path):
    base = SMALL.replace(structure="row-balanced", beams=6, symbol_bits=4, rounding="shaped")
    vary = {"rows": [12, 16], "symbol_format": ["qam", "iq"], "load_bits": [64]}
    points = sweep(base, tmp_path, vary=vary, drops=4, slots=50, jobs=1).points
    assert len({point.ber for point in points}) == 4
    for point in points[:2]:
        expected = ber(point.design, load_channels("los", base, drops=4), slots=50)
        assert point.ber == pytest.approx(expected.curves["hardware"].ber)
        assert point.loss_db == pytest.approx(expected.gap_db)


def test_a_wideband_sweep_is_against_wf_with_as_many_matrices(cli):
    band = ["--subcarriers", 6, "--spacing-khz", 960, "--csi", "perfect", "--drops", 4]
    result = cli(*FLAGS, *band, "--vary", "matrices=2,6", "--json").json
    grouped, ungrouped = result["points"]
    channels = load_channels("los", SMALL, drops=4, subcarriers=6, spacing_khz=960)
    expected = ber(SMALL.replace(matrices=2), channels, slots=50, csi="perfect")
    assert (grouped["loss_db"], grouped["grouping_db"]) == pytest.approx(
        (expected.gap_db, expected.grouping_db)
    )
    assert grouped["grouping_db"] > 0
    assert (ungrouped["grouping_db"], result["channels"]["subcarriers"]) == (None, 6)
    row = next(csv.DictReader(Path("build/sweep.csv").read_text().splitlines()))
    assert float(row["grouping_db"]) == pytest.approx(grouped["grouping_db"], rel=1e-5)
    assert int(row["estimated_brams"]) == grouped["estimated_brams"] > 0


@pytest.mark.filterwarnings("ignore:band.npy")
def test_subcarriers_that_are_left_out_count_as_in_ber_and_have_points_of_their_own(cli):
    np.save("band.npy", load_channels("los", SMALL, drops=4, subcarriers=6, spacing_khz=960))
    axes = "drops,subcarriers,users,antennas"
    command = [*FLAGS, "--channels", "band.npy", "--axes", axes, "--vary", "data_bits=10", "--json"]
    whole, cut = (cli(*command, *more).json["points"][0]["ber"] for more in ([], ["--leave-out", "0"]))
    reading = {"axes": axes, "leave_out": "0", "slots": 50}
    assert whole != cut == pytest.approx(ber(SMALL, "band.npy", **reading).curves["hardware"].ber)
    result = sweep(SMALL, "build", channels="band.npy", vary={"data_bits": [10]}, jobs=1, **reading)
    assert list(result.points[0].ber) == cut


def test_a_search_says_how_it_read_a_pool_and_confirms_on_other_positions(cli, monkeypatch):
    pool = load_channels("los", SMALL, drops=10).reshape(-1, SMALL.antennas)
    np.save("pool.npy", pool)
    seen, experiment = [], sweep_channels.Experiment

    def spying(channels, numbers, *more, **options):
        seen.append({row.tobytes() for drop in channels.values[numbers] for row in drop})
        return experiment(channels, numbers, *more, **options)

    monkeypatch.setattr(sweep_channels, "Experiment", spying)
    narrow = [f"--vary={name}_bits=4" for name in ("coefficient", "data", "twiddle", "output")]
    reading = ["--channels", "pool.npy", "--axes", "positions,antennas", "--drops", 20]
    outcome = cli(*FLAGS, *reading, *narrow, "--vary", "backoff_db=12", "--max-loss-db", 0.01)
    searched, confirmed = seen
    assert len(searched) > 4
    assert searched.isdisjoint(confirmed)
    line = "read as positions,antennas: 20 drops of 2 users drawn from 20"
    assert outcome.stdout.count(line) == 1
    assert line in Path("build/report.html").read_text()


def test_a_grid_leaves_out_illegal_combinations_but_no_value():
    designs = every_design(SMALL, {"rounding": ["nearest", "shaped"], "coefficient_bits": [3, 4]})
    assert [(d.rounding, d.coefficient_bits) for d in designs] == [
        ("nearest", 4),
        ("shaped", 3),
        ("shaped", 4),
    ]
    designs = every_design(SMALL, {"structure": ["row-select", "row-balanced"], "rows": [10, 12]})
    assert [design.rows for design in designs] == [8, 10, 12]
    with pytest.raises(InputError, match="only row-balanced has a choice"):
        every_design(SMALL, {"rows": [10, 12]})
    with pytest.raises(InputError, match="coefficient_bits = 1"):
        every_design(SMALL, {"rounding": ["nearest", "shaped"], "coefficient_bits": [1, 4]})


def test_only_a_shaped_search_goes_below_four_bits():
    base = SMALL.replace(rounding="shaped", coefficient_bits=3)
    families = list_families(base, {"rounding": ["nearest", "shaped"]}, any_shape=False)
    assert [family.word_lengths["coefficient_bits"][0] for family in families] == [2, 4]


def test_back_offs_that_act_alike_are_tried_once():
    design = SMALL.replace(structure="dense", rounding="shaped", coefficient_bits=3)
    (family,) = list_families(design, {}, any_shape=False)
    assert family.backoffs_near(design.replace(coefficient_bits=6), 1) == [12, 11, 13]
    _, lower, higher = family.backoffs_near(design, 1)
    assert higher - lower == 12


def test_the_size_limit_counts_subcarriers():
    check_size(8, 96, Design(), Link())
    with pytest.raises(InputError, match=r"22 drops of 96 subcarriers.*try --drops 21"):
        check_size(22, 96, Design(), Link())
    with pytest.raises(InputError, match="keep fewer subcarriers"):
        check_size(1, 3000, Design(), Link())
