"""A reader for each format. All give an Archive of lazy, undecoded arrays."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mciwm import InputError
from pipeline.readers import npy, table
from pipeline.readers.archive import Archive
from pipeline.readers.formats import identify
from pipeline.readers.location import Location
from pipeline.readers.parts import pairs, to_complex

__all__ = ["open_archive", "read_table"]


def open_archive(
    path: str | os.PathLike, dtype: str | None = None, storage_options: Mapping[str, Any] | None = None
) -> Archive:
    """List the arrays of a file or store. ``dtype`` says that it is raw, and of which sample type."""
    location = Location.of(path, storage_options)
    with location.reading():
        name, read = identify(location, dtype)
    with location.reading(name):
        return read(location)


def read_table(path: str | os.PathLike) -> np.ndarray:
    """A small text or .npy file of real or complex numbers, as (rows, columns). A vector is one row.

    Under a header such as ``I,Q`` or ``a_re,a_im,b_re,b_im``, each pair of columns is a complex one.
    """
    location = Location.of(path)
    with location.reading():
        if not location.is_file():
            raise InputError(f"{location} is not a file. Check the path.")
        if location.bytes(0, min(location.size, len(npy.MAGIC))) != npy.MAGIC:
            found = table.read(location)
            columns = dict(zip(found.names, found.values.real.T, strict=False))
            joined = [
                to_complex(columns[real], columns[imaginary]) for _, real, imaginary in pairs(found.names)
            ]
            return np.column_stack(joined) if joined and found.values.dtype.kind == "f" else found.values
        data = npy.read(location).variables["samples"].data
    if data.ndim > 2 or not data.size or data.dtype.kind not in "biufc" or location.size > table.MAX_TEXT:
        raise InputError(
            f"{location} holds {data.dtype} of shape {data.shape}. Save a vector or a matrix of numbers, "
            "of at most 128 MiB."
        )
    return np.atleast_2d(data.read()).astype(complex if data.dtype.kind == "c" else float)
