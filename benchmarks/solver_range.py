"""What 18 bits cost the solver over the range of designs, SNRs and input levels.

The measure is the worst user's SINR, against the same algorithm in floating point, on the built-in channels.
Coefficients and twiddles are long, so that the solver alone is measured.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from beamforge import Design, load_channels, normalise, precode, solver_model
from beamforge.model.beamspace import to_beamspace
from beamforge.model.golden.coefficients import code_values
from beamforge.model.golden.image import unpack
from beamforge.model.golden.scaling import coefficient_gain
from benchmarks.reporting import report

# Antennas, users, subcarriers, and K or None for dense.
SIZES = [
    *[(*size, None) for size in ((16, 16, 1), (32, 4, 1), (32, 4, 4), (64, 2, 3), (128, 4, 4), (128, 16, 1))],
    *[(*size, None) for size in ((128, 16, 4), (128, 64, 1), (256, 1, 1), (256, 8, 4), (512, 2, 4))],
    *[(1024, 4, 1, None), (1024, 16, 1, None), (32, 4, 4, 8), (128, 4, 3, 32), (128, 16, 1, 32)],
    *[(128, 16, 1, 64), (128, 16, 3, 64), (128, 64, 1, 96), (256, 16, 1, 64), (256, 48, 1, 128)],
    *[(512, 2, 4, 128), (512, 8, 2, 32), (1024, 16, 1, 32), (1024, 16, 1, 256)],
]
SNRS_DB = (10, 20, 30, 40)
RMS_ENTRIES = (256, 4096)
_DROPS = 2
# A matrix serves this share of the built-in band.
_GROUPS = 16


def solver_matrix(design: Design, channel: np.ndarray, snr_db: float, rms_entry: int) -> np.ndarray:
    """The beamspace matrix that the solver's image stands for, with a norm of 1 at unit power."""
    regulariser = round(design.users * rms_entry**2 / 10 ** (snr_db / 10))
    (stored,) = unpack(design, solver_model(design, np.rint(channel * rms_entry), regulariser))
    matrix = np.zeros((design.antennas, design.users), complex)
    matrix[stored.targets] = code_values(design, stored.values) @ [1, 1j] * 2.0 ** stored.exponents[:, None]
    matrix /= (1 + 1j) * coefficient_gain(design)
    return matrix if design.has_transform else np.fft.fft(matrix, axis=0, norm="ortho")


def worst_sinr_db(channel: np.ndarray, matrix: np.ndarray, snr_db: float) -> float:
    """Of all users and subcarriers, with the matrix at unit power."""
    heard = np.abs(to_beamspace(channel) @ matrix / np.linalg.norm(matrix)) ** 2
    own = np.diagonal(heard, axis1=-2, axis2=-1)
    return 10 * np.log10((own / (heard.sum(axis=-1) - own + 10 ** (-snr_db / 10))).min())


def measure(antennas: int, users: int, subcarriers: int, beams: int | None) -> dict[str, object]:
    """For each SNR, the loss on the worse of the two models and levels. It is a mean over the drops."""
    structure = {"beams": beams} if beams else {"structure": "dense"}
    design = Design(
        antennas=antennas, users=users, solver_lanes=1, solver_subcarriers=subcarriers, **structure
    ).replace(coefficient_bits=12, twiddle_bits=14)
    losses, powers = np.zeros((len(SNRS_DB), 2, len(RMS_ENTRIES))), []
    for kind, model in enumerate(("los", "nlos")):
        band = load_channels(model, design, drops=_DROPS, subcarriers=_GROUPS * subcarriers)
        for channel in normalise(band[:, :subcarriers]):
            for point, snr_db in enumerate(SNRS_DB):
                exact = precode(design.algorithm, channel[None], snr_db=snr_db, beams=design.beams)[0, 0]
                for level, rms_entry in enumerate(RMS_ENTRIES):
                    matrix = solver_matrix(design, channel, snr_db, rms_entry)
                    wanted, got = (worst_sinr_db(channel, each, snr_db) for each in (exact, matrix))
                    losses[point, kind, level] += (wanted - got) / _DROPS
                    powers.append(20 * np.log10(np.linalg.norm(matrix)))
    return {
        "design": f"{antennas} × {users} × {subcarriers}, {f'K = {beams}' if beams else 'dense'}",
        **{f"loss at {snr} dB": round(each.max(), 1) for snr, each in zip(SNRS_DB, losses, strict=True)},
        "power, dB": f"{min(powers):.1f} to {max(powers):.1f}",
    }


def main() -> None:
    with threadpool_limits(1):
        report("solver_range", [measure(*size) for size in SIZES])
