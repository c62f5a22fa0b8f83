import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from beamforge import Design, generate
from beamforge.sim import simulators

DRIVER = """
#include <stdint.h>
static uint32_t (*bus)(uint32_t is_write, uint32_t offset, uint32_t value);
#define P_READ(base, offset) bus(0, offset, 0)
#define P_WRITE(base, offset, value) bus(1, offset, value)
#include "p__axil.h"
int load(uint32_t (*access)(uint32_t, uint32_t, uint32_t), const uint32_t *image)
{
    bus = access;
    return p_load_image(0, image);
}
"""


@pytest.mark.parametrize(
    "fields",
    [{}, pytest.param({"matrices": 2, "load_bits": 128}, marks=pytest.mark.exhaustive)],
    ids=["words", "wide"],
)
def test_the_wrapper_under_cocotbext_axi(tmp_path, simulator, fields):
    design = Design(antennas=8, users=2, beams=4, lanes=2, **fields)
    manifest = generate(design, tmp_path, name="p", axi_lite=True)
    (tmp_path / "design.toml").write_text(design.to_toml())
    (tmp_path / "driver.c").write_text(DRIVER)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "driver.so", "driver.c", "-lm"], cwd=tmp_path, check=True)
    shutil.copy(Path(__file__).with_name("register_bench.py"), tmp_path)

    verilog = (tmp_path / "p.v").read_text() + (tmp_path / "p__axil.v").read_text()
    simulation = simulators.build(verilog, manifest.wrapper_module, simulator)
    log = simulation.run("register_bench", tmp_path, {"PYTHONPATH": str(tmp_path)})
    results = ElementTree.parse(tmp_path / "results.xml")
    problems = [found for tag in ("failure", "error", "skipped") for found in results.iter(tag)]
    assert len(list(results.iter("testcase"))) == 8 and not problems, log.read_text()
