"""The flow for AMD's UltraScale+, which ends with Yosys's count."""

from beamforge.synthesis.family import Mapping

MAPPING = Mapping(
    hardware="generic",
    command="synth_xilinx -family xcup -flatten -noiopad -noclkbuf",
    second_step="prepare",
    luts_per_cell={f"LUT{inputs}": 1 for inputs in range(1, 7)}
    | {"INV": 1, "SRL16E": 1, "SRLC32E": 1, "RAM32M": 4, "RAM64M": 4, "RAM32M16": 8, "RAM64M8": 8}
    | {"RAM64X1S": 1, "RAM128X1S": 2, "RAM256X1S": 4, "RAM512X1S": 8}
    | {"RAM32X1D": 2, "RAM64X1D": 2, "RAM128X1D": 4, "RAM256X1D": 8, "RAM32X16DR8": 8, "RAM64X8SW": 8},
    flip_flops=("FDRE", "FDSE", "FDCE", "FDPE"),
    dsps=("DSP48E2",),
    block_rams=("RAMB18E2", "RAMB36E2"),
)
