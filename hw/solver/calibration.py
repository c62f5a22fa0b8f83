"""The calibration factors that begin a set. They are kept until the set's image has left."""

from amaranth import Cat, Value
from amaranth.lib import data, wiring
from amaranth.utils import ceil_log2

from beamforge.hw.arithmetic.pipeline import Pipeline, Term
from beamforge.hw.arithmetic.selection import pipelined_select
from beamforge.hw.arithmetic.sums import round_off_half_added
from beamforge.hw.calibration.products import MultiplierProduct
from beamforge.hw.solver.circuits import Ram, joined, rails, saturated
from beamforge.hw.solver.shape import SolverShape
from beamforge.model.solver.plan import INPUT_BITS


def factor_beat_ports(shape: SolverShape, flow: wiring.Flow) -> dict[str, wiring.Member]:
    """A beat of factors and its place, if the design has any. `bank` changes from each set to the next."""
    if not shape.factor_beats:
        return {}
    factors = data.ArrayLayout(2 * shape.design.calibration_bits, shape.beat_entries)
    fields = {"write": 1, "bank": 1, "number": range(shape.channel_beats), "factors": factors}
    return {"factor_beat": flow(data.StructLayout(fields))}


def cut_factors(shape: SolverShape, beat: Value) -> Value:
    """The low `calibration_bits` of each rail."""
    words = (beat.word_select(rail, INPUT_BITS) for rail in range(2 * shape.beat_entries))
    return Cat(word[: shape.design.calibration_bits] for word in words)


def stored_factor(p: Pipeline, shape: SolverShape, beat: data.View, *, antenna: Term, bank: Term) -> Term:
    """The factor of `antenna` in `bank`, from a RAM in `p` that keeps every `beat`.

    Two banks are enough. A set cannot end before the last engine of the set before is released, and the
    packer sends the factors first.
    """
    place_bits, factors = ceil_log2(shape.beat_entries), beat.factors.as_value()
    ram = Ram(p, "calibration_factors", bits=len(factors), depth=2 * shape.channel_beats)
    ram.write(Term.of(beat.write, 0), Term.of(Cat(beat.number, beat.bank), 0), Term.of(factors, 0))
    word = ram.read(Term.of(Cat(antenna.value[place_bits:], bank.value), antenna.time))
    options = [Term.of(factor, word.time) for factor in beat.factors.shape()(word.value)]
    place = p.at(Term.of(Cat(antenna.value[:place_bits], 0), antenna.time), word.time)
    return pipelined_select(p, "calibration_factor", place, options)


def calibrated(p: Pipeline, shape: SolverShape, entry: Term, factor: Term) -> Term:
    """An entry of the physical channel times its antenna's factor."""
    shift = shape.plan.calibration.shift
    multiplier = MultiplierProduct(INPUT_BITS, shape.design.calibration_bits, shift)
    product = multiplier.build(p, *map(rails, p.align([entry, factor])))

    def shortened(name: str, rail: Term) -> Term:
        return saturated(p, name, round_off_half_added(p, f"{name}_rounded", rail, shift), INPUT_BITS)

    return joined(product.map(shortened, "calibrated_"), INPUT_BITS)
