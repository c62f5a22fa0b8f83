"""The system block's ports, and what its block numbers mean. See docs/system.md."""

from enum import IntEnum

from amaranth import Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge.hw.precoder import axis_signature
from beamforge.model.design import Design
from beamforge.model.golden.ports import PortLayout
from beamforge.model.solver.plan import REGULARISER_BITS

NUMBER_BITS = 8
FLAGS = ("saturated", "coef_error", "channel_error", "missed")
# A set must be offered this much more than the solver's `set_cycles` before its block.
LEAD_CLOCKS = 32


class OnMiss(IntEnum):
    """The values of the port `on_miss`. 3 acts as `ZEROS`."""

    WAIT = 0
    KEEP = 1
    ZEROS = 2


def is_before(number: Value, other: Value) -> Value:
    """Numbers wrap, so half of them count as before `other`. The rest are `other` and those after it."""
    return (number - other)[NUMBER_BITS - 1]


def system_signature(design: Design) -> wiring.Signature:
    ports = PortLayout(design)
    return wiring.Signature(
        {
            "s_axis_channel": In(axis_signature(design.load_bits, tuser=NUMBER_BITS, tlast=1)),
            "regulariser": In(REGULARISER_BITS),
            "s_axis": In(axis_signature(ports.symbol_beat_bits, tuser=1 + NUMBER_BITS, tid=ports.tid_bits)),
            "m_axis": Out(axis_signature(ports.sample_beat_bits, tlast=1)),
            "on_miss": In(2),
            "clear": In(1),
            "image_number": Out(NUMBER_BITS),
        }
        | {flag: Out(1) for flag in FLAGS}
    )


def hosted_signature(design: Design) -> wiring.Signature:
    """The same, and the ports through which the registers or a board's link reach the block."""
    return wiring.Signature(
        dict(system_signature(design).members)
        | {
            "uses_host": In(1),
            "s_axis_coef": In(axis_signature(design.load_bits, tuser=1 + NUMBER_BITS, tlast=1)),
            "miss": Out(1),
            "clip": Out(1),
        }
    )


def hosted_module(name: str) -> str:
    """The Verilog module with the `hosted_signature`, for the core called `name`."""
    return f"{name}__system__hosted"
