"""One suite for all structures: the emitted Verilog against the golden model."""

import itertools
import re
import shutil

import numpy as np
import pytest

from beamforge import Design, coefficient_image, compute_image, precoding_matrix
from beamforge.generation.verilog_core import build_core
from beamforge.hw.mac import symbol_rams
from beamforge.hw.mac.products import plan_array
from beamforge.hw.memory import factor_store
from beamforge.hw.target import target_for
from beamforge.model.design import WORD_LENGTHS, as_flags
from beamforge.model.golden.folding import beam_lanes
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.sim import simulators, stimulus
from beamforge.sim.precoder import play_segments
from beamforge.sim.scenario import Segment, random_symbols

STRUCTURES = ["row-select", "row-balanced", "dense"]


def grid():
    """Every lanes value up to 64 antennas, with the other fields drawn once and for all."""
    rng = np.random.default_rng(2108)
    for structure, antennas in itertools.product(STRUCTURES, (8, 16, 32, 64)):
        for lanes in (1 << bits for bits in range(antennas.bit_length())):
            fields = {name: int(rng.choice([4, 6, 8, 9, 11, 14, 18])) for name in WORD_LENGTHS}
            fields |= {
                "users": int(rng.choice([1, 2, 3, 5, 7, 8])),
                "beams": int(rng.choice([1, 3, 7, antennas // 2, antennas - 1, antennas])),
                "symbol_bits": int(rng.choice([1, 2, 3, 3, 4, 5, 12])),
                "backoff_db": float(rng.choice([6, 12, 20])),
            }
            dsps = [0, 7, None][rng.integers(3)]
            yield Design(structure=structure, antennas=antennas, lanes=lanes, **fields), dsps


def case(design, dsps, *, quick):
    label = f"{as_flags(design, base=Design())} --dsps {dsps}".replace("--", "").replace(" ", "_")
    return pytest.param(design, dsps, id=label, marks=() if quick else pytest.mark.exhaustive)


def quick_only(cases, *quick):
    """`cases` as parameters, of which all but `quick` are exhaustive."""
    assert set(quick) <= set(cases)
    return [
        each
        if each in quick
        else pytest.param(*each if isinstance(each, tuple) else [each], marks=pytest.mark.exhaustive)
        for each in cases
    ]


# A case takes seconds, so `make test` has only a few of each group below.
QUICK_IN_GRID = {("row-select", 8, 1), ("row-balanced", 8, 8), ("dense", 8, 2)}
CASES = [
    case(design, dsps, quick=(design.structure, design.antennas, design.lanes) in QUICK_IN_GRID)
    for design, dsps in grid()
]
for structure in STRUCTURES:
    base = Design(structure=structure)
    # With 16 users, the fully parallel dense array alone would take longer to compile than all the rest.
    large = base.replace(users=3) if structure == "dense" else base
    CASES += [case(large.replace(lanes=lanes), 100, quick=False) for lanes in (1, 8, 32, 128)]
    CASES.append(case(base.replace(antennas=1024, users=3, beams=37, lanes=4), None, quick=False))
    CASES.append(case(base.replace(antennas=64, users=64, beams=5, lanes=2), 0, quick=False))
    CASES += [
        case(
            base.replace(antennas=16, users=3, beams=beams, lanes=lanes),
            0,
            quick=structure == "row-select" and beams == 16,
        )
        for beams, lanes in ((1, 2), (16, 4), (7, 16))
    ]

# Rows from K to B, with counts that are no power of two. With few lanes a row takes several clocks.
for index, ((beams, rows), lanes) in enumerate(
    itertools.product([(5, 5), (2, 3), (3, 11), (8, 16), (7, 31), (9, 32)], (1, 4, 32))
):
    design = Design(structure="row-balanced", antennas=32, users=7, beams=beams, rows=rows, lanes=lanes)
    CASES.append(case(design, [0, None][index % 2], quick=(rows, lanes) == (11, 4)))
CASES += [case(Design(structure="row-balanced", rows=rows), 100, quick=False) for rows in (32, 48, 64)]

FAMILY = [
    Design(antennas=16, users=3, beams=5, lanes=4),
    Design(antennas=16, users=5, beams=2, lanes=1, structure="row-balanced", rows=3),
    Design(antennas=8, users=5, beams=3, lanes=2, structure="row-balanced"),
    Design(antennas=8, users=3, lanes=8, structure="dense"),
    Design(antennas=16, users=6, beams=4, lanes=8, structure="row-balanced", rows=9),
]
for index, (matrices, load_bits) in enumerate(itertools.product((2, 5, 32), (32, 64, 128, 256))):
    for number, member in enumerate(FAMILY):
        design = member.replace(matrices=matrices, load_bits=load_bits)
        quick = (matrices, load_bits) in ((2, 256), (5, 128))
        CASES.append(case(design, 0, quick=quick and number == index % len(FAMILY)))
VARIANTS = [
    ({"symbol_format": "iq", "symbol_bits": 5}, 0),
    ({"symbol_format": "iq", "symbol_bits": 2}, None),
    ({"symbol_format": "iq", "symbol_bits": 12, "coefficient_bits": 14}, None),
    ({"rounding": "shaped", "coefficient_bits": 2}, 0),
    ({"rounding": "shaped", "coefficient_bits": 3, "matrices": 3}, 0),
    ({"rounding": "shaped", "coefficient_bits": 4, "symbol_bits": 8}, None),
    ({"rounding": "shaped", "coefficient_bits": 4, "symbol_bits": 1}, 0),
    ({"rounding": "shaped", "coefficient_bits": 3, "symbol_format": "iq", "symbol_bits": 6}, 0),
    ({"rounding": "shaped", "coefficient_bits": 6, "twiddle_bits": 4, "load_bits": 64}, 0),
    ({"symbol_format": "iq", "symbol_bits": 16, "coefficient_bits": 18, "output_bits": 18}, None),
    ({"symbol_format": "iq", "symbol_bits": 16}, 0),
    ({"rounding": "shaped", "coefficient_bits": 3, "symbol_format": "iq", "symbol_bits": 16}, 0),
]
for index, (fields, dsps) in enumerate(VARIANTS):
    for number, member in enumerate(FAMILY):
        CASES.append(
            case(member.replace(**fields), dsps, quick=(index, number) in ((3, 3), (7, 2), (9, 3), (10, 3)))
        )

# Calibration. With 7 DSPs, some lanes have them and others do not.
for index, (bits, output_bits, load_bits, dsps) in enumerate(
    [(6, 8, 32, 7), (4, 4, 64, 0), (5, 9, 256, None), (12, 18, 128, None), (11, 17, 32, None)]
):
    for number, member in enumerate(each for each in FAMILY if each.has_transform):
        fields = {"calibration_bits": bits, "output_bits": output_bits, "load_bits": load_bits}
        design = member.replace(**fields, twiddle_bits=4, matrices=1 + index % 2)
        CASES.append(case(design, dsps, quick=(index, number) == (0, 0)))
CASES.append(case(Design(calibration_bits=6), 100, quick=False))

# `min_users` gives the dense odd grid one or two bits of exponent, and takes the IFFT's spare headroom.
SCHEDULED = Design(antennas=16, users=16, lanes=2, structure="dense", symbol_format="iq", symbol_bits=5)
for bits, fewest, dsps in ((4, 8, 0), (4, 1, None), (2, 1, 0)):
    design = SCHEDULED.replace(rounding="shaped", coefficient_bits=bits, min_users=fewest, lanes=1)
    CASES.append(case(design, dsps, quick=fewest == 8))
CASES.append(
    case(SCHEDULED.replace(structure="row-select", antennas=64, beams=8, min_users=1), 0, quick=False)
)

# Taps that pick their symbols in block RAM. The words fill a frame, or are three or five in eight slots.
WITH_SYMBOL_RAMS = Design(
    structure="row-balanced", antennas=32, users=16, beams=8, lanes=8, coefficient_bits=14, load_bits=256
)
SYMBOL_RAM_CASES = [
    pytest.param(WITH_SYMBOL_RAMS, 8, marks=pytest.mark.exhaustive),
    pytest.param(
        WITH_SYMBOL_RAMS.replace(beams=16, lanes=4, symbol_bits=4, symbol_format="iq", matrices=2),
        4,
        marks=pytest.mark.exhaustive,
    ),
    (WITH_SYMBOL_RAMS.replace(users=24, lanes=4, symbol_bits=1, coefficient_bits=18), 4),
    # One bit of a symbol is left to logic.
    pytest.param(
        WITH_SYMBOL_RAMS.replace(symbol_bits=5, symbol_format="iq"),
        8,
        marks=[pytest.mark.exhaustive, pytest.mark.in_ci],
    ),
    # Two RAMs for each tap.
    pytest.param(
        WITH_SYMBOL_RAMS.replace(symbol_bits=8, symbol_format="iq"), 8, marks=pytest.mark.exhaustive
    ),
    # Only some of its 32 units get any.
    pytest.param(Design(structure="row-balanced", lanes=32, load_bits=256), 16, marks=pytest.mark.exhaustive),
]

# The memory holds each row's sum of values: in LUT RAM, or with more matrices two units' in one block RAM.
WITH_VALUE_SUMS = Design(
    structure="dense", antennas=8, users=8, lanes=4, rounding="shaped", coefficient_bits=2, symbol_format="iq"
)
VALUE_SUM_CASES = [
    (WITH_VALUE_SUMS.replace(matrices=5), 0),
    (WITH_VALUE_SUMS.replace(antennas=16, lanes=8, coefficient_bits=3, symbol_bits=5), 0),
    (WITH_VALUE_SUMS.replace(antennas=16, lanes=16, coefficient_bits=6, load_bits=128, matrices=9), 0),
    # Its first unit has DSPs, which leaves an odd number.
    (WITH_VALUE_SUMS.replace(coefficient_bits=8, symbol_bits=4, matrices=5), 16),
    (WITH_VALUE_SUMS.replace(structure="row-select", antennas=16, beams=10, lanes=8, matrices=5), 0),
    (
        WITH_VALUE_SUMS.replace(structure="row-balanced", users=16, antennas=16, beams=8, coefficient_bits=6),
        0,
    ),
]


def compiled(design, dsps=None, family="generic", edit=lambda text: text):
    verilog = edit(build_core(design, dsps=dsps, family=family).verilog)
    verilog += simulators.ecp5_multiplier_model() * (family == "ecp5")
    # Only Icarus shows X, but it is too slow for the large arrays.
    has_x = design.antennas <= 32 and shutil.which("iverilog")
    return simulators.build(verilog, "precoder", "icarus" if has_x else "verilator")


def segments_for(design, rng):
    images = [compute_image(design), stimulus.random_image(design, rng)]
    vectors = 2 * (ImageLayout(design).beats // design.cycles_per_vector + 24)
    steady = stimulus.full_rate(design, images, min(vectors, 200), rng)
    return [steady, *stimulus.rough(design, images, 16, rng)]


def assert_exact_at_full_rate(simulation, design, segments, **options):
    verdict = play_segments(simulation, design, segments, **options)
    assert verdict.problems == []
    assert verdict.packets >= sum(len(s.symbols) for s in segments if s.cut_after_beats is None)
    assert set(np.diff(verdict.records[0].end_clocks["m_axis"])) == {design.cycles_per_vector}


def without_initial_values(text):
    text, registers = re.subn(r"^(\s*reg .*?) = .*;$", r"\1;", text, flags=re.MULTILINE)
    text, memories = re.subn(r"^  initial begin\n.*?^  end\n", "", text, flags=re.MULTILINE | re.DOTALL)
    assert registers and memories and "initial" not in text
    return text


def assert_reset_is_enough(design):
    simulation = compiled(design, edit=without_initial_values)
    segments = segments_for(design, np.random.default_rng(2))
    # Vectors ahead of the first image must be zeros even though the memory holds X.
    segments.insert(0, Segment([], segments[0].symbols[:3], []))
    assert_exact_at_full_rate(simulation, design, segments, idle_payload_may_be_x=True)


@pytest.mark.parametrize(("design", "dsps"), CASES)
def test_bit_exact_through_stalls_reloads_and_reset(design, dsps):
    assert_exact_at_full_rate(compiled(design, dsps), design, segments_for(design, np.random.default_rng(0)))


@pytest.mark.parametrize(("design", "units"), SYMBOL_RAM_CASES)
def test_symbols_picked_in_block_ram(design, units):
    assert symbol_rams.units_with_symbol_rams(design, target_for("generic")) == units
    assert_exact_at_full_rate(compiled(design), design, segments_for(design, np.random.default_rng(5)))


@pytest.mark.parametrize(("design", "dsps"), quick_only(VALUE_SUM_CASES, VALUE_SUM_CASES[0]))
def test_sums_of_values_made_at_load_time(design, dsps):
    assert any(unit.takes_value_sum for unit in plan_array(design, target_for("generic"), dsps).products)
    assert_exact_at_full_rate(compiled(design, dsps), design, segments_for(design, np.random.default_rng(6)))


@pytest.mark.icarus
@pytest.mark.exhaustive
def test_units_with_and_without_symbol_rams_need_only_a_reset(monkeypatch):
    monkeypatch.setattr(symbol_rams, "spare_block_rams", lambda design, target: 5 * design.taps)
    assert symbol_rams.units_with_symbol_rams(WITH_SYMBOL_RAMS, target_for("generic")) == 5
    assert_reset_is_enough(WITH_SYMBOL_RAMS)


@pytest.mark.parametrize("structure", quick_only(STRUCTURES, "row-select"))
def test_full_rate_holds_across_a_change_of_matrix_with_the_ecp5_multiplier(structure):
    design = Design(structure=structure, antennas=32, users=4, beams=8, lanes=4)
    segments = segments_for(design, np.random.default_rng(1))
    assert len(segments[0].block_starts) == 2
    assert_exact_at_full_rate(compiled(design, 20, "ecp5"), design, segments)


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("structure", "lanes", "matrices"),
    quick_only(
        [(each, *size) for each in STRUCTURES for size in ((1, 1), (4, 1), (4, 3))],
        ("row-balanced", 4, 3),
    ),
)
def test_reset_alone_is_enough_as_in_an_asic(structure, lanes, matrices):
    assert_reset_is_enough(
        Design(structure=structure, antennas=32, users=3, beams=5, lanes=lanes, matrices=matrices)
    )


def play_short_images(lanes, load_bits):
    """An image this short could overwrite the factors of vectors that are still in the IFFT."""
    design = Design(antennas=8, users=1, beams=2, lanes=lanes, load_bits=load_bits, calibration_bits=6)
    rng = np.random.default_rng(7)
    images = [stimulus.random_image(design, rng) for _ in range(7)]
    # A long block lets the next image wait, so that the switch comes right behind its last vector.
    segment = Segment(images, random_symbols(design, rng, 170), [2, 3, 4, 84, 85, 86, 166])
    simulation = compiled(design, 3, edit=without_initial_values)
    return play_segments(simulation, design, [segment], idle_payload_may_be_x=True)


@pytest.mark.icarus
@pytest.mark.parametrize(("lanes", "load_bits"), quick_only([(8, 256), (1, 256), (4, 32)], (8, 256)))
def test_each_vector_meets_its_own_factors_while_the_next_image_loads(lanes, load_bits):
    verdict = play_short_images(lanes, load_bits)
    assert (verdict.problems, verdict.packets) == ([], 170)


@pytest.mark.icarus
@pytest.mark.exhaustive
def test_a_loader_that_resumes_too_soon_spoils_the_factors(monkeypatch):
    # One clock less makes a write meet a read of the same word, which a simulator lets pass.
    pause = factor_store.loader_pause
    monkeypatch.setattr(factor_store, "loader_pause", lambda *arguments: pause(*arguments) - 2)
    assert play_short_images(8, 256).mismatches


@pytest.mark.parametrize(("lanes", "beams"), quick_only([(2, 16), (4, 8), (4, 5), (8, 4)], (4, 5)))
def test_all_rows_in_one_lane(lanes, beams):
    design, rng = Design(antennas=32, users=3, beams=beams, lanes=lanes), np.random.default_rng(3)
    images = []
    for lane in range(lanes):
        matrix = np.zeros((32, 3), dtype=complex)
        matrix[np.flatnonzero(beam_lanes(design) == lane)[:beams]] = rng.normal(size=(beams, 3, 2)) @ [1, 1j]
        images.append(coefficient_image(design, matrix))
    segment = stimulus.full_rate(design, images, 16 * lanes, rng)
    assert len(segment.block_starts) == lanes
    assert_exact_at_full_rate(compiled(design), design, [segment])


@pytest.mark.parametrize("structure", quick_only(STRUCTURES, "row-balanced"))
def test_a_one_clock_reset_at_any_moment_leaves_nothing_behind(structure):
    design = Design(structure=structure, antennas=16, users=2, beams=5, lanes=2, backoff_db=20)
    rng = np.random.default_rng(4)
    quiet = coefficient_image(design, precoding_matrix(design))
    loud = stimulus.random_image(design, rng, full_scale=True)
    segments = []
    for beats in range(8, 17):
        segments.append(Segment([quiet], random_symbols(design, rng, 3), [0]))
        assert not segments[-1].expected(design).saturated.any()
        segments.append(Segment([loud, loud], random_symbols(design, rng, 20), [0], cut_after_beats=beats))
    assert_exact_at_full_rate(compiled(design), design, segments[:-1])
