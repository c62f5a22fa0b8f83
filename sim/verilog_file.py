"""A Verilog file that the user hands us to simulate."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

from beamforge.model.errors import InputError
from beamforge.model.text import read_text
from beamforge.sim.simulators import ecp5_multiplier_model

Role = Literal["precoder", "solver", "system"]

_LIMIT_BYTES = 1 << 29
_MODULE = re.compile(r"^\s*module\s+([A-Za-z_]\w*)\s*\(([^;]*);", re.MULTILINE)
_TELLING_PORTS = {
    "precoder": ("s_axis_coef_tdata", "m_axis_tdata"),
    "solver": ("s_axis_channel_tdata", "m_axis_coef_tdata"),
    "system": ("s_axis_channel_tuser", "on_miss"),
}


class Source(NamedTuple):
    """All the Verilog that module `top` needs."""

    text: str
    top: str


def read_module(path: Path, role: Role) -> Source:
    """The file's text, with a model of any vendor's cell in it."""
    text = read_text(path, limit_bytes=_LIMIT_BYTES)
    if name := find_module(text, role):
        return Source(text + ecp5_multiplier_model() * ("MULT18X18D" in text), name)
    ending = ".v" if role == "precoder" else f"__{role}.v"
    raise InputError(
        f"{path}: no module has the {role}'s ports; give a file that `generate` wrote, NAME{ending}"
    )


def joined(top: Source, *parts: Source) -> Source:
    """`top` with the modules that it instantiates, each once even if several came from one file."""
    model = ecp5_multiplier_model()
    text = "\n".join(dict.fromkeys(each.text.removesuffix(model) for each in (top, *parts)))
    return Source(text + model * any(each.text.endswith(model) for each in (top, *parts)), top.top)


def find_module(text: str, role: Role) -> str | None:
    """The name of the first module with the ports of `role`."""
    modules = _MODULE.findall(text)
    return next(
        (name for name, ports in modules if all(port in ports for port in _TELLING_PORTS[role])), None
    )
