"""What the exported testbench sends and expects."""

from dataclasses import dataclass, replace

import numpy as np

from beamforge.generation.images import DEFAULT_SNR_DB
from beamforge.generation.modules import kinds_of
from beamforge.hw.solver.shape import SolverShape
from beamforge.model.design import Design
from beamforge.model.golden.calibration import Factors, factor_fraction
from beamforge.model.golden.coefficients import quantise
from beamforge.model.golden.image import pack, to_hex
from beamforge.model.golden.image_layout import Image
from beamforge.model.golden.ports import PortLayout
from beamforge.model.solver import set_length, set_shape
from beamforge.model.solver.sets import RMS_ENTRY, solver_regulariser
from beamforge.sim.scenario import Segment
from beamforge.sim.solver import ChannelSet, channel_packet

# Vector 0 precedes any image. The first block runs at full rate and the second under stalls.
BLOCK_STARTS = (1, 9)
VECTORS = 17
# Two rails that are uniform up to this make an entry of `RMS_ENTRY`.
_LARGEST_RAIL = round(1.5**0.5 * RMS_ENTRY)


@dataclass(frozen=True)
class Vectors:
    """`files` holds the text for `$readmemh`, by role. `saturated` is the flag after the last vector.

    `facts` are for the templates of the module that the images come from.
    """

    files: dict[str, str]
    saturated: bool
    facts: dict[str, int]


_Source = tuple[list[Image], dict[str, str], dict[str, int]]


def make_vectors(design: Design) -> Vectors:
    """Two images at the design's own power level, random symbols, and the golden model's answer."""
    # NumPy keeps the stream of this generator, unlike its newer ones, the same in every release.
    rng = np.random.RandomState(0)
    images, files, facts = _SOURCES[kinds_of(design)[-1].role](design, rng)
    half = 1 << (design.symbol_bits - 1)
    ports = PortLayout(design)
    symbols = _complex(ports.amplitudes(rng.randint(-half, half, (VECTORS, design.users, 2), dtype=np.int64)))
    tids = (np.arange(VECTORS) * tid_step(design)) % (1 << ports.tid_bits)
    expected = Segment(images, symbols, list(BLOCK_STARTS), tids=tids).expected(design)
    files |= {
        "images": "".join(to_hex(design, image) for image in images),
        "symbols": _hex_beats(ports.symbol_bytes(symbols), ports.symbol_beat_bits),
        "samples": _hex_beats(ports.sample_bytes(expected.samples), ports.sample_beat_bits),
    }
    return Vectors(files, bool(expected.saturated.any()), facts)


def _from_file(design: Design, rng: np.random.RandomState) -> _Source:
    return [_image(design, rng) for _ in BLOCK_STARTS], {}, {}


def _from_solver(design: Design, rng: np.random.RandomState) -> _Source:
    """The images of a random set, and of the same with every bit inverted."""
    shape, beat_entries = (*set_shape(design), 2), SolverShape.of(design).beat_entries
    channel = _complex(rng.randint(-_LARGEST_RAIL, _LARGEST_RAIL + 1, shape, dtype=np.int16))
    kappa = solver_regulariser(design, DEFAULT_SNR_DB)
    factors = _factors(design, rng)
    inverted = ChannelSet(-1 - 1j - channel, kappa, None if factors is None else ~factors)
    facts = {"set_beats": set_length(design) // beat_entries, "beat_entries": beat_entries}
    return (
        [ChannelSet(channel, kappa, factors).image(design), inverted.image(design)],
        {"channel": _hex_beats([channel_packet(channel, 0, factors).data], design.load_bits)},
        facts | {"regulariser": kappa, "rms_entry": RMS_ENTRY},
    )


_SOURCES = {"precoder": _from_file, "solver": _from_solver}


def tid_step(design: Design) -> int:
    """Vector n has the `tid` n times this. It is odd and large, so that every bit of the port moves."""
    return (3 << PortLayout(design).tid_bits) // 8 | 1


def _image(design: Design, rng: np.random.RandomState) -> Image:
    matrices = np.zeros((design.matrices, design.antennas, design.users), dtype=np.complex128)
    for matrix in matrices:
        for row in rng.permutation(design.antennas)[: design.rows]:
            users = rng.permutation(design.users)[: design.taps]
            matrix[row, users] = _complex(rng.uniform(-1, 1, (design.taps, 2)))
    factors = _factors(design, rng)
    return pack(design, [replace(quantise(design, matrix), factors=factors) for matrix in matrices])


def _factors(design: Design, rng: np.random.RandomState) -> Factors | None:
    """Calibration factors with rails from −1 to 1, if the design has any."""
    if not design.calibration_bits:
        return None
    one = 1 << factor_fraction(design)
    return rng.randint(-one, one + 1, (design.antennas, 2), dtype=np.int64)


def _complex(rails: np.ndarray) -> np.ndarray:
    return rails[..., 0] + 1j * rails[..., 1]


def _hex_beats(vectors: list[bytes], beat_bits: int) -> str:
    beats = np.frombuffer(b"".join(vectors), np.uint8).reshape(-1, beat_bits // 8)
    return beats[:, ::-1].tobytes().hex("\n", beat_bits // 8) + "\n"
