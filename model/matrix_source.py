"""Where a design's matrices come from: the host, or the design's own solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from beamforge.model.beamspace import ComplexArray
from beamforge.model.design import Design
from beamforge.model.golden.coefficients import Coefficients
from beamforge.model.host.algorithms import Algorithm, AlgorithmLike, as_algorithm
from beamforge.model.host.algorithms.groups import group_stacks
from beamforge.model.host.matrices import stored_matrices
from beamforge.model.host.shaping import retries
from beamforge.model.scenario import Grouping
from beamforge.model.solver import solver_matrices
from beamforge.model.solver.sets import solver_sets

# Raise it when the solver's images change, so that a sweep reuses no point of an earlier solver.
_SOLVER_REVISION = 2


@dataclass(frozen=True)
class MatrixSource:
    """What makes the integers that the core of `design` stores. `algorithm` is the same in floating point."""

    design: Design
    algorithm: Algorithm
    is_on_chip: bool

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
        """A matrix for each drop and group of the normalised `estimates` (drops, [subcarriers,] U, B)."""
        design = self.design
        # With more matrices than subcarriers, each subcarrier has its own and the others lie idle.
        groups = min(design.matrices, estimates.shape[1] if estimates.ndim == 4 else 1)
        if not self.is_on_chip:
            stacks = group_stacks(estimates, groups, grouping)
            numbers = range(len(estimates)) if drops is None else drops
            return stored_matrices(
                design, stacks, snr_db=snr_db, algorithm=self.algorithm, ideal=ideal, drops=numbers
            )
        sets, regulariser = solver_sets(estimates, design, snr_db=snr_db, matrices=groups, grouping=grouping)
        return solver_matrices(design, sets.reshape(-1, *sets.shape[2:]), regulariser)


def matrix_source(design: Design, hardware_algorithm: AlgorithmLike | None = None) -> MatrixSource:
    """The design's solver if it has one. An algorithm that is asked for always runs on the host."""
    if hardware_algorithm is not None:
        return MatrixSource(design, as_algorithm(hardware_algorithm), is_on_chip=False)
    return MatrixSource(design, as_algorithm(design.algorithm), is_on_chip=design.solver_lanes > 0)
