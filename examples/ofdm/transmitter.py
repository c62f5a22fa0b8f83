"""From channel estimates and the users' symbols to the antennas' samples, through the simulated Verilog."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import beamforge
from beamforge import Design

from .carrier import GROUP, Carrier

RMS_ENTRY = 1024  # the solver takes whole numbers


@dataclass(frozen=True)
class Transmitter:
    """`calibration` has the factors, if the design takes them. Matrices are made for `snr_db`."""

    design: Design
    carrier: Carrier
    calibration: np.ndarray | None
    snr_db: float

    def send(
        self, estimates: np.ndarray, grids: np.ndarray, lost: tuple[int, ...], folder: Path
    ) -> tuple[np.ndarray, tuple[int, ...]]:
        """A grid of antennas for each slot, and the slots that went without their matrices.

        `estimates` (slots, subcarriers, users, antennas) are zero where a user is idle. Those of the slots
        `lost` never arrive. Guard subcarriers do not enter the core, and so take no clocks.
        """
        design, antennas = self.design, estimates.shape[-1]
        estimates = filled_up(estimates, design)
        symbols = beamforge.quantise_symbols(design, grids).reshape(len(grids), -1, design.users)
        tids = np.tile(self.carrier.groups, grids.shape[1])
        beamforge.generate(design, folder)
        through = self._through_system if design.solver_lanes else self._through_core
        samples, missed = through(estimates, symbols, tids, lost, folder)
        return samples.reshape(*grids.shape[:-1], design.antennas)[..., :antennas], missed

    def _through_system(
        self,
        estimates: np.ndarray,
        symbols: np.ndarray,
        tids: np.ndarray,
        lost: tuple[int, ...],
        folder: Path,
    ) -> tuple[np.ndarray, tuple[int, ...]]:
        """The solver makes the matrices, and the hardware itself notices an estimate that is lost."""
        sets = np.rint(RMS_ENTRY * estimates[:, self._solver_subcarriers()])
        mean_users = sets.any(axis=-1).sum(axis=-1).mean(axis=(1, 2))
        regularisers = np.rint(mean_users * RMS_ENTRY**2 / 10 ** (self.snr_db / 10))
        result = beamforge.simulate_system(
            self.design,
            {slot: each for slot, each in enumerate(sets) if slot not in lost},
            {slot: int(each) for slot, each in enumerate(regularisers) if slot not in lost},
            dict(enumerate(symbols)),
            tid=tids,
            on_miss="zeros",  # the matrices of the slot before serve other users
            calibration=self.calibration,
            verilog=folder / "precoder__system.v",
        )
        _check(result.problems)
        return np.array([result.samples[slot] for slot in range(len(symbols))]), result.missed

    def _solver_subcarriers(self) -> np.ndarray:
        """(matrices, solver_subcarriers), spread over each group. Spare matrices repeat the last group."""
        groups, count = self.carrier.groups, self.design.solver_subcarriers
        numbers = np.minimum(range(self.design.matrices), groups[-1])[:, None]
        firsts, ends = np.searchsorted(groups, numbers), np.searchsorted(groups, numbers, side="right")
        shares = np.linspace(0, 1, count) if count > 1 else 0.5
        return firsts + np.rint(shares * (ends - firsts - 1)).astype(int)

    def _through_core(
        self,
        estimates: np.ndarray,
        symbols: np.ndarray,
        tids: np.ndarray,
        lost: tuple[int, ...],
        folder: Path,
    ) -> tuple[np.ndarray, tuple[int, ...]]:
        """A host makes the matrices, and sends nothing in a slot for which it has none."""
        samples = np.zeros((*symbols.shape[:2], self.design.antennas), complex)
        for slot in sorted(set(range(len(symbols))) - set(lost)):
            image = beamforge.compute_image(
                self.design, estimates[slot, None], snr_db=self.snr_db, calibration=self.calibration,
                group_subcarriers=GROUP, group_offset=self.carrier.offset,
            )  # fmt: skip
            result = beamforge.simulate(
                self.design, image, symbols[slot], tids, verilog=folder / "precoder.v"
            )
            _check(result.problems)
            samples[slot] = result.samples
        return samples, lost


def filled_up(channels: np.ndarray, design: Design) -> np.ndarray:
    """With zeros for the antennas that the core has and the array lacks."""
    absent = np.zeros((*channels.shape[:-1], design.antennas - channels.shape[-1]))
    return np.concatenate([channels, absent], axis=-1)


def _check(problems: tuple[str, ...]) -> None:
    if problems:
        raise beamforge.CheckError(problems[0])
