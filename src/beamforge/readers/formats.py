"""Recognition of a file's format by its content; a .mat file alone can be one of five."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from beamforge.model.errors import InputError
from beamforge.model.text import decode_text
from beamforge.readers.numpy_files import PICKLE_REFUSAL, list_npy, list_npz
from beamforge.readers.text_tables import list_table
from beamforge.readers.variables import Entry

MAX_TEXT_BYTES = 1 << 27

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_START_BYTES = 8192
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): PICKLE_REFUSAL,
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "is a compressed archive; unpack it first",
    (b"Octave-1-",): "is in Octave's own binary format; save it with -v7",
    (b"\xd0\xcf\x11\xe0",): "is a spreadsheet workbook; save the sheet as CSV",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "is classic NetCDF; convert it with nccopy -k nc4",
    (b"version https://git-lfs",): "is a Git LFS pointer, not the data; run git lfs pull",
}


@contextmanager
def open_entries(path: Path) -> Iterator[tuple[str, list[Entry]]]:
    """Yield the name of the format and the file's arrays, which can be loaded inside the block."""
    start = _read_start(path)
    # SciPy and h5py are slow to import, so each waits for a file that needs it.
    if start.startswith(b"\x93NUMPY"):
        yield "NumPy .npy", list_npy(path)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(path) as archive:
            yield "NumPy .npz", list_npz(archive)
    elif start.startswith(b"MATLAB 7.3") or any(
        start.startswith(_HDF5_SIGNATURE, at) for at in _HDF5_OFFSETS
    ):
        from beamforge.readers.hdf5_files import list_hdf5, open_hdf5

        with open_hdf5(path) as file:
            yield "MATLAB v7.3" if start.startswith(b"MATLAB") else "HDF5", list_hdf5(file)
    elif start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from beamforge.readers.matlab_files import list_version_5

        yield "MATLAB v5 to v7", list_version_5(path)
    elif "\0" not in decode_text(start):
        yield _list_text(path)
    elif path.suffix.lower() == ".mat":
        from beamforge.readers.matlab_files import list_version_4

        yield "MATLAB v4", list_version_4(path)
    else:
        raise InputError("is in no known format; expected a .mat, .npy, .npz, HDF5 or CSV file")


def _read_start(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise InputError("is a folder or a device; give a file")
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if not start:
        raise InputError("is empty")
    for signatures, reason in _REFUSED.items():
        if start.startswith(signatures):
            raise InputError(reason)
    return start


def _list_text(path: Path) -> tuple[str, list[Entry]]:
    from beamforge.readers.octave_text import is_octave_text, list_octave_text

    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"is past the limit of {MAX_TEXT_BYTES:,} bytes for text; save it as .npy or with -v7"
        )
    text = decode_text(path.read_bytes())
    return (
        ("Octave text", list_octave_text(text)) if is_octave_text(text) else ("text table", list_table(text))
    )
