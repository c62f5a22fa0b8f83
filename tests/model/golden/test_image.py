import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamforge import Design, InputError, coefficient_image, golden_model
from beamforge.model.golden.coefficients import quantise
from beamforge.model.golden.image import pack, unpack
from beamforge.model.golden.image_layout import ImageLayout
from beamforge.model.golden.ports import PortLayout
from beamforge.sim.stimulus import random_image

SMALL = Design(
    antennas=8, users=2, beams=2, lanes=2, coefficient_bits=8, data_bits=10, twiddle_bits=8, output_bits=8
)


@st.composite
def designs(draw):
    antennas = 1 << draw(st.integers(3, 7))
    return Design(
        antennas=antennas,
        users=draw(st.integers(1, min(antennas, 64))),
        beams=draw(st.integers(1, antennas)),
        lanes=1 << draw(st.integers(0, antennas.bit_length() - 1)),
        structure=draw(st.sampled_from(["row-select", "row-balanced", "dense"])),
        coefficient_bits=draw(st.integers(4, 18)),
    )


@given(designs())
def test_an_image_reads_back_to_itself(design):
    image = random_image(design, np.random.default_rng(0))
    assert len(image) == ImageLayout(design).words
    assert np.array_equal(pack(design, unpack(design, image)), image)


def test_format_version_1_is_frozen():
    """Users hold images of this format: these words, and what they make, must never change."""
    matrix = np.zeros((8, 2), dtype=complex)
    matrix[1], matrix[6] = [0.8, 0.4j], [-0.1, 0.1 - 0.1j]
    image = [0x160ACC54, 0x0006, 0x6363, 0x31CF, 0x0018, 0xCFCF, 0x0063]
    assert coefficient_image(SMALL, matrix).tolist() == image
    samples = golden_model(SMALL, image, [[7 - 1j, -3 + 5j]]).samples[0]
    assert samples.tolist() == [
        24 - 8j,
        38 + 12j,
        19 + 21j,
        -16 + 27j,
        -32 + 22j,
        -24 - 5j,
        -12 - 35j,
        2 - 34j,
    ]


# An image is the same to the core whoever computed it: see test_solver.py.
@pytest.mark.parametrize("field", [name for name in Design.model_fields if not name.startswith("solver_")])
def test_every_field_of_the_core_is_in_the_signature(field):
    base = SMALL.replace(structure="row-balanced", symbol_bits=3)
    values = {"structure": "dense", "antennas": 16, "rows": 7, "load_bits": 64}
    values |= {"symbol_format": "iq", "rounding": "shaped", "min_users": 1}
    if field == "min_users":
        base = base.replace(symbol_format="iq")
    assert ImageLayout(base.replace(**{field: values.get(field, 4)})).signature != ImageLayout(base).signature


def test_images_that_the_hardware_would_drop_or_misroute_are_refused():
    design = Design(antennas=16, users=3, beams=8, lanes=4)
    image = random_image(design, np.random.default_rng(0))
    with pytest.raises(InputError, match="has 32 words; this design's have 33"):
        unpack(design, image[:-1])
    with pytest.raises(InputError, match="another design"):
        unpack(design.replace(data_bits=12), image)
    with pytest.raises(InputError, match="sorted by lane"):
        unpack(design, np.append(image[0], image[1:].reshape(8, -1)[::-1]))


def test_a_matrix_that_does_not_fit_names_the_row_and_the_smallest_design():
    matrix = np.zeros((16, 4))
    matrix[[1, 4, 9], 0] = matrix[4, :3] = 1
    with pytest.raises(
        InputError, match=r"row 9 .* smallest design .* --structure row-balanced --beams 2 --rows 3 "
    ):
        quantise(Design(antennas=16, users=4, beams=2), matrix)
    balanced = Design(antennas=16, users=4, beams=8, structure="row-balanced")
    with pytest.raises(InputError, match=r"row 4 has 3 nonzero entries.*row-balanced --beams 2 --rows 3 "):
        quantise(balanced, matrix)
    assert quantise(balanced.replace(beams=2, rows=3), matrix).users[1].tolist() == [0, 1, 2]


@pytest.mark.parametrize("entry", [0, np.nan, np.inf])
def test_a_matrix_with_no_scale_is_refused(entry):
    with pytest.raises(InputError, match="finite"):
        coefficient_image(SMALL, np.full((8, 2), entry))


def test_beats_are_laid_out_as_documented():
    ports = PortLayout(SMALL.replace(output_bits=9, symbol_bits=3))
    assert ports.symbol_bytes(np.array([[7 - 1j, -7 + 3j]])) == [bytes([0b111_011, 0b001_100])]
    samples = np.array([[-256 + 255j] + [1j] * 7])
    (octets,) = ports.sample_bytes(samples)
    assert octets[:8] == bytes.fromhex("00ff ff00 0000 0100")
    assert np.array_equal(ports.samples([octets]), samples)
