"""One lane of an engine's array: a complex multiplier and its share of the state."""

from amaranth import Mux
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Complex, Term, complex_layout
from beamforge.hw.arithmetic.sums import saturate
from beamforge.hw.solver.block import Block
from beamforge.hw.solver.circuits import Ram, before, complex_product, floored, joined, rails, swapped
from beamforge.hw.solver.operations import WORD
from beamforge.hw.target import Target
from beamforge.model.solver.plan import WORD_BITS

_SHARE_BITS = 2 * WORD_BITS + 1


class Lane(Block):
    """One solver lane: it gives vector* · state, or replaces the state by state − vector · factor.

    Ports:
        address, vector, factor, is_dot: The operands. `factor` comes at `start`, with `fraction` bits.
        share: The product for a dot product.
        is_zero, is_given, given: Put out zero or `given`, not the updated state.
        written, enable, write_at: That entry, and whether and where it is stored.

    Attributes:
        latency: From the factor to the share.
        turnaround: From an operation to the first that sees what it wrote.
    """

    def __init__(self, target: Target, *, depth: int, fraction: int, start: int) -> None:
        super().__init__(
            target,
            **dict.fromkeys(("address", "write_at"), In(range(max(depth, 2)))),
            **dict.fromkeys(("vector", "factor", "given"), In(WORD)),
            **dict.fromkeys(("is_dot", "is_zero", "is_given", "enable"), In(1)),
            share=Out(complex_layout(_SHARE_BITS)),
            written=Out(WORD),
        )
        p, self._fraction = self._p, fraction
        ram = Ram(p, "state", bits=2 * WORD_BITS, depth=depth)
        factor = p.register("local_factor", self._take("factor", start), keep=True)
        address = self._local("address", factor.time - Ram.READ_CLOCKS)
        state = rails(ram.read(address))
        choice = Mux(self._local("is_dot", state.time).value, joined(swapped(state)).value, factor.value)
        operand = p.register("operand", Term.of(choice, state.time))
        result = complex_product(p, "product", rails(self._local("vector", operand.time)), rails(operand))
        self._give("share", joined(swapped(result), _SHARE_BITS))

        updated = joined(Complex(*map(self._subtracted, ("re", "im"), state, result)))
        is_zero, is_given, given = (
            self._local(n, updated.time).value for n in ("is_zero", "is_given", "given")
        )
        entry = p.register(
            "entry", Term.of(Mux(is_zero, 0, Mux(is_given, given, updated.value)), updated.time)
        )
        self._give("written", entry)
        stored = ram.write(self._local("enable", entry.time), self._local("write_at", entry.time), entry)
        self.latency, self.turnaround = result.time - start, stored - address.time

    def _local(self, port: str, time: int) -> Term:
        """The lanes lie all over the chip, so each input passes a register of the lane's own."""
        return self._p.register(f"local_{port}", self._take(port, before(time)), keep=True)

    def _subtracted(self, name: str, state: Term, product: Term) -> Term:
        """state − product, with the product rounded half up, and saturated."""
        p = self._p
        state, whole = p.at(state, product.time), floored(product, self._fraction)
        # The bit below the point enters as the adder's borrow.
        value = (state.value.shift_left(1) - floored(product, self._fraction - 1).value).shift_right(1)
        difference = Term(value, state.low - whole.high - 1, state.high - whole.low, state.time)
        return saturate(p, f"updated_{name}", p.register(f"less_{name}", difference), WORD_BITS)[0]
