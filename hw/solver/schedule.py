"""The solver's schedule, as plain data. It is the same for every channel, so its length is known."""

import math
from itertools import product
from typing import NamedTuple

from beamforge.hw.solver.shape import SolverShape


class Waits(NamedTuple):
    """The fewest clocks from an operation to one that needs its result. The datapath gives them."""

    gain: int  # from the last load to the first GAIN
    state: int  # from a write of the state or a vector to its next read
    beam: int  # from the last score to the best beam
    pivot: int  # from a PIVOT's last part to a DOT's
    factor: int  # from a column's last dot product to its first update
    exponent: int  # from the last ROW to the first FEEDBACK
    energy: int  # from the last TRIAL_ROW to MEASURE
    target: int  # from MEASURE to AIM
    rows: int  # from the last FEEDBACK to the first read of the rows


class Pass(NamedTuple):
    """An operation for each count of `loops`, and a `pause`. A matrix takes it so many `times`."""

    loops: dict[str, int]
    pause: int
    times: int

    @property
    def clocks(self) -> int:
        return math.prod(self.loops.values()) + self.pause


def engine_program(shape: SolverShape, waits: Waits, *, beam_latency: int) -> dict[str, Pass]:
    """An engine's passes by name. The sequencer takes `beam_latency` from the best beam to its PIVOT."""
    rows, is_dense = shape.design.rows, not shape.design.has_transform
    parts = {"subcarrier_part": shape.subcarrier_parts, "user_part": shape.user_parts}
    columns = parts | {"column": shape.design.antennas}
    groups, users = parts | {"group": shape.column_groups}, parts | {"user_group": shape.user_groups}

    def each(loops: dict[str, int], times: int, *, after_first: int = 0, after_last: int = 1) -> Pass:
        """The next pass starts at least so long after this one's first operation, and after its last."""
        return Pass(loops, max(after_first - math.prod(loops.values()), after_last - 1), times)

    # A pass of updates may start before all factors are there: the first column's is enough.
    first_factor = shape.parts - 1 + waits.factor
    choice = max(waits.state, waits.beam + beam_latency)
    # The sum of the energy is quicker than the way round through the array, so MEASURE need not wait.
    assert waits.energy <= waits.factor
    # With any pause, it is a register that tells when to step back.
    feedback = each(users, rows, after_first=waits.state, after_last=2)
    return {
        "idle": each({}, 1, after_last=waits.gain),
        "gain": each(columns, 1, after_first=waits.state),
        "lift": each(columns, 1, after_last=choice),
        "pivot": each(parts, rows),
        "keep": each(parts, rows, after_first=waits.pivot - shape.parts),
        # `dense` skips the groups that are all taken, so its first column may be its last.
        "dot": each(groups, rows - 1, after_first=first_factor, after_last=waits.factor if is_dense else 1),
        "update": each(groups, rows - 1, after_last=choice),
        "aim": each(users, 2, after_first=waits.state),
        "trial_row": each(users, rows, after_first=first_factor),
        "trial_feedback": feedback,
        "measure": each({}, 1, after_last=waits.target),
        "row": each(users, rows, after_first=first_factor, after_last=max(waits.exponent, 1)),
        "feedback": feedback,
        "finish": each({}, 1, after_last=waits.rows),
    }


def program_clocks(shape: SolverShape, program: dict[str, Pass]) -> int:
    steps = range(0 if shape.design.has_transform else shape.design.rows - 1)
    skipped = sum(step >> shape.unit_bits for step in steps) * shape.parts
    return sum(each.times * each.clocks - skipped * ("group" in each.loops) for each in program.values())


class Clocks(NamedTuple):
    """What the solver's blocks take, with no stall. The intake *hands over* each user's channel to a path."""

    beats: int  # of one user's channel
    intake: int  # from one hand-over to the next
    path: int  # the same for one path
    solving: int  # from a matrix's last hand-over until the packer could start on it
    signature: int  # to pack what comes before the first matrix
    packing: int  # from the packer's start on a matrix to its last field
    ending: int  # to pack what comes after the last matrix
    packer_rest: int  # from that field to the next start
    engine_rest: int  # from that field to the next hand-over to the same engine
    sending: int  # from the image's last field to its last beat


def set_timeline(shape: SolverShape, clocks: Clocks) -> tuple[int, int]:
    """The clocks in which a set's last beat and its image's last are taken. Its first beat is in clock 0."""
    design = shape.design
    path_free, engine_free, packer_free = [0] * shape.paths, [0] * design.solver_engines, 0
    handed_over = shape.factor_beats + clocks.beats - clocks.intake
    for matrix in range(design.matrices):
        engine = matrix % design.solver_engines
        for _, user in product(range(design.solver_subcarriers), range(design.users)):
            path, last_beat = user % (1 << shape.path_bits), handed_over + clocks.beats
            handed_over = max(handed_over + clocks.intake, path_free[path], engine_free[engine])
            path_free[path] = handed_over + clocks.path
        start = max(handed_over + clocks.solving, packer_free)
        last_field = start + clocks.packing + (0 if matrix else clocks.signature)
        engine_free[engine], packer_free = last_field + clocks.engine_rest, last_field + clocks.packer_rest
    return last_beat, last_field + clocks.ending + clocks.sending
