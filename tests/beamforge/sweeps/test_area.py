import gc
import re
from collections import Counter

import pytest
from amaranth.back import rtlil
from hypothesis import given
from hypothesis import strategies as st

from beamforge.hw.precoder import Precoder
from beamforge.model.design import Design
from beamforge.sweeps.area import mapping
from beamforge.sweeps.area.counting import ram_parts
from beamforge.sweeps.area.estimate import AREA_ERROR, estimate_brams, estimate_luts
from beamforge.sweeps.area.mapping import mapped_resources
from beamforge.sweeps.area.parts import count_parts
from beamforge.sweeps.grid import has_choice_of_rows, used_word_lengths
from beamforge.synthesis.yosys import Resources


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "design",
    [
        pytest.param(
            Design(antennas=16, users=3, beams=5, lanes=2, coefficient_bits=7, data_bits=9, twiddle_bits=6),
            marks=pytest.mark.in_ci,
        ),
        Design(antennas=64, users=8, structure="row-balanced"),
        Design(antennas=16, users=3, beams=5, lanes=4, twiddle_bits=4, calibration_bits=6),
        Design(),
    ],
)
def test_the_model_is_within_8_percent_of_yosys(design):
    mapped = mapped_resources(design)
    assert estimate_luts(design) == pytest.approx(mapped.luts, rel=0.08)
    assert estimate_brams(design) == mapped.brams


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["sparse", "dense"])
def test_the_model_is_within_its_stated_error_for_the_smallest_designs(request, name):
    design = Design.load(request.config.rootpath / "examples" / f"smallest-{name}.toml")
    mapped = mapped_resources(design)
    assert estimate_luts(design) == pytest.approx(mapped.luts, rel=AREA_ERROR)
    assert estimate_brams(design) == mapped.brams


@pytest.mark.parametrize(
    "fields",
    [
        {"antennas": 64, "lanes": 1, "users": 3, "beams": 20},
        {"antennas": 32, "lanes": 4, "users": 5, "structure": "row-balanced", "beams": 6, "matrices": 3},
        {"antennas": 8, "lanes": 4, "users": 8, "structure": "dense", "symbol_format": "iq", "matrices": 5},
        {"antennas": 32, "lanes": 4, "users": 2, "beams": 6, "twiddle_bits": 4, "calibration_bits": 6},
    ],
)
def test_the_model_counts_the_rams_that_the_core_builds(fields):
    design, built = Design(**fields), Counter()
    netlist = rtlil.convert(Precoder(design, dsps=0), emit_src=False)
    for attributes, width, depth in re.findall(
        r"((?: +attribute .*\n)*) +memory width (\d+) size (\d+)", netlist
    ):
        built += ram_parts(int(depth), int(width), in_block_ram="block" in attributes)
    counted = count_parts(design)
    assert counted["block_rams"] == built["block_rams"] > 0
    assert counted["ram_luts"] == pytest.approx(built["ram_luts"], rel=AREA_ERROR)


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
@pytest.mark.parametrize("dsps", [14, 156])
@pytest.mark.parametrize(
    "fields",
    [
        {"structure": "row-select"},
        # The widest samples whose rails' sum fits a multiplier.
        {"structure": "row-select", "data_bits": 17},
        {"structure": "row-select", "calibration_bits": 6},
        {"structure": "row-balanced", "symbol_format": "iq", "symbol_bits": 9, "twiddle_bits": 4},
        {"structure": "dense", "symbol_format": "iq", "symbol_bits": 7},
    ],
)
def test_the_model_spends_a_budget_of_dsps_as_the_core_does(fields, dsps):
    design = Design(antennas=32, users=3, beams=8, lanes=4, **fields)
    taken = Precoder(design, dsps=dsps).dsps
    gc.collect()  # Amaranth warns of the unbuilt core when it is collected
    assert 0 < count_parts(design, dsps)["dsps"] == taken
    assert estimate_luts(design, dsps) < estimate_luts(design)


@given(st.data())
def test_every_design_has_an_estimate_that_grows_with_its_bits(data):
    stages = data.draw(st.integers(3, 8))
    design = Design(
        antennas=1 << stages,
        lanes=1 << data.draw(st.integers(0, stages)),
        users=data.draw(st.integers(1, 8)),
        beams=data.draw(st.integers(1, 1 << stages)),
        structure=data.draw(st.sampled_from(["row-select", "row-balanced", "dense"])),
        symbol_bits=(symbol_bits := data.draw(st.integers(1, 12))),
        symbol_format=data.draw(st.sampled_from(["qam", "iq"][:symbol_bits])),
        rounding=data.draw(st.sampled_from(["nearest", "shaped"])),
        matrices=data.draw(st.sampled_from([1, 5])),
    )
    if has_choice_of_rows(design):
        design = design.replace(rows=data.draw(st.integers(design.beams, design.antennas)))
    narrow, wide = (design.replace(**dict.fromkeys(used_word_lengths(design), bits)) for bits in (4, 12))
    assert 0 < estimate_luts(narrow) < estimate_luts(wide)


def test_mappings_are_cached_by_their_verilog(tmp_path, monkeypatch):
    monkeypatch.setenv("BEAMFORGE_CACHE", str(tmp_path))
    mapped = []
    monkeypatch.setattr(
        mapping, "_map", lambda verilog, target: mapped.append(verilog) or Resources(len(mapped), 0, 0, 0)
    )
    tiny = Design(antennas=8, users=1, lanes=1, structure="dense")
    assert [mapped_resources(design).luts for design in (tiny, tiny.replace(users=2), tiny)] == [1, 2, 1]
