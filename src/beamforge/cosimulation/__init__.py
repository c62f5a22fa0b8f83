"""The emitted Verilog against its models, bit for bit."""

from beamforge.cosimulation.job import CORE_FILE, CosimResult, cosim
from beamforge.cosimulation.own_blocks import simulate_system
from beamforge.cosimulation.own_sets import simulate_solver
from beamforge.cosimulation.own_vectors import simulate
from beamforge.cosimulation.plan import checked_vectors

__all__ = [
    "CORE_FILE",
    "CosimResult",
    "checked_vectors",
    "cosim",
    "simulate",
    "simulate_solver",
    "simulate_system",
]
