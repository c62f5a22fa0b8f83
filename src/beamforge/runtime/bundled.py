"""Starting the bundled Yosys and nextpnr, which are WebAssembly, also under `ulimit -v`."""

import sys
from pathlib import Path

import psutil

# To save checking each access, wasmtime reserves 4 GiB of addresses for a tool's memory, and 4 more for its
# exceptions. Under a lower limit than this, the launcher has the tool compiled with those checks.
_FULL_SPEED_BYTES = 12 << 30


def address_limit() -> int | None:
    """The bytes of `ulimit -v`, if it is set. It holds for each process by itself."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return None
    limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
    return None if limit == psutil.RLIM_INFINITY else limit


def command(package: str, function: str = "") -> list[str]:
    """How to call `function` of `package` with a tool's arguments, or else its `__main__`."""
    mode = "frugal" if (address_limit() or _FULL_SPEED_BYTES) < _FULL_SPEED_BYTES else "fast"
    return [sys.executable, "-P", str(Path(__file__).with_name("launcher.py")), mode, package, function]


def limit_note() -> str:
    """To end the message about a failure that a lack of memory may have caused."""
    if (limit := address_limit()) is None:
        return ""
    return (
        f"\n`ulimit -v` allows {limit / 2**30:.1f} GiB, which may be too little. The bundled Yosys and "
        "nextpnr need 2 GiB for a small design, and never more than 12"
    )
