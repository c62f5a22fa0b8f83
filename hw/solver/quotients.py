"""From dot products to factors, and what an engine must know of the factors that are a matrix's rows."""

from amaranth import Cat, Const, Mux, Signal
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.pipeline import Complex, Term, complex_layout
from beamforge.hw.arithmetic.sums import add, shifted
from beamforge.hw.solver import circuits
from beamforge.hw.solver.circuits import before, constant, floored, joined, rails, squared, stored_in
from beamforge.hw.solver.operations import WORD, Kind, Stage
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.target import Target
from beamforge.model.golden.scaling import max_exponent
from beamforge.model.solver.plan import FACTOR_ROUNDING, MANTISSA_BITS


class Divider(Stage):
    """Divides dot products by the pivot.

    Ports:
        dots: For each unit, at `start`.
        shift, reciprocal: The pivot, as `Divisors` gives it.
        quotients, is_factor, group: The results, whether an update will need them, and their columns.

    Attributes:
        latency: From the dot products to the quotients.
    """

    def __init__(self, shape: SolverShape, target: Target, *, start: int) -> None:
        super().__init__(
            shape,
            target,
            dots=In(complex_layout(shape.dot_bits)).array(shape.units),
            shift=In(shape.plan.pivot_shifts),
            reciprocal=In(MANTISSA_BITS),
            quotients=Out(WORD).array(shape.units),
            is_factor=Out(1),
            group=Out(range(shape.design.antennas)),
        )
        dots = enumerate(map(rails, self._take("dots", start)))
        self._give("quotients", [joined(dot.map(self._quotient, f"factor{unit}_")) for unit, dot in dots])
        time = self.times["quotients"]
        # The sum of a column's first parts is stored too, and then replaced by the whole.
        self._give("is_factor", self._operations.is_any([Kind.DOT, Kind.TRIAL_ROW, Kind.ROW], time))
        self._give("group", Term.of(self._operations.group(time), time))
        self.latency = time - start

    def _quotient(self, name: str, dot: Term) -> Term:
        p, plan = self._p, self._shape.plan
        cut = floored(dot, plan.shortest_pivot - plan.factor_fraction - 1)
        cut = circuits.barrel_shifted(p, name, cut, self._take("shift", dot.time), "right")
        cut = circuits.saturated(p, f"{name}_cut", cut)
        scaled = p.product(f"{name}_scaled", cut, self._take("reciprocal", cut.time))
        return floored(add(p, name, scaled, constant(FACTOR_ROUNDING, scaled.time)), MANTISSA_BITS)


class RowMeter(Stage):
    """Sums the energy of the trial's rows, and finds the finest exponent at which each true row fits.

    Ports:
        quotients: For each unit, an entry of a row, at `start`.
        stretch: The bits by which the true rows are too large.
        energy: Of all TRIAL_ROW operations since the last KEEP.
        exponent, row_shift: Of the last pass of ROW operations; and that plus `stretch`.

    Attributes:
        latency: From the last entry to the energy.
    """

    def __init__(self, shape: SolverShape, target: Target, *, start: int) -> None:
        shifts = shape.row_shift_bits
        super().__init__(
            shape,
            target,
            quotients=In(WORD).array(shape.units),
            stretch=In(shifts),
            energy=Out(shape.energy_bits),
            exponent=Out(shifts),
            row_shift=Out(shifts),
        )
        p, row = self._p, [*map(rails, self._take("quotients", start))]
        self._give("energy", self._energy(row))
        exponent = self._exponent(row) if max_exponent(shape.design) else constant(0, 0)
        row_shift = exponent.value + (self.stretch if shape.plan.max_stretch else 0)
        self._give("exponent", p.register("finest", Term.of(exponent.value, exponent.time)))
        self._give("row_shift", p.register("stretched", Term.of(row_shift, exponent.time)))
        self.latency = self.times["energy"] - start

    def _energy(self, row: list[Complex]) -> Term:
        p, operations = self._p, self._operations
        squares = (squared(p, f"square{n}", rail) for n, rail in enumerate(r for entry in row for r in entry))
        across = circuits.tree_sum(p, "squares", squares)
        time, total = before(across.time), Signal(len(self.energy), name="total", reset_less=True)
        counts = p.control("counts", operations.is_a(Kind.TRIAL_ROW, time) & operations.is_last_part(time))
        following = Mux(operations.is_a(Kind.KEEP, across.time), 0, Mux(counts, total + across.value, total))
        return stored_in(p, total, Term.of(following, across.time))

    def _exponent(self, row: list[Complex]) -> Term:
        p, operations, plan, time = self._p, self._operations, self._shape.plan, row[0].time
        is_whole, arriving = operations.is_a(Kind.ROW, time) & operations.is_last_part(time), Const(0)
        for unit, entry in enumerate(row):
            re, im = (circuits.magnitude(shifted(rail, plan.row_lift)) for rail in entry)
            exceeds = Cat((re | im)[plan.exponent_zero_bits + n :].any() for n in range(plan.max_row_shift))
            is_user = (operations.field("column", time) | unit) < plan.design.users
            needs = p.register(f"needs{unit}", Term.of(Mux(is_whole & is_user, exceeds, 0), time))
            arriving |= needs.value
        if plan.max_stretch:
            arriving >>= self.stretch
        needed = Signal(max_exponent(plan.design), reset_less=True)
        starts_row = operations.is_a(Kind.ROW, needs.time) & (operations.group(needs.time) == 0)
        following = Term.of(Mux(starts_row, 0, needed) | arriving, needs.time)
        return circuits.bit_length(stored_in(p, needed, following))
