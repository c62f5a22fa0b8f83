"""What Yosys leaves undone in a flat ECP5 netlist, mended in its JSON form."""

from collections import Counter
from pathlib import Path

from beamforge.constraints.board import Board
from beamforge.synthesis.netlist import Bit, Cell, Netlist

_FULL_WIDTH = 36


def drop_idle_carries(netlist: Netlist) -> int:
    """nextpnr spends two LUTs on bringing out the last carry of every chain, even if nothing reads it."""
    uses, adders = _uses(netlist), [cell["connections"] for cell in netlist.cells("CCU2C").values()]
    idle = [pins for pins in adders if all(uses[bit] == 1 for bit in pins.get("COUT", []))]
    for pins in idle:
        pins["COUT"] = ["x"]
    return len(idle)


def number_carry_cells(netlist: Netlist) -> int:
    """Yosys ends all their names alike. nextpnr would tell them apart in quadratic time, which is minutes."""
    for number, name in enumerate(adders := netlist.cells("CCU2C")):
        netlist.module["cells"][f"{name}{number}"] = netlist.module["cells"].pop(name)
    return len(adders)


def absorb_ram_registers(netlist: Netlist) -> int:
    """Move the flip-flops behind a block RAM into its own output register. Returns how many were moved.

    That takes its delay from clock to output from 5.8 ns to 1 ns at speed grade 6.
    """
    uses, moved = _uses(netlist), 0
    fed_by = {cell["connections"]["DI"][0]: name for name, cell in netlist.cells("TRELLIS_FF").items()}
    for ram in netlist.cells("DP16KD").values():
        pins, settings = ram["connections"], ram["parameters"]
        outputs = {pin: bits[0] for pin, bits in pins.items() if pin.startswith("DO") and uses[bits[0]] > 1}
        # At the full width, port B reads through the outputs of both ports.
        is_wide = int(settings["DATA_WIDTH_A"], 2) == _FULL_WIDTH
        if not all(uses[bit] == 2 and bit in fed_by for bit in outputs.values()):
            continue
        if not (is_wide or all(pin.startswith("DOB") for pin in outputs)):
            continue
        enables = {_plain_enable(netlist.module["cells"][fed_by[bit]], ram) for bit in outputs.values()}
        if len(enables) != 1 or None in enables or settings["REGMODE_B"] != "NOREG" or pins["RSTB"] != ["0"]:
            continue
        for pin, bit in outputs.items():
            pins[pin] = netlist.module["cells"].pop(fed_by[bit])["connections"]["Q"]
        for port in "AB" if is_wide else "B":
            settings[f"REGMODE_{port}"], pins[f"OCE{port}"] = "OUTREG", list(enables)
        moved += len(outputs)
    return moved


def use_normal_write_mode(netlist: Netlist) -> int:
    """Yosys picks READBEFOREWRITE for narrow RAMs, and that mode needs a clock pulse 37 % longer.

    The mode only decides what a port shows while it writes, so a port that does not do both can change.
    """
    uses = _uses(netlist)
    for ram in netlist.cells("DP16KD").values():
        pins = ram["connections"]
        for port in "AB":
            writes = pins[f"WE{port}"] != ["0"]
            reads = any(uses[bits[0]] > 1 for pin, bits in pins.items() if pin.startswith(f"DO{port}"))
            if not (writes and reads):
                ram["parameters"][f"WRITEMODE_{port}"] = "NORMAL"
    return len(netlist.cells("DP16KD"))


def too_fast_for_rams(netlist: Path, board: Board, clock_mhz: float) -> str | None:
    """If a block RAM is left in that slow mode."""
    limit_mhz = board.device.read_before_write_mhz
    if clock_mhz <= limit_mhz or b'"READBEFOREWRITE"' not in netlist.read_bytes():
        return None
    cause = f"a block RAM must read before it writes, which allows {limit_mhz:g} MHz on {board.name}"
    return f"{cause}; try --clock-mhz {limit_mhz:g}"


def _plain_enable(flip_flop: Cell, ram: Cell) -> Bit | None:
    """The enable of a flip-flop that has the RAM's read clock, starts at zero and has no reset; else None."""
    pins, settings = flip_flop["connections"], flip_flop["parameters"]
    wanted = {"CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET"}
    if any(settings[name] != value for name, value in wanted.items()) or pins["LSR"] != ["0"]:
        return None
    if pins["CLK"] != ram["connections"]["CLKB"] or ram["parameters"]["CLKBMUX"] != "CLKB":
        return None
    # Yosys writes a space after a string that could be taken for a number.
    source = settings["CEMUX"].strip()
    return pins["CE"][0] if source == "CE" else "1" if source == "1" else None


def _uses(netlist: Netlist) -> Counter[Bit]:
    """How many pins and ports are on each net, its driver included."""
    wires = [bits for cell in netlist.module["cells"].values() for bits in cell["connections"].values()]
    wires += [port["bits"] for port in netlist.module["ports"].values()]
    return Counter(bit for bits in wires for bit in bits)
