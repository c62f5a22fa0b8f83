"""Our model of the ECP5's block RAM, against the memories that Yosys maps to that cell."""

import subprocess

import pytest

from beamforge.synthesis import yosys
from beamforge.synthesis.ecp5 import BUILDING
from verification.netlist import cells

# Width, address bits, and whether it is ever written.
MEMORIES = [(1, 14, 1), (2, 13, 1), (4, 12, 1), (9, 11, 1), (18, 10, 1), (36, 9, 1), (9, 11, 0), (36, 9, 0)]
MEMORY = """
  (* ram_style = "block", no_rw_check *) reg [{width}-1:0] words{n}[0:(1 << {bits})-1];
  reg [{width}-1:0] word{n} = 0;
  initial for (k = 0; k < 64; k = k + 1) words{n}[k] = k * 36'h9e3779b97;
  always @(posedge clk) if (writes && {is_written}) words{n}[to[{bits}-1:0]] <= data;
  always @(posedge clk) word{n} <= words{n}[from[{bits}-1:0]];
  assign y[36*{n} +: 36] = word{n};
"""
SOURCE = f"""
module top(input clk, writes, input [13:0] to, from, input [35:0] data, output [{36 * len(MEMORIES)}-1:0] y);
  integer k;
  {"".join(MEMORY.format(n=n, width=w, bits=b, is_written=i) for n, (w, b, i) in enumerate(MEMORIES))}
endmodule
"""
BENCH = f"""
module bench;
  reg clk = 0, writes;
  reg [13:0] to, from;
  reg [35:0] data;
  wire [{36 * len(MEMORIES)}-1:0] mapped, written;
  top one(.clk(clk), .writes(writes), .to(to), .from(from), .data(data), .y(mapped));
  source other(clk, writes, to, from, data, written);
  integer n, equal = 0;
  initial begin
    for (n = 0; n < 2000; n = n + 1) begin
      writes = $random; data = {{$random, $random}}; from = $random & 63; to = $random & 14'h203f;
      if (to[5:0] == from[5:0]) writes = 0;
      #1 clk = 1; #1 clk = 0; equal = equal + (mapped === written);
    end
    $display("%0d", equal);
  end
endmodule
"""


@pytest.mark.exhaustive
@pytest.mark.icarus
def test_rams_and_roms_of_every_width_keep_their_words(tmp_path):
    (tmp_path / "top.v").write_text(SOURCE)
    yosys.synthesise(tmp_path, ["top.v"], top="top", target="ecp5")
    netlist = yosys.netlist_verilog(tmp_path)
    assert cells(netlist)["DP16KD"] == len(MEMORIES)
    source = SOURCE.replace("module top", "module source")
    (tmp_path / "bench.v").write_text(netlist + BUILDING.cell_models() + source + BENCH)
    subprocess.run(["iverilog", "-g2012", "-s", "bench", "-o", "bench", "bench.v"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "bench"], cwd=tmp_path, text=True).split() == ["2000"]
