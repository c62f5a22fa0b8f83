"""Checks that a long job makes before its first step, so that it cannot fail on them at its last."""

from beamforge.sim import simulators, tools

_SIMULATOR_TOOLS = {"verilator": ("c++", "make"), "icarus": ("iverilog", "vvp")}


def check_simulator(simulator: simulators.Simulator) -> None:
    """Raise `InputError` if a program that `simulator` needs is missing."""
    if simulator == "verilator":
        simulators.verilator_command()
    for tool in _SIMULATOR_TOOLS[simulator]:
        tools.command(tool)
