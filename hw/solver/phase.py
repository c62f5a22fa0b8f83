"""Turns each user's channel into phase with that of the subcarrier before."""

from amaranth import Const, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from beamforge.hw.arithmetic.frames import Frames
from beamforge.hw.arithmetic.pipeline import Complex, Pipeline, Term, complex_layout
from beamforge.hw.arithmetic.sums import round_off
from beamforge.hw.solver.block import Block
from beamforge.hw.solver.circuits import (
    Ram,
    accumulated,
    before,
    complex_product,
    joined,
    rails,
    stored_in,
    swapped,
)
from beamforge.hw.target import Target
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.solver.phase import ANGLE_BITS, CORDIC_ANGLES, HALF_TURN, PHASOR_FRACTION, PHASOR_START
from beamforge.model.solver.plan import INPUT_BITS, WORD_BITS


class Phase(Block):
    """Turns all entries of a user's channel by one angle, into phase with its subcarrier before.

    Ports:
        is_sending: High for as many clocks as there are `antennas`.
        user, is_first: Meanwhile, which of the `users` it is, and whether it is the first subcarrier.
        entry: The entries, `start` clocks later.
        valid, turned: The same, turned and with one fraction bit. The first subcarrier is not turned.

    Attributes:
        latency: From an entry to the turned one.
    """

    def __init__(self, target: Target, *, antennas: int, users: int, start: int) -> None:
        super().__init__(
            target,
            is_sending=In(1),
            user=In(range(max(users, 2))),
            is_first=In(1),
            entry=In(complex_layout(INPUT_BITS)),
            valid=Out(1),
            turned=Out(complex_layout(WORD_BITS)),
        )
        p, frames = self._p, Frames(self._p, self.is_sending, antennas)
        entry, is_first = self._take("entry", start), self._take("is_first", 0)
        user = Term(self.user, 0, max(users - 1, 1), is_first.time)
        turn = _angle_of(p, _correlation(p, frames, entry, user, is_first))
        time = before(turn.time)
        is_whole = p.register("is_whole", Term.of(frames.valid(time) & frames.slot(time).value.all(), time))

        angles = Ram(p, "angles", bits=ANGLE_BITS, depth=users)
        earlier = angles.read(p.at(user, turn.time - Ram.READ_CLOCKS))
        angle = Mux(p.at(is_first, turn.time).value, 0, earlier.value + turn.value)
        angle = p.register("angle", Term.of(angle[:ANGLE_BITS], turn.time))
        angles.write(p.at(is_whole, angle.time), p.at(user, angle.time), angle)

        phasor = joined(_phasor(p, angle))
        held = Signal(len(phasor.value), name="phasor", reset_less=True)
        phasor = stored_in(p, held, phasor, when=p.at(is_whole, phasor.time).value)
        # The first entry waits for the phasor, which comes of the last.
        wait = phasor.time - entry.time + antennas - 1
        for bit in range(wait.bit_length()):
            if (wait >> bit) & 1:
                (entry,) = p.delay_line(f"waiting{bit}", [entry], 1 << bit)
        turned = complex_product(p, "product", rails(entry), rails(Term.of(held, entry.time)))
        turned = turned.map(lambda name, rail: round_off(p, name, rail, PHASOR_FRACTION - 1), "rounded_")
        self._give("valid", Term.of(frames.report("is_turned", turned.time), turned.time))
        # A turn lengthens a rail by √2 at most.
        narrowed = (p.within(rail, *signed_limits(WORD_BITS), when=self.valid) for rail in turned)
        self._give("turned", joined(Complex(*narrowed)))
        self.latency = turned.time - start


def _correlation(p: Pipeline, frames: Frames, entry: Term, user: Term, is_first: Term) -> Complex:
    """entryᴴ · the user's earlier channel. It is whole at the last antenna."""

    def address(time: int) -> Term:
        antenna = frames.slot(time).value
        return Term.of((p.at(user, time).value << len(antenna)) | antenna, time)

    reference = Ram(p, "reference", bits=2 * INPUT_BITS, depth=(user.high + 1) * frames.slots)
    earlier = p.register("earlier", reference.read(address(entry.time)))
    # Behind an empty subcarrier, the last live one is still the reference.
    is_kept = frames.valid(entry.time) & (p.at(is_first, entry.time).value | entry.value.any())
    is_kept = p.register("is_kept", Term.of(is_kept, entry.time))
    reference.write(is_kept, address(is_kept.time), p.at(entry, is_kept.time))
    terms = swapped(complex_product(p, "term", rails(p.at(entry, earlier.time)), swapped(rails(earlier))))
    restarts = p.control("restarts", frames.slot(before(terms.time)).value == 0)
    return terms.map(lambda n, rail: accumulated(p, n, rail, count=frames.slots, restarts=restarts), "sum_")


def _angle_of(p: Pipeline, sample: Complex) -> Term:
    """By turning the sample onto the real axis. That of zero is zero."""
    is_left, bits, zero = sample.re.value[-1], len(sample.re.value) + 2, Term.of(Const(0), sample.time)
    is_zero = p.register("is_zero", Term.of((sample.re.value == 0) & (sample.im.value == 0), sample.time))
    point = sample.map(lambda name, rail: _added(p, name, zero, rail.value, is_left, bits), "measured_")
    angle = p.register("measured_angle", Term.of(Mux(is_left, HALF_TURN, 0), sample.time))
    for step in range(len(CORDIC_ANGLES)):
        point, angle = _cordic_step(p, f"measured{step}", point, angle, step, ~point.im.value[-1])
    return p.register("turn", Term.of(Mux(p.at(is_zero, angle.time).value, 0, angle.value), angle.time))


def _phasor(p: Pipeline, angle: Term) -> Complex:
    """By turning a real number through the angle."""
    is_left, word = angle.value[-1] ^ angle.value[-2], signed(WORD_BITS)
    real = p.register(
        "phasor_start", Term.of(Mux(is_left, Const(-PHASOR_START, word), PHASOR_START), angle.time)
    )
    point = Complex(real, Term.of(Const(0, word), real.time))
    left = p.register(
        "angle_left", Term.of((angle.value ^ Mux(is_left, HALF_TURN, 0)).as_signed(), angle.time)
    )
    for step in range(len(CORDIC_ANGLES)):
        point, left = _cordic_step(p, f"phasor{step}", point, left, step, left.value[-1])
    return point


def _cordic_step(
    p: Pipeline, name: str, point: Complex, angle: Term, step: int, is_clockwise: Value
) -> tuple[Complex, Term]:
    """Turn `point`, and take that turn from `angle`."""
    (x, y), bits = point, len(point.re.value)
    return Complex(
        _added(p, f"{name}_re", x, y.value.shift_right(step), ~is_clockwise, bits),
        _added(p, f"{name}_im", y, x.value.shift_right(step), is_clockwise, bits),
    ), _added(p, f"{name}_angle", angle, Const(CORDIC_ANGLES[step]), ~is_clockwise, ANGLE_BITS)


def _added(p: Pipeline, name: str, a: Term, b: Value, subtracts: Value, bits: int) -> Term:
    """a ± b from one adder, in a signed register of `bits`."""
    inverted = b ^ subtracts.replicate(bits).as_signed()
    return p.register(name, Term.of((a.value + inverted + subtracts)[:bits].as_signed(), a.time))
