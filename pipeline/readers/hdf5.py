"""HDF5, and the two formats that are built on it: NetCDF-4 and MATLAB v7.3."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import h5py
import numpy as np
from xarray.backends import CachingFileManager
from xarray.backends.locks import HDF5_LOCK

from mciwm import DataWarning
from pipeline.readers.archive import Archive, Stored, plain, unnamed
from pipeline.readers.lazy import Box, Lazy
from pipeline.readers.location import Location

BOOKKEEPING = {"CLASS", "NAME", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST", "_NCProperties"}
BOOKKEEPING |= {"_Netcdf4Dimid", "_Netcdf4Coordinates", "_nc3_strict"}
MATLAB_NUMBERS = ("double", "single", "int", "uint")


class Dataset(Lazy):
    """A process opens the file once, and its threads read in turn: the library is not thread-safe."""

    def __init__(self, location: Location, manager: CachingFileManager, dataset: h5py.Dataset) -> None:
        super().__init__(dataset.shape, dataset.dtype, dataset.chunks)
        self.location, self.manager, self.name = location, manager, dataset.name

    def fetch(self, box: Box) -> np.ndarray:
        with self.location.reading(), HDF5_LOCK, self.manager.acquire_context() as file:
            return np.asarray(file[self.name][box], self.dtype)


def read(location: Location) -> Archive:
    matlab = location.bytes(0, 6) == b"MATLAB"
    manager = CachingFileManager(_open, location, mode="r")
    variables = {}
    elsewhere: list[str] = []
    with HDF5_LOCK, manager.acquire_context() as file:
        datasets = dict(_datasets(file, "", [file], elsewhere))
        netcdf = "_NCProperties" in file.attrs or any("_Netcdf4Dimid" in d.attrs for d in datasets.values())
        for path, dataset in datasets.items():
            attrs = _attributes(dataset)
            if str(plain({"": dataset.attrs.get("NAME")}).get("")).startswith("This is a netCDF dimension"):
                continue
            through = manager
            if netcdf and not location.remote and _lacks_filter(dataset):
                through = CachingFileManager(_open_netcdf, location, mode="r")
            data: Lazy = Dataset(location, through, dataset)
            if not matlab:
                variables[path] = Stored(data, _dims(dataset), _declared_fill(dataset, netcdf) | attrs)
            elif str(attrs.get("MATLAB_class")).startswith(MATLAB_NUMBERS) and "MATLAB_empty" not in attrs:
                variables[path] = Stored(data.transpose(range(data.ndim)[::-1]), unnamed(data.ndim))
        attrs = _attributes(file)
    if elsewhere:
        message = (
            f"'{elsewhere[0]}' of {location} lies in another file, and is not read. For it, give that file."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return Archive(location, "MATLAB v7.3" if matlab else "NetCDF-4" if netcdf else "HDF5", variables, attrs)


def _open(location: Location, mode: str) -> h5py.File:
    if location.remote:
        return h5py.File(location.open(), mode)
    # Archives often lie on disks that have no locks. But a file that this process has open
    # already can be opened again only in the same way.
    with suppress(OSError):
        return h5py.File(location.address, mode, locking=False)
    return h5py.File(location.address, mode)


def _open_netcdf(location: Location, mode: Any) -> Any:
    """The NetCDF library comes with compressors that h5py lacks: zstd, bzip2 and blosc."""
    import netCDF4

    file = netCDF4.Dataset(location.address, mode)
    file.set_auto_maskandscale(False)
    return file


def _lacks_filter(dataset: h5py.Dataset) -> bool:
    properties = dataset.id.get_create_plist()
    codes = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    return any(code >= 256 and code != h5py.h5z.FILTER_LZF for code in codes)


def _datasets(
    group: h5py.Group, prefix: str, ancestors: list, elsewhere: list[str]
) -> Iterator[tuple[str, h5py.Dataset]]:
    """The paths of what lies in other files go to ``elsewhere``."""
    for name in group:
        link = group.get(name, getlink=True)
        if str(name).startswith("#") or isinstance(link, h5py.SoftLink):
            continue
        member = None if isinstance(link, h5py.ExternalLink) else group[name]
        if member is None or (isinstance(member, h5py.Dataset) and member.external):
            elsewhere.append(prefix + name)
        elif isinstance(member, h5py.Group) and member not in ancestors:
            yield from _datasets(member, f"{prefix}{name}/", [*ancestors, member], elsewhere)
        elif isinstance(member, h5py.Dataset) and member.shape is not None:
            yield prefix + name.removeprefix("_nc4_non_coord_"), member


def _attributes(node: h5py.HLObject) -> dict[str, Any]:
    attrs = {}
    for name in node.attrs:
        if name not in BOOKKEEPING:
            with suppress(TypeError):  # a type that NumPy lacks
                attrs[name] = node.attrs[name]
    return plain(attrs)


def _dims(dataset: h5py.Dataset) -> tuple[str, ...]:
    """Each axis takes its label, or else the name of its dimension scale."""
    if dataset.ndim == 1 and dataset.is_scale:
        return (dataset.name.rpartition("/")[2],)
    return tuple(
        axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else default)
        for axis, default in zip(dataset.dims, unnamed(dataset.ndim), strict=True)
    )


def _declared_fill(dataset: h5py.Dataset, netcdf: bool) -> dict[str, Any]:
    """HDF5's default fill, 0, and NetCDF's for integers, such as -32767, are values that samples take."""
    if dataset.dtype.kind in ("f" if netcdf else "iuf") and dataset.fillvalue:
        return {"_FillValue": dataset.fillvalue.item()}
    return {}
