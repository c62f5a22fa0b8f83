"""`generate`: a design's Verilog, the package around it, and its manifest."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from beamforge.generation.modules import build_modules, check_modules, kinds_of, module_files, system_of
from beamforge.generation.package import (
    design_warnings,
    optional_files,
    package_files,
    system_wrapper_module,
    wrapper_module,
)
from beamforge.generation.verilog_core import DEFAULT_NAME
from beamforge.hw.registers.register_map import CORE_MAP, SYSTEM_MAP
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.golden.scaling import output_gain, symbol_scale
from beamforge.model.progress import Progress, silent
from beamforge.model.user_warning import warn_user
from beamforge.output.ownership import claim
from beamforge.output.publishing import publish
from beamforge.runtime.arguments import plain_arguments
from beamforge.runtime.signals import exit_on_signals

MANIFEST_FORMAT_VERSION = 1
_CLOCK_RANGE_MHZ = (1, 10_000)
_ENDINGS = (
    *(".md", ".veo", ".h", ".sdc", ".vlt", ".core", "__tb.v", "__compute.h"),
    *("__channel.hex", "__images.hex", "__symbols.hex", "__samples.hex", "__manifest.json"),
)


@dataclass(frozen=True)
class Manifest:
    """The content of manifest.json. `files` are relative to its folder; the first is the core's Verilog.

    `wrapper_module` and `register_map_version` are None without the AXI4-Lite wrapper. An image has
    `image_words` of 32 bits, and loads in `image_beats` clocks. A symbol of unit mean power times
    `symbol_scale` is an amplitude of `s_axis`.

    The `solver` figures are None without a solver. With no stall, an image's last beat leaves it
    `solver_cycles` after its set's last beat, and `solver_set_cycles` after the first. `solver_dsps` come on
    top of `dsps`, which are the core's.

    A solver also brings `system_module`, where a set must be offered `system_set_cycles` before its block.
    `system_wrapper_module` and its `system_register_map_version` take both a solver and the wrapper.
    """

    format_version: int
    design: Design
    module: str
    cycles_per_vector: int
    latency_cycles: int
    dsps: int
    taps: int
    image_words: int
    image_signature: int
    output_gain: float
    clock_mhz: float
    wrapper_module: str | None
    register_map_version: int | None
    files: tuple[str, ...]
    rows: int
    image_beats: int
    symbol_scale: float
    solver_module: str | None = None
    solver_cycles: int | None = None
    solver_set_cycles: int | None = None
    solver_dsps: int | None = None
    system_module: str | None = None
    system_set_cycles: int | None = None
    system_wrapper_module: str | None = None
    system_register_map_version: int | None = None


@plain_arguments
@exit_on_signals()
def generate(
    design: Design,
    out: str | PathLike[str],
    *,
    name: str = DEFAULT_NAME,
    axi_lite: bool = False,
    clock_mhz: float = 100.0,
    dsps: int | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Manifest:
    """Write the vendor-neutral Verilog and its package. If anything fails, the old files remain.

    Args:
        design: The precoder, with B antennas and U users. A solver in it becomes NAME__solver.v, and
            NAME__system.v wires it to the core.
        out: The folder to write to.
        name: The module's name, which also starts each file's.
        axi_lite: Add a wrapper with AXI4-Lite registers, and its C header. The system gets one of its own.
        clock_mhz: The clock in the constraint file and the data sheet. It does not change the Verilog.
        dsps: The most hard multipliers in the core; None sets no limit. A solver always takes its own.
        force: Also replace files in `out` that are not ours, or that were edited.
        progress: Called with the name of a stage, the steps done and their total.

    Returns:
        The content of manifest.json: rate, latency, gain and the names of the files.

    Warns:
        UserWarning: The design will miss its power, or its solver loses accuracy. The data sheet says so too.

    Example:
        >>> import beamforge
        >>> design = beamforge.Design(antennas=8, users=2, beams=4, lanes=2)
        >>> manifest = beamforge.generate(design, "build", name="front")
        >>> manifest.files[0], manifest.cycles_per_vector
        ('front.v', 4)
    """
    slowest, fastest = _CLOCK_RANGE_MHZ
    if not slowest <= clock_mhz <= fastest:
        raise InputError(f"clock_mhz = {clock_mhz}: must be from {slowest} to {fastest}, in MHz; try 100")
    check_modules(design, name=name, dsps=dsps)
    with claim(out, package_names(name), force=force):
        for text in design_warnings(design):
            warn_user(text)
        progress("Generating Verilog")
        return _write_package(design, Path(out), name=name, axi_lite=axi_lite, clock_mhz=clock_mhz, dsps=dsps)


def package_names(name: str) -> list[str]:
    """Every file that `generate` may replace or remove."""
    return [
        *(name + ending for ending in _ENDINGS),
        *optional_files(name),
        *module_files(name),
        "manifest.json",
    ]


def _write_package(
    design: Design, folder: Path, *, name: str, axi_lite: bool, clock_mhz: float, dsps: int | None
) -> Manifest:
    modules = build_modules(design, name=name, dsps=dsps)
    system = system_of(design, modules)
    files = package_files(design, modules, system, axi_lite=axi_lite, clock_mhz=clock_mhz)
    figures = {
        key: getattr(module, field)
        for kind, module in zip(kinds_of(design), modules, strict=True)
        for key, field in kind.manifest_keys.items()
    }
    if system:
        figures |= {"system_module": system.name, "system_set_cycles": system.set_cycles}
    if system and axi_lite:
        figures["system_wrapper_module"] = system_wrapper_module(name)
        figures["system_register_map_version"] = SYSTEM_MAP.version
    manifest = Manifest(
        format_version=MANIFEST_FORMAT_VERSION,
        design=design,
        cycles_per_vector=design.cycles_per_vector,
        taps=design.taps,
        image_words=ImageLayout(design).words,
        image_signature=ImageLayout(design).signature,
        output_gain=output_gain(design),
        clock_mhz=float(clock_mhz),
        wrapper_module=wrapper_module(name) if axi_lite else None,
        register_map_version=CORE_MAP.version if axi_lite else None,
        files=tuple(files),
        rows=design.rows,
        image_beats=ImageLayout(design).beats,
        symbol_scale=symbol_scale(design),
        **figures,
    )
    text = json.dumps(vars(manifest) | {"design": design.model_dump()}, indent=2) + "\n"
    # The copy under the core's own name outlives another core written to the same folder.
    files |= {f"{name}__manifest.json": text, "manifest.json": text}
    publish(folder, files, withdrawn=[each for each in package_names(name) if each not in files])
    return manifest
