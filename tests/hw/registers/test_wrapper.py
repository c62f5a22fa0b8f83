import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from beamforge import Design, generate
from beamforge.sim import simulators

BUS = """
#include <stdint.h>
static uint32_t (*bus)(uint32_t is_write, uint32_t offset, uint32_t value);
#define P_READ(base, offset) ((void)(base), bus(0, offset, 0))
#define P_WRITE(base, offset, value) ((void)(base), bus(1, offset, value))
void use_bus(uint32_t (*access)(uint32_t, uint32_t, uint32_t)) { bus = access; }
#include "p__axil.h"
"""
CORE_DRIVER = "int load(const uint32_t *image, int block) { return (void)block, p_load_image(0, image); }\n"
# All four headers at once.
SYSTEM_DRIVER = """
#include "p.h"
#include "p__system_axil.h"
#include "p__compute.h"
int load(const uint32_t *image, int block) { return p_load_image_for_block(0, image, block); }
int set_regulariser(double users, double rms, double snr) { return p_set_regulariser(0, users, rms, snr); }
int set_on_miss(uint32_t on_miss) { return p_set_on_miss(0, on_miss); }
int set_source(uint32_t source) { return p_set_source(0, source); }
uint32_t take_flags(void) { return p_take_flags(0); }
"""
DESIGN = Design(antennas=8, users=2, beams=4, lanes=2)
WIDTHS = pytest.mark.parametrize(
    "fields",
    [{}, pytest.param({"matrices": 2, "load_bits": 128}, marks=pytest.mark.exhaustive)],
    ids=["words", "wide"],
)


def passed_tests(design, top, driver, benches, folder, simulator):
    manifest = generate(design, folder, name="p", axi_lite=True)
    (folder / "design.toml").write_text(design.to_toml())
    (folder / "driver.c").write_text(BUS + driver)
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(
        ["cc", *strict, "-shared", "-fPIC", "-o", "driver.so", "driver.c", "-lm"], cwd=folder, check=True
    )
    for bench in benches:
        shutil.copy(Path(__file__).with_name(f"{bench}.py"), folder)

    sources = [name for name in manifest.files if name.endswith(".v") and name != "p__tb.v"]
    simulation = simulators.build("".join((folder / name).read_text() for name in sources), top, simulator)
    log = simulation.run(",".join(benches), folder, {"PYTHONPATH": str(folder)})
    results = ElementTree.parse(folder / "results.xml")
    problems = [found for tag in ("failure", "error", "skipped") for found in results.iter(tag)]
    assert not problems, log.read_text()
    return len(list(results.iter("testcase")))


@WIDTHS
def test_the_wrapper_under_cocotbext_axi(tmp_path, simulator, fields):
    design = DESIGN.replace(**fields)
    assert passed_tests(design, "p__axil", CORE_DRIVER, ["register_bench"], tmp_path, simulator) == 8


@WIDTHS
@pytest.mark.icarus
def test_the_systems_wrapper_keeps_version_1_and_adds_its_own(tmp_path, fields):
    design, benches = DESIGN.replace(solver_lanes=2, **fields), ["register_bench", "system_register_bench"]
    assert passed_tests(design, "p__system_axil", SYSTEM_DRIVER, benches, tmp_path, "icarus") == 8 + 6
