"""The sources of a board design: the core's Verilog, and the logic around it."""

from functools import partial

from beamforge.constraints.board import Board, PllSetting
from beamforge.generation.verilog_core import Core, SolverModule
from beamforge.hw.board.logic import BoardLogic
from beamforge.hw.board.protocol import BAUD
from beamforge.hw.board.schedule import Schedule
from beamforge.hw.board.top import BoardTop
from beamforge.model.design import Design

TOP = "top"
_PIN_FILES = {"ecp5": f"{TOP}.lpf", "ice40": f"{TOP}.pcf"}


def board_logic(
    design: Design, core: Core, solver: SolverModule | None = None, *, bit_clocks: int
) -> BoardLogic:
    return BoardLogic(self_test(design, core, solver), bit_clocks=bit_clocks)


def self_test(design: Design, core: Core, solver: SolverModule | None) -> Schedule:
    return Schedule(design, core.latency_cycles, solver.set_cycles if solver else 0)


def pin_file(board: Board) -> str:
    return _PIN_FILES[board.device.family]


def board_sources(
    design: Design, core: Core, board: Board, clock: PllSetting, solver: SolverModule | None = None
) -> dict[str, str]:
    """The text of the top level's RTLIL and of the pin constraints, by file name."""
    platform = board.platform()
    uart = platform.request("uart", 0, dir="-")
    passed, failed = board.leds(platform)
    platform.add_resources(board.straps)
    top = BoardTop(
        board_logic(design, core, solver, bit_clocks=round(clock.output_mhz * 1e6 / BAUD)),
        pll=partial(clock.pll, platform.request(platform.default_clk, dir="-")),
        pins={"rx": uart.rx, "tx": uart.tx, "passed": passed, "failed": failed},
        straps={strap.name: platform.request(strap.name, strap.number, dir="-") for strap in board.straps},
    )
    files = platform.prepare(top, TOP, emit_src=False).files
    return {name: files[name] for name in (f"{TOP}.il", pin_file(board))}
