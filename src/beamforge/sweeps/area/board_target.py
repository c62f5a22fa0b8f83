"""A board and a wanted rate: the lanes that they call for, and whether a design fits."""

import math
from dataclasses import InitVar, dataclass
from os import PathLike

from beamforge.constraints import find_board
from beamforge.constraints.board import Board
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.progress import Progress
from beamforge.sweeps.area.estimate import AREA_ERROR, estimate_brams, estimate_luts
from beamforge.sweeps.area.mapping import mapped_resources
from beamforge.synthesis.fit import hopeless

_RESOURCES = {"luts": "LUTs", "flip_flops": "flip-flops", "brams": "block RAMs"}
# An estimate this far above the device's LUTs is no error of the area model, and saves running Yosys.
_CLEARLY_OVER = 1.2


@dataclass
class BoardTarget:
    """`lanes` give `rate_mvps` million vectors per second at `clock_mhz`, a setting of the board's PLL."""

    name: str
    clock_mhz: float
    lanes: int
    rate_mvps: float
    board: InitVar[Board]  # no field, since the fields go into a sweep's JSON

    def __post_init__(self, board: Board) -> None:
        self._board = board

    def rules_out(self, design: Design) -> bool:
        """Whether counting alone shows that `design` cannot fit, such as for lack of block RAM."""
        return hopeless(design, self._board) is not None

    def has_room(self, design: Design, *, beside: Design) -> bool:
        """Whether `design` should fit if the slightly smaller `beside` does."""
        has_luts = (1 + AREA_ERROR) * estimate_luts(design) <= self._board.device.luts
        return has_luts and estimate_brams(design) <= estimate_brams(beside) and not self.rules_out(design)

    def lack(self, design: Design, progress: Progress) -> str | None:
        """What the device lacks for the core of `design` with no DSPs, or None if it fits."""
        device, subject = self._board.device, "the smallest design within the budget needs"
        if (luts := estimate_luts(design)) > _CLEARLY_OVER * device.luts:
            return f"{subject} about {luts} LUTs, and {self.name} has {device.luts}"
        if reason := hopeless(design, self._board):
            return reason
        progress(f"Mapping the winner for {self.name} with Yosys")
        used = mapped_resources(design, device.family)
        for name, noun in _RESOURCES.items():
            if getattr(used, name) > getattr(device, name):
                return f"{subject} {getattr(used, name)} {noun}, and {self.name} has {getattr(device, name)}"
        return None


def choose_target(
    design: Design,
    wanted: str | PathLike[str] | Board | None,
    rate_mvps: float | None,
    clock_mhz: float | None,
    *,
    is_search: bool,
) -> BoardTarget | None:
    """The fewest lanes that give `rate_mvps` on the board `wanted`. With no rate, the lanes of `design`."""
    if wanted is None:
        if (rate_mvps, clock_mhz) != (None, None):
            raise InputError("--rate-mvps and --clock-mhz need --board; `beamforge boards` lists them")
        return None
    if not is_search:
        raise InputError("--board checks the winner of a search; add --max-gap-db 1, or drop --board")
    board = find_board(wanted)
    clock_mhz = board.pll_setting(board.clock_mhz if clock_mhz is None else clock_mhz).output_mhz
    lanes = design.lanes
    if rate_mvps is not None:
        if not 0 < rate_mvps < math.inf:
            raise InputError(
                f"rate_mvps = {rate_mvps}: must be a number above 0; a 50 MHz carrier needs 43.01"
            )
        if rate_mvps > round(clock_mhz, 6):
            raise InputError(
                f"rate_mvps = {rate_mvps:g}: nothing fits, as a core gives at most one vector per clock, and "
                f"{board.name} runs at {clock_mhz:g} MHz; lower the rate, or raise --clock-mhz"
            )
        lanes = 1
        while round(clock_mhz * lanes / design.antennas, 6) < rate_mvps:
            lanes *= 2
    return BoardTarget(board.name, clock_mhz, lanes, clock_mhz * lanes / design.antennas, board)
