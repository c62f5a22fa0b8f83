import copy

import pytest

from beamforge.synthesis.ecp5.cells import (
    absorb_ram_registers,
    drop_idle_carries,
    number_carry_cells,
    use_normal_write_mode,
)
from beamforge.synthesis.netlist import Netlist

CLOCK, ENABLE, OTHER = 2, 3, 4


def flip_flop(source, output):
    return {
        "type": "TRELLIS_FF",
        "parameters": {"CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET", "CEMUX": "CE"},
        "connections": {"CLK": [CLOCK], "CE": [ENABLE], "LSR": ["0"], "DI": [source], "Q": [output]},
    }


@pytest.fixture
def module():
    """A 36-bit RAM of which two outputs are registered and one is idle."""
    ram = {
        "type": "DP16KD",
        "parameters": {
            "DATA_WIDTH_A": "100100",
            "REGMODE_A": "NOREG",
            "REGMODE_B": "NOREG",
            "CLKBMUX": "CLKB",
        },
        "connections": {"CLKB": [CLOCK], "RSTB": ["0"], "DOA0": [10], "DOB0": [11], "DOB1": [12]},
    }
    cells = {"ram": ram, "high": flip_flop(10, 20), "low": flip_flop(11, 21)}
    return {"ports": {"q": {"bits": [20, 21]}}, "cells": cells}


@pytest.mark.parametrize(("setting", "enable"), [("CE", ENABLE), ("1 ", "1")])
def test_registers_move_into_the_ram_with_their_enable(module, setting, enable):
    for name in ("high", "low"):
        module["cells"][name]["parameters"]["CEMUX"] = setting
    assert absorb_ram_registers(Netlist(module)) == 2
    (ram,) = module["cells"].values()
    assert [ram["parameters"][f"REGMODE_{port}"] for port in "AB"] == ["OUTREG", "OUTREG"]
    pins = [ram["connections"][pin] for pin in ("DOA0", "DOB0", "OCEA", "OCEB")]
    assert pins == [[20], [21], [enable], [enable]]


@pytest.mark.parametrize(
    ("cell", "part", "name", "value"),
    [
        ("low", "connections", "CE", [OTHER]),
        ("low", "connections", "CLK", [OTHER]),
        ("low", "connections", "LSR", [OTHER]),
        ("low", "connections", "DI", [10]),
        ("low", "parameters", "CEMUX", "INV"),
        ("low", "parameters", "CLKMUX", "INV"),
        ("low", "parameters", "REGSET", "SET"),
        ("ram", "connections", "RSTB", [OTHER]),
        ("ram", "connections", "ADB0", [11]),
        ("ram", "parameters", "REGMODE_B", "OUTREG"),
        ("ram", "parameters", "DATA_WIDTH_A", "10010"),
    ],
)
def test_registers_that_the_ram_cannot_imitate_stay(module, cell, part, name, value):
    module["cells"][cell][part][name] = value
    before = copy.deepcopy(module)
    assert absorb_ram_registers(Netlist(module)) == 0
    assert module == before


def test_only_a_carry_that_nothing_reads_is_dropped():
    pins = {"chained": {"COUT": [5]}, "last": {"CIN": [5], "COUT": [6]}, "to_port": {"COUT": [7]}}
    cells = {name: {"type": "CCU2C", "connections": own} for name, own in pins.items()}
    assert drop_idle_carries(Netlist({"ports": {"carry": {"bits": [7]}}, "cells": cells})) == 1
    assert [own["COUT"] for own in pins.values()] == [[5], ["x"], [7]]


@pytest.mark.parametrize(("write_b", "mode_b"), [("0", "NORMAL"), (ENABLE, "READBEFOREWRITE")])
def test_only_a_port_that_both_writes_and_reads_keeps_its_mode(module, write_b, mode_b):
    ram = module["cells"]["ram"]
    ram["parameters"] |= {"WRITEMODE_A": "READBEFOREWRITE", "WRITEMODE_B": "READBEFOREWRITE"}
    ram["connections"] |= {"WEA": [ENABLE], "WEB": [write_b], "DOA0": [13]}
    use_normal_write_mode(Netlist(module))
    assert [ram["parameters"][f"WRITEMODE_{port}"] for port in "AB"] == ["NORMAL", mode_b]


def test_carry_cells_end_in_names_of_their_own():
    cells = {f"adder{n}.ccu2c_i": {"type": "CCU2C", "which": n} for n in range(12)}
    module = {"cells": cells | {"ram.0": {"type": "DP16KD"}}}
    number_carry_cells(Netlist(module))
    assert len({name.rpartition(".")[2] for name in module["cells"]}) == 13
    assert module["cells"].pop("ram.0")
    assert all(name.startswith(f"adder{cell['which']}.") for name, cell in module["cells"].items())
