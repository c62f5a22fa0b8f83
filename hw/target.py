"""What the hardware is shaped for. A target sets its size and speed, never its bits.

Blocks take a `Target` and hand it to their `Pipeline`, which gets every register, RAM and multiplier from it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from amaranth import ClockSignal, Instance, Module, Signal, Value
from amaranth.lib.memory import Memory

Family = Literal["generic", "ecp5", "ice40"]


class BlockRam(NamedTuple):
    """Every (width, depth) that one can take, the widest first."""

    shapes: tuple[tuple[int, int], ...]

    @property
    def width(self) -> int:
        return self.shapes[0][0]

    @property
    def depth(self) -> int:
        """At its full width."""
        return self.shapes[0][1]

    def needed(self, width: int, depth: int) -> int:
        """The fewest that hold `depth` words of `width` bits."""
        return min(-(-width // bits) * -(-depth // words) for bits, words in self.shapes)


class LutRam(NamedTuple):
    """One cell of distributed RAM, and the LUTs that it takes up."""

    width: int
    depth: int
    luts: int


@dataclass(frozen=True, kw_only=True)
class Target:
    lut_inputs: int
    lut_ram: LutRam
    block_ram: BlockRam
    # The block RAMs that may stand in for LUTs. The device's others are left to the output buffer.
    block_ram_budget: int
    # From this depth a memory may land in block RAM, whose slow output needs a register of its own.
    block_ram_from_depth: int
    multiplier_bits: int  # of each signed operand
    # Gives a · b two clocks later. With none, a plain `*` stands between two registers.
    multiplier_cell: Callable[[Module, str, Value, Value], Value] | None = None
    # Whether registers and RAMs rest while their pipeline's enable is low. On an FPGA that net would be slow.
    has_enables: bool = False
    # For our tests: assert every range that `Pipeline.within` takes on trust. No shipped target does.
    checks_ranges: bool = False

    @property
    def copy_attributes(self) -> dict[str, str]:
        """They ask synthesis not to merge a register with its twins. Quartus reads only `preserve` so."""
        return {"keep": "true", "preserve": "true"}

    def memory(self, content: Value, depth: int, *, in_block_ram: bool) -> Memory:
        """A RAM for words like `content`, with no ports yet."""
        # No word is written while its value is wanted, so synthesis need not guard against a collision.
        attributes = {"no_rw_check": 1} | ({"ram_style": "block"} if in_block_ram else {})
        return Memory(shape=content.shape(), depth=depth, init=[], attrs=attributes)


def _mult18x18d(m: Module, name: str, a: Value, b: Value) -> Value:
    # Yosys leaves the registers around an inferred multiplier in the fabric, so the cell is named.
    result = Signal(36, name=name)
    m.submodules[f"{name}_dsp"] = Instance(
        "MULT18X18D",
        **{f"p_REG_{register}_CLK": "CLK0" for register in ("INPUTA", "INPUTB", "OUTPUT")},
        **{f"i_A{index}": bit for index, bit in enumerate(a)},
        **{f"i_B{index}": bit for index, bit in enumerate(b)},
        **{f"i_C{index}": 0 for index in range(18)},
        **{f"o_P{index}": bit for index, bit in enumerate(result)},
        i_CLK0=ClockSignal(),
        i_CE0=1,
        i_RST0=0,
        i_SIGNEDA=1,
        i_SIGNEDB=1,
        i_SOURCEA=0,
        i_SOURCEB=0,
    )
    return result.as_signed()


# Every FPGA's core is shaped for the ECP5's LUTs and RAMs. Only the multipliers follow the family.
_FPGA = Target(
    lut_inputs=4,
    lut_ram=LutRam(width=4, depth=16, luts=6),
    block_ram=BlockRam(((36, 512), (18, 1024), (9, 2048), (4, 4096), (2, 8192), (1, 16384))),
    block_ram_budget=160,  # of an ECP5-85F's 208
    block_ram_from_depth=64,
    multiplier_bits=18,
)
_TARGETS = {
    "generic": _FPGA,
    "ecp5": replace(_FPGA, multiplier_cell=_mult18x18d),
    "ice40": replace(_FPGA, multiplier_bits=16),
}


def target_for(family: Family) -> Target:
    """For the top of a hierarchy. Everything below it is handed the result."""
    return _TARGETS[family]
