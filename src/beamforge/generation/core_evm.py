"""The error that the core's fixed point adds to what the users receive."""

import numpy as np

from beamforge.model.channels import normalise
from beamforge.model.design import Design
from beamforge.model.golden.datapath import apply
from beamforge.model.golden.ports import PortLayout
from beamforge.model.golden.rounding import signed_limits
from beamforge.model.golden.scaling import symbol_scale
from beamforge.model.host.matrices import ideal_matrices, stored_matrices

# The matrix is made for this SNR, which is about what 256-QAM needs.
SNR_DB = 25.0
_SECTOR_DEGREES = 55
_SCATTERED_DB = -10
_USER_SYMBOLS = 4096


def core_evm_percent(design: Design) -> float:
    """The golden model against floating point, at the users, as the RMS over all of them.

    The users stand evenly across a sector, in line of sight with some scattering. Each receiver knows its
    own gain. Rounded coefficients, rounded samples and clipping count; noise, and the interference that
    the floating-point matrix leaves, do not.
    """
    # NumPy keeps the stream of this generator, unlike its newer ones, the same in every release.
    rng = np.random.RandomState(0)
    degrees = np.linspace(-_SECTOR_DEGREES, _SECTOR_DEGREES, design.users)
    direct = np.exp(1j * np.pi * np.outer(np.sin(np.radians(degrees)), range(design.antennas)))
    scattered = rng.normal(0, 10 ** (_SCATTERED_DB / 20) / 2**0.5, (*direct.shape, 2)) @ np.array([1, 1j])
    stacks = normalise((direct + scattered)[None])[:, None]
    ideal = ideal_matrices(design, stacks, snr_db=SNR_DB)
    (stored,) = stored_matrices(design, stacks, snr_db=SNR_DB, ideal=ideal)

    symbols, to_users = _symbols(design, rng), stacks[0, 0].T
    heard = apply(design, stored, symbols).samples @ to_users
    exact = np.fft.ifft(symbols @ ideal[0].T) @ to_users
    power = np.sum(np.abs(exact) ** 2, axis=0)
    exact *= np.vecdot(exact.T, heard.T) / np.maximum(power, 1e-12 * power.max())
    signal = np.linalg.norm(exact)
    return float(100 * np.linalg.norm(heard - exact) / signal) if signal else 100.0


def _symbols(design: Design, rng: np.random.RandomState) -> np.ndarray:
    """The whole grid of a `qam` port. For `iq`, evenly filled squares of unit mean power."""
    shape, (low, high) = (_USER_SYMBOLS // design.users, design.users, 2), signed_limits(design.symbol_bits)
    if design.symbol_format == "iq":
        rails = np.rint(rng.uniform(-1, 1, shape) * 1.5**0.5 * symbol_scale(design)).clip(low, high)
    else:
        rails = PortLayout(design).amplitudes(rng.randint(low, high + 1, shape, dtype=np.int64))
    return rails @ np.array([1, 1j])
