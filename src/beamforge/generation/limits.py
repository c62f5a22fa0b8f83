"""How large a design may be, and the memory that generating it takes."""

import math

import psutil

from beamforge.hw.memory.line_store import ram_widths
from beamforge.hw.memory.row_ports import memory_depth
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.solver import set_length
from beamforge.runtime.bundled import address_limit

# Generation takes time and memory in step with each of these. So many multipliers take minutes.
MULTIPLIER_LIMIT = 16384
IMAGE_WORD_LIMIT = 1 << 19
# Each word of a RAM is a line of the Verilog. A very sparse design has many more than its two images fill.
RAM_WORD_LIMIT = 2 * IMAGE_WORD_LIMIT
# These take more DSP blocks than any FPGA has.
SOLVER_LANE_LIMIT = 4096
# The exported testbench holds one whole set.
SET_ENTRY_LIMIT = 1 << 23
MEMORY_LIMIT_MIB = 16 << 10


def check_size(design: Design) -> None:
    """Refuse a design that is too large to generate on any machine."""
    _check(
        "the design needs {} complex multipliers",
        _multipliers(design),
        MULTIPLIER_LIMIT,
        "Lower lanes, beams or users",
    )
    words = ImageLayout(design).words
    _check(
        "an image of this design has {} words",
        words,
        IMAGE_WORD_LIMIT,
        "Lower matrices, beams, users or coefficient_bits",
    )
    _check(
        "the coefficient RAMs have {} words",
        _ram_words(design),
        RAM_WORD_LIMIT,
        "Lower matrices or antennas, or raise lanes",
    )
    lanes = design.solver_lanes * design.solver_engines
    _check("the solver has {} lanes in all", lanes, SOLVER_LANE_LIMIT, "Lower solver_lanes or solver_engines")


def check_set(design: Design) -> None:
    """Likewise for a solver's input."""
    entries, remedy = set_length(design), "Lower matrices or solver_subcarriers"
    _check("a set of channel estimates has {} entries", entries, SET_ENTRY_LIMIT, remedy)


def check_memory(needed_mib: float) -> None:
    """Refuse at once what would run out of memory after minutes."""
    remedy = "Lower lanes, matrices or symbol_bits, or allow more --dsps"
    _check("generating this design takes about {} MiB", round(needed_mib), MEMORY_LIMIT_MIB, remedy)
    if limit := address_limit():
        total_mib = math.ceil(needed_mib + psutil.Process().memory_info().vms / 2**20)
        if total_mib > limit >> 20:
            raise InputError(
                f"generating this design takes about {total_mib} MiB, but `ulimit -v` allows {limit >> 20}; "
                f"try `ulimit -v {total_mib << 10}`, or a smaller design"
            )


def core_mib(design: Design, dsps: int | None) -> float:
    """The most that `build_core` adds to a process. The benchmark `generator_speed` checks the weights."""
    in_luts = 0.05 + 0.19 * design.symbol_bits
    each = in_luts if dsps is not None else min(in_luts, 0.7)
    ifft = 0.17 * design.antennas + 0.45 * design.lanes * math.log2(design.antennas)
    return 100 + each * _multipliers(design) + ifft * design.has_transform + 0.0013 * _ram_words(design)


def solver_mib(design: Design) -> float:
    """Likewise `build_solver` and the testbench's set. One engine is written for all."""
    stored = design.solver_subcarriers * design.users * design.antennas
    return (
        150 + 0.17 * design.antennas + 1.5 * design.solver_lanes + (0.004 + 5e-5 * design.matrices) * stored
    )


def _multipliers(design: Design) -> int:
    return design.rows * design.taps // design.cycles_per_vector


def _ram_words(design: Design) -> int:
    if ImageLayout(design).is_packed:
        return len(ram_widths(design)) * memory_depth(design)
    # A RAM for the header of each row unit, and up to two for each of its multipliers.
    return 3 * max(_multipliers(design), 1) * memory_depth(design)


def _check(what: str, count: int, limit: int, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{what.format(count)}; the limit is {limit}. {remedy}")
