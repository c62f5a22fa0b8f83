"""The sources of a board design: the core's Verilog, and the logic around it."""

from collections.abc import Sequence
from functools import partial

from beamforge.constraints.board import Board
from beamforge.constraints.device import PllSetting
from beamforge.generation.modules import build_modules, reserved_dsps, system_of
from beamforge.generation.verilog_core import Module
from beamforge.hw.board.harness import CORE_MODULE
from beamforge.hw.board.logic import BoardLogic
from beamforge.hw.board.protocol import BAUD
from beamforge.hw.board.schedule import Schedule
from beamforge.hw.board.top import BoardTop
from beamforge.hw.target import target_for
from beamforge.model.design import Design
from beamforge.synthesis.families import BUILDINGS

TOP = "top"


def board_modules(design: Design, board: Board, dsps: int | None) -> list[Module]:
    """The Verilog that goes into the bitstream. Unlike that of `generate`, it may hold the vendor's cells."""
    taken = reserved_dsps(design)
    budget = max(board.device.dsp_budget(None if dsps is None else dsps + taken) - taken, 0)
    return build_modules(design, name=CORE_MODULE, dsps=budget, family=board.device.family)


def board_verilog(design: Design, modules: list[Module]) -> dict[str, str]:
    """The text of `modules` and of the system block that wires them, by file name."""
    return {module.file: module.verilog for module in (*modules, system_of(design, modules)) if module}


def self_test(design: Design, modules: Sequence[Module]) -> Schedule:
    return Schedule(design, modules[0].latency_cycles, sum(module.set_cycles for module in modules))


def pin_file(board: Board) -> str:
    return BUILDINGS[board.device.family].pin_file


def board_sources(schedule: Schedule, board: Board, clock: PllSetting) -> dict[str, str]:
    """The text of the top level's RTLIL and of the pin constraints, by file name."""
    platform, oscillator, pins, straps = board.ports()
    bit_clocks = round(clock.output_mhz * 1e6 / BAUD)
    logic = BoardLogic(schedule, target_for(board.device.family), bit_clocks=bit_clocks)
    top = BoardTop(logic, pll=partial(clock.pll, oscillator), pins=pins, straps=straps)
    files = platform.prepare(top, TOP, emit_src=False).files
    return {name: files[name] for name in (f"{TOP}.il", pin_file(board))}
