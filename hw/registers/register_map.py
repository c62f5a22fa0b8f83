"""The AXI4-Lite wrappers' registers. The logic, the C headers and the data sheet all come from here."""

from typing import NamedTuple

_CORE_VERSION, _SYSTEM_VERSION = 1, 2
IDENTITY = int.from_bytes(b"BFPC", "big")


class Register(NamedTuple):
    offset: int
    access: str
    meaning: str


class RegisterMap(NamedTuple):
    """`status_bits` count from bit 0."""

    version: int
    address_bits: int
    registers: dict[str, Register]
    status_bits: dict[str, str]


_REGISTERS = {
    "IDENTITY": Register(0x00, "read", f"Always 0x{IDENTITY:08x}"),
    "VERSION": Register(0x04, "read", f"Of this register map: {_CORE_VERSION}"),
    "SIGNATURE": Register(0x08, "read", "The first word of an image for this design"),
    "LENGTH": Register(0x0C, "read", "32-bit words in an image"),
    "STATUS": Register(0x10, "read", "The status bits"),
    "CONTROL": Register(0x14, "write", "Bit 0 resets the core, the status and the counters"),
    "COEF_DATA": Register(0x18, "write", "A word of an image, other than the last"),
    "COEF_LAST": Register(0x1C, "write", "The last word of an image"),
    "COEF_POSITION": Register(0x20, "read", "Words taken since the last COEF_LAST"),
    "IMAGES": Register(0x24, "read", "Images written, dropped ones included"),
    "BLOCKS": Register(0x28, "read", "Vectors taken with tuser"),
    "VECTORS_IN": Register(0x2C, "read", "Vectors taken"),
    "VECTORS_OUT": Register(0x30, "read", "Vectors delivered"),
    "INPUT_STALLS": Register(0x34, "read", "Clocks in which s_axis offered a vector that was not taken"),
    "OUTPUT_STALLS": Register(0x38, "read", "Clocks in which m_axis offered a beat that was not taken"),
}

_STATUS_BITS = {
    "COEF_READY": "The idle bank is free, so a whole image can be written",
    "SATURATED": "A sample was clipped since reset",
    "COEF_ERROR": "An image was dropped since reset",
    "REFUSED": "A write was refused since reset",
}

CORE_MAP = RegisterMap(_CORE_VERSION, 6, _REGISTERS, _STATUS_BITS)

# The values of ON_MISS and of SOURCE, from 0.
ON_MISS_VALUES = {"WAIT": "waits", "KEEP": "keeps the image before", "ZEROS": "sends zeros"}
SOURCE_VALUES = {"SOLVER": "the solver", "CPU": "COEF_DATA and COEF_LAST"}
# In COEF_NUMBER, above the number: the image is only for that block.
NUMBERED = 0x100
# After reset, REGULARISER is the κ of this SNR.
INITIAL_SNR_DB = 15.0


def _choices(values: dict[str, str]) -> str:
    return ", ".join(f"{number} {meaning}" for number, meaning in enumerate(values.values()))


SYSTEM_MAP = RegisterMap(
    _SYSTEM_VERSION,
    7,
    _REGISTERS
    | {
        "VERSION": _REGISTERS["VERSION"]._replace(meaning=f"Of this register map: {_SYSTEM_VERSION}"),
        "REGULARISER": Register(0x40, "read, write", "The solver's kappa, taken with a set's first beat"),
        "ON_MISS": Register(0x44, "read, write", f"A block without its image: {_choices(ON_MISS_VALUES)}"),
        "SOURCE": Register(0x48, "read, write", f"Where images come from: {_choices(SOURCE_VALUES)}"),
        "COEF_NUMBER": Register(
            0x4C, "read, write", f"The CPU's image is for: 0 the next block, {NUMBERED:#x} + n block n"
        ),
        "IRQ_MASK": Register(0x50, "read, write", "The bits of STATUS that raise irq"),
        "CLEAR": Register(0x54, "write", "Each bit that is 1 lowers that flag of STATUS"),
        "IMAGE_NUMBER": Register(0x58, "read", "The number of the image in use"),
        "BLOCK_NUMBER": Register(0x5C, "read", "The number of the latest block on s_axis"),
        "MISSES": Register(0x60, "read", "Blocks that went without their own image"),
        "CLIPPED_VECTORS": Register(0x64, "read", "Vectors in which a sample was clipped"),
    },
    {
        "COEF_READY": "SOURCE is the CPU and the idle bank is free, so a whole image can be written",
        "SATURATED": "A sample was clipped",
        "COEF_ERROR": "An image of the wrong length or design was dropped",
        "REFUSED": "A write was refused",
        "CHANNEL_ERROR": "A set had the wrong length",
        "MISSED": "A block went without its own image",
    },
)
