"""Each block on the way to the engines and from them, by itself."""

import numpy as np
import pytest
from amaranth import Fragment, Instance

from beamforge import Design, Solver
from beamforge.hw.solver.gearbox import Gearbox
from beamforge.hw.solver.intake import Intake
from beamforge.hw.solver.packer import Packer
from beamforge.hw.solver.phase import Phase
from beamforge.hw.solver.row_path import RowPath
from beamforge.hw.solver.schedule import Clocks, set_timeline
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import target_for
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.golden.image import pack, to_beats
from beamforge.model.solver.phase import into_phase

SMALL = Design(antennas=8, users=2, beams=3, lanes=2, solver_lanes=1)


@pytest.fixture
def target(checked_ranges):
    return target_for("generic")


def packed(entry, bits):
    return int(entry.real) % 2**bits | int(entry.imag) % 2**bits << bits


@pytest.mark.parametrize("beats", [16, 11])
def test_the_intake_hands_over_each_user_and_fills_up_a_short_set(simulate, target, beats):
    intake, written, starts = Intake(SolverShape.of(SMALL), target), [], []

    async def send(ctx):
        for beat in range(1, beats + 1):
            for port, value in {"tdata": beat, "tlast": beat == beats, "tvalid": 1}.items():
                ctx.set(getattr(intake.i, port), value)
            await ctx.tick().until(intake.i.tready)
        ctx.set(intake.i.tvalid, 0)

    async def watch(ctx):
        ctx.set(intake.idle_paths, 1)
        ctx.set(intake.free_engines, 1)
        for clock in range(30):
            written.extend([ctx.get(intake.beat.entries)] * ctx.get(intake.writes))
            if ctx.get(intake.starts):
                starts.append((clock, ctx.get(intake.label.user), ctx.get(intake.job.is_invalid)))
            await ctx.tick()
        assert ctx.get(intake.error) == (beats < 16)

    simulate(intake, send, watch)
    assert written == [*range(1, beats + 1), *[0] * (16 - beats)]
    assert starts == [(intake.period, 0, 0), (2 * intake.period, 1, beats < 16)]


def test_the_phase_block_gives_the_models_entries_even_at_full_scale(play, target):
    channel = np.random.default_rng(0).integers(-32768, 32768, (3, 1, 8, 2)) @ [1, 1j]
    phase, entries = (
        Phase(target, antennas=8, users=1, start=3),
        [packed(each, 16) for each in channel.ravel()],
    )
    seen = play(phase, 30 + phase.latency, {"is_sending": [1] * 24, "is_first": [1] * 8, "entry": entries})
    assert seen["valid"][:25] == [1] * 24 + [0]
    assert [complex(each.re, each.im) for each in seen["turned"][:24]] == list(into_phase(channel).ravel())


def test_a_row_path_turns_a_plane_wave_into_one_beam(play, target):
    path, wave = RowPath(SolverShape.of(SMALL), target), 1000 * 1j ** -np.arange(8)
    beats = [{"number": n, "entries": packed(np.round(entry), 16)} for n, entry in enumerate(wave)]
    inputs = {"beat": beats, "write": [1] * 8, "start": [0] * 8 + [1], "label": {"user": 1, "ends_matrix": 1}}
    seen = play(path, 12 + path.latency, inputs)
    assert np.flatnonzero(seen["engines"]).tolist() == [*range(path.latency + 1, path.latency + 9)]
    loads = [(each.user, each.column, each.entry, each.is_last) for each in seen["load"][8:16]]
    assert loads == [(1, beam, 16_000 * (beam == 2), beam == 7) for beam in range(8)]
    assert seen["is_idle"][7:9] == [0, 1]


def test_the_gearbox_joins_fields_of_any_width(play, target):
    widths, gearbox = [7, 32, 0, 19, 6, 31, 1, 32], Gearbox(target, beat_words=2)
    fields = [0x9E3779B9 % 2**width for width in widths]
    seen = play(gearbox, 16, {"field": fields, "width": widths, "ends_image": [0] * 7 + [1]})
    whole = sum(field << sum(widths[:n]) for n, field in enumerate(fields))
    beats = [(n, seen["beat"][n], seen["is_last"][n]) for n in np.flatnonzero(seen["valid"])]
    assert beats == [(4 + gearbox.latency, whole % 2**64, 0), (7 + gearbox.latency, whole >> 64, 1)]


@pytest.mark.parametrize("is_invalid", [0, 1])
@pytest.mark.parametrize(
    "fields", [{}, {"load_bits": 128, "coefficient_bits": 17}], ids=["format-1", "format-2"]
)
def test_the_packer_gives_the_image_that_pack_does(simulate, target, fields, is_invalid):
    design, beams, beats = SMALL.replace(**fields), [1, 4, 7], []
    bits, packer = design.coefficient_bits, Packer(design, target, read_latency=0, release_latency=1)
    values = np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (8, 2, 2))
    matrix = Coefficients(np.array(beams), np.array(beams) % 4, np.tile([0, 1], (3, 1)), values[beams])

    async def engine(ctx):
        ctx.set(packer.done_engines, 1)
        ctx.set(packer.invalid_engines, is_invalid)
        ctx.set(packer.o.tready, 1)
        for _ in range(120):
            column, user = ctx.get(packer.address.column), ctx.get(packer.address.user)
            value = packed(values[column, user] @ [1, 1j], bits)
            ctx.set(packer.stored[0], {"is_taken": column in beams, "exponent": column % 4, "value": value})
            if ctx.get(packer.releases):
                ctx.set(packer.done_engines, 0)
            beats.extend([(ctx.get(packer.o.tdata), ctx.get(packer.o.tlast))] * ctx.get(packer.o.tvalid))
            await ctx.tick()

    simulate(packer, engine)
    wanted = to_beats(design, pack(design, [matrix])) + [0] * is_invalid
    assert beats == [(beat, n == len(wanted) - 1) for n, beat in enumerate(wanted)]


def test_a_second_engine_solves_while_the_first_does():
    clocks = Clocks(
        8, 9, 10, solving=1000, signature=1, packing=20, ending=0, packer_rest=3, engine_rest=4, sending=15
    )
    one, two = (
        set_timeline(SolverShape.of(SMALL.replace(matrices=2, solver_engines=n)), clocks) for n in (1, 2)
    )
    # The first matrix is handed over in clock 18, and packed by 1039.
    assert one == (1051, 1053 + 1000 + 20 + 15)
    assert two == (36, 1039 + 3 + 20 + 15)


@pytest.mark.parametrize(
    "fields",
    [
        {"solver_subcarriers": 3, "users": 3},
        {"structure": "dense", "solver_lanes": 4},
        {"calibration_bits": 6},
    ],
)
def test_a_solver_has_the_multipliers_that_it_states(fields):
    def multipliers(fragment):
        return isinstance(fragment, Instance) + sum(multipliers(part) for part, *_ in fragment.subfragments)

    solver = Solver(SMALL.replace(matrices=2, solver_engines=2, **fields), family="ecp5")
    # A user may elaborate it twice, to simulate it and then to convert it.
    assert [multipliers(Fragment.get(solver, None)) for _ in range(2)] == [solver.dsps] * 2
