"""The cocotb bench that clocks a board's netlist through one round of its self-test."""

import os
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import Timer

STEPS_VARIABLE = "BEAMFORGE_SELF_TEST_STEPS"
# It gets a line with the verdict's bits after each step.
VERDICTS_FILE = "verdicts"
STEP_CLOCKS = 32
_PERIOD_NS = 10


@cocotb.test()
async def play(dut: Any) -> None:
    Clock(dut.clk, _PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    with Path(VERDICTS_FILE).open("w", buffering=1) as verdicts:
        for _ in range(int(os.environ[STEPS_VARIABLE])):
            await Timer(STEP_CLOCKS * _PERIOD_NS, "ns")
            print(dut.verdict.value, file=verdicts)
