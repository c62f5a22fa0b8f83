"""Hard multipliers: how many are left, and the one place where a vendor's cell is named."""

from typing import Literal

from amaranth import ClockSignal, Instance, Signal, Value

from beamforge.hw.arithmetic.pipeline import Pipeline, Term, resized
from beamforge.hw.device import FAMILIES

Family = Literal["generic", "ecp5", "ice40"]


class Multipliers:
    """A budget of `dsps` multipliers (None: unlimited). Blocks that cannot claim any shift and add."""

    def __init__(self, dsps: int | None = None, family: Family = "generic") -> None:
        self.operand_bits = FAMILIES[family].multiplier_bits
        self.used = 0
        self._limit, self._family = dsps, family

    def has_left(self, count: int) -> bool:
        return self._limit is None or self.used + count <= self._limit

    def claim(self, count: int, operand_bits: int) -> bool:
        """Take `count` multipliers, if that many are left and the widest operand fits one."""
        if operand_bits > self.operand_bits or not self.has_left(count):
            return False
        self.used += count
        return True

    def product(self, p: Pipeline, name: str, a: Term, b: Term) -> Term:
        """a · b from one claimed multiplier.

        Its input and output registers are those that every DSP block has. A third clock carries the
        product back from wherever on the chip that block lies.
        """
        a, b = p.align([a, b])
        corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        if self._family == "ecp5":
            whole = Term.of(_ecp5_product(p, name, a.value, b.value), a.time + 2)
            product = whole.within(min(corners), max(corners))
        else:
            a, b = p.at(a, a.time + 1), p.at(b, b.time + 1)
            product = p.register(name, Term(a.value * b.value, min(corners), max(corners), a.time))
        return p.register(f"{name}_returned", product)


def _ecp5_product(p: Pipeline, name: str, a: Value, b: Value) -> Value:
    # Yosys leaves the registers around an inferred multiplier in the fabric, so the cell is named.
    result = Signal(36, name=name)
    p.m.submodules[f"{name}_dsp"] = Instance(
        "MULT18X18D",
        **{f"p_REG_{register}_CLK": "CLK0" for register in ("INPUTA", "INPUTB", "OUTPUT")},
        **{f"i_A{index}": bit for index, bit in enumerate(resized(a, 18))},
        **{f"i_B{index}": bit for index, bit in enumerate(resized(b, 18))},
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
