"""NumPy's .npy and .npz. Pickles are never loaded."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial

from numpy.lib import format as npy

from mciwm import InputError
from pipeline.readers.archive import Archive, Stored, unnamed
from pipeline.readers.binary import Binary, Bytes, Inflated, column_major
from pipeline.readers.lazy import Lazy
from pipeline.readers.location import Location

MAGIC = npy.MAGIC_PREFIX


def read(location: Location) -> Archive:
    data = _array(location, 0, location.size)
    if data is None:
        raise InputError(f"{location} holds pickled objects, which are never loaded. Save a numeric array.")
    return Archive(location, "NumPy", {"samples": Stored(data, unnamed(data.ndim))})


def read_zipped(location: Location) -> Archive:
    variables, notes = {}, []
    with location.open() as file, zipfile.ZipFile(file) as zipped:
        members = [member for member in zipped.infolist() if member.filename.endswith(".npy")]
    for member in members:
        if member.compress_type == zipfile.ZIP_STORED:
            header = location.bytes(member.header_offset, 30)  # its name and extra field follow
            lengths = sum(int.from_bytes(header[at : at + 2], "little") for at in (26, 28))
            data = _array(location, member.header_offset + 30 + lengths, member.file_size)
        else:
            source = Inflated(
                location, partial(_unzip, member.filename), member.file_size, member.compress_size
            )
            data = _array(source, 0, member.file_size)
        name = member.filename.removesuffix(".npy")
        if data is None:
            notes.append(f"'{name}' holds pickled objects, which are never loaded")
        else:
            variables[name] = Stored(data, unnamed(data.ndim))
    return Archive(location, "NumPy .npz", variables, notes=tuple(notes))


def _array(source: Bytes, start: int, size: int) -> Lazy | None:
    """The array in ``size`` bytes from ``start``, or None if it is of objects."""
    header = io.BytesIO(source.bytes(start, min(size, 4096)))
    major, _ = npy.read_magic(header)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of headers written by Python 2
        shape, fortran, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(
            header
        )
    if dtype.hasobject:
        return None
    data = (column_major if fortran else Binary)(source, start + header.tell(), shape, dtype)
    if header.tell() + data.size * dtype.itemsize != size:
        raise InputError(
            f"{source} does not end where its array of shape {shape} does. It is damaged, or several arrays "
            "were saved to it in turn. Save one array to a file."
        )
    return data


def _unzip(name: str, location: Location) -> Iterator[bytes]:
    with location.open() as file, zipfile.ZipFile(file) as zipped, zipped.open(name) as member:
        yield from iter(partial(member.read, 2**18), b"")
