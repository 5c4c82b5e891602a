"""Checking a finished output against the checksums that were taken as it was written."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from mciwm import InputError
from pipeline.engine.checksums import LEAD_IN, NETCDF_GROUP, Manifest, crc, crc_of_file, unpack
from pipeline.engine.receipts import GROUP, receipt_of
from pipeline.engine.store import padded
from pipeline.files.faults import blaming, cause_of
from pipeline.files.places import Place, several
from pipeline.readers.lazy import chunks_in
from pipeline.results import checking, open_stored

Verdict = tuple[str, str | None]  # a part of the output, and what is wrong with it
METADATA = (".zarray", ".zattrs", "zarr.json")
UNCHECKED = "were stored anew by another program, so they cannot be checked"
CHANGED, LOST = "does not match its checksum", "is lost"


def verify(path: str | os.PathLike) -> Iterator[Verdict]:
    """Read every part of an output. Raises `InputError` if it has no checksums."""
    place = Place.at(path)
    with blaming(f"cannot read {place}"):
        place = place / GROUP if (place / GROUP).is_folder() else place
        if place.is_file():
            yield from _netcdf(place, path)
        else:
            yield from _zarr(place, path)


def _without_checksums(place: Place, path: str | os.PathLike) -> Verdict:
    open_stored(path).close()  # which says so if it is no result, or an unfinished one
    if (receipt_of(place) or {}).get("checksums"):
        return checking.LIST, LOST
    raise InputError(
        f"{place} has no checksums, so it cannot be verified: an earlier release wrote it, or another "
        "program saved it. It opens, and lacks no chunk. For checksums, compute it again with --overwrite."
    )


def _zarr(place: Place, path: str | os.PathLike) -> Iterator[Verdict]:
    file = checking.list_of(place)
    if file is None:
        yield _without_checksums(place, path)
    elif (manifest := Manifest.from_bytes(file.read())) is None:
        yield checking.LIST, CHANGED
    else:
        chunks = (
            (f"{name}/{manifest.key_prefix}{'.'.join(map(str, index)) or 0}", int(expected))
            for name, sums in manifest.chunks.items()
            for index, expected in np.ndenumerate(sums)
        )

        def check(part: tuple[str, int]) -> Verdict:
            try:
                found = crc_of_file(place / part[0])
            except OSError as error:
                return part[0], f"cannot be read ({cause_of(error)})"
            return part[0], LOST if found is None else None if found == part[1] else CHANGED

        yield from several(check, chain(manifest.others.items(), chunks))
        if place.path.endswith(f"/{GROUP}"):
            yield from _parent_list(replace(place, path=place.path.removesuffix(f"/{GROUP}")), manifest)


def _parent_list(parent: Place, manifest: Manifest) -> Iterator[Verdict]:
    """xarray opens a result in place by the copy of its metadata that the input's store may hold."""
    content = (parent / ".zmetadata").read() or (parent / "zarr.json").read() or b"{}"
    try:
        listed = json.loads(content)
        listed = (listed.get("consolidated_metadata") or listed).get("metadata", {})
        for key in (key for key in manifest.others if "/" in key and key.endswith(METADATA) and listed):
            own = json.loads((parent / GROUP / key).read() or b"")
            copy = listed[f"{GROUP}/{key}".removesuffix("/zarr.json")]
            if json.dumps(own, sort_keys=True) != json.dumps(copy, sort_keys=True):
                raise ValueError(key)
    except (ValueError, KeyError, AttributeError):
        yield "the store's consolidated metadata", "do not match the result's own"


def _netcdf(place: Place, path: str | os.PathLike) -> Iterator[Verdict]:
    import h5py

    from pipeline.engine.netcdf import is_stored_anew

    rest = "the coordinates, the attributes or the file's own structure"
    if place.bytes(0, min(place.size, 4)) != b"\x89HDF" and not place.name.lower().endswith(".nc"):
        raise InputError(f"{place} is not a result. --verify takes the output of a command.")
    try:
        with place.open() as stream, h5py.File(stream) as file:
            if NETCDF_GROUP not in file:
                yield _without_checksums(place, path)
                return
            content = file[NETCDF_GROUP]["manifest"][()].tobytes()
            if (manifest := Manifest.from_bytes(content[:-4])) is None:
                yield checking.LIST, CHANGED
                return
            if not is_stored_anew(file, manifest.chunks):
                changed = checking.is_rest_changed(file, stream, manifest)
                yield rest, "do not match their checksum" if changed else None
            elif manifest.others:
                yield from ((label, CHANGED) for label in checking.changed_labels(file, manifest))
                yield from ((name, LOST) for name in manifest.others if ":" not in name and name not in file)
                if LEAD_IN in file[NETCDF_GROUP]:
                    yield LEAD_IN, None if unpack(file[NETCDF_GROUP][LEAD_IN][()].tobytes()) else CHANGED
            else:
                yield "the coordinates and the attributes", UNCHECKED
            for name, sums in manifest.chunks.items():
                if name not in file:
                    yield name, LOST
                    continue
                shape, variable = tuple(manifest.chunk_shapes[name]), file[name]
                sizes = variable.shape[: len(shape)]
                for index, box, _ in chunks_in(tuple(slice(0, size) for size in sizes), shape, sizes):
                    values = padded(variable[box], (*shape, *variable.shape[len(shape) :]))
                    yield checking.span(name, box), None if crc(values) == sums[index] else CHANGED
    except (InputError, PermissionError):
        raise
    except Exception as error:  # HDF5 fails in many ways on a damaged file
        yield rest, f"cannot be read ({cause_of(error)})"
