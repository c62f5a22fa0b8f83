"""Between a dot product and an update: holding the factors, and rounding a row to what the core stores."""

from amaranth import Cat, Mux, signed
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Complex, Term, complex_layout
from beamforge.hw.arithmetic.selection import select
from beamforge.hw.arithmetic.sums import add, shifted
from beamforge.hw.solver.circuits import (
    Ram,
    barrel_shifted,
    before,
    constant,
    floored,
    joined,
    rails,
    saturated,
)
from beamforge.hw.solver.operations import WORD, Kind, Stage
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target
from beamforge.model.solver.plan import RESIDUAL_LIFT, WORD_BITS


class Factors(Stage):
    """Holds a factor for each column from a pass of dot products to the pass of updates, and rounds rows.

    Ports:
        quotients, is_factor, group: From the `Divider`, in any clock.
        gain_factor, row_shift: From `Gain` and from the `RowMeter`.
        factors: For each unit, what its lanes multiply by.
        codes: For each unit, the entry of the row as the core stores it.

    Attributes:
        latency: From the issue of an operation to its factors.
        turnaround: From a quotient to the issue of the first operation that can have it.
    """

    def __init__(self, shape: SolverShape, target: Target) -> None:
        bits = shape.design.coefficient_bits
        super().__init__(
            shape,
            target,
            quotients=In(WORD).array(shape.units),
            is_factor=In(1),
            group=In(range(shape.design.antennas)),
            gain_factor=In(signed(WORD_BITS)),
            row_shift=In(shape.row_shift_bits),
            factors=Out(WORD).array(shape.units),
            codes=Out(complex_layout(bits)).array(shape.units),
        )
        p, self._plan, codes, factors = self._p, shape.plan, [], []
        address = p.register("address", Term.of(Cat(self._operations.group(0), 0), 0))
        for unit, quotient in enumerate(self._take("quotients", 0)):
            ram = Ram(p, f"held{unit}", bits=2 * WORD_BITS, depth=shape.column_groups)
            stored = ram.write(self._take("is_factor", 0), self._take("group", 0), quotient)
            factor = ram.read(address)
            code = rails(factor).map(self._code, f"code{unit}_")
            codes.append(joined(code, bits))
            factors.append(self._for_update(unit, factor, code))
        self._give("codes", codes)
        self._give("factors", factors)
        self.latency, self.turnaround = self.times["factors"], stored - address.time

    def _for_update(self, unit: int, factor: Term, code: Complex) -> Term:
        p, operations, plan = self._p, self._operations, self._plan
        if plan.design.rounding == "shaped":
            value = joined(code.map(self._value, f"value{unit}_"))
            factor = select(operations.is_any([Kind.FEEDBACK], value.time), [p.at(factor, value.time), value])
        # KEEP takes nothing from the state, and so copies it.
        time, lift = before(factor.time), (1 - (1 << RESIDUAL_LIFT)) << plan.factor_fraction
        real = Mux(operations.is_a(Kind.LIFT, time), lift, 0)
        real = Mux(operations.is_a(Kind.GAIN, time), self._take("gain_factor", time).value, real)
        given = joined(Complex(p.register(f"given{unit}", Term.of(real, time)), constant(0, factor.time)))
        is_given = operations.is_any([Kind.GAIN, Kind.LIFT, Kind.KEEP], factor.time)
        return p.register(f"for_update{unit}", select(is_given, [factor, given]))

    def _code(self, name: str, rail: Term) -> Term:
        p, plan, design = self._p, self._plan, self._plan.design
        amount = Term(self._take("row_shift", rail.time).value, 0, plan.max_row_shift, rail.time)
        rail, step = shifted(rail, plan.row_lift), plan.step_shift + plan.row_lift
        # The odd grid's steps are two wide, and the nearest odd number is found by cutting.
        rail = floored(rail, step + 1 if design.has_odd_values else step - 1)
        rail = barrel_shifted(p, name, rail, amount, "right")
        if not design.has_odd_values:
            rail = floored(add(p, f"{name}_rounded", rail, constant(1, rail.time)), 1)
        return saturated(p, name, rail, design.coefficient_bits)

    def _value(self, name: str, code: Term) -> Term:
        """What a code stands for, in the units of a factor."""
        p, plan = self._p, self._plan
        if plan.design.has_odd_values:
            code = Term(Cat(1, code.value).as_signed(), 2 * code.low + 1, 2 * code.high + 1, code.time)
        value = barrel_shifted(p, name, code, Term(self.row_shift, 0, plan.max_row_shift, code.time), "left")
        value = floored(shifted(value, plan.step_shift + plan.row_lift), plan.row_lift)
        return value if value.shape.width <= WORD_BITS else saturated(p, name, value)
