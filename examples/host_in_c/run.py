"""Generate a core, build host.c against a simulation of its Verilog, and run it.

Run with `python examples/host_in_c/run.py [FOLDER] [--system]`. With --system the program is system.c, and
the hardware has a solver. Python only builds: it has no part in the run.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import beamforge
from beamforge.sim.simulators import verilator_command

HERE = Path(__file__).parent.resolve()


class Program(NamedTuple):
    """`name`.c runs on the hardware of `design`, whose top module is the last of `modules`."""

    name: str
    design: str
    modules: list[str]
    board: list[str]


HOST = Program("host", "design.toml", ["front", "front__axil"], ["board.cpp"])
SYSTEM = Program(
    "system",
    "system.toml",
    ["front", "front__solver", "front__system", "front__system_axil"],
    ["board.cpp", "system_board.cpp"],
)


def main(out: Path, program: Program = HOST) -> int:
    design = beamforge.Design.load(HERE / program.design)
    beamforge.generate(design, out, name="front", axi_lite=True)
    verilator, settings = verilator_command()

    def run(*command: str | Path) -> str:
        env = os.environ | settings
        return subprocess.run(command, cwd=out, env=env, check=True, stdout=subprocess.PIPE, text=True).stdout

    run(
        "cc", "-std=c99", "-O2", "-Wall", "-Wextra", "-I.", "-c", HERE / f"{program.name}.c", HERE / "users.c"
    )

    sources = ["--top-module", program.modules[-1], "front.vlt", *(f"{each}.v" for each in program.modules)]
    model = f"{program.name}_model"
    run(*verilator, "--cc", "--no-timing", "--prefix", "Vfront", "-Mdir", model, *sources)
    include = Path(run(*verilator, "--getenv", "VERILATOR_ROOT").strip(), "include")
    # As one file, the model and Verilator's library compile several times sooner.
    parts = ["verilated.cpp", "verilated_threads.cpp", *(f.name for f in (out / model).glob("*.cpp"))]
    (out / "model.cpp").write_text("".join(f'#include "{part}"\n' for part in parts))
    options = [
        "-std=c++20",
        "-pthread",
        "-DVL_TIME_CONTEXT",
        f"-I{model}",
        f"-I{include}",
        f"-I{include}/vltstd",
    ]
    board = [HERE / each for each in program.board]
    run("c++", *options, "-o", program.name, f"{program.name}.o", "users.o", "model.cpp", *board, "-lm")

    return subprocess.run([out / program.name], check=False).returncode


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A C program drives the simulated Verilog.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path("build/host_in_c"))
    parser.add_argument("--system", action="store_true", help="run system.c, on a design with a solver")
    arguments = parser.parse_args()
    sys.exit(main(arguments.folder.resolve(), SYSTEM if arguments.system else HOST))
