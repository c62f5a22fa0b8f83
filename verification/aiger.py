"""What the proofs with Yosys and ABC share: the model as an and-inverter graph, and ABC's answer."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from beamforge import CheckError
from beamforge.output.files import write_file
from beamforge.sim import tools


class Outcome(NamedTuple):
    """`status` is PASS, FAIL or UNKNOWN. With FAIL, a trace from reset breaks the assertion `failed`."""

    status: str
    failed: str | None = None


def found(pattern: str, text: str) -> str:
    if match := re.search(pattern, text, re.DOTALL):
        return match[1]
    raise CheckError(f"nothing matches {pattern!r}; adapt the proof to the Verilog")


def module_text(verilog: str, module: str) -> str:
    return found(rf"(module {module}\(.*?endmodule)", verilog)


def planted(verilog: str, module: str, pattern: str, replacement: str) -> str:
    """`verilog`, with every match of `pattern` in one module replaced."""
    sound = module_text(verilog, module)
    faulty, edits = re.subn(pattern, replacement, sound)
    if not edits:
        raise CheckError(f"{module} no longer holds {pattern!r}; adapt the planted bug")
    return verilog.replace(sound, faulty)


def write_model(folder: Path, block: str, verilog: str, facts: dict[str, Any]) -> list[str]:
    """Write model.aig from the templates of `block`, and return the assertion of each of its outputs."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    write_file(folder / f"{block}.v", verilog)
    for name in (f"{block}_properties.sv", f"{block}_model.ys"):
        write_file(folder / name, templates.get_template(f"{name}.j2").render(facts, block=block))
    log = write_file(folder / "yosys.log", "")
    tools.run([*tools.ready_command("yosys"), "-q", f"{block}_model.ys"], log=log)
    return [path[-1].lstrip("\\") for path in json.loads((folder / "map.json").read_text())["asserts"]]


def run_abc(folder: Path, commands: str) -> str:
    """The system's ABC: the bundled Yosys has none that can be called on its own."""
    log = write_file(folder / "abc.log", "")
    script = f"read model.aig; fold; strash; scleanup; {commands}"
    tools.run([*tools.command("yosys-abc"), "-c", script], log=log)
    return log.read_text()


def outcome_of(log: str, assertions: list[str], *, is_proved: bool) -> Outcome:
    if broken := re.search(r"Output (\d+) of miter \S+ was asserted", log):
        return Outcome("FAIL", assertions[int(broken[1])])
    return Outcome("PASS" if is_proved else "UNKNOWN")
