"""Checking what is read from a result against the checksums that were taken as it was written.

A chunk is checked when it is first read, and the labels when the result is opened. A result that has no list
of checksums is read as it is.
"""

import json
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mciwm import DataWarning, InputError
from pipeline.cube.labelled import deferred
from pipeline.engine.checksums import (
    LEAD_IN,
    NETCDF_GROUP,
    ZARR_FILE,
    Manifest,
    crc,
    crc_of_file,
    unpack_dataset,
)
from pipeline.engine.store import padded
from pipeline.files.places import Place, several
from pipeline.readers.lazy import Box, Held, Lazy, assembled, chunks_in, within

METADATA = (".zgroup", ".zarray", ".zattrs", ".zmetadata", "zarr.json")
LIST = "the list of checksums"


def damaged(source: object, part: str) -> InputError:
    return InputError(
        f"{source} is damaged: {part} does not match its checksum. Copy it again, or compute it again with "
        "--overwrite. If you changed it on purpose, save it anew with xarray, which drops the checksums."
    )


def span(name: str, box: Box) -> str:
    """
    >>> span("icm", (slice(0, 64), slice(8, 16)))
    'icm[0:64, 8:16]'
    """
    return f"{name}[{', '.join(f'{part.start}:{part.stop}' for part in box)}]"


class Checked(Lazy):
    """The first read of a chunk takes all of it. ``sums`` holds the checksums, by the chunks' indices."""

    def __init__(self, source: Lazy, stored: Sequence[int], sums: np.ndarray, name: str, result: str) -> None:
        super().__init__(source.shape, source.dtype, stored)
        self.source, self.stored, self.sums = source, tuple(stored), sums
        self.name, self.result = name, result
        self.sound = np.zeros(sums.shape, bool)

    def fetch(self, box: Box) -> np.ndarray:
        if all(self.sound[index] for index, _, _ in chunks_in(box, self.stored, self.shape)):
            return self.source.read(box)
        return assembled(box, self.stored, self, self._part)

    def _part(self, index: tuple[int, ...], chunk: Box, wanted: Box) -> np.ndarray:
        if self.sound[index]:
            return self.source.read(wanted)
        values = self.source.read(chunk)
        if crc(padded(values, self.stored)) != self.sums[index]:
            raise damaged(self.result, span(self.name, chunk))
        self.sound[index] = True
        return values if wanted == chunk else values[within(wanted, chunk)].copy()


def check_when_read(dataset: xr.Dataset, place: Place, manifest: Manifest, readers: dict[str, Lazy]) -> None:
    """Wrap each variable that has checksums. One without a reader of its own is read through xarray."""
    for name in manifest.chunks.keys() & set(map(str, dataset.data_vars)):
        variable, stored, sums = dataset.variables[name], manifest.chunk_shapes[name], manifest.chunks[name]
        if len(stored) != variable.ndim or sums.shape != tuple(-(-np.array(variable.shape) // stored)):
            raise damaged(place, f"the shape of {name}")
        data = Checked(readers.get(name) or Held(variable), stored, sums, name, str(place))
        dataset[name] = xr.Variable(variable.dims, deferred(data), variable.attrs, variable.encoding)


def list_of(place: Place) -> Place | None:
    """The file that holds a store's checksums. The store's own metadata are not trusted, and not needed."""
    folders = place.fs.ls(place.path, detail=False) if place.is_folder() and not place.on_web else []
    names = (folder.rstrip("/").rpartition("/")[2] for folder in folders)
    return next(filter(Place.is_file, (place / name / ZARR_FILE for name in names)), None)


def check_store(place: Place, fields: Sequence[str]) -> tuple[Manifest | None, xr.Dataset | None]:
    """Check a Zarr result's labels. Returns the checksums of its ``fields``, and its lead-in."""
    if not fields or (content := (place / fields[0] / ZARR_FILE).read()) is None:
        return None, _lead_in(place, (place / fields[-1] / f".{LEAD_IN}").read() if fields else None)
    if (manifest := Manifest.from_bytes(content)) is None:
        raise damaged(place, LIST)
    found = dict(
        zip(manifest.others, several(crc_of_file, (place / k for k in manifest.others)), strict=True)
    )
    for key in (key for key, expected in manifest.others.items() if found[key] != expected):
        removed = "/" in key and all(
            v is None for k, v in found.items() if k.startswith(f"{key.split('/')[0]}/")
        )
        if not (removed or (key.endswith(METADATA) and _is_edited(place))):
            raise damaged(place, key)
    return manifest, _lead_in(place, (place / fields[-1] / f".{LEAD_IN}").read())


def _is_edited(place: Place) -> bool:
    """Version 2 holds its metadata twice. An edit adds to them or changes both, and damage does neither."""
    try:
        listed = json.loads((place / ".zmetadata").read() or b"")["metadata"]
        return all(
            ascii(json.loads((place / key).read() or b"")[name]) == ascii(value)
            for key, entries in listed.items()
            for name, value in entries.items()
            if name != "consolidated_metadata"
        )
    except (ValueError, LookupError, AttributeError, TypeError):
        return False


def check_file(place: Place, path: str) -> tuple[Manifest | None, xr.Dataset | None]:
    """The same for a NetCDF result, of which ``path`` is a local copy."""
    import h5py

    with Place.at(path).open() as stream, h5py.File(stream) as file:
        if NETCDF_GROUP not in file:
            return None, None
        group = file[NETCDF_GROUP]
        if (manifest := Manifest.from_bytes(group["manifest"][:-4].tobytes())) is None:
            raise damaged(place, LIST)
        for label in changed_labels(file, manifest):
            raise damaged(place, label)
        if not manifest.others and is_rest_changed(file, stream, manifest):
            message = (
                f"the coordinates or attributes of {place} have changed since it was written. "
                "Unless you edited them, it is damaged: copy it again, or compute it again with --overwrite."
            )
            warnings.warn(message, DataWarning, stacklevel=2)
        return manifest, _lead_in(place, group[LEAD_IN][()].tobytes() if LEAD_IN in group else None)


def changed_labels(file: Any, manifest: Manifest) -> Iterator[str]:
    """The coordinates and attributes of a NetCDF result that have other values. Version 0.1 listed none."""
    from pipeline.engine.netcdf import label_checksums

    found = label_checksums(file, manifest.chunks) if manifest.others else {}
    for label, expected in manifest.others.items():
        if found.get(label, expected) != expected and label != ":history":  # which tools add to
            yield f"the attribute {label.removeprefix(':')}" if ":" in label else label


def is_rest_changed(file: Any, stream: Any, manifest: Manifest) -> bool:
    """Whether a NetCDF result that still has our layout differs in any byte outside its fields."""
    from pipeline.engine.netcdf import is_stored_anew, rest_checksum

    if is_stored_anew(file, manifest.chunks):
        return False
    return rest_checksum(file, stream, manifest.chunks)[1] != file[NETCDF_GROUP]["manifest"][-4:].tobytes()


def _lead_in(place: Place, content: bytes | None) -> xr.Dataset | None:
    if content is None:
        return None
    if (found := unpack_dataset(content)) is None:
        raise damaged(place, "the copy of the scans before it")
    return found
