"""Opening an HDF5 file, and reading its datasets and attributes."""

import atexit
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from math import prod
from typing import IO, Any

import h5py
import numpy as np
from xarray.backends import CachingFileManager
from xarray.backends.locks import HDF5_LOCK

from pipeline.files.places import Place
from pipeline.readers.archive import Backing, Stored, plain, unnamed, unreadable
from pipeline.readers.hdf5 import virtual
from pipeline.readers.lazy import Box, Lazy
from pipeline.readers.parts import in_order, to_complex

BOOKKEEPING = {"CLASS", "NAME", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST", "_NCProperties"}
BOOKKEEPING |= {"_Netcdf4Dimid", "_Netcdf4Coordinates", "_nc3_strict"}


class Streamed(h5py.File):
    """A file that is read through Python. If HDF5 closes one after Python has ended, the process crashes."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(stream, "r")
        self.stream = stream
        _STREAMED[id(self)] = self

    def close(self) -> None:
        super().close()
        self.stream.close()


_STREAMED = weakref.WeakValueDictionary[int, Streamed]()


@atexit.register
def _close_streamed() -> None:
    for file in list(_STREAMED.values()):
        file.close()


@contextmanager
def acquired(manager: CachingFileManager) -> Iterator[h5py.File]:
    """HDF5 is not thread-safe, and netCDF4 may share h5py's copy. xarray's lock has no public name."""
    with HDF5_LOCK, manager.acquire_context() as file:
        yield file


def open_file(place: Place, mode: str = "r") -> h5py.File:
    if not place.local:
        return Streamed(place.open())
    # Archives often lie on disks that have no locks. But a file that this process has open
    # already can be opened again only in the same way.
    with suppress(OSError):
        return h5py.File(place.path, mode, locking=False)
    return h5py.File(place.path, mode)


class Dataset(Lazy):
    """A process opens the file once, and its threads read in turn: the library is not thread-safe."""

    def __init__(self, place: Place, manager: CachingFileManager, dataset: h5py.Dataset, name: str) -> None:
        super().__init__(dataset.shape, dataset.dtype, dataset.chunks)
        self.place, self.manager, self.name = place, manager, name
        self.filters = _plugin_filters(dataset)
        self.sources: tuple[Place, ...] = ()

    def fetch(self, box: Box) -> np.ndarray:
        with self.place.reading(), acquired(self.manager) as file:
            if self.filters or self.sources:
                _load_plugins()
            virtual.require_present(self.place, self.name, self.sources)
            return np.asarray(file[self.name][box], self.dtype)


def stored(place: Place, manager: CachingFileManager, dataset: h5py.Dataset, name: str = "") -> Stored:
    """A dataset without its attributes, and with axes that have no names."""
    name = name or dataset.name
    if not place.local and virtual.reaches_out(dataset):
        # HDF5 would take the stream for each of the other files, even to find the shape.
        shape = dataset.id.get_create_plist().get_virtual_vspace(0).shape
        reason = "is a virtual dataset, whose source files cannot be reached by URL. Download them all"
        return unreadable(place, name.lstrip("/"), reason, shape, dataset.dtype)
    data = Dataset(place, manager, dataset, name)
    return Stored(data, unnamed(data.ndim), look=partial(_look, data))


def _look(data: Dataset) -> Backing:
    with acquired(data.manager) as file:
        if data.filters:
            _load_plugins()
        for code in (code for code in data.filters if not h5py.h5z.filter_avail(code)):
            raise NotImplementedError(f"'{data.name[1:]}' needs HDF5's filter {code}, which no plugin has")
        found = virtual.survey(data.place, file[data.name], open_file, _gaps)
    data.sources = found.files
    return found if found.files else replace(found, fills=())  # its own fill is among its attributes


def _gaps(place: Place, dataset: h5py.Dataset) -> Backing:
    """A dataset's fill; or a warning, if part of it was never written and reads as zeros."""
    if fill := declared_fill(dataset, netcdf=False).get("_FillValue"):
        return Backing(fills=[fill])
    if dataset.is_virtual:
        absent = "parts" * virtual.has_gaps(dataset)
    else:
        absent = f"{count:,} chunks" if (count := absent_chunks(dataset)) else ""
    message = f"{absent} of '{dataset.name[1:]}' in {place} were never written, and are read as zeros."
    return Backing(warnings=[message] * bool(absent and dataset.dtype.kind in "iufcV"))


def absent_chunks(dataset: h5py.Dataset) -> int:
    if dataset.chunks is None:
        return int(dataset.size > 0 and not dataset.id.get_storage_size())
    counts = (-(-size // n) for size, n in zip(dataset.shape, dataset.chunks, strict=True))
    return max(prod(counts) - dataset.id.get_num_chunks(), 0)


def _plugin_filters(dataset: h5py.Dataset) -> list[int]:
    properties = dataset.id.get_create_plist()
    codes = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    return [code for code in codes if code >= 256 and code != h5py.h5z.FILTER_LZF]


@cache
def _load_plugins() -> None:
    """Blosc, LZ4, Zstandard and more. HDF5 may have found netCDF4's, which are built for another HDF5."""
    import hdf5plugin

    hdf5plugin.register(force=True)


def attributes(node: h5py.HLObject) -> dict[str, Any]:
    attrs = {}
    for name in node.attrs:
        if name not in BOOKKEEPING:
            with suppress(TypeError, ValueError, OSError):  # a type that NumPy lacks
                attrs[name] = node.attrs[name]
    return plain(attrs)


def declared_fill(dataset: h5py.Dataset, netcdf: bool) -> dict[str, Any]:
    """HDF5's default fill, 0, and NetCDF's for integers, such as -32767, are values that samples take."""
    dtype, fill = dataset.dtype, 0j
    if dtype.kind in ("fc" if netcdf else "iufc"):
        fill = dataset.fillvalue.item()
    elif dtype.names and (order := in_order(dtype.names)) and all(dtype[n].kind in "iuf" for n in order):
        fill = complex(*(dataset.fillvalue[part] for part in order))
    return {"_FillValue": fill} if fill else {}


def complex_fills(dataset: h5py.Dataset) -> list[complex]:
    """The fills that attributes give as complex numbers or as pairs, which ``attributes`` leaves out."""
    fills: list[complex] = []
    for name in ("_FillValue", "missing_value"):
        with suppress(TypeError, ValueError, OSError):
            values = np.ravel(dataset.attrs.get(name, []))
            if values.dtype.names and (order := in_order(values.dtype.names)):
                values = to_complex(*(values[values.dtype.names[part]].astype(float) for part in order))
            fills += values.tolist() if values.dtype.kind == "c" else []
    return [fill for fill in fills if fill == fill]
