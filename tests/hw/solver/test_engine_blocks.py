"""Each block of an engine by itself. Every port is driven and read in the clock that the block states."""

from itertools import groupby

import numpy as np
import pytest

from beamforge import Design
from beamforge.hw.solver.array import Array
from beamforge.hw.solver.beam_choice import BeamChoice
from beamforge.hw.solver.divisors import Divisors
from beamforge.hw.solver.engine import Engine
from beamforge.hw.solver.factors import Factors
from beamforge.hw.solver.gain import Gain
from beamforge.hw.solver.lane import Lane
from beamforge.hw.solver.operations import Kind
from beamforge.hw.solver.quotients import Divider, RowMeter
from beamforge.hw.solver.row_store import RowStore
from beamforge.hw.solver.schedule import Waits
from beamforge.hw.solver.sequencer import Sequencer
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import target_for
from beamforge.model.solver import recursion
from beamforge.model.solver.plan import LOWEST_ENERGY

START = 6


@pytest.fixture
def target(checked_ranges):
    return target_for("generic")


def shape_of(**fields):
    return SolverShape.of(Design(antennas=8, users=1, beams=2, lanes=2, solver_lanes=1).replace(**fields))


def op(kind, **operands):
    return {"kind": kind, **operands}


def word(value):
    return {"re": int(value.real), "im": int(value.imag)}


def number(sample):
    return complex(sample.re, sample.im)


def load(column, entry, **fields):
    return {
        "valid": 1,
        "column": column,
        "entry": int(entry.real) % 2**18 | int(entry.imag) % 2**18 << 18,
    } | fields


def test_a_lane_multiplies_updates_and_saturates_and_sees_a_write_after_its_turnaround(play, target):
    lane = Lane(target, depth=2, fraction=4, start=START)
    gap = [0] * (lane.turnaround - 1)
    seen = play(
        lane,
        4 * lane.turnaround,
        {
            "is_given": [1],
            "given": [word(100 - 50j)],
            "enable": [1],
            "is_dot": [0, *gap[1:], 1, 1],
            "vector": [0, *gap[1:], word(3 + 4j), word(3 + 4j), word(3 + 4j), word(100_000)],
            "factor": [0, *gap, 0, word(8), word(-64)],
        },
    )
    too_soon, dot = map(number, seen["share"][len(gap) :][:2])
    assert (too_soon, dot) == (0, (3 - 4j) * (100 - 50j))
    assert [*map(number, seen["written"][len(gap) + 2 :][:2])] == [98 - 52j, 131071 - 50j]


def test_the_array_boosts_a_loaded_column_and_sums_a_dot_product_over_its_parts(play, target):
    shape = shape_of(antennas=32, users=2)
    array, column = Array(shape, target, start=START), np.array([3 - 7j, -20 + 11j])
    loads = [load(5, entry, user=user) for user, entry in enumerate(column)]
    gap = [0] * (array.turnaround - 2)
    gain, dot = (
        [op(kind, column=5, vector=5, user_part=n) for n in range(2)] for kind in (Kind.GAIN, Kind.DOT)
    )
    # 1 + 16 · 31/16
    inputs = {("loads", 0): loads, "is_boosted": 1, ("factors", 0): word(-31 << 11)}
    operations = [0, 0, *gain, *gap, *dot]
    seen = play(array, 50, inputs | {"operation": operations})
    assert [*map(number, seen["written", 0, 0][2:4])] == list(32 * column)
    assert number(seen["dots", 0][len(operations) - 1]) == np.vdot(32 * column, 32 * column)


def test_the_beam_choice_passes_over_a_taken_beam_and_takes_the_lowest_of_equals(play, target):
    freeing, scoring = ([op(kind, column=n) for n in range(8)] for kind in (Kind.GAIN, Kind.UPDATE))
    operations = [*freeing, op(Kind.KEEP, column=1), *scoring]
    residuals = [0] * 9 + [*map(word, (50, 9000, 10j, 300, 400j, -400, 399, 0))]
    inputs = {"operation": operations, ("written", 0, 0): residuals}
    assert play(BeamChoice(shape_of(), target, start=START), 40, inputs)["best"][len(operations) - 1] == 4


@pytest.mark.parametrize(
    ("peak", "factor", "is_boosted", "shift"),
    [(-131072, 3 << 13, 0, -2), (9000, -1 << 15, 0, 1), (600j, -31 << 11, 1, 5)],
)
def test_the_gain_brings_the_peak_to_15_bits_and_scales_the_regulariser(
    play, target, peak, factor, is_boosted, shift
):
    shape = shape_of(antennas=32)
    seen = play(Gain(shape, target), 12, {("loads", 0): [load(0, peak + 0j)], "regulariser": 70_000})
    assert (seen["factor"][0], seen["is_boosted"][0]) == (factor, is_boosted)
    assert seen["scaled"][0] == max(70_000 * 2.0 ** (5 + 2 * shift), shape.plan.lowest_regulariser)


def test_the_divisors_invert_a_pivot(play, target):
    shape, pivot = shape_of(), 123_456_789
    inputs = {"operation": [op(Kind.PIVOT)], ("dots", 0): [word(pivot - 2**21)], "regulariser": 2**21}
    seen = play(Divisors(shape, target, start=START), 45, inputs)
    length = shape.plan.shortest_pivot + seen["shift"][0]
    assert length == pivot.bit_length()
    assert seen["reciprocal"][0] == pytest.approx(2 ** (length + 16) / pivot, abs=1.5)


def test_the_divisors_turn_an_energy_into_a_stretched_target(play, target):
    shape, energy = shape_of(antennas=64, beams=64), 3 << 31
    inputs = {"operation": [0, op(Kind.MEASURE)], "energy": energy, "clear": [1]}
    seen = play(Divisors(shape, target, start=START), 25, inputs)
    assert seen["target"][0] == shape.plan.trial_target
    assert seen["stretch"][1] > 0
    wanted = shape.plan.target_table[0] / (energy + LOWEST_ENERGY) ** 0.5
    assert seen["target"][1] / 2 ** seen["stretch"][1] == pytest.approx(wanted, rel=0.02)


def test_the_divider_divides_and_saturates(play, target):
    shape, dots = shape_of(), [3_000_000 - 700_000j, 2**35 - 2**35 * 1j]
    inputs = {"operation": [op(Kind.DOT, column=3), op(Kind.PIVOT)], ("dots", 0): [*map(word, dots)]}
    seen = play(Divider(shape, target, start=START), 20, inputs | {"shift": 2, "reciprocal": 3 << 15})
    pivot = 2 ** (shape.plan.shortest_pivot + 2 + 16) / (3 << 15)
    assert number(seen["quotients", 0][0]) == pytest.approx(dots[0] / pivot * 2**15, abs=1)
    assert number(seen["quotients", 0][1]) == pytest.approx(0.75 * 2**17 * (1 - 1j), abs=1)
    assert (seen["is_factor"][:2], seen["group"][0]) == ([1, 0], 3)


@pytest.mark.parametrize(("stretch", "exponent"), [(0, 2), (1, 1), (3, 0)])
def test_the_row_meter_sums_the_trial_and_finds_a_rows_exponent(play, target, stretch, exponent):
    shape = shape_of(antennas=64, beams=64)
    operations = [op(kind) for kind in (Kind.KEEP, Kind.TRIAL_ROW, Kind.DOT, Kind.TRIAL_ROW, Kind.ROW)]
    rows = [*map(word, (7, 3 + 4j, 1000, -12j, 3j * 2**shape.plan.exponent_zero_bits))]
    inputs = {"operation": operations, ("quotients", 0): rows, "stretch": stretch}
    seen = play(RowMeter(shape, target, start=START), 20, inputs)
    assert seen["energy"][3:5] == [169, 169]
    assert (seen["exponent"][4], seen["row_shift"][4]) == (exponent, exponent + stretch)


def test_the_factors_are_held_and_only_feedback_gets_the_rounded_one(play, target):
    shape = shape_of(rounding="shaped", coefficient_bits=6)
    factors, step = Factors(shape, target), 2 ** (shape.plan.step_shift + 1)
    row = (5.25 - 2.75j) * step
    kinds = (Kind.UPDATE, Kind.FEEDBACK, Kind.GAIN, Kind.LIFT, Kind.KEEP)
    operations = [0] * factors.turnaround + [op(kind, column=6) for kind in kinds]
    inputs = {
        ("quotients", 0): [word(row)],
        "is_factor": [1],
        "group": [6],
        "row_shift": 1,
        "gain_factor": 77,
    }
    seen = play(factors, 20, inputs | {"operation": operations})
    given = [*map(number, seen["factors", 0][factors.turnaround :][:5])]
    assert given == [row, (5 - 3j) * step, 77, -3 << 15, 0]
    assert number(seen["codes", 0][factors.turnaround + 1]) == 5 - 3j


def test_the_row_store_gives_a_row_back_after_its_turnaround(play, target):
    rows = RowStore(shape_of(), target, start=START)
    operations = [op(Kind.FEEDBACK, vector=2), op(Kind.GAIN, vector=2), op(Kind.FEEDBACK, vector=5)]
    addresses = [0] * (2 + rows.turnaround) + [{"column": 5}, {"column": 2}]
    inputs = {"operation": operations, ("codes", 0): word(3 + 1j), "exponent": 2, "address": addresses}
    taken, freed = play(rows, 20, inputs)["stored"][len(addresses) - 2 :][:2]
    assert (taken.is_taken, taken.exponent, taken.value, freed.is_taken) == (1, 2, 3 | 1 << 9, 0)


@pytest.mark.parametrize("structure", ["row-select", "dense"])
def test_the_sequencer_issues_its_passes_in_order_keeps_its_waits_and_ends_on_time(play, target, structure):
    shape = shape_of(structure=structure)
    waits = Waits(gain=5, state=6, beam=9, pivot=8, factor=11, exponent=12, energy=3, target=7, rows=4)
    sequencer, rows = Sequencer(shape, target, waits), shape.design.rows
    seen = play(sequencer, sequencer.latency + 9, {"loaded": [1], "best_beam": 3})
    assert np.flatnonzero(seen["done"]).tolist() == [sequencer.latency]
    issued = [(clock, Kind(each.kind).name) for clock, each in enumerate(seen["operation"]) if each.kind]
    passes = [(name, [clock for clock, _ in group]) for name, group in groupby(issued, lambda each: each[1])]
    assert [name for name, _ in passes] == [
        *("GAIN", "LIFT", *(["PIVOT", "KEEP", "DOT", "UPDATE"] * rows)[:-2]),
        *("AIM", *["TRIAL_ROW", "TRIAL_FEEDBACK"] * rows, "MEASURE", "AIM", *["ROW", "FEEDBACK"] * rows),
    ]
    last = {name: clocks[0] for name, clocks in passes}
    assert last["GAIN"] == waits.gain
    assert passes[4][1][0] - passes[2][1][0] == waits.pivot
    assert last["UPDATE"] - last["DOT"] >= waits.factor
    assert (last["AIM"] - last["MEASURE"], last["FEEDBACK"] - last["ROW"]) == (waits.target, waits.exponent)


def test_an_engine_gives_the_models_rows_after_its_latency(play, target):
    shape = shape_of()
    engine, beams = Engine(shape, target), np.random.default_rng(0).integers(-5000, 5000, (8, 2)) @ [1, 1j]
    loads = [0] + [load(column, entry, is_last=column == 7) for column, entry in enumerate(beams)]
    done = len(loads) - 1 + engine.latency
    inputs = {"claim": [1], "job": {"regulariser": 50_000}, ("loads", 0): loads}
    seen = play(engine, done + 15, inputs | {"address": [0] * done + [{"column": n} for n in range(8)]})
    assert seen["is_done"].index(1) == done
    (wanted,) = recursion.solve(shape.plan, beams.reshape(1, 8, 1), 50_000)
    taken = [(n, row.exponent, row.value) for n, row in enumerate(seen["stored"][done:][:8]) if row.is_taken]
    assert taken == [
        *zip(wanted.targets, wanted.exponents, wanted.values[:, 0] % 512 @ [1, 512], strict=True)
    ]
