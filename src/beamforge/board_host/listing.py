"""`boards`: what `synth` can build for."""

from dataclasses import dataclass

from beamforge.constraints import all_boards
from beamforge.model.design import Design


@dataclass(frozen=True)
class BoardSummary:
    """The resources are what the device has. `preset` and `clock_mhz` are what `synth` builds by default."""

    name: str
    device: str
    luts: int
    flip_flops: int
    dsps: int
    brams: int
    clock_mhz: float
    preset: Design


def boards() -> list[BoardSummary]:
    """The boards that `synth` can build for.

    Returns:
        One summary per board, sorted by name: its device's resources, its clock and its default design.
    """
    return [
        BoardSummary(
            name=board.name,
            device=board.platform().device,
            luts=board.device.luts,
            flip_flops=board.device.flip_flops,
            dsps=board.device.dsps,
            brams=board.device.brams,
            clock_mhz=board.clock_mhz,
            preset=board.preset,
        )
        for board in all_boards()
    ]
