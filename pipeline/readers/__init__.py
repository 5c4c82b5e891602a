"""A reader for each format. All give an Archive of lazy, undecoded arrays."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mciwm import InputError
from pipeline.files.places import Place
from pipeline.readers import npy, table
from pipeline.readers.archive import Archive
from pipeline.readers.formats import identify

__all__ = ["open_archive", "read_table"]


def open_archive(
    path: str | os.PathLike,
    dtype: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
    interleave: int | None = None,
    framed: bool = False,
) -> Archive:
    """List the arrays of a file or store. ``dtype`` says that it is raw, and of which sample type.

    ``framed`` says that a raw file will be cut into whole frames, so that it may end inside a sample.
    """
    place = Place.at(path, storage_options)
    with place.reading():
        name, read = identify(place, dtype, interleave or 1, framed)
    with place.reading(name):
        return read(place)


def read_table(path: str | os.PathLike, fits: table.Fits | None = None) -> np.ndarray:
    """A small text or .npy file of real or complex numbers, as (rows, columns). A vector is one row.

    An index is left out. Under a header such as ``I,Q``, ``a_re,a_im,b_re,b_im`` or ``amplitude,phase``,
    each pair of columns is a complex one.
    """
    return open_table(path, fits).numbers()


def open_table(path: str | os.PathLike, fits: table.Fits | None = None) -> table.Table:
    """The same file, with what its header says."""
    place = Place.at(path)
    with place.reading():
        if not place.is_file():
            raise InputError(f"{place} is not a file. Check the path.")
        if place.bytes(0, min(place.size, len(npy.MAGIC))) != npy.MAGIC:
            return table.read(place, fits=fits)
        data = npy.read(place).variables["samples"].data
    if data.ndim > 2 or not data.size or data.dtype.kind not in "biufc" or place.size > table.MAX_TEXT:
        raise InputError(
            f"{place} holds {data.dtype} of shape {data.shape}. Save a vector or a matrix of numbers, "
            "of at most 128 MiB."
        )
    return table.Table(place, np.atleast_2d(data.read()).astype(complex if data.dtype.kind == "c" else float))
