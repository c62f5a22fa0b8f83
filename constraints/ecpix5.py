"""LambdaConcept ECPIX-5 with the LFE5UM5G-85F."""

from amaranth_boards.ecpix5 import ECPIX585Platform

from beamforge.constraints.board import Board
from beamforge.model.design import Design

BOARD = Board(
    name="ecpix5",
    platform=ECPIX585Platform,
    loader_name="ecpix5",
    preset=Design(antennas=64, users=8, beams=16, lanes=4),
    clock_mhz=125,
)
