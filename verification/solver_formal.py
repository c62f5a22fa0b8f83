"""An unbounded proof of the solver's stream handshakes, with Yosys and ABC.

The datapath is cut away. templates/solver_properties.sv.j2 says what is proved and what is assumed.

Usage: python -m verification.solver_formal
"""

import re
import sys
from pathlib import Path
from typing import Any, Literal, NamedTuple

from beamforge import Design
from beamforge.generation.verilog_core import build_solver
from beamforge.hw.solver.shape import SolverShape
from beamforge.model.golden.image_layout import WORD_BITS, ImageLayout
from beamforge.model.solver import set_length
from verification.aiger import Outcome, found, module_text, outcome_of, planted, run_abc, write_model

Part = Literal["program", "packing", "buffer"]

_NARROW = {"antennas": 8, "symbol_bits": 1, "coefficient_bits": 4, "data_bits": 4, "twiddle_bits": 4}
ROW_SELECT = Design(users=2, beams=2, lanes=4, solver_lanes=1, **_NARROW)
# Two engines, and beats that bring rows faster than a path can take them.
OFDM = Design(
    structure="dense",
    users=1,
    lanes=8,
    matrices=2,
    load_bits=128,
    solver_lanes=1,
    solver_engines=2,
    **_NARROW,
)
DESIGNS = {"row-select": ROW_SELECT, "ofdm": OFDM}
# The buffer's properties expect beats of one word.
PROOFS: list[tuple[str, Part]] = [
    ("row-select", "program"),
    ("row-select", "packing"),
    ("row-select", "buffer"),
    ("ofdm", "program"),
    ("ofdm", "packing"),
]

_FIFO = "packer.buffer.slice0"
# Where an induction fails, a trace from reset is sought so far. Each further clock takes much longer.
_SEARCH_STEPS = 25


class Bug(NamedTuple):
    """An edit to one module of the Verilog, the part of the proof that must notice it, and by what.

    With no `assertion`, any trace is too long to be found, and the induction must only fail.
    """

    module: str
    pattern: str
    replacement: str
    part: Part
    assertion: str | None
    design: Design = ROW_SELECT

    @property
    def outcome(self) -> Outcome:
        return Outcome("FAIL", self.assertion) if self.assertion else Outcome("UNKNOWN")

    def planted_in(self, verilog: str) -> str:
        return planted(verilog, f"precoder__solver__{self.module}", self.pattern, self.replacement)


BUGS = {
    "error is not sticky": Bug("intake", r"= error \|", "=", "program", "error_is_exact"),
    "path is not awaited": Bug("intake", r"= idle_paths &", "= 1'b1 |", "program", "path0_is_idle", OFDM),
    "engine is not awaited": Bug("intake", r"= free_engines >>", "= 1'b1 |", "program", "engine0_is_free"),
    "no beat too many": Bug("packer", r"= invalid_engines >>", "= 1'b0 &", "program", "image_has_its_length"),
    "program stops too late": Bug("packer", r" < 4'hf;", " < 20;", "packing", None),
    "tlast comes early": Bug(
        "packer", r"\(ends_image_t\d+\)", "(ends_image)", "packing", "tlast_ends_the_image"
    ),
    "output ignores tready": Bug(
        "packer_buffer_slice0", r"\| o__ready;", "| 1'b1;", "buffer", "beat_leaves_as_written"
    ),
}


def check(design: Design, part: Part, folder: Path, *, bug: Bug | None = None) -> Outcome:
    """Prove the assertions of one part."""
    verilog = build_solver(design).verilog
    # A lemma would fail first, and hide whether a planted bug breaks what users rely on.
    facts = _facts(design, part, verilog) | {"has_lemmas": not (bug and bug.assertion)}
    assertions = write_model(folder, "solver", bug.planted_in(verilog) if bug else verilog, facts)
    if part == "program":
        # PDR finds the lemmas by itself. It would take hours over the other parts' counters and RAM.
        log = run_abc(folder, "pdr")
        is_proved = "Property proved" in log
    else:
        steps = 2 if part == "buffer" else 2 * facts["to_buffer"] + 6
        is_proved = "Networks are equivalent" in run_abc(folder, f"orpos; ind -F {steps}")
        # That was the induction's step. This is its start, or else the search for a trace.
        log = run_abc(folder, f"bmc3 -F {steps + 1 if is_proved else _SEARCH_STEPS}")
        is_proved &= "No output asserted" in log
    return outcome_of(log, assertions, is_proved=is_proved)


def _facts(design: Design, part: Part, verilog: str) -> dict[str, Any]:
    """The sizes and inner signals that the properties speak of, read from the Verilog itself."""
    shape, packer = SolverShape.of(design), module_text(verilog, "precoder__solver__packer")
    depth = int(found(r"beats \[(\d+):0\]", verilog)) + 1
    to_gearbox = max(map(int, re.findall(r"\bwidth_t(\d+)", packer)))
    in_gearbox = max(map(int, re.findall(r"\bis_field_t(\d+)", verilog))) + 1
    address_bits, beat_bits = depth.bit_length() - 1, WORD_BITS + 1

    probes = {name: (f"packer.{name}", 1) for name in ("go", "ends_image")}
    probes["width"] = ("packer.width", WORD_BITS.bit_length())
    if part == "program":
        probes |= {f"path_start{n}": (f"row_path{n}.start", 1) for n in range(shape.paths)}
        for n in range(design.solver_engines):
            ports = ("claim", "unclaim", "is_free", "is_done")
            probes |= {f"{port}{n}": (f"engine{n}.{port}", 1) for port in ports}
            probes[f"solved{n}"] = (f"engine{n}.done", 1)
    elif part == "packing":
        filled_bits = WORD_BITS.bit_length() - 1
        probes |= {
            "written": ("packer.gearbox.valid", 1),
            "written_is_last": ("packer.gearbox.is_last", 1),
            "filled": ("packer.gearbox.filled", filled_bits),
            "level": ("packer.level", address_bits + 1),
        }
        if word_bits := shape.beat_entries.bit_length() - 1:
            probes["word_number"] = ("packer.gearbox.word_number", word_bits)
            probes["word_number_is_last"] = ("packer.gearbox.word_number_is_last", 1)
    else:
        probes = {
            "written": (f"{_FIFO}.i__valid", 1),
            "written_beat": (f"{_FIFO}.i__payload", beat_bits),
            "arrival": (f"{_FIFO}.arrival", beat_bits),
            "read_data": (f"{_FIFO}.read__data", beat_bits),
            **{name: (f"{_FIFO}.{name}", address_bits) for name in ("head", "tail")},
            **{name: (f"{_FIFO}.{name}", 1) for name in ("arrived", "fetched", "clearing")},
        }
    return {
        "design": design,
        "part": part,
        "set_beats": set_length(design) // shape.beat_entries,
        "image_beats": ImageLayout(design).beats,
        "rows": design.users * design.solver_subcarriers,
        "paths": shape.paths,
        "depth": depth,
        "to_gearbox": to_gearbox,
        "to_buffer": to_gearbox + in_gearbox,
        "probes": probes,
        "ram": f"{_FIFO}.beats",
    }


def main() -> None:
    folder, sound = Path("build", "solver-formal"), True
    for name, part in PROOFS:
        outcome = check(DESIGNS[name], part, folder / f"{name}-{part}")
        print(f"{name}, {part}: {outcome.status} {outcome.failed or ''}", flush=True)
        sound &= outcome.status == "PASS"
    for name, bug in BUGS.items():
        outcome = check(bug.design, bug.part, folder / name.replace(" ", "-"), bug=bug)
        print(f"planted bug, {name}: {outcome.status} {outcome.failed or ''}", flush=True)
        sound &= outcome == bug.outcome
    sys.exit(0 if sound else 1)


if __name__ == "__main__":
    main()
