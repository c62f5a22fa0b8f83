"""What an integrator reads in the generated Verilog."""

import re

import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from beamforge import Design
from beamforge.generation.verilog_core import build_core
from beamforge.hw.precoder import axis_signature
from beamforge.hw.registers.wrapper import RegisterWrapper
from beamforge.hw.verilog import to_verilog

SMALL = Design(antennas=16, users=3, beams=6, lanes=4)


def comments(verilog):
    found = re.findall(r"((?:^// .*\n)*)(?:^\(\*.*\n)*^module (\S+) ?\(", verilog, re.MULTILINE)
    return {name: " ".join(text.replace("//", "").split()) for text, name in found}


def assert_readable(verilog, top):
    assert verilog.isascii()
    assert not re.search(r"\\\S*\$|\bport_bits", verilog)
    for name, text in comments(verilog).items():
        assert "latency" in text.lower() and len(text) > 40 and not text.startswith("A part of"), name
    listed, body = re.search(rf"^module {top}\((.*?)\);\n(.*?)^endmodule", verilog, re.M | re.S).groups()
    declared = re.findall(
        r"(^  //.*\n)?(?:^  \(\*.*\n)*^  (?:in|out)put (?:\S+ )?(\w+);( +// .*)?$", body, re.MULTILINE
    )
    assert [name for _, name, _ in declared] == listed.replace(",", " ").split()
    assert all(above or behind for above, _, behind in declared)


@pytest.mark.parametrize(
    "design",
    [SMALL, SMALL.replace(structure="row-balanced", users=8, lanes=1, matrices=2, rounding="shaped")],
)
def test_every_module_and_port_of_the_core_is_explained(design):
    core = build_core(design)
    assert_readable(core.verilog, "precoder")
    stated = {
        name.removeprefix("precoder").lstrip("_"): int(found[1])
        for name, text in comments(core.verilog).items()
        if (found := re.search(r"Latency: (\d+)", text))
    }
    blocks = ("admission", "array", "scatter", "ifft", "buffer")
    assert stated[""] == sum(stated.get(block, 0) for block in blocks) == core.latency_cycles


def test_the_wrapper_is_explained_too():
    assert_readable(to_verilog(RegisterWrapper(SMALL, "core"), "top"), "top")


class Doubler(wiring.Component):
    """Gives 2·κ for each κ.

    Not for the Verilog.

    Ports:
        m_axis: The doubled numbers, in
            their order.
        a, b: Plain inputs.
    """

    latency = 1

    def __init__(self):
        super().__init__({"m_axis": Out(axis_signature(8)), "a": In(7), "b": In(1)})

    def elaborate(self, platform):
        m, inner, doubled = Module(), Module(), Signal(8)
        m.submodules.inner = inner
        inner.d.sync += doubled.eq(self.a << 1)
        m.d.comb += [self.m_axis.tdata.eq(doubled), self.m_axis.tvalid.eq(self.b)]
        return m


def test_a_new_component_gets_its_docstring():
    verilog = to_verilog(Doubler(), "top")
    assert comments(verilog) == {
        "top": "Gives 2*kappa for each kappa. Latency: 1 clock.",
        "top__inner": "A part of top.",
    }
    verilog = re.sub(r"  \(\* X_.*\n", "", verilog)
    assert "  // The doubled numbers, in their order.\n  output [7:0] m_axis_tdata;" in verilog
    assert "  // Plain inputs.\n  input b;" in verilog
