"""The list of a design's top modules. `generate`, `cosim`, `run` and `synth` all go through it."""

from collections.abc import Callable
from typing import NamedTuple

from amaranth.lib import wiring

from beamforge.generation.verilog_core import (
    DEFAULT_NAME,
    Module,
    build_core,
    build_solver,
    build_system,
    check_core,
    check_solver,
)
from beamforge.hw.precoder import precoder_signature
from beamforge.hw.solver.shape import SolverShape
from beamforge.hw.solver.top import solver_signature
from beamforge.hw.target import Family
from beamforge.model.design import Design
from beamforge.sim.verilog_file import Role


class Kind(NamedTuple):
    """What is known of a module before its Verilog is written.

    Its name is the core's with `suffix`. `own_dsps` are the multipliers that it takes whatever `dsps` says.
    `manifest_keys` name the manifest's key for each field of the built `Module`. `feeds` names, for each of
    its outputs that stays on the chip, the input of the module before it in the list.
    """

    role: Role
    suffix: str
    signature: Callable[[Design], wiring.Signature]
    check: Callable[..., None]
    build: Callable[..., Module]
    manifest_keys: dict[str, str]
    feeds: dict[str, str]
    own_dsps: Callable[[Design], int] = lambda design: 0


CORE = Kind(
    "precoder",
    "",
    precoder_signature,
    check_core,
    lambda design, **options: build_core(design, **options),
    {"module": "name", "latency_cycles": "latency_cycles", "dsps": "dsps"},
    {},
)
SOLVER = Kind(
    "solver",
    "__solver",
    solver_signature,
    lambda design, name, dsps: check_solver(design, name=name),
    lambda design, dsps, **options: build_solver(design, **options),
    {
        "solver_module": "name",
        "solver_cycles": "latency_cycles",
        "solver_set_cycles": "set_cycles",
        "solver_dsps": "dsps",
    },
    {"m_axis_coef": "s_axis_coef"},
    lambda design: SolverShape.of(design).dsps,
)
KINDS = (CORE, SOLVER)


def kinds_of(design: Design) -> list[Kind]:
    """The core comes first, and each module is fed by the next."""
    return [CORE, SOLVER] if design.solver_lanes else [CORE]


def module_files(name: str = DEFAULT_NAME) -> list[str]:
    """The Verilog files that any design may have."""
    return [f"{name}{kind.suffix}.v" for kind in KINDS]


def reserved_dsps(design: Design) -> int:
    """The multipliers of a device that the core cannot have."""
    return sum(kind.own_dsps(design) for kind in kinds_of(design))


def check_modules(design: Design, *, name: str = DEFAULT_NAME, dsps: int | None = None) -> None:
    """Refuse what `build_modules` would, before any folder is touched."""
    for kind in kinds_of(design):
        kind.check(design, name=name, dsps=dsps)


def build_modules(
    design: Design, *, name: str = DEFAULT_NAME, dsps: int | None = None, family: Family = "generic"
) -> list[Module]:
    """One for each of `kinds_of`. `dsps` limits the core's multipliers."""
    check_modules(design, name=name, dsps=dsps)
    return [kind.build(design, name=name, dsps=dsps, family=family) for kind in kinds_of(design)]


def system_of(design: Design, modules: list[Module]) -> Module | None:
    """The module that wires those of `build_modules`, if there are several.

    It is none of the `KINDS`, each of which is simulated and mapped from its own file alone.
    """
    return build_system(design, *modules) if len(modules) > 1 else None
