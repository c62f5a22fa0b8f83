"""The attributes by which Vivado's block design finds a module's clock, reset and buses. See UG994."""

from collections.abc import Mapping, Sequence

# A port that every bus of that kind has, and Vivado's name for the kind.
_BUS_KINDS = {"tvalid": "axis", "awvalid": "aximm"}


def port_attributes(interfaces: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """The lines to put above each port's declaration. `interfaces` has the ports of each, by its name."""
    buses = {
        name: kind
        for name, ports in interfaces.items()
        for signal, kind in _BUS_KINDS.items()
        if f"{name}_{signal}" in ports
    }
    if not buses:  # a part of another module, such as the solver's engine
        return {}
    # No FREQ_HZ, so that the module takes whatever clock it is connected to.
    lines = {
        "clk": _info("signal:clock", "clk", "CLK")
        + _parameters(f"ASSOCIATED_BUSIF {':'.join(buses)}, ASSOCIATED_RESET rst"),
        "rst": _info("signal:reset", "rst", "RST") + _parameters("POLARITY ACTIVE_HIGH"),
    }
    for name, kind in buses.items():
        for port in interfaces[name]:
            lines[port] = _info(f"interface:{kind}", name, port.removeprefix(f"{name}_").upper())
        if kind == "aximm":
            lines[interfaces[name][0]] += _parameters("PROTOCOL AXI4LITE")
    return lines


def _info(kind: str, interface: str, signal: str) -> str:
    return f'  (* X_INTERFACE_INFO = "xilinx.com:{kind}:1.0 {interface} {signal}" *)\n'


def _parameters(text: str) -> str:
    return f'  (* X_INTERFACE_PARAMETER = "{text}" *)\n'
