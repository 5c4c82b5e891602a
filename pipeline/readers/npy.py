"""NumPy's .npy and .npz. Pickles are never loaded."""

import io
import tokenize
import warnings
from math import prod

from numpy.lib import format as npy

from mciwm import InputError
from pipeline.files.faults import Damage
from pipeline.files.places import Place
from pipeline.readers.archive import Archive, Stored, is_padding, stale_header, unnamed
from pipeline.readers.binary import Binary, column_major
from pipeline.readers.lazy import Lazy
from pipeline.readers.packed import Bytes, zip_members

MAGIC = npy.MAGIC_PREFIX


def read(place: Place) -> Archive:
    data = _array(place)
    if data is None:
        raise InputError(f"{place} holds pickled objects, which are never loaded. Save a numeric array.")
    return Archive(place, "NumPy", {"samples": Stored(data, unnamed(data.ndim))})


def read_zipped(place: Place) -> Archive:
    variables, passed_over = {}, {}
    for name, member in zip_members(place).items():
        if not name.endswith(".npy"):
            continue
        if (data := _array(member())) is None:
            passed_over[name.removesuffix(".npy")] = "pickled objects, which are never loaded"
        else:
            variables[name.removesuffix(".npy")] = Stored(data, unnamed(data.ndim))
    return Archive(place, "NumPy .npz", variables, passed_over=passed_over)


def _array(source: Bytes) -> Lazy | None:
    """The array, or None if it is of objects."""
    header = io.BytesIO(source.bytes(0, min(source.size, 4096)))
    try:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(header)[0] == 1 else npy.read_array_header_2_0
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of headers written by Python 2
            shape, fortran, dtype = read_header(header)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise Damage(error) from None
    if dtype.hasobject:
        return None
    data = (column_major if fortran else Binary)(source, start := header.tell(), shape, dtype)
    end = start + data.size * dtype.itemsize
    if is_padding(source, end):
        return data
    # A recorder that appends rows writes their number last.
    row = prod(shape[1:]) * dtype.itemsize if shape and not fortran else 0
    if not row or (source.size - end) % row or source.bytes(end, min(source.size - end, len(MAGIC))) == MAGIC:
        raise InputError(
            f"{source} does not end where its array of shape {shape} does. It is damaged, or several arrays "
            "were saved to it in turn. Save one array to a file."
        )
    stale_header(source, f"{shape[0]:,} rows", (rows := (source.size - start) // row))
    return Binary(source, start, (rows, *shape[1:]), dtype)
