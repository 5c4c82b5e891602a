"""Zarr v2 and v3: a group or a bare array, in a folder, a zip file or behind a URL."""

import base64
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import zarr
from zarr.errors import ZarrUserWarning
from zarr.storage import FsspecStore, LocalStore, ZipStore

from mciwm import InputError
from pipeline.readers.archive import Archive, Stored, plain, unnamed
from pipeline.readers.lazy import Box, Lazy
from pipeline.readers.location import Location

MAX_CHUNK = 2**32  # bytes; a chunk is decoded whole


class Array(Lazy):
    def __init__(self, location: Location, array: zarr.Array) -> None:
        super().__init__(array.shape, object if array.dtype.kind == "T" else array.dtype, array.chunks)
        self.location, self.array = location, array

    def fetch(self, box: Box) -> np.ndarray:
        with self.location.reading("Zarr"):
            if np.prod(self.array.chunks, dtype=float) * self.dtype.itemsize > MAX_CHUNK:
                raise InputError(f"{self.location} has chunks of over 4 GiB. Store it in smaller chunks.")
            return np.asarray(self.array[box], self.dtype)


def read(location: Location) -> Archive:
    if location.remote:
        store: Any = FsspecStore.from_url(location.address, dict(location.options), read_only=True)
    else:
        store = LocalStore(location.address, read_only=True)
    return _archive(location, store, "", folders=True)


def read_zipped(location: Location, root: str) -> Archive:
    if location.remote:
        raise InputError(
            f"{location} is a zipped Zarr store, which cannot be read by URL. Download it first."
        )
    return _archive(location, ZipStore(location.address, mode="r"), root, folders=False)


def _archive(location: Location, store: Any, root: str, folders: bool) -> Archive:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ZarrUserWarning)  # of stray files, and of types outside the standard
        try:
            # Consolidated metadata can be stale. Only a web server, which lists nothing, needs it.
            listable = not location.address.startswith("http")
            top: Any = zarr.open_group(
                store, path=root, mode="r", use_consolidated=False if listable else None
            )
        except (zarr.errors.GroupNotFoundError, zarr.errors.ContainsArrayError, FileNotFoundError):
            top = _bare_array(location, store, root)
        arrays = {"samples": top} if isinstance(top, zarr.Array) else dict(_arrays(top, ""))
    if not arrays and not listable:
        raise InputError(f"{location} has no list of its arrays. Add one with zarr.consolidate_metadata.")
    return Archive(
        location,
        f"Zarr v{top.metadata.zarr_format}",
        {path: _stored(location, array) for path, array in arrays.items()},
        plain(top.attrs) if isinstance(top, zarr.Group) else {},
        {path: array.path for path, array in arrays.items()} if folders else {},
    )


def _bare_array(location: Location, store: Any, root: str) -> zarr.Array:
    try:
        return zarr.open_array(store, path=root, mode="r")
    except FileNotFoundError:
        found = (
            "is neither a file nor a Zarr store" if location.remote else "is a folder, but not a Zarr store"
        )
        raise InputError(f"{location} {found}. Give a recording's file, or the top of its store.") from None


def _arrays(group: zarr.Group, prefix: str) -> Iterator[tuple[str, zarr.Array]]:
    for name, member in sorted(group.members(), key=lambda item: item[0]):
        if isinstance(member, zarr.Array):
            yield prefix + name, member
        elif name.lstrip(".").partition(".")[0] != "mciwm":  # our result, finished or not
            yield from _arrays(member, f"{prefix}{name}/")


def _stored(location: Location, array: zarr.Array) -> Stored:
    metadata = array.metadata.to_dict()
    if any("pickle" in str(metadata.get(key)).lower() for key in ("filters", "compressor", "codecs")):
        raise InputError(f"{location} holds pickles, which are never loaded. Store it with another codec.")
    attrs: dict[str, Any] = dict(array.attrs)
    names = attrs.pop("_ARRAY_DIMENSIONS", None) or getattr(array.metadata, "dimension_names", None)
    defaults = unnamed(array.ndim)
    dims = tuple(str(name or default) for name, default in zip(names or defaults, defaults, strict=True))
    fill = attrs.pop("_FillValue", None)
    attrs = plain(attrs)
    if array.dtype.kind in "iufc":
        # Zarr's own default, 0, is a value that samples take.
        fill = _number(fill) if fill is not None else np.asarray(array.fill_value).item() or None
        attrs |= {} if fill is None else {"_FillValue": fill}
    return Stored(Array(location, array), dims, attrs)


def _number(fill: Any) -> Any:
    """xarray writes a float fill value in base 64, and a complex one as two of those."""
    if isinstance(fill, list):
        return complex(*map(_number, fill))
    if isinstance(fill, str):
        return struct.unpack("<d", base64.b64decode(fill))[0] if fill.endswith("=") else float(fill)
    return fill
