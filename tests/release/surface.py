"""Everything that a user's program can depend on, as a flat set of lines. A later release only adds lines."""

import dataclasses
import inspect
import json
import re
import typing

import typer.main

import beamforge
from beamforge.cli import make_app

TINY = ["--antennas", "8", "--users", "2", "--beams", "4", "--lanes", "2", "--symbol-bits", "1"]
# Quick runs of the commands. Those that need Yosys or a board print a dataclass, whose fields are recorded.
JSON_RUNS = {
    "ber": ["ber", *TINY, "--drops", "2", "--slots", "20"],
    "ber-panels": ["ber-panels", *TINY, "--drops", "2"],
    "boards": ["boards"],
    "channels info": ["channels", "info", "los", "--drops", "2"],
    "coefficients": ["coefficients", *TINY],
    "complexity": ["complexity", *TINY, "--drops", "2"],
    "cosim": ["cosim", *TINY, "--vectors", "16"],
    "generate": ["generate", *TINY],
    "run": ["run", *TINY, "--drops", "2", "--vectors", "16"],
    "sweep": ["sweep", *TINY, "--drops", "2", "--slots", "20", "--vary", "data_bits=8", "--jobs", "1"],
}


def python_lines():
    """Public names, their arguments with position and default, and the attributes of what they return."""
    lines = set()
    for name in beamforge.__all__:
        member = getattr(beamforge, name)
        lines.add(f"python {name}")
        if inspect.isfunction(member):
            lines |= _arguments(name, member) | _results(f"{name}()", typing.get_type_hints(member)["return"])
    design = beamforge.Design()
    for name in beamforge.Design.model_fields:
        lines.add(f"python Design.{name} = {getattr(design, name)!r}")
    for name, member in vars(beamforge.Design).items():
        if not name.startswith(("_", "model_")):
            lines.add(f"python Design.{name}")
            if not isinstance(member, property):
                lines |= _arguments(f"Design.{name}", getattr(design, name))
    lines |= {f"python ALGORITHMS {name}" for name in beamforge.ALGORITHMS}
    return lines | _arguments("Precoder", beamforge.Precoder) | _arguments("Solver", beamforge.Solver)


def required_arguments(lines):
    """A new one of these would break a caller as surely as a lost line."""
    return {line for line in lines if line.endswith(" required")}


def _arguments(name, function):
    lines = set()
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = position if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else parameter.kind.name.lower()
        default = getattr(parameter.default, "__name__", None) or repr(parameter.default)
        needed = parameter.default is parameter.empty
        lines.add(f"python {name}({parameter.name}) {place} {'required' if needed else '= ' + default}")
    return lines


def _results(path, hint):
    if not dataclasses.is_dataclass(hint):
        return {line for inner in typing.get_args(hint) for line in _results(path, inner)}
    lines = set()
    for name, inner in typing.get_type_hints(hint).items():
        lines |= {f"python {path}.{name}"} | _results(f"{path}.{name}", inner)
    return lines


def flag_lines(command=None, path="beamforge"):
    """Every command's flags, and its arguments in order."""
    command = command or typer.main.get_command(make_app())
    flags = [flag for parameter in command.params for flag in parameter.opts]
    lines = {f"flag {path} {flag}" for flag in flags if flag.startswith("-")}
    lines |= {f"flag {path} <{n}: {f}>" for n, f in enumerate(f for f in flags if not f.startswith("-"))}
    for name, inner in getattr(command, "commands", {}).items():
        lines |= flag_lines(inner, f"{path} {name}")
    return lines


def json_lines(command, stdout):
    return {f"json {command} {path}" for path in _keys(json.loads(stdout), "")}


def _keys(value, path):
    if isinstance(value, list):
        return {key for item in value for key in _keys(item, path)}
    if not isinstance(value, dict):
        return set()
    return {key for name, item in value.items() for key in {f"{path}.{name}"} | _keys(item, f"{path}.{name}")}


def package_lines(folder):
    """File names, the ports of the top modules, and the C headers' constants and functions."""
    lines = {f"file {path.name}" for path in folder.glob("[!.]*")}
    solver = ["precoder__solver"] if (folder / "precoder__solver.v").exists() else []
    for module in ("precoder", "precoder__axil", *solver):
        text = re.search(
            rf"^module {module}\(.*?^endmodule", (folder / f"{module}.v").read_text(), re.M | re.S
        )
        lines |= {f"port {module} {port}" for port in re.findall(r"^  ((?:in|out)put .*);", text[0], re.M)}
    for header in ("precoder.h", "precoder__axil.h", "precoder__compute.h"):
        text = re.sub(r"/\*.*?\*/", "", (folder / header).read_text(), flags=re.S)
        # Names with a double underscore are internal, and so is a value that is made from one.
        macros = re.findall(r"^#define PRECODER_[^_].*", text, re.M)
        lines |= {f"c {re.sub(r' [^ ]*__.*', '', line.strip())}" for line in macros}
        functions = re.findall(r"^static inline (int precoder_[^_]\w*\([^)]*\))", text, re.M)
        lines |= {f"c {' '.join(line.split())}" for line in functions}
    return lines
