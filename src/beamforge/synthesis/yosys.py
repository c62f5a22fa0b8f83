"""Mapping a design to an FPGA family with Yosys, and counting what it takes."""

import inspect
import json
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from beamforge.hw.marks import ATTRIBUTE
from beamforge.model.progress import Progress, silent
from beamforge.output.files import write_file
from beamforge.sim import tools
from beamforge.synthesis import ecp5_adders, ecp5_netlist

Target = Literal["ecp5", "ice40", "xcup"]

NETLIST = "netlist.json"
LOG = "yosys.log"
_MESSAGES = "yosys-messages.log"
_CELLS = "cells.json"
_MODULES = "modules.json"
FIRST_CALL_NOTE = "the first call of each tool compiles it, which takes about a minute"

# Each stops before its `check` step, whose renaming of every cell takes as long as the mapping.
_SYNTH = {
    "ecp5": "synth_lattice -family ecp5 -nowidelut",
    "ice40": "synth_ice40 -dsp",
    "xcup": "synth_xilinx -family xcup -flatten -noiopad -noclkbuf",
}
_SECOND_STEP = {"ecp5": "coarse", "ice40": "flatten", "xcup": "prepare"}
# Given a sum of two registered products, `ice40_dsp` can pack one register into both DSPs, and then loses
# a multiplier. It leaves a register out of an adder's input if the wire that it drives is kept.
_KEEP_PRODUCTS = "setattr -set keep 1 t:$mul %co2 t:$dff %i %co1 w:* %i"
# Modules that repeat many times over, or must keep their shape. The IFFT's blocks are here because Yosys's
# time and memory grow faster than the module that it maps, and the bundled one has only 4 GB.
_MAPPED_ALONE = "*_row_unit* *_store* *_lane_buffer* *_slice* *_lower_pair*"
_MAPPED_ALONE += " *_stage? *_twiddles? *_commutator* *_route? *_ifft_middle *_ifft_output"
_MAPPED_ALONE += " *_array_unit*_lane* *_solver_engine"
# By the first pass of each, in their order.
_STAGES = {
    "Verilog": "reading the design",
    "OPT_CLEAN": "optimising the logic",
    "MEMORY_LIBMAP": "choosing the RAMs",
    "MEMORY_MAP": "breaking the logic into gates",
    "ABC": "packing the gates into LUTs",
    "JSON": "writing the netlist",
}
_LUTS_PER_CELL = {
    "ecp5": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
    "ice40": {"SB_LUT4": 1},
    "xcup": {f"LUT{inputs}": 1 for inputs in range(1, 7)}
    | {"INV": 1, "SRL16E": 1, "SRLC32E": 1, "RAM32M": 4, "RAM64M": 4, "RAM32M16": 8, "RAM64M8": 8}
    | {"RAM64X1S": 1, "RAM128X1S": 2, "RAM256X1S": 4, "RAM512X1S": 8}
    | {"RAM32X1D": 2, "RAM64X1D": 2, "RAM128X1D": 4, "RAM256X1D": 8, "RAM32X16DR8": 8, "RAM64X8SW": 8},
}
_FLIP_FLOPS = ("TRELLIS_FF", "SB_DFF", "FDRE", "FDSE", "FDCE", "FDPE")
_DSPS = ("MULT18X18D", "SB_MAC16", "DSP48E2")
_BLOCK_RAMS = ("DP16KD", "PDPW16KD", "SB_RAM40_4K", "RAMB18E2", "RAMB36E2")


@dataclass(frozen=True)
class Resources:
    """LUTs include those spent on carry chains and LUT RAM."""

    luts: int
    flip_flops: int
    dsps: int
    brams: int


def synthesise(
    folder: Path,
    sources: Sequence[str],
    *,
    top: str,
    target: Target,
    netlist: bool = True,
    progress: Progress = silent,
) -> Resources:
    """Map `sources`, files in `folder` that end in .v or .il. Writes `LOG`, and on request the netlist.

    The bundled Yosys sees only part of the file system, so every path is relative to `folder`.
    """
    script = [f"read_{'rtlil' if source.endswith('.il') else 'verilog'} {source}" for source in sources]
    script += [
        f"{_SYNTH[target]} -top {top} -run :{_SECOND_STEP[target]}",
        "proc",
        "opt_clean",
        # Yosys reads `keep` on a wire as a wish for the wire; we mean the register that drives it.
        "setattr -set keep 1 a:keep %ci1 t:$dff %i",
        "setattr -unset keep w:*",
        f"setattr -set keep 1 a:{ATTRIBUTE}",
        *[_KEEP_PRODUCTS] * (target == "ice40"),
        f"setattr -mod -set keep_hierarchy 1 {_MAPPED_ALONE}",
        f"{_SYNTH[target]} -top {top} -run {_SECOND_STEP[target]}:check",
        f"tee -q -o {_CELLS} stat -json -top {top}",
    ]
    if target == "ecp5":
        script += [f"hierarchy -top {top} -purge_lib", "blackbox =A:whitebox", f"write_json {_MODULES}"]
    if netlist:
        script += ["setattr -mod -unset keep_hierarchy", "flatten -noscopeinfo", "delete t:$scopeinfo"]
        script += [f"hierarchy -top {top} -purge_lib", "opt_clean -purge", "blackbox =A:whitebox"]
        script += [f"write_json {NETLIST}"]
    _run(folder, script, LOG, progress)
    if target == "ecp5":
        _discount_folded_luts(folder)
    used = _count(_cells(_modules(folder), top), target)
    if netlist and target == "ecp5":
        mapped = json.loads((folder / NETLIST).read_text())
        ecp5_adders.fold_operand_luts(mapped["modules"][top])
        ecp5_netlist.drop_idle_carries(mapped["modules"][top])
        ecp5_netlist.number_carry_cells(mapped["modules"][top])
        ecp5_netlist.use_normal_write_mode(mapped["modules"][top])
        absorbed = ecp5_netlist.absorb_ram_registers(mapped["modules"][top])
        write_file(folder / NETLIST, json.dumps(mapped))
        return replace(used, flip_flops=used.flip_flops - absorbed)
    return used


def recipe(target: Target) -> str:
    """For a cache's key: it changes whenever our way of mapping to `target` does."""
    return target + "".join(map(inspect.getsource, (sys.modules[__name__], ecp5_adders)))


def netlist_verilog(folder: Path) -> str:
    """The netlist that `synthesise` left in `folder` for nextpnr, as Verilog to simulate."""
    _run(folder, [f"read_json {NETLIST}", "write_verilog -noattr netlist.v"], "netlist.log")
    # An idle carry is tied to X, which a simulator refuses on an output.
    return (folder / "netlist.v").read_text().replace(".COUT(1'hx)", ".COUT()")


def luts_by_module(folder: Path, *, top: str, target: Target) -> dict[str, int]:
    """After `synthesise`: the LUTs in all instances of each module that was mapped alone."""
    modules = _modules(folder)
    return {
        name: count * _count(_cells(modules, name), target).luts
        for name, count in modules[f"\\{top}"]["num_cells_by_type"].items()
        if f"\\{name}" in modules
    }


def _run(folder: Path, script: Sequence[str], log: str, progress: Progress = silent) -> None:
    write_file(folder / "script.ys", "\n".join(script) + "\n")
    (folder / _MESSAGES).unlink(missing_ok=True)
    # The bundled Yosys loses its standard output once ABC has run, so the log is a file of its own.
    command = [*tools.ready_command("yosys"), "-q", "-l", log, "script.ys"]
    (folder / log).write_bytes(b"")
    stages = list(_STAGES.items())
    with (folder / log).open("rb") as growing:

        def report() -> bool:
            news = growing.read().decode(errors="replace")
            for index in reversed(range(len(stages))):
                if f". Executing {stages[index][0]}" in news:
                    progress(f"Mapping with Yosys: {stages[index][1]}")
                    del stages[: index + 1]
                    break
            return False

        tools.run(command, log=folder / _MESSAGES, give_up=report)


def _discount_folded_luts(folder: Path) -> None:
    """Correct Yosys's count of each module's LUTs for those that its adders will take in."""
    counts = json.loads((folder / _CELLS).read_text())
    for name, module in json.loads((folder / _MODULES).read_text())["modules"].items():
        if folded := ecp5_adders.fold_operand_luts(module):
            counts["modules"][f"\\{name}"]["num_cells_by_type"]["LUT4"] -= folded
    write_file(folder / _CELLS, json.dumps(counts))
    (folder / _MODULES).unlink()


def _modules(folder: Path) -> dict[str, Any]:
    return json.loads((folder / _CELLS).read_text())["modules"]


def _cells(modules: dict[str, Any], name: str) -> Counter[str]:
    """The cells of a module and of all below it."""
    cells: Counter[str] = Counter()
    for kind, count in modules[f"\\{name}"]["num_cells_by_type"].items():
        inner = _cells(modules, kind) if f"\\{kind}" in modules else Counter([kind])
        cells.update({cell: count * number for cell, number in inner.items()})
    return cells


def _count(cells: dict[str, int], target: Target) -> Resources:
    def total(prefixes: tuple[str, ...]) -> int:
        return sum(count for kind, count in cells.items() if kind.startswith(prefixes))

    luts = sum(cells.get(kind, 0) * weight for kind, weight in _LUTS_PER_CELL[target].items())
    return Resources(luts, total(_FLIP_FLOPS), total(_DSPS), total(_BLOCK_RAMS))
