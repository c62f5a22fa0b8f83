"""Radiona ULX3S with the LFE5U-85F."""

from amaranth_boards.ulx3s import ULX3S_85F_Platform

from beamforge.constraints.board import Board
from beamforge.constraints.ulx3s import STRAPS
from beamforge.model.design import Design

BOARD = Board(
    name="ulx3s-85f",
    platform=ULX3S_85F_Platform,
    leds=(2, 0),
    loader_name="ulx3s",
    preset=Design(),
    clock_mhz=100,
    straps=STRAPS,
)
