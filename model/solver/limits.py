"""The designs in which 18 bits cost the solver most. benchmarks/solver_range.py measures the figures."""

from beamforge.model.design import Design


def solver_warnings(design: Design) -> list[str]:
    """What a user should know of the accuracy of this design's solver. Most designs get no warning."""
    users, rows, subcarriers = design.users, design.rows, design.solver_subcarriers
    if not design.solver_lanes:
        return []
    if subcarriers > 1 and 1 < users < 16:
        cause, loss_db = f"{subcarriers} subcarriers of only {users} users", 6
    elif users > 16 if design.has_transform else 2 * users > rows:
        cause, loss_db = f"{users} users on {rows} {'beams' if design.has_transform else 'antennas'}", 4
    elif design.antennas > 256 and rows > 128:
        cause, loss_db = f"{rows} rows in a matrix", 3
    else:
        return []
    return [
        f"With {cause}, the solver's 18-bit arithmetic shows at a high SNR. On the built-in channels, such "
        f"designs cost the worst user up to {loss_db} dB of SINR against floating point at an SNR of 30 dB, "
        "and 1 dB or so at 20 dB. If you need more, compute the matrices on the host: --solver-lanes 0"
    ]
