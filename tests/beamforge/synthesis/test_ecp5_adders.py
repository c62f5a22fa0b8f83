import subprocess

import pytest

from beamforge.synthesis import yosys
from beamforge.synthesis.ecp5 import BUILDING
from verification.netlist import cells

# The operands of a 5-bit adder, and how many LUTs must stay outside it.
SUMS = {
    "gated": ("a + (b & {5{s}})", 0),
    "signed": ("a + (b ^ {5{s}}) + s", 0),
    "gated and signed": ("a + ({5{s}} & (b ^ {5{t}}))", 0),
    "both gated": ("(a & {5{s}}) + (b & {5{t}})", 0),
    "chosen": ("a + (s ? b : c)", 0),
    "too wide": ("a + ((s ? b : c) ^ {5{t}})", 5),
    "no carry fits": ("b + ~(t ? a : c)", 5),
}
SOURCE = "\n".join(
    [
        f"module top(input [4:0] a, b, c, input s, t, output [{5 * len(SUMS) + 4}:0] y);",
        *(f"assign y[{5 * place} +: 5] = {value};" for place, (value, _) in enumerate(SUMS.values())),
        f"assign y[{5 * len(SUMS)} +: 5] = c + ~((s ? b : c) ^ {{5{{t}}}});  // shares its LUTs with another",
        "endmodule",
    ]
)
BENCH = f"""
module bench;
  reg [16:0] x;
  wire [{5 * len(SUMS) + 4}:0] mapped, written;
  top one(.a(x[4:0]), .b(x[9:5]), .c(x[14:10]), .s(x[15]), .t(x[16]), .y(mapped));
  source other(x[4:0], x[9:5], x[14:10], x[15], x[16], written);
  integer n, equal = 0;
  initial begin
    for (n = 0; n < 2000; n = n + 1) begin x = $random; #1 equal = equal + (mapped === written); end
    $display("%0d", equal);
  end
endmodule
"""


@pytest.mark.icarus
def test_adders_take_in_the_luts_that_fit_and_still_add(tmp_path):
    (tmp_path / "top.v").write_text(SOURCE)
    used = yosys.synthesise(tmp_path, ["top.v"], top="top", target="ecp5")
    netlist = yosys.netlist_verilog(tmp_path)
    mapped = cells(netlist)
    assert mapped["LUT4"] == sum(luts for _, luts in SUMS.values())
    assert used.luts == mapped["LUT4"] + 2 * mapped["CCU2C"]

    source = SOURCE.replace("module top", "module source")
    (tmp_path / "bench.v").write_text(netlist + BUILDING.cell_models() + source + BENCH)
    subprocess.run(["iverilog", "-g2012", "-o", "bench", "bench.v"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "bench"], cwd=tmp_path, text=True).split() == ["2000"]
