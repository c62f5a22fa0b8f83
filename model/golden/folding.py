"""How `lanes` folds the flow graph into clocks. It decides order and rate, never a value."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from beamforge.model.design import Design


def ifft_input_bits(points: int, lanes: int) -> list[int]:
    """The position bit that each lane bit, and then each slot bit, carries into the IFFT."""
    stages, spatial = points.bit_length() - 1, lanes.bit_length() - 1
    if lanes in (1, points):
        return list(range(stages))
    # Each later stage trades a lane bit for a slot bit. From this order, one last trade leaves
    # the output in natural order.
    return [*range(spatial), *range(spatial + 1, stages), spatial]


def ifft_trades(points: int, lanes: int, first_by: int) -> dict[int, int]:
    """The position bit that a commutator brings into the lowest lane bit, by the stage that it comes before.

    The first comes no later than stage `first_by`. The last comes after all stages, and puts back bit 0.
    """
    stages, spatial = points.bit_length() - 1, lanes.bit_length() - 1
    if lanes in (1, points):
        return {}
    later = {stage: stage for stage in range(spatial + 1, stages)}
    return {min(spatial, first_by): spatial, **later, stages: 0}


def positions(bits: list[int], lanes: int) -> NDArray[np.int64]:
    """The position at each (slot, lane), given the position bit that each index bit carries."""
    index = np.arange(1 << len(bits))
    moved = [((index >> place) & 1) << bit for place, bit in enumerate(bits)]
    return np.sum(moved, axis=0).reshape(-1, lanes)


def lanes_after(stages: int, points: int, lanes: int) -> NDArray[np.int64]:
    """The lane that carries each position once `stages` stages of the IFFT are done."""
    position = np.arange(points)
    if lanes == 1 or 1 << stages <= lanes:
        return position % lanes
    # The latest trade brought the latest stage's bit into the lowest lane bit.
    return ((position % lanes) & ~1) | ((position >> (stages - 1)) & 1)


def row_index_bits(design: Design) -> list[int]:
    """The bit of a row's number (its beam, or antenna if dense) in each lane bit, then each slot bit."""
    stages = design.antennas.bit_length() - 1
    if not design.has_transform:
        return list(range(stages))
    return [stages - 1 - bit for bit in ifft_input_bits(design.antennas, design.lanes)]


def beam_lanes(design: Design) -> NDArray[np.int64]:
    """The lane on which each beam enters the IFFT."""
    return np.argsort(positions(row_index_bits(design), design.lanes), axis=None) % design.lanes


@dataclass(frozen=True)
class ArrayShape:
    """The MAC array: `units` row units of `columns` complex multipliers, taking `fold` clocks per row."""

    units: int
    columns: int
    fold: int

    @classmethod
    def of(cls, design: Design) -> "ArrayShape":
        spare = max(design.cycles_per_vector // design.rows, 1)
        fold = min(1 << (spare.bit_length() - 1), 1 << (design.taps - 1).bit_length())
        units = -(-design.rows * fold // design.cycles_per_vector)
        return cls(units=units, columns=-(-design.taps // fold), fold=fold)


def row_places(design: Design) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The row unit and the first slot of each stored row, in loading order."""
    if design.has_addressed_rows:
        units, slots = np.divmod(
            np.arange(design.rows) * ArrayShape.of(design).fold, design.cycles_per_vector
        )
    else:
        slots, units = np.divmod(
            np.argsort(positions(row_index_bits(design), design.lanes), axis=None), design.lanes
        )
    return units, slots


def reachable_lanes(design: Design) -> list[range]:
    """For each row unit, the lanes that its addressed rows can be for.

    The rows are sorted by lane and a lane has only T beams, so the rows on either side need lanes too.
    """
    units, slots = row_places(design)[0], design.cycles_per_vector
    shares = (np.flatnonzero(units == unit).tolist() for unit in range(ArrayShape.of(design).units))
    return [range(rows[0] // slots, design.lanes - (design.rows - 1 - rows[-1]) // slots) for rows in shares]
