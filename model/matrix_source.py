"""Where a design's matrices come from: the host, or the design's own solver."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamforge.model.beamspace import ComplexArray
from beamforge.model.channels.presence import present_antennas, served_users
from beamforge.model.design import Design
from beamforge.model.golden.calibration import Factors, rounded_factors
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.host.algorithms import Algorithm, AlgorithmLike, as_algorithm
from beamforge.model.host.algorithms.groups import design_stacks
from beamforge.model.host.matrices import stored_matrices
from beamforge.model.host.shaping import retries
from beamforge.model.scenario import Grouping
from beamforge.model.solver import solver_matrices
from beamforge.model.solver.sets import solver_inputs

# Raise it when the solver's images change, so that a sweep reuses no point of an earlier solver.
_SOLVER_REVISION = 2


@dataclass(frozen=True)
class MatrixSource:
    """What makes the integers that the core of `design` stores. `algorithm` is the same in floating point."""

    design: Design
    algorithm: Algorithm
    is_on_chip: bool
    factors: Factors | None = field(default=None, compare=False)

    @property
    def error_at_users(self) -> bool:
        """Whether the antennas' samples differ from floating point on purpose, so only users can judge."""
        return self.is_on_chip or self.design.rounding == "shaped"

    def key(self) -> dict[str, Any]:
        """What a stored result depends on, besides the core and the algorithm."""
        if self.is_on_chip:
            return {"solver_subcarriers": self.design.solver_subcarriers, "solver": _SOLVER_REVISION}
        # Earlier releases stored the results of matrices with too much power.
        return {"rounding_retries": retries(self.design)} if retries(self.design) else {}

    def stored(
        self,
        estimates: ComplexArray,
        grouping: Grouping,
        *,
        snr_db: float,
        ideal: ComplexArray | None = None,
        drops: Sequence[int] | None = None,
    ) -> list[Coefficients]:
        """A matrix for each drop and group of the normalised `estimates` (drops, [subcarriers,] U, B).

        They are the physical channel. An `ideal` must have been made for the same `factors`.
        """
        design = self.design
        # With more matrices than subcarriers, each subcarrier has its own and the others lie idle.
        groups = min(design.matrices, estimates.shape[1] if estimates.ndim == 4 else 1)
        if self.is_on_chip:
            return self._solved(estimates, grouping, groups, snr_db)
        return stored_matrices(
            design,
            design_stacks(design, estimates, grouping, groups),
            snr_db=snr_db,
            algorithm=self.algorithm,
            ideal=ideal,
            drops=range(len(estimates)) if drops is None else drops,
            factors=self.factors,
        )

    def _solved(
        self, estimates: ComplexArray, grouping: Grouping, groups: int, snr_db: float
    ) -> list[Coefficients]:
        design, factors, stored = self.design, self.factors, []
        sets = solver_inputs(
            estimates, design, snr_db=snr_db, matrices=groups, grouping=grouping, factors=factors
        )
        # Sets with the same κ are solved in one batch.
        for kappa, alike in groupby(sets, lambda each: each.regulariser):
            channels = np.concatenate([each.channel for each in alike])
            solved = zip(solver_matrices(design, channels, kappa, factors), channels, strict=True)
            stored += [
                replace(each, served=served_users(channel), present=present_antennas(channel))
                for each, channel in solved
            ]
        return stored


def matrix_source(
    design: Design, hardware_algorithm: AlgorithmLike | None = None, calibration: ArrayLike | None = None
) -> MatrixSource:
    """The design's solver if it has one. An algorithm that is asked for always runs on the host.

    A design that stores no factors ignores `calibration`, so that it can be compared with one that does.
    """
    factors = rounded_factors(design, calibration) if design.calibration_bits else None
    if hardware_algorithm is not None:
        return MatrixSource(design, as_algorithm(hardware_algorithm), False, factors)
    return MatrixSource(design, as_algorithm(design.algorithm), design.solver_lanes > 0, factors)
