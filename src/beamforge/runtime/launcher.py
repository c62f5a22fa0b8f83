"""The program that `bundled.command` starts. It imports nothing of ours, so that it starts quickly.

Usage: launcher.py MODE PACKAGE FUNCTION ARGUMENTS…, where MODE is "frugal" if addresses are short.
"""

import importlib
import os
import runpy
import sys
from pathlib import Path

import platformdirs
import wasmtime


def _reserve_little() -> None:
    """Neither package takes options for wasmtime, so they get them with the `Config` that they make."""

    def frugal() -> wasmtime.Config:
        config = usual()
        config.memory_reservation = 0
        config.memory_reservation_for_growth = 256 << 20
        config.parallel_compilation = False  # each thread would take addresses for a heap of its own
        return config

    usual = wasmtime.Config
    vars(wasmtime)["Config"] = frugal
    # YoWASP has one place for a tool's compiled code, and would overwrite it under a running tool.
    cache = os.environ.get("YOWASP_CACHE_DIR") or platformdirs.user_cache_dir("YoWASP", appauthor=False)
    os.environ["YOWASP_CACHE_DIR"] = str(Path(cache, "checked-accesses"))


def main() -> int | str:
    mode, package, function, *arguments = sys.argv[1:]
    if mode == "frugal":
        _reserve_little()
    try:
        if function:
            return getattr(importlib.import_module(package), function)(arguments)
        sys.argv[1:] = arguments
        runpy.run_module(package, run_name="__main__")
    except (wasmtime.WasmtimeError, wasmtime.Trap, MemoryError) as error:
        return f"{package} stopped: {(str(error).strip() or 'out of memory').splitlines()[-1].strip()}"
    return 0


if __name__ == "__main__":
    sys.exit(main())
