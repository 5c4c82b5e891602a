"""An array with named axes and coordinates, on its way to becoming a cube.

xarray can neither reshape a lazy array nor transpose one cheaply, so the cube is laid out here
and becomes a DataArray last.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from pipeline.readers.lazy import Held, Lazy, Mapped


@dataclass(frozen=True)
class Labelled:
    name: str
    data: Any  # a Lazy, NumPy or Dask array
    dims: tuple[str, ...]
    coords: Mapping[str, xr.Variable] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what has been done to it, for the plan
    roles: Mapping[str, str] = field(default_factory=dict)  # the axis of each role, where the layout says
    measured: Mapping[str, Any] = field(default_factory=dict)  # what was found on reading, for the result
    receivers: int = 1  # the channels that there were before folding
    mid_scale: int = 0  # of a converter's unsigned integers, until it is subtracted

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.data.shape, strict=True))

    @property
    def outline(self) -> str:
        return "(" + ", ".join(f"{dim} {size}" for dim, size in self.sizes.items()) + ")"

    def noted(self, note: str) -> "Labelled":
        return replace(self, notes=(*self.notes, note))

    def take(self, dim: str, key: Any) -> "Labelled":
        """Index one axis. A single position drops it."""
        data = self.data[(slice(None),) * self.dims.index(dim) + (key,)]
        dims = tuple(d for d in self.dims if d != dim or not isinstance(key, int))
        coords = {name: c.isel({dim: key}, missing_dims="ignore") for name, c in self.coords.items()}
        return replace(self, data=data, dims=dims, coords=coords)

    def rename(self, names: Mapping[str, str]) -> "Labelled":
        """Rename axes and coordinates, all at once."""
        coords = {}
        for name, coordinate in self.coords.items():
            coords[names.get(name, name)] = renamed = coordinate.copy(deep=False)
            renamed.dims = tuple(names.get(str(dim), dim) for dim in coordinate.dims)
        roles = {role: names.get(dim, dim) for role, dim in self.roles.items()}
        return replace(self, dims=tuple(names.get(d, d) for d in self.dims), coords=coords, roles=roles)

    def transpose(self, dims: Sequence[str]) -> "Labelled":
        """Put the axes in this order. Those that it lacks are added, with size 1."""
        data = self.data.transpose([self.dims.index(dim) for dim in dims if dim in self.dims])
        return replace(self, data=data.reshape(tuple(self.sizes.get(d, 1) for d in dims)), dims=tuple(dims))

    def to_xarray(self) -> xr.DataArray:
        data = deferred(self.data) if isinstance(self.data, Lazy) else self.data
        coords = {
            name: xr.Variable(coordinate.dims, coordinate.values, coordinate.attrs)
            for name, coordinate in self.coords.items()
        }
        for dim in coords.keys() & set(self.dims):
            coords[dim] = coords[dim] if coords[dim].dims else coords[dim].set_dims(dim)
        array = xr.DataArray(xr.Variable(self.dims, data, dict(self.attrs)), coords, name=self.name)
        if isinstance(self.data, Lazy) and max(self.data.chunks) > 1:
            array.encoding["preferred_chunks"] = dict(zip(self.dims, self.data.chunks, strict=True))
        return array


def from_xarray(array: xr.DataArray) -> Labelled:
    variable = array.variable
    if variable.chunks is not None or variable._in_memory:
        data = variable.data
    else:
        chunks = array.encoding.get("preferred_chunks", {})
        data = Held(variable, [int(np.max(chunks.get(dim, 1))) for dim in array.dims])
    coords = {str(name): c.variable.to_base_variable() for name, c in array.coords.items()}
    return Labelled(str(array.name or "samples"), data, tuple(map(str, array.dims)), coords, array.attrs)


def elementwise(function: Callable[..., np.ndarray], dtype: Any, *arrays: Any) -> Any:
    """Apply a function to Lazy, Dask or NumPy arrays, and keep them of their kind."""
    if isinstance(arrays[0], Lazy):
        return Mapped(function, dtype, *arrays)
    if isinstance(arrays[0], np.ndarray):
        return function(*arrays)
    return arrays[0].map_blocks(function, *arrays[1:], dtype=dtype, meta=np.empty(0, dtype))


def deferred(array: Lazy) -> Any:
    """Data for an xarray Variable, which is read when its values are asked for."""
    return indexing.LazilyIndexedArray(_Backend(array))


class _Backend(BackendArray):
    def __init__(self, array: Lazy) -> None:
        self.array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        if not isinstance(key, indexing.VectorizedIndexer):
            return self._read(key.tuple)
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        return np.asarray(self.array[key].read(), order="C")
