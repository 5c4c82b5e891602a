"""One variable of a file, with its coordinates."""

import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mciwm import DataWarning
from pipeline.cube.decoding import FILLS, PACKING, STORAGE, by_xarray, decode, fills_of
from pipeline.cube.labelled import Labelled, deferred
from pipeline.readers.archive import Archive, Stored, is_unnamed, netcdf_fill
from pipeline.readers.lazy import Held, Lazy, Mapped

MAX_AUXILIARY = 2**22  # elements; coordinates are held in memory
FROM_1601_TO_1970 = 11_644_473_600 * 10**9  # nanoseconds
GAPS = "missing_value"  # of an integer coordinate, until it is finished

Link = tuple[str, tuple[str, ...]]  # a coordinate's path, and its dims


def labelled(archive: Archive, path: str) -> Labelled:
    """The variable at ``path``, undecoded."""
    stored, coords = archive.variables[path], {}
    remarks = list(stored.backing.warnings)
    for name, (found, dims) in coordinate_links(archive, path).items():
        variable = archive.variables[found]
        if variable.obstacle:
            remarks.append(f"{variable.obstacle} The coordinate is left out.")
            continue
        # Zarr leaves out a chunk of nothing but the fill value, which several labels of an axis never are.
        if dims == (name,) and variable.data.chunks[0] > 1:
            remarks += variable.backing.warnings
        coords[name] = coordinate(archive, found)
        coords[name].dims = dims
    for remark in remarks:
        warnings.warn(remark, DataWarning, stacklevel=2)
    dims = tuple(d if d not in stored.dims[:axis] else f"{d}_{axis}" for axis, d in enumerate(stored.dims))
    return Labelled(
        path, stored.data, dims, coords, _attrs(stored), measured=stored.decided, mid_scale=stored.mid_scale
    )


def _attrs(stored: Stored) -> dict[str, Any]:
    if not stored.backing.fills:
        return stored.attrs
    return stored.attrs | {FILLS[1]: [*fills_of(stored.attrs), *stored.backing.fills]}


def coordinate_links(archive: Archive, path: str) -> dict[str, Link]:
    """A variable's coordinates, by name.

    They are named after its axes or in its ``coordinates``, in its group or the nearest above; or they
    are tied to its axes, as HDF5's dimension scales are.
    """
    stored, groups = archive.variables[path], path.split("/")[:-1]
    sizes = dict(zip(stored.dims, stored.data.shape, strict=True))
    names = [dim for dim in stored.dims if not is_unnamed(dim)]
    links = {}

    def link(name: str, found: str, tied_to: str | None = None) -> None:
        data, dims = _text_joined(archive.variables[found], name)
        dims = (tied_to,) if tied_to and len(dims) == 1 else dims
        fits = all(sizes.get(dim) == size for dim, size in zip(dims, data.shape, strict=True))
        fits &= dims == (name,) if name in sizes else data.size <= MAX_AUXILIARY
        if fits and data.dtype.kind in "biufSUOMm":
            links[name] = found, dims

    for name in dict.fromkeys([*names, *str(stored.attrs.get("coordinates", "")).split()]):
        homes = ["/".join([*groups[:depth], name]).lstrip("/") for depth in range(len(groups), -1, -1)]
        for found in [home for home in homes if home != path and home in archive.variables][:1]:
            link(name.rpartition("/")[2], found)
    for dim, scales in zip(stored.dims, stored.scales, strict=False):
        for found in (scale for scale in scales if scale in archive.variables):
            name = found.rpartition("/")[2]
            if name == dim or (found not in [known for known, _ in links.values()] and name not in links):
                link(name if dim in links else dim, found, tied_to=dim)
    return links


def _text_joined(stored: Stored, name: str) -> tuple[Lazy, tuple[str, ...]]:
    """NetCDF-3 spells text out along a last axis. Plain HDF5 does not name a coordinate's axis."""
    data, dims = stored.data, stored.dims
    if data.dtype == "S1" and data.ndim and dims != (name,) and 0 < data.size <= MAX_AUXILIARY:
        letters = np.ascontiguousarray(data.read())
        return Held(letters.view(f"S{data.shape[-1]}")[..., 0]), dims[:-1]
    return data, (name,) if len(dims) == 1 and is_unnamed(dims[0]) else dims


def coordinate(archive: Archive, path: str) -> xr.Variable:
    """The variable at ``path``, lazy and decoded, but for what ``finished`` does."""
    stored = archive.variables[path]
    data, dims = _text_joined(stored, path.rpartition("/")[2])
    attrs = {
        key: value for key, value in stored.attrs.items() if key not in (*STORAGE, "_Encoding", "bounds")
    }
    if str(stored.attrs.get("dtype")).startswith(("bool", "timedelta64")):  # xarray's marks
        attrs["dtype"] = stored.attrs["dtype"]
    if data.dtype.kind in "SUO":
        data = Mapped(_text, object, data)
    elif data.dtype.kind == "f" or (data.dtype.kind in "iu" and stored.attrs.keys() & PACKING):
        data = decode(Labelled(path, data, dims, attrs=stored.attrs)).data
    else:
        native = data.dtype.newbyteorder("=")
        data = Mapped(partial(np.asarray, dtype=native), native, data)
        if native.kind in "iu":
            unwritten = archive.format.startswith("NetCDF") and native.itemsize > 1
            attrs[GAPS] = fills_of(stored.attrs) + [netcdf_fill(native)] * unwritten
    return xr.Variable(dims, deferred(data), attrs)


def _text(values: np.ndarray) -> np.ndarray:
    words = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values.ravel().tolist()]
    return np.array(words, object).reshape(values.shape)


def finished(coordinate: xr.Variable) -> xr.Variable:
    """Decode times, and the gaps in integers, which stay integers if they have none.

    Times that defy it stay numbers, with ``source_units`` so that outputs open.
    """
    if coordinate.dtype.kind not in "iuf":
        return coordinate
    values, attrs = coordinate.values, dict(coordinate.attrs)
    gaps = np.zeros(values.shape, bool)
    for fill in attrs.pop(GAPS, []):
        gaps |= values == fill
    if gaps.any():
        attrs["_FillValue"] = values[gaps][0]
        values = np.where(gaps, attrs["_FillValue"], values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with suppress(ValueError, OverflowError, TypeError):
            times = by_xarray(
                *_since_1970(values, attrs, gaps),
                decode_times=xr.coders.CFDatetimeCoder(use_cftime=False),
                decode_timedelta=xr.coders.CFTimedeltaCoder(decode_via_units=False),
            )
            return xr.Variable(coordinate.dims, times.values, times.attrs)
        numbers = by_xarray(values, attrs)
    kept = {f"source_{k}" if k in ("units", "calendar", "dtype") else k: v for k, v in numbers.attrs.items()}
    return xr.Variable(coordinate.dims, numbers.values, kept)


def _since_1970(values: np.ndarray, attrs: dict[str, Any], gaps: np.ndarray) -> tuple[np.ndarray, dict]:
    """SONAR-netCDF4 counts nanoseconds from 1601, which no datetime64 in nanoseconds can hold."""
    if not str(attrs.get("units")).startswith("nanoseconds since 1601-01-01"):
        return values, attrs
    if np.any(values[~gaps] < FROM_1601_TO_1970):
        return values, attrs
    shifted = np.where(gaps, -1, (values - values.dtype.type(FROM_1601_TO_1970)).astype("i8"))
    return shifted, attrs | {"units": "nanoseconds since 1970-01-01", "_FillValue": -1}
