"""The one kind of RAM that holds coefficients, or copies of the symbols."""

from amaranth import Value
from amaranth.lib.memory import Memory

from beamforge.hw.arithmetic.pipeline import Pipeline, Term


def two_bank_ram(
    p: Pipeline,
    name: str,
    *,
    depth: int,
    enable: Value,
    write_at: Value,
    content: Value,
    read_at: Value,
    output_registers: int,
    in_block_ram: bool = False,
) -> Value:
    """A RAM with one write port. Returns the word at `read_at`, 1 + `output_registers` clocks later."""
    # No word is written while its value is wanted, so synthesis need not guard against a collision.
    attributes = {"no_rw_check": 1} | ({"ram_style": "block"} if in_block_ram else {})
    p.m.submodules[name] = memory = Memory(shape=len(content), depth=depth, init=[], attrs=attributes)
    write = memory.write_port()
    read = memory.read_port()
    p.m.d.comb += [
        write.en.eq(enable),
        write.addr.eq(write_at),
        write.data.eq(content),
        read.addr.eq(read_at),
    ]
    return p.at(Term.of(read.data, 0), output_registers).value
