"""Arrays whose numbers are not plain real and imaginary parts."""

import re

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from beamforge import Design, InputError, describe_channels, load_channels, normalise, read_matrix
from beamforge.model.channels import BUILT_IN_MODELS
from beamforge.readers import view
from beamforge.readers.sources import open_channels

DESIGN = Design(antennas=16, users=4, beams=8)
CLEAN = normalise(load_channels("nlos", DESIGN, drops=20))
PARTS = np.stack([CLEAN.real, CLEAN.imag], axis=-1)
SIZE, PHASE = np.abs(CLEAN), np.angle(CLEAN)
DB = 20 * np.log10(SIZE)
# Each with what its warning says.
FORMS = {
    "polar": (np.stack([SIZE, PHASE], -1), "real part is never negative.*amplitude and phase"),
    "phase first": (np.stack([np.degrees(PHASE), SIZE], -1), "imaginary part is never negative"),
    "phase from 0": (np.stack([SIZE, PHASE % (2 * np.pi)], -1), "never negative.*amplitude and phase"),
    "dB with path loss": (np.stack([DB - 100, np.degrees(PHASE)], -1), "real part is never positive.*dB"),
    "dB and radians": (np.stack([DB, PHASE], -1).astype("f4"), "imaginary part is spread like a phase.*dB"),
    "dB and degrees": (np.stack([DB, np.degrees(PHASE)], -1).round(), "spread like a phase.*radians"),
    "unsigned": ((1000 * PARTS).astype("i2").view("u2"), "never negative.*saved as unsigned"),
    "offset binary": ((128 + 30 * PARTS).astype("u1"), "never negative.*subtract"),
    "0 to 1": ((PARTS - PARTS.min()) / np.ptp(PARTS), "never negative.*subtract"),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_parts_get_one_warning_that_does_not_blame_the_axes(save, form):
    stored, message = FORMS[form]
    for values in stored, stored @ [1, 1j]:
        for format in ("npy", "v7", "chunked hdf5"):
            with pytest.warns(UserWarning, match=message) as caught:
                load_channels(save(values, format), DESIGN)
            (warning,) = describe_channels(save(values, format)).channels.warnings
            assert len(caught) == 1 and "axes" not in warning and warning in str(caught[0].message)


@pytest.mark.parametrize("form", ["polar", "dB and degrees", "unsigned"])
def test_so_do_estimates_matrices_beams_and_arrays(tmp_path, form):
    stored, message = FORMS[form]
    values, clean, other = stored @ [1, 1j], tmp_path / "clean.npy", tmp_path / "other.npy"
    np.save(clean, CLEAN)
    np.save(other, values)
    for opened in (
        open_channels(clean, DESIGN, estimates=other),
        open_channels(CLEAN, DESIGN, estimates=values),
        open_channels(other, DESIGN, axes="drops,users,beams"),
        open_channels(values, DESIGN),
    ):
        assert re.search(message, opened.reading.warnings[0])
    with pytest.warns(UserWarning, match=message):
        read_matrix(other, antennas=16, users=4)


@pytest.mark.parametrize("model", BUILT_IN_MODELS)
def test_true_parts_raise_no_doubt_even_where_they_peak_like_a_phase(model):
    for drop in load_channels(model, DESIGN, drops=100):
        for peak in 1e-5, np.pi, 180:
            assert open_channels(drop * peak / np.abs(drop.real).max(), DESIGN).reading.warnings == ()


@pytest.mark.filterwarnings("error")
def test_a_real_or_sparse_matrix_raises_no_doubt(save):
    sparse = CLEAN[0].T * (np.arange(16) % 2)[:, None]
    for matrix in np.eye(16, 4), SIZE[0].T, sparse:
        assert_array_equal(read_matrix(save(matrix), antennas=16, users=4), matrix)


def test_a_placeholder_is_located(save):
    values = CLEAN.copy()
    values[3, 2] = -999 - 999j
    with pytest.warns(UserWarning, match="user 2 in drop 3 .* are -999 at every antenna"):
        load_channels(save(values), DESIGN)


def test_a_masked_array_is_refused():
    masked = np.ma.array(CLEAN, mask=False)
    assert_array_equal(open_channels(masked, DESIGN).values, CLEAN)
    masked[7] = np.ma.masked
    for channels, estimates in (masked, None), (CLEAN, masked):
        with pytest.raises(InputError, match=r"masked at \(7, 0, 0\)"):
            open_channels(channels, DESIGN, estimates=estimates)


def save_packed(path, dtype, mark, attribute, **attributes):
    """As NetCDF-4 does, with drop 7 missing. Each part has a scale and an offset of its own."""
    with h5py.File(path, "w") as file:
        for name, part, scale in ("H_re", CLEAN.real, 2e-4), ("H_im", CLEAN.imag, 3e-4):
            offset = part.min() if "_Unsigned" in attributes else part.mean() + 0.5
            stored = np.round((part - offset) / scale).astype("i4").astype(dtype)
            stored[7] = mark
            dataset = file.create_dataset(name, data=stored, fillvalue=None if attribute else mark)
            marks = {attribute: [mark]} if attribute else {}
            dataset.attrs.update(scale_factor=[scale], add_offset=[offset], **marks, **attributes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("small_entries", [view.SMALL_ENTRIES, 0], ids=["whole", "in part"])
@pytest.mark.parametrize(
    ("dtype", "mark", "attribute", "attributes"),
    [
        ("<i2", -32767, "_FillValue", {}),
        (">i4", -99999, "missing_value", {}),
        ("<f4", 1e20, "missing_value", {}),
        ("<f4", 9.96921e36, None, {}),
        ("<i2", -1, "_FillValue", {"_Unsigned": np.bytes_("true")}),
    ],
)
def test_packed_numbers_are_unpacked(path, monkeypatch, small_entries, dtype, mark, attribute, attributes):
    monkeypatch.setattr(view, "SMALL_ENTRIES", small_entries)
    save_packed(path, dtype, mark, attribute, **attributes)
    named = attribute or "_FillValue"
    assert_allclose(load_channels(path, DESIGN, drops=7), CLEAN[:7], atol=2e-4)
    assert_allclose(read_matrix(path, antennas=16, users=4, drop=8), CLEAN[8].T, atol=2e-4)
    with pytest.raises(InputError, match=f"{named} or NaN at drop 7"):
        load_channels(path, DESIGN)
    pool = open_channels(path, DESIGN, axes="positions,positions,antennas")
    assert_allclose(pool.values, CLEAN.reshape(-1, 16)[pool.drawn], atol=2e-4)
    assert f"{named}), counting from 0: position 28, position 29," in pool.reading.warnings[-1]


def test_a_fill_value_of_zero_marks_nothing_and_a_bad_attribute_is_named(path):
    values = (3 * PARTS).round().astype("i2")
    with h5py.File(path, "w") as file:
        file.create_dataset("H", data=values).attrs["_FillValue"] = 0
    assert_array_equal(load_channels(path, DESIGN), values @ [1, 1j])
    with h5py.File(path, "a") as file:
        file["H"].attrs["scale_factor"] = "0.1"
    with pytest.raises(InputError, match="H has a scale_factor that is not one number"):
        load_channels(path, DESIGN)


def test_classic_netcdf_is_refused_with_a_way_out(read):
    with pytest.raises(InputError, match="classic NetCDF; convert"):
        read(b"CDF\x01" + bytes(28))
