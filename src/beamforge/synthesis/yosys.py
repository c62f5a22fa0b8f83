"""Mapping a design to a family of chips with Yosys, and counting what it takes."""

import inspect
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from beamforge.constraints.device import Device
from beamforge.model.design import Design
from beamforge.model.errors import CheckError
from beamforge.model.progress import Progress, silent
from beamforge.output.files import write_file
from beamforge.sim import tools
from beamforge.synthesis.families import MAPPINGS
from beamforge.synthesis.family import Mapping
from beamforge.synthesis.netlist import KEEP_MARKS, Netlist

NETLIST = "netlist.json"
LOG = "yosys.log"
_MESSAGES = "yosys-messages.log"
_CELLS = "cells.json"
_MODULES = "modules.json"
FIRST_CALL_NOTE = "the first call of each tool compiles it, which takes about a minute"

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
    target: str,
    netlist: bool = True,
    board_design: tuple[Design, Device] | tuple[()] = (),
    progress: Progress = silent,
) -> Resources:
    """Map `sources`, files in `folder` that end in .v or .il. Writes `LOG`, and on request the netlist.

    The bundled Yosys sees only part of the file system, so every path is relative to `folder`.
    """
    mapping = MAPPINGS[target]
    script = [f"read_{'rtlil' if source.endswith('.il') else 'verilog'} {source}" for source in sources]
    script += [
        f"{mapping.command} -top {top} -run :{mapping.second_step}",
        "proc",
        "opt_clean",
        # Yosys reads `keep` on a wire as a wish for the wire; we mean the register that drives it.
        "setattr -set keep 1 a:keep %ci1 t:$dff %i",
        "setattr -unset keep w:*",
        *(KEEP_MARKS if board_design else ()),
        *mapping.preparation,
        f"setattr -mod -set keep_hierarchy 1 {_MAPPED_ALONE}",
        # The `check` step renames every cell, which takes as long as the mapping.
        f"{mapping.command} -top {top} -run {mapping.second_step}:check",
        f"tee -q -o {_CELLS} stat -json -top {top}",
    ]
    if mapping.spare_luts:
        script += [f"hierarchy -top {top} -purge_lib", "blackbox =A:whitebox", f"write_json {_MODULES}"]
    if netlist:
        script += ["setattr -mod -unset keep_hierarchy", "flatten -noscopeinfo", "delete t:$scopeinfo"]
        script += [f"hierarchy -top {top} -purge_lib", "opt_clean -purge", "blackbox =A:whitebox"]
        script += [f"write_json {NETLIST}"]
    _run(folder, script, LOG, progress)
    used = _count(_cells(_cells_by_module(folder, mapping), top), mapping)
    if not (netlist and mapping.edits):
        return used
    progress("Editing the netlist")
    content = json.loads((folder / NETLIST).read_text())
    added = edit(Netlist(content["modules"][top], *board_design), mapping)
    write_file(folder / NETLIST, json.dumps(content))
    return replace(used, flip_flops=used.flip_flops + added)


def edit(netlist: Netlist, mapping: Mapping) -> int:
    """Make the family's edits. Returns the flip-flops that they added, less those that they removed."""

    def flip_flops() -> int:
        return sum(cell["type"].startswith(mapping.flip_flops) for cell in netlist.module["cells"].values())

    before = flip_flops()
    for each in mapping.edits:
        if each(netlist) == 0 and netlist.design:
            raise CheckError(
                f"the netlist edit {each.__name__} finds none of the cells that this design must have; "
                "use the bundled Yosys, or else report this as a bug"
            )
    return flip_flops() - before


def recipe(target: str) -> str:
    """For a cache's key: it changes whenever our way of counting for `target` does."""
    mapping = MAPPINGS[target]
    files = map(inspect.getfile, (synthesise, mapping.spare_luts or synthesise))
    return repr([replace(mapping, edits=(), spare_luts=None), *(Path(file).read_bytes() for file in files)])


def netlist_verilog(folder: Path) -> str:
    """The netlist that `synthesise` left in `folder` for nextpnr, as Verilog to simulate."""
    _run(folder, [f"read_json {NETLIST}", "write_verilog -noattr netlist.v"], "netlist.log")
    # An idle carry is tied to X, which a simulator refuses on an output.
    return (folder / "netlist.v").read_text().replace(".COUT(1'hx)", ".COUT()")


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


def _cells_by_module(folder: Path, mapping: Mapping) -> dict[str, Counter[str]]:
    """Yosys's count, less the LUTs that the edits will remove."""
    counted = json.loads((folder / _CELLS).read_text())["modules"]
    cells = {name.removeprefix("\\"): Counter(each["num_cells_by_type"]) for name, each in counted.items()}
    if mapping.spare_luts:
        for name, module in json.loads((folder / _MODULES).read_text())["modules"].items():
            if spare := mapping.spare_luts(module):
                cells[name]["LUT4"] -= spare
        (folder / _MODULES).unlink()
    return cells


def _cells(modules: dict[str, Counter[str]], name: str) -> Counter[str]:
    """The cells of a module and of all below it."""
    cells: Counter[str] = Counter()
    for kind, count in modules[name].items():
        inner = _cells(modules, kind) if kind in modules else Counter([kind])
        cells.update({cell: count * number for cell, number in inner.items()})
    return cells


def _count(cells: dict[str, int], mapping: Mapping) -> Resources:
    def total(prefixes: tuple[str, ...]) -> int:
        return sum(count for kind, count in cells.items() if kind.startswith(prefixes))

    luts = sum(cells.get(kind, 0) * weight for kind, weight in mapping.luts_per_cell.items())
    return Resources(luts, total(mapping.flip_flops), total(mapping.dsps), total(mapping.block_rams))
