"""Zarr v2 and v3: a group or a bare array, in a folder, a zip file or behind a URL."""

import base64
import json
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import zarr
from fsspec.implementations.zip import ZipFileSystem
from zarr.errors import ZarrUserWarning
from zarr.storage import ZipStore

from mciwm import DataWarning, InputError
from pipeline.files.faults import cause_of
from pipeline.files.places import Place, several
from pipeline.readers.archive import Archive, Backing, Stored, plain, unnamed, unreadable
from pipeline.readers.lazy import Box, Lazy

MAX_CHUNK = 2**32  # bytes; a chunk is decoded whole
CODEC_KEYS = ("filters", "compressor", "codecs")
SENTINEL = 999  # a float fill of this size or more, such as -9999, was chosen to be no sample
CHUNK_KEY = re.compile(r"c|(c[./])?\d+([./]\d+)*")


class Array(Lazy):
    def __init__(self, place: Place, array: zarr.Array) -> None:
        super().__init__(array.shape, object if array.dtype.kind == "T" else array.dtype, array.chunks)
        self.place, self.array = place, array

    def fetch(self, box: Box) -> np.ndarray:
        with self.place.reading("Zarr"):
            if np.prod(self.array.chunks, dtype=float) * self.dtype.itemsize > MAX_CHUNK:
                raise InputError(f"{self.place} has chunks of over 4 GiB. Store it in smaller chunks.")
            return np.asarray(self.array[box], self.dtype)


def read(place: Place) -> Archive:
    return _archive(place, place.as_store(), "")


def read_zipped(place: Place, root: str) -> Archive:
    if not place.local:
        raise InputError(f"{place} is a zipped Zarr store, which cannot be read by URL. Download it first.")
    return _archive(place, ZipStore(place.path, mode="r"), root)


@contextmanager
def _folder(place: Place, node: zarr.Group | zarr.Array) -> Iterator[Place]:
    """The files of a group or an array."""
    if isinstance(node.store, ZipStore):
        with closing(ZipFileSystem(place.path, skip_instance_cache=True)) as files:
            yield replace(place, fs=files, path=node.path)
    else:
        yield place / node.path


def _archive(place: Place, store: Any, root: str) -> Archive:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ZarrUserWarning)  # of stray files, and of types outside the standard
        try:
            # Consolidated metadata can be stale. Only a web server, which lists nothing, needs it.
            top: Any = zarr.open_group(store, path=root, mode="r", use_consolidated=place.on_web and None)
        except (zarr.errors.GroupNotFoundError, zarr.errors.ContainsArrayError, FileNotFoundError):
            top = _bare_array(place, store, root)
        members: dict[str, Any] = (
            {"samples": top} if isinstance(top, zarr.Array) else dict(_members(place, top, ""))
        )
    if not members and place.on_web:
        raise InputError(f"{place} has no list of its arrays. Add one with zarr.consolidate_metadata.")
    arrays = {path: member for path, member in members.items() if isinstance(member, zarr.Array)}
    zipped = isinstance(store, ZipStore)
    return Archive(
        place,
        f"Zarr v{top.metadata.zarr_format}",
        members | {path: _stored(place, path, array) for path, array in arrays.items()},
        plain(top.attrs) if isinstance(top, zarr.Group) else {},
        {} if zipped else {path: array.path for path, array in arrays.items()},
        handles=(store,) if zipped else (),
    )


def _bare_array(place: Place, store: Any, root: str) -> zarr.Array:
    try:
        return zarr.open_array(store, path=root, mode="r")
    except FileNotFoundError:
        found = "is a folder, but not a Zarr store" if place.local else "is neither a file nor a Zarr store"
        raise InputError(f"{place} {found}. Give a recording's file, or the top of its store.") from None


def _members(place: Place, group: zarr.Group, prefix: str) -> Iterator[tuple[str, Any]]:
    """Each array on its own, so that one which Zarr cannot open stops no other."""
    with _folder(place, group) as folder:
        paths = group.keys() if place.on_web else folder.fs.ls(folder.path, detail=False)
    names = (path.rstrip("/").rpartition("/")[2] for path in paths)
    for name in sorted(set(names) - {"", "zarr.json", ".zgroup", ".zattrs", ".zmetadata"}):
        if name.lstrip(".").partition(".")[0] == "mciwm":  # our result, finished or not
            continue
        try:
            member = group[name]
        except (KeyError, ValueError, TypeError, NotImplementedError) as error:
            if text := _metadata(place, group, name):
                yield prefix + name, _unreadable(place, prefix + name, text, cause_of(error))
            continue
        if isinstance(member, zarr.Array):
            yield prefix + name, member
        else:
            yield from _members(place, member, f"{prefix}{name}/")


def _metadata(place: Place, group: zarr.Group, name: str) -> bytes | None:
    key = ".zarray" if group.metadata.zarr_format == 2 else "zarr.json"
    with _folder(place, group) as folder:
        file = folder / name / key
        return (file.read() or b"?") if file.is_file() else None


def _unreadable(place: Place, path: str, metadata: bytes, cause: str) -> Stored:
    """Its size still tells whether it could be the samples. If that is lost too, it could."""
    reason = f"cannot be opened ({cause}). Install the codec that it needs, or store it anew"
    try:
        fields = json.loads(metadata)
        shape, dtype = tuple(map(int, fields["shape"])), fields.get("dtype") or fields["data_type"]
    except (ValueError, KeyError, TypeError):
        message = f"'{path}' of {place} has damaged metadata, and is not read. Copy the store again."
        warnings.warn(message, DataWarning, stacklevel=2)
        return unreadable(place, path, "has damaged metadata. Copy the store again", (2, 2, 2), "c8")
    numeric = isinstance(dtype, str) and re.fullmatch(r"[<>|][iufc]\d+|(u?int|float|complex)\d+", dtype)
    return unreadable(place, path, reason, shape, dtype if numeric else object)


def _stored(place: Place, path: str, array: zarr.Array) -> Stored:
    if any("pickle" in str(getattr(array.metadata, key, "")).lower() for key in CODEC_KEYS):
        reason = "holds pickles, which are never loaded. Store it with another codec"
        return unreadable(place, path, reason, array.shape, array.dtype)
    attrs: dict[str, Any] = dict(array.attrs)
    names = attrs.pop("_ARRAY_DIMENSIONS", None) or getattr(array.metadata, "dimension_names", None)
    defaults = unnamed(array.ndim)
    dims = tuple(str(name or default) for name, default in zip(names or defaults, defaults, strict=True))
    declared, attrs = attrs.pop("_FillValue", None), plain(attrs)
    fill = np.asarray(array.fill_value).item() if array.dtype.kind in "iufc" else None
    # As in xarray, version 2's fill is a declared one. But plain samples take its default, 0.
    packed = names and attrs.keys() & {"scale_factor", "add_offset"}
    if declared is None and array.metadata.zarr_format == 2 and (fill or packed):
        declared = fill
    if declared is None and array.dtype.kind in "fc" and abs(fill or 0) >= SENTINEL:
        declared = fill
    if declared is not None and array.dtype.kind in "iufc":
        attrs["_FillValue"] = _number(declared)
    return Stored(
        Array(place, array), dims, attrs, look=partial(_look, place, path, array, fill, declared == fill)
    )


def _look(place: Place, path: str, array: zarr.Array, fill: Any, declared: bool) -> Backing:
    """Count the chunks that are not there. Zarr reads them as the fill value, without a word."""
    if place.on_web:
        return Backing()
    counts = [-(-size // n) for size, n in zip(array.shape, array.shards or array.chunks, strict=True)]
    with _folder(place, array) as folder:
        files = [
            folder / key
            for key in filter(CHUNK_KEY.fullmatch, (entry.name for entry in folder.files()))
            if all(int(index) < count for index, count in zip(re.findall(r"\d+", key), counts, strict=False))
        ]
        present = sum(several(partial(_chunks_in_shard, array), files)) if array.shards else len(files)
    total = prod(-(-size // n) for size, n in zip(array.shape, array.chunks, strict=True))
    if (absent := total - present) <= 0:
        return Backing()
    read_as = "missing" if fill or (declared and fill == 0) else "zeros"
    message = (
        f"{absent:,} of the {total:,} chunks of '{path}' in {place} are not there, and are read as "
        f"{read_as}. They were lost or never written, unless they held nothing but the fill value."
    )
    return Backing(warnings=[message], fills=[fill] if fill else [])


def _chunks_in_shard(array: zarr.Array, file: Place) -> int:
    """Its index gives each chunk's start and length, or all ones if it is absent."""
    codec: Any = array.metadata.codecs[0]  # type: ignore[union-attr]
    entries = prod(array.shards or ()) // prod(array.chunks)
    size = 16 * entries + 4 * (len(codec.index_codecs) > 1)  # and a checksum
    at_end = getattr(codec.index_location, "value", codec.index_location) == "end"  # an enum before 3.4
    index = file.fs.cat_file(file.path, *((-size, None) if at_end else (0, size)))
    return int(np.sum(np.frombuffer(index, "i8", 2 * entries)[::2] != -1))


def _number(fill: Any) -> Any:
    """xarray writes a float fill value in base 64, and a complex one as two of those."""
    if isinstance(fill, list):
        return complex(*map(_number, fill))
    if isinstance(fill, str):
        return struct.unpack("<d", base64.b64decode(fill))[0] if fill.endswith("=") else float(fill)
    return fill
