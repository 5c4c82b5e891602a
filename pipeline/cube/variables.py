"""One variable of a file, with its coordinates."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pipeline.cube.labelled import Labelled, deferred
from pipeline.cube.samples import PACKING, STORAGE, decode
from pipeline.readers.archive import Archive, Stored, is_unnamed
from pipeline.readers.lazy import Held, Lazy, Mapped

MAX_AUXILIARY = 2**22  # elements; coordinates are held in memory
FROM_1601_TO_1970 = 11_644_473_600 * 10**9  # nanoseconds


def labelled(archive: Archive, path: str) -> Labelled:
    """The variable at ``path``, undecoded."""
    stored = archive.variables[path]
    dims = tuple(d if d not in stored.dims[:axis] else f"{d}_{axis}" for axis, d in enumerate(stored.dims))
    coords = {
        found.rpartition("/")[2]: coordinate(archive, found) for found in coordinate_paths(archive, path)
    }
    return Labelled(path, stored.data, dims, coords, stored.attrs)


def coordinate_paths(archive: Archive, path: str) -> list[str]:
    """The variables named after its axes or in its ``coordinates``, in its group or the nearest above."""
    stored, groups = archive.variables[path], path.split("/")[:-1]
    sizes = dict(zip(stored.dims, stored.data.shape, strict=True))
    names = [dim for dim in stored.dims if not is_unnamed(dim)]
    paths = []
    for name in dict.fromkeys([*names, *str(stored.attrs.get("coordinates", "")).split()]):
        for depth in range(len(groups), -1, -1):
            found = "/".join([*groups[:depth], name])
            if found != path and found in archive.variables:
                data, dims = _text_joined(archive.variables[found], name)
                fits = all(sizes.get(dim) == size for dim, size in zip(dims, data.shape, strict=True))
                fits &= dims == (name,) if name in sizes else data.size <= MAX_AUXILIARY
                if fits and data.dtype.kind in "biufSUOMm":
                    paths.append(found)
                break
    return paths


def _text_joined(stored: Stored, name: str) -> tuple[Lazy, tuple[str, ...]]:
    """NetCDF-3 spells text out along a last axis. Plain HDF5 does not name a coordinate's axis."""
    data, dims = stored.data, stored.dims
    if data.dtype == "S1" and data.ndim and dims != (name,) and 0 < data.size <= MAX_AUXILIARY:
        letters = np.ascontiguousarray(data.read())
        return Held(letters.view(f"S{data.shape[-1]}")[..., 0]), dims[:-1]
    return data, (name,) if len(dims) == 1 and is_unnamed(dims[0]) else dims


def coordinate(archive: Archive, path: str) -> xr.Variable:
    """The variable at ``path``, lazy and decoded. Integers stay integers."""
    stored = archive.variables[path]
    data, dims = _text_joined(stored, path.rpartition("/")[2])
    attrs = {
        key: value for key, value in stored.attrs.items() if key not in (*STORAGE, "_Encoding", "bounds")
    }
    if data.dtype.kind in "SUO":
        data = Mapped(_text, object, data)
    elif data.dtype.kind == "f" or (data.dtype.kind in "iu" and stored.attrs.keys() & PACKING[2:]):
        data = decode(Labelled(path, data, dims, attrs=stored.attrs)).data
    else:
        native = data.dtype.newbyteorder("=")
        data = Mapped(partial(np.asarray, dtype=native), native, data)
    return xr.Variable(dims, deferred(data), attrs)


def _text(values: np.ndarray) -> np.ndarray:
    words = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values.ravel().tolist()]
    return np.array(words, object).reshape(values.shape)


def with_times(coordinate: xr.Variable) -> xr.Variable:
    """Decode CF times. Those that defy it stay numbers, with ``source_units`` so that outputs open."""
    units = str(coordinate.attrs.get("units"))
    if " since " not in units or coordinate.dtype.kind not in "iuf":
        return coordinate
    values, attrs = coordinate.values, dict(coordinate.attrs)
    if units.startswith("nanoseconds since 1601-01-01") and np.all(values >= FROM_1601_TO_1970):
        values = (values - values.dtype.type(FROM_1601_TO_1970)).astype("i8")
        attrs["units"] = "nanoseconds since 1970-01-01"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            coder = xr.coders.CFDatetimeCoder(use_cftime=False)
            times = coder.decode(xr.Variable(coordinate.dims, values, attrs))
            return xr.Variable(times.dims, times.values, times.attrs)
    except (ValueError, OverflowError, TypeError):
        kept: dict[Any, Any] = {
            f"source_{key}" if key in ("units", "calendar") else key: value
            for key, value in coordinate.attrs.items()
        }
        return xr.Variable(coordinate.dims, coordinate.values, kept)
