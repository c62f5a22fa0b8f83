"""The LUTs of the small things that every block is made of."""

from collections import Counter

from beamforge.hw.target import target_for

Parts = Counter[str]
# The weights are fitted to this target.
ECP5 = target_for("ecp5")

# From Yosys's memory library for the ECP5: the costs by which it chooses between its two RAMs.
_LUT_RAM_COST, _BLOCK_RAM_COST = 4, 128


def log2(number: int) -> int:
    return (number - 1).bit_length()


def times(count: int, parts: Parts) -> Parts:
    return Counter({kind: count * number for kind, number in parts.items()})


def choice_luts(options: int) -> int:
    """LUT4s for one bit of one of `options`: two of them choose among four."""
    return -(-2 * (options - 1) // 3)


def adder_luts(bits: int) -> int:
    """A carry chain is made of cells of two bits."""
    return bits + bits % 2


def ram_parts(depth: int, width: int, *, in_block_ram: bool = False) -> Parts:
    banks, blocks = -(-depth // ECP5.lut_ram.depth), ECP5.block_ram.needed(width, depth)
    cells = banks * -(-width // ECP5.lut_ram.width)
    if in_block_ram or cells * _LUT_RAM_COST + (banks - 1) * width / 2 > _BLOCK_RAM_COST * blocks:
        return Counter(block_rams=blocks)
    return Counter(ram_luts=cells * ECP5.lut_ram.luts + width * choice_luts(banks))
