"""What decides a design's floating-point matrices, so that designs with the same ones can share them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from beamforge.model.design import Design, stored_fields
from beamforge.model.host.algorithms import BUILT_IN, WF, Algorithm

# In place of a number of matrices: one for every subcarrier, whatever the groups are.
PER_SUBCARRIER = 0


class HardwareAlgorithm(NamedTuple):
    """The algorithm that feeds every design in place of its own, and its fingerprint when the sweep began."""

    algorithm: Algorithm
    fingerprint: str


@dataclass(frozen=True, order=True)
class Precoding:
    """The matrices of `algorithm` for `design`. Only the fields that can change them are compared.

    `beams`, `rows` and `calibration_bits` are 0 where they do not count. `whole_design` is for an algorithm
    that can read it all.
    """

    design: Design = field(compare=False)
    algorithm: Algorithm = field(compare=False)
    fingerprint: str
    matrices: int
    beams: int = 0
    rows: int = 0
    whole_design: str = ""
    calibration_bits: int = 0

    @classmethod
    def of(cls, design: Design, chosen: HardwareAlgorithm | None = None) -> "Precoding":
        algorithm, fingerprint = chosen or (BUILT_IN[design.algorithm], design.algorithm)
        budget: dict[str, Any] = {}
        if algorithm.uses_beams:
            budget = {"beams": design.beams, "rows": stored_fields(design).get("rows", 0)}
        if algorithm.takes_design:
            budget["whole_design"] = design.model_dump_json()
        if algorithm is not WF:
            budget["calibration_bits"] = design.calibration_bits
        return cls(design, algorithm, fingerprint, design.matrices, **budget)

    @classmethod
    def wiener(cls, design: Design, *, per_subcarrier: bool = False) -> "Precoding":
        return cls(design, WF, WF.name, PER_SUBCARRIER if per_subcarrier else design.matrices)

    def key(self, subcarriers: int) -> dict[str, Any]:
        """As in `stored_fields`, the newer fields enter only when they are in use."""
        matrices = self.matrices or subcarriers
        newer = {"rows": self.rows, "matrices": matrices if matrices > 1 else 0, "design": self.whole_design}
        newer["calibration_bits"] = self.calibration_bits
        used = {name: value for name, value in newer.items() if value}
        return {"algorithm": self.fingerprint, "beams": self.beams} | used
