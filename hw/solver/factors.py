"""Between a dot product and an update: dividing by the pivot, and rounding a row to what the core stores."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Signal, Value

from beamforge.hw.arithmetic.multiplier import Multipliers
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term
from beamforge.hw.arithmetic.selection import select
from beamforge.hw.arithmetic.sums import add, shifted
from beamforge.hw.comments import describe
from beamforge.hw.solver.blocks import (
    Ram,
    barrel_shifted,
    bit_length,
    constant,
    floored,
    joined,
    magnitude,
    product,
    rails,
    saturated,
)
from beamforge.hw.solver.divisors import Divisors
from beamforge.hw.solver.operations import Kind, Operations
from beamforge.hw.solver.shape import SolverShape
from beamforge.model.golden.scaling import exponent_bits, max_exponent
from beamforge.model.solver import plan as fixed
from beamforge.model.solver.plan import WORD_BITS, SolverPlan

_PRODUCERS = (Kind.DOT, Kind.TRIAL_ROW, Kind.ROW)


class Factors:
    """A pass of dot products leaves one factor for each column here, and the pass of updates reads them.

    Attributes:
        for_update: For each unit, the factor that its lanes multiply by.
        codes: For each unit, the entry of the row as the core stores it.
        exponent: The row's exponent, from `exponent_lag` clocks after its last ROW operation.
        turnaround: The clocks from a column's last dot product to its first update.
        shift_time, reciprocal_time: When the pivot is read.
    """

    def __init__(
        self, p: Pipeline, shape: SolverShape, operations: Operations, gain_factor: Value, stretch: Value
    ) -> None:
        describe(
            p.m, "Divides dot products by the pivot, and rounds a row to the values that the core stores."
        )
        self._p, self._shape, self._operations = p, shape, operations
        self._plan = SolverPlan(shape.design)
        self._rams = [
            Ram(p, f"factors{unit}", bits=2 * WORD_BITS, depth=shape.column_groups)
            for unit in range(shape.units)
        ]
        has_exponent = exponent_bits(shape.design) > 0
        self.exponent = (
            Signal(exponent_bits(shape.design), name="exponent", reset_less=True)
            if has_exponent
            else Const(0, 0)
        )
        self._stretch, self._row_shift = stretch, self.exponent
        self._most_shift = max_exponent(shape.design) + self._plan.max_stretch
        if self._plan.max_stretch:
            self._row_shift = Signal(range(self._most_shift + 1), name="row_shift", reset_less=True)
            if not has_exponent:
                p.m.d.sync += self._row_shift.eq(stretch)
        self.codes: list[Complex] = []
        self.for_update = [self._read(unit, gain_factor) for unit in range(shape.units)]

    def divide(self, multipliers: Multipliers, dots: Sequence[Complex], divisors: Divisors) -> list[Complex]:
        """Store each unit's dot product over the pivot. Returns these factors."""
        operations, factors = self._operations, []
        for unit, (dot, ram) in enumerate(zip(dots, self._rams, strict=True)):
            names = (f"factor{unit}_re", f"factor{unit}_im")
            factor = Complex(
                *(self._quotient(*each, multipliers, divisors) for each in zip(names, dot, strict=True))
            )
            time = factor.time
            # The sum of a column's first parts is stored too, and then replaced by the whole.
            ram.write(
                operations.is_any(_PRODUCERS, time), Term.of(operations.group(time), time), joined(factor)
            )
            factors.append(factor)
        self.turnaround = self._rams[0].turnaround
        self.exponent_lag = self._find_exponent(factors) - self._exponent_time if len(self.exponent) else 0
        return factors

    def _quotient(self, name: str, dot: Term, multipliers: Multipliers, divisors: Divisors) -> Term:
        p, self.shift_time = self._p, dot.time
        cut = floored(dot, divisors.shortest_pivot - self._plan.factor_fraction - 1)
        cut = saturated(
            p, f"{name}_cut", barrel_shifted(p, name, cut, Term.of(divisors.shift, dot.time), "right")
        )
        self.reciprocal_time = cut.time
        scaled = product(p, f"{name}_scaled", multipliers, cut, Term.of(divisors.reciprocal, cut.time))
        rounded = add(p, name, scaled, constant(fixed.FACTOR_ROUNDING, scaled.time))
        return floored(rounded, fixed.MANTISSA_BITS)

    def _find_exponent(self, factors: Sequence[Complex]) -> int:
        """The finest at which the whole row fits. Returns when it is known."""
        p, operations, design, time = self._p, self._operations, self._shape.design, factors[0].time
        is_whole = operations.is_a(Kind.ROW, time) & operations.is_last_part(time)
        first, top = self._plan.exponent_zero_bits, max_exponent(design)
        arriving = Const(0)
        for unit, factor in enumerate(factors):
            re, im = (magnitude(shifted(rail, self._plan.row_lift)) for rail in factor)
            needs = Cat((re | im)[first + exponent :].any() for exponent in range(self._most_shift))
            is_user = (operations.field("column", time) | unit) < design.users
            arriving |= p.control(f"needs{unit}", Mux(is_whole & is_user, needs, 0))
        needed = Signal(top, reset_less=True)
        starts_row = operations.is_a(Kind.ROW, time + 1) & (operations.group(time + 1) == 0)
        exponent = bit_length(Term.of(needed, 0)).value
        if self._plan.max_stretch:
            arriving >>= self._stretch
            p.m.d.sync += self._row_shift.eq(exponent + self._stretch)
        p.m.d.sync += [needed.eq(Mux(starts_row, 0, needed) | arriving), self.exponent.eq(exponent)]
        return time + 3

    def _read(self, unit: int, gain_factor: Value) -> Term:
        p, operations, plan = self._p, self._operations, self._plan
        factor = rails(self._rams[unit].read(Term.of(operations.group(1), 1)))
        names = (f"code{unit}_re", f"code{unit}_im")
        self.codes.append(code := Complex(*map(self._code, names, factor)))
        chosen = joined(factor)
        if plan.design.rounding == "shaped":
            value = joined(Complex(*map(self._value, names, code)))
            is_rounded = operations.is_any([Kind.FEEDBACK], value.time)
            chosen = select(is_rounded, [p.at(chosen, value.time), value])
        # KEEP takes nothing from the state, and so copies it.
        time, lift = chosen.time, (1 - (1 << fixed.RESIDUAL_LIFT)) << plan.factor_fraction
        real = Mux(
            operations.is_a(Kind.GAIN, time - 1),
            gain_factor,
            Mux(operations.is_a(Kind.LIFT, time - 1), lift, 0),
        )
        given = joined(Complex(p.register(f"given{unit}", Term.of(real, time - 1)), constant(0, time)))
        is_given = operations.is_any([Kind.GAIN, Kind.LIFT, Kind.KEEP], time)
        return p.register(f"for_update{unit}", select(is_given, [chosen, given]))

    def _code(self, name: str, rail: Term) -> Term:
        p, plan, design = self._p, self._plan, self._plan.design
        self._exponent_time = rail.time
        rail, step = shifted(rail, plan.row_lift), plan.step_shift + plan.row_lift
        # The odd grid's steps are two wide, and the nearest odd number is found by cutting.
        rail = floored(rail, step + 1 if design.has_odd_values else step - 1)
        rail = barrel_shifted(p, name, rail, Term(self._row_shift, 0, self._most_shift, rail.time), "right")
        if not design.has_odd_values:
            rail = floored(add(p, f"{name}_rounded", rail, constant(1, rail.time)), 1)
        return saturated(p, name, rail, design.coefficient_bits)

    def _value(self, name: str, code: Term) -> Term:
        """What a code stands for, in the units of a factor."""
        p, plan = self._p, self._plan
        if plan.design.has_odd_values:
            code = Term(Cat(1, code.value).as_signed(), 2 * code.low + 1, 2 * code.high + 1, code.time)
        value = barrel_shifted(
            p, f"{name}_value", code, Term(self._row_shift, 0, self._most_shift, code.time), "left"
        )
        value = floored(shifted(value, plan.step_shift + plan.row_lift), plan.row_lift)
        return value if value.shape.width <= WORD_BITS else saturated(p, f"{name}_value", value)
