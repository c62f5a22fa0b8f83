"""Words about a cosimulation, for `cosim` and `run`."""

from typing import TYPE_CHECKING

from beamforge.cli.design_text import known_figures
from beamforge.model.design import Design

if TYPE_CHECKING:
    from beamforge.cosimulation import CosimResult
    from beamforge.main_job.result import RunResult
    from beamforge.model.host.algorithms import AlgorithmLike


def describe_cosim(
    design: Design, result: "CosimResult | RunResult", hardware_algorithm: "AlgorithmLike | None" = None
) -> list[str]:
    from beamforge.model.matrix_source import matrix_source

    place = ", at the users" * matrix_source(design, hardware_algorithm).error_at_users
    return known_figures(
        result,
        "{mismatches} mismatches in {vectors} vectors and {matrix_changes} matrix changes under {simulator}",
        "{cycles_per_vector:g} clocks per vector, measured",
        "The solver: {solver_sets} images compared with solver_model",
        "{solver_cycles} clocks from a set's last beat to its image's last, measured",
        "Error against floating point" + place + ": {error_db:.1f} dB",
    )


def describe_system(result: "CosimResult") -> list[str]:
    return known_figures(
        result, "The system: {system_blocks} blocks, with late, damaged, lost and early sets"
    )


def cosim_failure(result: "CosimResult") -> str | None:
    return "; ".join(result.problems) or None
