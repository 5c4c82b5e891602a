"""An output as NetCDF, in which a complex value is a pair of floats along a last dim, ``complex``.

HDF5 has one writer and does not survive a kill, so the file is made from staged chunks.
"""

from collections.abc import Callable, Mapping
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from pipeline.engine.job import Job
from pipeline.engine.labels import field_attrs, frame_of
from pipeline.engine.store import Chunks

PARTS = "complex"


def convert(job: Job, chunks: Chunks, path: str, attrs: Mapping[str, Any], check: Callable[[], None]) -> None:
    """Write the frame, then copy one chunk at a time. ``check`` may raise between blocks."""
    grid, frame = chunks.grid, frame_of(job).assign_attrs(attrs)
    for name, variable in list(frame.variables.items()):
        if variable.dtype.kind == "c":
            frame[name] = ((*variable.dims, PARTS), _as_stored(variable.values), variable.attrs)
    frame.to_netcdf(path, engine="netcdf4")
    with netCDF4.Dataset(path, "a") as file:
        file.set_fill_off()  # or every byte would be written twice
        for name in job.fields:
            _declare(file, job, name)
        for block in grid.blocks():
            check()
            for name in grid.written_by(block):
                file[name][grid.slices(name, block)] = _as_stored(chunks.read(name, block))


def _as_stored(array: np.ndarray) -> np.ndarray:
    """NetCDF has neither complex numbers nor booleans."""
    if array.dtype.kind == "c":
        return array[..., None].view(array.real.dtype)
    return array.view("i1") if array.dtype.kind == "b" else array


def _declare(file: netCDF4.Dataset, job: Job, name: str) -> None:
    field, attrs = job.fields[name], field_attrs(job, name)
    sizes = {dim: job.sizes[dim] for dim in field.dims} | ({PARTS: 2} if field.dtype.kind == "c" else {})
    if field.dtype.kind == "b":
        attrs["dtype"] = "bool"  # xarray's convention
    for dim, size in sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    dtype = _as_stored(np.empty(1, field.dtype)).dtype.newbyteorder("=")  # netCDF4 warns of any other
    fill = np.nan if dtype.kind == "f" else False
    # Not chunked: with auto_complex=True, netCDF4 1.7 overruns a buffer on a chunked variable of pairs.
    variable = file.createVariable(name, dtype, tuple(sizes), contiguous=True, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attrs)


def restore_complex(dataset: xr.Dataset) -> None:
    """Join pairs of floats, and the compounds that xarray writes, into complex variables. Nothing is read."""
    for name, variable in list(dataset.variables.items()):
        if variable.dims[-1:] == (PARTS,) or variable.dtype.names == ("r", "i"):
            joined = _Joined(variable)
            dims = variable.dims[: joined.ndim]
            dataset[name] = xr.Variable(dims, indexing.LazilyIndexedArray(joined), variable.attrs)


class _Joined(BackendArray):
    def __init__(self, stored: xr.Variable):
        self.stored, compound = stored, stored.dtype.names is not None
        self.shape = stored.shape if compound else stored.shape[:-1]
        self.dtype = np.result_type(stored.dtype["r"] if compound else stored.dtype, np.complex64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        values = np.asarray(self.stored[key].values, order="C").view(self.dtype)
        return values if self.stored.dtype.names else values[..., 0]
