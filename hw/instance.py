"""Using a module that is written to Verilog by itself."""

from typing import Any

from amaranth import ClockSignal, Instance, ResetSignal, Value
from amaranth.lib import wiring


def instance_of(module: str, ports: Any, reset: Value | None = None) -> Instance:
    """The Verilog `module` that `to_verilog` made of a component. `ports` has that component's signature."""
    return Instance(
        module,
        ("i", "clk", ClockSignal()),
        ("i", "rst", ResetSignal() if reset is None else reset),
        *(
            ("i" if member.flow == wiring.In else "o", "_".join(map(str, path)), Value.cast(value))
            for path, member, value in ports.signature.flatten(ports)
        ),
    )


def pass_through(outer: wiring.Component, ports: Any) -> None:
    """Make each port of `outer` that of the same name in `ports`, before `instance_of` is given those."""
    for name in outer.signature.members:
        setattr(ports, name, getattr(outer, name))
