"""1BitSquared iCEBreaker, with the iCE40 UP5K."""

from amaranth_boards.icebreaker import ICEBreakerPlatform

from beamforge.constraints.board import Board
from beamforge.model.design import Design

BOARD = Board(
    name="icebreaker",
    platform=ICEBreakerPlatform,
    leds=(1, 0),
    loader_name="ice40_generic",
    preset=Design(antennas=16, users=2, beams=8, lanes=1),
    clock_mhz=36,
)
