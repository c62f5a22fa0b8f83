"""From a board design's netlist to the routed design that is kept, or to the reason why there is none."""

import os
import shutil
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from beamforge.constraints.board import Board
from beamforge.model.errors import CheckError
from beamforge.model.progress import Progress
from beamforge.sim import tools
from beamforge.synthesis import bitstream, fit, nextpnr, seed_race, slowest_path, yosys
from beamforge.synthesis.board_design import TOP, pin_file
from beamforge.synthesis.families import BUILDINGS
from beamforge.synthesis.slowest_path import SlowestPath

_HOLD_FAILURE = f"hold timing is not met: {nextpnr.LOG} lists the paths, which fail at any clock"
_ADVISED_SEEDS = 4


@dataclass(frozen=True)
class SeedResult:
    """How one seed ended. `fmax_mhz` is None if it was not routed, and `failure` is None if it passed."""

    seed: int
    fmax_mhz: float | None
    failure: str | None


@dataclass(frozen=True)
class Routed:
    """The figures of the seed that passed, or else of the best. `tried` leaves out any that was stopped."""

    resources: yosys.Resources
    kept: SeedResult
    tried: tuple[SeedResult, ...]
    slowest_path: SlowestPath | None
    failure: str | None


@dataclass(frozen=True)
class _Attempt:
    seed: int
    failure: str | None
    placed: nextpnr.Placement | None = None
    has_crashed: bool = False

    @property
    def merit(self) -> tuple[float, ...]:
        if self.placed is None:
            return False, not self.has_crashed
        return True, not self.placed.violates_hold, self.placed.fmax_mhz

    @property
    def result(self) -> SeedResult:
        return SeedResult(self.seed, self.placed.fmax_mhz if self.placed else None, self.failure)


@dataclass(frozen=True)
class Router:
    """Places and routes the netlist in `scratch`, and leaves the kept seed's files there."""

    scratch: Path
    mapped: yosys.Resources
    board: Board
    clock_mhz: float
    seeds: Sequence[int]

    def run(self, progress: Progress) -> Routed:
        """Raises `CheckError` if nextpnr failed on every seed, for no reason that we know."""
        at_once = seed_race.side_by_side(len(self.seeds), self.mapped.luts)
        how = f" with {len(self.seeds)} seeds, {at_once} at a time" if len(self.seeds) > 1 else ""
        progress(
            f"Placing {self.mapped.luts} LUTs{how}; follow it in {self._folder(self.seeds[0]) / nextpnr.LOG}"
        )
        if len(self.seeds) > 1:
            # In this thread, where Ctrl-C can stop a first call's compiling.
            tools.ready_command(BUILDINGS[self.board.device.family].nextpnr)
        kept_seed = self.seeds[0]
        try:
            attempts = seed_race.race(self._attempt, self.seeds, at_once=at_once, progress=progress)
            attempts.sort(key=lambda attempt: attempt.seed)
            best = max(attempts, key=lambda attempt: attempt.merit)
            kept_seed = best.seed
        finally:
            self._keep_files_of(kept_seed)
        if best.has_crashed:
            raise CheckError(self._explained(best, None))
        timed = best.placed.slowest if best.placed else None
        path = slowest_path.by_blocks(timed, self.scratch / yosys.NETLIST, top=TOP) if timed else None
        return Routed(
            resources=best.placed.resources if best.placed else self.mapped,
            kept=best.result,
            tried=tuple(attempt.result for attempt in attempts),
            slowest_path=path,
            failure=self._explained(best, path) if best.failure else None,
        )

    def _folder(self, seed: int) -> Path:
        return self.scratch / f"seed{seed}" if len(self.seeds) > 1 else self.scratch

    def _attempt(self, seed: int, progress: Progress, stop: threading.Event) -> _Attempt:
        attempt = self._place(seed, progress, stop)
        # Many seeds' files would fill a disk.
        if attempt.failure and len(self.seeds) > 1:
            for name in (yosys.NETLIST, nextpnr.DELAYS, bitstream.ROUTED):
                (self._folder(seed) / name).unlink(missing_ok=True)
        return attempt

    def _place(self, seed: int, progress: Progress, stop: threading.Event) -> _Attempt:
        folder, device = self._folder(seed), self.board.device
        try:
            self._share_inputs(folder)
            placed = nextpnr.place_and_route(
                folder,
                self.mapped,
                family=device.family,
                options=[
                    device.nextpnr_flag,
                    *BUILDINGS[device.family].board_options(self.board),
                    bitstream.ROUTED,
                ],
                clock_mhz=self.clock_mhz,
                seed=seed,
                ram_delay_factor=device.ram_delay_factor,
                progress=progress,
                stop=stop,
            )
        except nextpnr.StuckError as error:
            return _Attempt(seed, str(error))
        except (CheckError, OSError) as error:
            with suppress(OSError):
                if reason := fit.shortage_in_log(
                    (folder / nextpnr.LOG).read_text(errors="replace"), self.board
                ):
                    return _Attempt(seed, reason)
            return _Attempt(seed, str(error), has_crashed=True)
        late = (
            f"timing is not met: the design reaches {placed.fmax_mhz:.2f} MHz and the clock is "
            f"{self.clock_mhz:.2f} MHz"
        )
        failures = [late] * (placed.fmax_mhz < self.clock_mhz) + [_HOLD_FAILURE] * placed.violates_hold
        return _Attempt(seed, "; also, ".join(failures) or None, placed)

    def _share_inputs(self, folder: Path) -> None:
        if folder == self.scratch:
            return
        folder.mkdir()
        for name in (yosys.NETLIST, pin_file(self.board)):
            try:
                os.link(self.scratch / name, folder / name)
            except OSError:  # not every file system has links
                shutil.copyfile(self.scratch / name, folder / name)

    def _keep_files_of(self, seed: int) -> None:
        for name in (nextpnr.LOG, nextpnr.REPORT, bitstream.ROUTED):
            with suppress(FileNotFoundError):
                (self._folder(seed) / name).replace(self.scratch / name)

    def _explained(self, best: _Attempt, path: SlowestPath | None) -> str:
        """Why the best attempt failed, and what to try."""
        sentences = [str(best.failure)]
        if len(self.seeds) > 1:
            which = f"seed {best.seed}" + (", the best" if best.placed else "")
            sentences = [f"none of the {len(self.seeds)} seeds passed", f"With {which}, {best.failure}"]
        if best.placed:
            if path and best.placed.fmax_mhz < self.clock_mhz:
                sentences.append(f"The slowest path runs {path}")
            sentences.append(self._remedy(best.placed))
        return ". ".join(sentences)

    def _remedy(self, placed: nextpnr.Placement) -> str:
        several = f"--seeds {max(len(self.seeds), _ADVISED_SEEDS)}"
        other_seeds = f"other seeds with --seed {self.seeds[-1] + 1} {several}"
        if placed.violates_hold:
            return f"Try {other_seeds}"
        if (slower := self.board.clock_below(placed.fmax_mhz)) is None:
            return f"The PLL makes no clock that slow: try fewer lanes, or {other_seeds}"
        # The PLL's and the UART's dividers are part of the netlist, so the placement cannot be used again.
        shown = f"{round(slower, 2):g}"
        return (
            f"This placement meets {shown} MHz, but a build for another clock is placed anew: "
            f"try --clock-mhz {shown} {several}, or {other_seeds}"
        )
