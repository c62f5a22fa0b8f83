"""The package as an integrator meets it: through other people's tools."""

import json
import os
import re
import shutil
import subprocess
import sysconfig
from itertools import product

import pyslang
import pytest

from beamforge import Design, InputError, generate
from beamforge.sim.simulators import verilator_command

SMALL = Design(antennas=16, users=3, beams=6, lanes=4)
TIMESCALE = "`timescale 1ns / 1ps\n"
OTHERS = [
    Design(
        antennas=8,
        users=3,
        beams=2,
        lanes=2,
        structure="row-balanced",
        rows=5,
        matrices=5,
        load_bits=128,
        symbol_format="iq",
        symbol_bits=16,
    ),
    Design(
        antennas=8, users=5, beams=3, lanes=8, structure="row-balanced", coefficient_bits=17, backoff_db=0
    ),
    Design(antennas=8, users=1, lanes=1, structure="dense", symbol_bits=12, output_bits=11),
    Design(antennas=32, users=3, beams=1, lanes=1, symbol_bits=1),
]


def run(*arguments, cwd, env=None):
    return subprocess.run(
        arguments,
        cwd=cwd,
        env=os.environ | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )


def simulate(folder, name="a"):
    command = re.search(r"^iverilog .*", (folder / f"{name}.md").read_text(), re.MULTILINE)[0]
    return run("sh", "-c", command, cwd=folder)


def lint(folder, *files):
    verilator, env = verilator_command()
    return run(*verilator, "--lint-only", "-Wall", *files, cwd=folder, env=env)


def slang_errors(*paths):
    options = pyslang.ast.CompilationOptions()
    compilation = pyslang.ast.Compilation(pyslang.Bag([options]))
    for path in paths:
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(path)))
    errors = [found for found in compilation.getAllDiagnostics() if found.isError()]
    return pyslang.DiagnosticEngine.reportAll(compilation.sourceManager, errors)


def fusesoc(folder, target, *options):
    verilator, env = verilator_command()
    (folder / "bin").mkdir(exist_ok=True)
    if not (folder / "bin" / "verilator").exists():
        (folder / "bin" / "verilator").symlink_to(verilator[0])
    env["PATH"] = os.pathsep.join([str(folder / "bin"), sysconfig.get_path("scripts"), os.environ["PATH"]])
    env |= {f"XDG_{kind}_HOME": str(folder / "home") for kind in ("CACHE", "CONFIG", "DATA")}
    arguments = ["--cores-root", ".", "run", "--target", target, *options, "beamforge:ip:a"]
    return run("fusesoc", *arguments, cwd=folder, env=env)


def alter(path, line):
    lines = path.read_text().splitlines()
    lines[line] = f"{int(lines[line], 16) ^ 4:0{len(lines[line])}x}"
    path.write_text("\n".join(lines) + "\n")


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    generate(SMALL, folder, name="a", axi_lite=True, clock_mhz=250)
    return folder


@pytest.fixture
def package(generated, tmp_path):
    return shutil.copytree(generated, tmp_path / "copy")


@pytest.mark.icarus
def test_the_testbench_passes(package):
    done = simulate(package)
    assert (done.returncode, done.stdout) == (0, "PASS: 17 vectors of a match the golden model\n")


@pytest.mark.icarus
def test_the_testbenchs_reset_outlasts_the_100_ns_of_a_xilinx_netlist(package):
    bench = package / "a__tb.v"
    probe = (
        'initial begin $timeformat(-9, 0, "", 0); @(negedge rst) $display("released at %t ns", $time); end'
    )
    bench.write_text(f"{probe}\nendmodule".join(bench.read_text().rsplit("endmodule", 1)))
    assert 100 < int(re.search(r"released at (\d+) ns", simulate(package).stdout)[1]) < 1000


@pytest.mark.parametrize(("role", "line"), [("samples", 0), ("samples", -1), ("symbols", 12), ("images", 0)])
@pytest.mark.icarus
def test_the_testbench_fails_on_an_altered_vector(package, role, line):
    alter(package / f"a__{role}.hex", line)
    done = simulate(package)
    assert done.returncode and "FAIL" in done.stdout and "PASS" not in done.stdout


@pytest.mark.icarus
def test_the_testbench_fails_without_its_vectors(package):
    (package / "a__samples.hex").unlink()
    done = simulate(package)
    assert done.returncode and "missing or short" in done.stdout and "PASS" not in done.stdout


@pytest.mark.icarus
def test_fusesoc_simulates(package):
    done = fusesoc(package, "sim")
    assert done.returncode == 0 and "PASS" in done.stdout, done.stdout
    alter(package / "a__samples.hex", 9)
    done = fusesoc(package, "sim")
    assert done.returncode and "line 10 of a__samples.hex" in done.stdout


def test_fusesoc_lints(package):
    done = fusesoc(package, "lint")
    assert done.returncode == 0 and "--lint-only" in next(package.glob("build/**/*.vc")).read_text(), (
        done.stdout
    )


@pytest.mark.exhaustive
@pytest.mark.yosys
def test_fusesoc_synthesises(tmp_path):
    generate(Design(antennas=8, users=1, beams=1, lanes=1), tmp_path, name="a")
    done = fusesoc(tmp_path, "synth")
    assert done.returncode == 0, done.stdout
    top = json.loads(next(tmp_path.glob("build/**/*.json")).read_text())["modules"]["a"]
    assert "m_axis_tdata" in top["ports"]
    assert {"LUT4", "TRELLIS_FF"} <= {cell["type"] for cell in top["cells"].values()}


@pytest.mark.parametrize("timescale", [TIMESCALE, ""], ids=["with", "without"])
@pytest.mark.parametrize("order", [1, -1], ids=["before", "after"])
def test_the_core_lints_beside_a_users_file_with_or_without_a_timescale(package, timescale, order):
    (package / "mine.v").write_text(f"{timescale}module mine; endmodule\n")
    done = lint(package, "-Wno-MULTITOP", "a.vlt", *["mine.v", "a.v", "a__axil.v"][::order])
    assert done.returncode == 0, done.stdout


def test_other_simulators_get_a_timescale(generated):
    assert all(TIMESCALE in (generated / name).read_text() for name in ("a.v", "a__axil.v"))


def test_every_waiver_is_needed(package):
    assert lint(package, "a.vlt", "a.v", "a__axil.v").returncode == 0
    waived = re.findall(r"//.*\nlint_off -rule (\w+)", (package / "a.vlt").read_text())
    assert set(re.findall(r"%Warning-(\w+)", lint(package, "a.v").stdout)) == set(waived)


def test_the_waivers_hide_nothing_in_the_users_files(package):
    (package / "data.v").write_text("module data(input unread); endmodule\n")
    assert "UNUSEDSIGNAL" in lint(package, "a.vlt", "data.v").stdout


def test_the_constraint_is_tcl_for_the_requested_clock(package):
    assert "\ncreate_clock -name clk -period 4.000 [get_ports clk]\n" in (package / "a.sdc").read_text()


def add_a_second_core(package):
    generate(SMALL.replace(users=2), package, name="a_array")
    templates = "".join((package / f"{name}.veo").read_text() for name in ("a", "a_array"))
    (package / "both.v").write_text(f"{TIMESCALE}module both(input clk, input rst);\n{templates}endmodule\n")
    return ["both.v", "a.v", "a__axil.v", "a_array.v", "a__tb.v", "a_array__tb.v"]


@pytest.mark.icarus
def test_icarus_has_no_warning_on_two_cores(package, shared_cores):
    done = run(
        "iverilog",
        "-g2005",
        "-Wall",
        "-o",
        "both",
        *add_a_second_core(package),
        cwd=package,
    )
    assert (done.returncode, done.stdout) == (0, "")


def test_two_cores_share_a_folder_and_a_design(package, shared_cores):
    first = {path.name: path.read_bytes() for path in package.glob("[!.]*") if path.name != "manifest.json"}
    sources = add_a_second_core(package)
    assert all((package / name).read_bytes() == content for name, content in first.items())
    assert not slang_errors(*(package / source for source in sources))

    (package / "both.c").write_text('#include "a__axil.h"\n#include "a_array.h"\n')
    for compiler in (["cc", "-std=c99"], ["c++", "-x", "c++"]):
        strict = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
        done = run(*compiler, *strict, "-c", "both.c", cwd=package)
        assert done.returncode == 0, done.stdout


def test_no_c_name_of_one_core_can_be_that_of_another(generated):
    text = (generated / "a.h").read_text() + (generated / "a__axil.h").read_text()
    endings = set(re.findall(r"(?:#define A|inline \w+ a)(_\w+)", text))
    assert len(endings) > 30
    assert not [(long, short) for long, short in product(endings, endings) if long[1:].endswith(short)]


def test_slang_sees_errors(tmp_path):
    (tmp_path / "wrong.v").write_text("module wrong; absent instance0(); endmodule\n")
    assert "unknown module" in slang_errors(tmp_path / "wrong.v")


@pytest.fixture(
    scope="module",
    params=[
        *OTHERS[::2],
        *(pytest.param(each, marks=pytest.mark.exhaustive) for each in (*OTHERS[1::2], Design())),
    ],
    ids=lambda design: design.structure,
)
def other(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("other")
    generate(request.param, folder, name="a")
    return folder


@pytest.mark.icarus
def test_other_designs_pass_their_testbench(other):
    assert "PASS" in (done := simulate(other)).stdout, done.stdout


def test_other_designs_pass_the_linters(other):
    assert (done := lint(other, "a.vlt", "a.v")).returncode == 0, done.stdout
    assert not slang_errors(other / "a.v", other / "a__tb.v")


WITH_SOLVER = Design(antennas=8, users=2, beams=3, lanes=2, solver_lanes=2)
OTHER_SOLVERS = [
    Design(
        antennas=8,
        users=3,
        lanes=2,
        structure="dense",
        rounding="shaped",
        coefficient_bits=4,
        matrices=3,
        load_bits=128,
        solver_lanes=8,
        solver_engines=2,
        solver_subcarriers=3,
    ),
    Design(antennas=8, users=1, beams=1, lanes=1, load_bits=256, solver_lanes=1),
    Design(antennas=8, users=1, beams=1, lanes=8, calibration_bits=4, solver_lanes=1),
    Design(antennas=16, users=5, beams=4, lanes=4, matrices=2, solver_lanes=4, solver_subcarriers=2),
]


@pytest.fixture(scope="module")
def generated_with_solver(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solver")
    generate(WITH_SOLVER, folder, name="a", axi_lite=True, clock_mhz=250)
    return folder


@pytest.fixture
def solver_package(generated_with_solver, tmp_path):
    return shutil.copytree(generated_with_solver, tmp_path / "copy")


def test_only_the_manuals_attributes_are_emitted(generated_with_solver, request):
    text = "".join(path.read_text() for path in generated_with_solver.glob("*.v"))
    page = (request.config.rootpath / "docs" / "integration.md").read_text()
    table = page[page.index("| Attribute |") :].split("\n\n")[0]
    listed = {name for line in table.splitlines() for name in re.findall(r"`(\w+)", line.split("|")[1])}
    assert set(re.findall(r"\(\* (\w+)", text)) <= listed


@pytest.mark.parametrize(
    ("module", "buses"),
    [
        ("a", {"s_axis": "axis", "s_axis_coef": "axis", "m_axis": "axis"}),
        ("a__axil", {"s_axis": "axis", "s_axi": "aximm", "m_axis": "axis"}),
        ("a__solver", {"s_axis_channel": "axis", "m_axis_coef": "axis"}),
        ("a__system_axil", {"s_axis": "axis", "s_axis_channel": "axis", "s_axi": "aximm", "m_axis": "axis"}),
    ],
)
def test_vivado_is_told_the_clock_the_reset_and_the_buses(generated_with_solver, module, buses):
    text = (generated_with_solver / f"{module}.v").read_text()
    top = re.search(rf"^module {module}\(.*?^endmodule", text, re.M | re.S)[0]
    found = re.findall(r"((?:^  \(\* X_.*\n)*)^  (?:in|out)put (?:\S+ )?(\w+);", top, re.M)
    said = {port: re.findall(r'X_INTERFACE_(?:INFO|PARAMETER) = "(.*)"', above) for above, port in found}
    assert said.pop("rst") == ["xilinx.com:signal:reset:1.0 rst RST", "POLARITY ACTIVE_HIGH"]
    clock, parameters = said.pop("clk")
    assert clock == "xilinx.com:signal:clock:1.0 clk CLK"
    assert set(re.fullmatch("ASSOCIATED_BUSIF (.*), ASSOCIATED_RESET rst", parameters)[1].split(":")) == {
        *buses
    }
    for port, attributes in said.items():
        bus, _, signal = port.rpartition("_")
        expected = [f"xilinx.com:interface:{buses[bus]}:1.0 {bus} {signal.upper()}"] if bus in buses else []
        assert attributes == expected + ["PROTOCOL AXI4LITE"] * (port == "s_axi_awaddr")
    # The module that the system shares with the core was written as a top module too.
    shared = re.search(r"^module a__core\(.*?^endmodule", text, re.M | re.S)
    assert text.count("X_INTERFACE") == (top + (shared[0] if shared else "")).count("X_INTERFACE")


def check_solver_package(folder):
    passed = "PASS: 17 vectors of a and the images of its solver match the golden model\n"
    assert simulate(folder).stdout == passed
    assert (done := lint(folder, "a.vlt", "a__solver.v")).returncode == 0, done.stdout
    *_, command = re.findall(r"^verilator --lint-only -Wall (.*)", (folder / "a.md").read_text(), re.M)
    assert "a__system" in command and (done := lint(folder, *command.split())).returncode == 0, done.stdout
    assert not slang_errors(*folder.glob("a*.v"))


@pytest.mark.icarus
def test_a_solver_passes_the_testbench_and_the_linters(solver_package):
    check_solver_package(solver_package)


@pytest.mark.exhaustive
@pytest.mark.icarus
@pytest.mark.parametrize("design", OTHER_SOLVERS)
def test_other_solvers_pass_the_testbench_and_the_linters(design, tmp_path):
    generate(design, tmp_path, name="a")
    check_solver_package(tmp_path)


@pytest.mark.icarus
@pytest.mark.parametrize("solver_lanes", [0, pytest.param(1, marks=pytest.mark.exhaustive)])
def test_a_calibrated_design_passes_the_testbench(solver_lanes, tmp_path):
    design = Design(antennas=8, users=2, beams=3, lanes=4, calibration_bits=6, solver_lanes=solver_lanes)
    generate(design, tmp_path, name="a")
    assert (done := simulate(tmp_path)).stdout.startswith("PASS"), done.stdout


@pytest.mark.icarus
def test_the_testbench_fails_on_a_wrong_set_and_a_wrong_time(solver_package):
    channel, bench = solver_package / "a__channel.hex", solver_package / "a__tb.v"
    channel.write_text("7fff7fff" + channel.read_text()[8:])
    bench.write_text(bench.read_text().replace("errors < 10", "1").replace("R_CYCLES = ", "R_CYCLES = 1 + "))
    done = simulate(solver_package)
    assert done.returncode and "a wrong image" in done.stdout and "a wrong time" in done.stdout


@pytest.mark.icarus
def test_the_template_wires_the_solver_to_the_core(solver_package):
    template = (solver_package / "a.veo").read_text()
    for ending in ("tdata", "tvalid", "tready", "tlast"):
        assert all(f".{side}_axis_coef_{ending}(a__s_axis_coef_{ending})" in template for side in "ms")
    system, apart = re.fullmatch(r"(.*)/\*.*?\n(.*)\*/\n", template, re.S).groups()
    assert "a__system_axil a__instance (" in system
    for text, more in ((system, ["a__system.v", "a__system_axil.v"]), (apart, [])):
        (solver_package / "mine.v").write_text(f"{TIMESCALE}module mine(input clk, rst);\n{text}endmodule\n")
        sources = ["mine.v", "a.v", "a__solver.v", *more]
        done = run("iverilog", "-g2005", "-Wall", "-o", "mine", *sources, cwd=solver_package)
        assert (done.returncode, done.stdout) == (0, "")


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "target",
    [
        "lint_solver",
        "lint_system",
        "lint_system_axil",
        pytest.param("sim", marks=pytest.mark.icarus),
        pytest.param("synth_solver", marks=pytest.mark.yosys),
    ],
)
def test_fusesoc_covers_the_solver(solver_package, target):
    done = fusesoc(solver_package, target)
    assert done.returncode == 0 and ("its solver match" in done.stdout) == (target == "sim"), done.stdout


def test_the_manifest_and_the_data_sheet_give_the_solvers_figures(generated_with_solver):
    manifest = json.loads((generated_with_solver / "manifest.json").read_text())
    sheet, verilog = ((generated_with_solver / name).read_text() for name in ("a.md", "a__solver.v"))
    cycles, set_cycles = manifest["solver_cycles"], manifest["solver_set_cycles"]
    # The testbench measures these.
    assert (
        f"SOLVER_CYCLES = {cycles}, SET_CYCLES = {set_cycles};"
        in (generated_with_solver / "a__tb.v").read_text()
    )
    assert f"{cycles} clocks from a set's last beat to its image's last, or {cycles / 250:g} µs" in sheet
    assert f"with {manifest['solver_dsps']} `*` operators beside" in sheet
    assert f"module {manifest['solver_module']}(" in verilog and "a__solver.v" in manifest["files"]
    assert (
        f"offer a set {manifest['system_set_cycles']} clocks before" in sheet and "| 0x60 | MISSES |" in sheet
    )
    assert (manifest["register_map_version"], manifest["system_register_map_version"]) == (1, 2)
    for key in ("system_module", "system_wrapper_module"):
        assert f"module {manifest[key]}(" in (generated_with_solver / f"{manifest[key]}.v").read_text()


def test_the_solvers_files_go_when_the_solver_does(solver_package):
    manifest = generate(WITH_SOLVER.replace(solver_lanes=0), solver_package, name="a")
    assert (manifest.solver_cycles, manifest.solver_set_cycles, manifest.solver_dsps) == (None, None, None)
    assert {path.name for path in solver_package.glob("a*")} == {*manifest.files, "a__manifest.json"}


def test_an_edited_solver_is_not_removed(solver_package):
    (solver_package / "a__solver.v").write_text("// mine\n")
    with pytest.raises(InputError, match=r"will not replace or remove \S+a__solver\.v"):
        generate(WITH_SOLVER.replace(solver_lanes=0), solver_package, name="a")


@pytest.mark.parametrize("name", ["regulariser", "channel_error", "m_axis_coef_tdata", "a__solver"])
def test_a_name_that_would_meet_the_solvers_is_refused(name, tmp_path):
    with pytest.raises(InputError, match=f"name = '{name}'.*; try "):
        generate(WITH_SOLVER, tmp_path, name=name)
    assert not list(tmp_path.iterdir())
