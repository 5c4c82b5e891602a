"""Opening what the commands write: Zarr or NetCDF alike, and only when it is whole."""

import atexit
import hashlib
import json
import os
import re
import shutil
import tempfile
import warnings
from typing import Any

import xarray as xr

from mciwm import InputError
from pipeline.cube.decoding import decode
from pipeline.cube.labelled import Labelled, deferred
from pipeline.cube.samples import join_axis
from pipeline.engine.checksums import LEAD_IN
from pipeline.engine.labels import digest, singles_first, with_free_text
from pipeline.engine.receipts import GROUP, RECEIPT, require_chunks
from pipeline.engine.store import format_of
from pipeline.files.credentials import without_query
from pipeline.files.faults import blaming
from pipeline.files.places import Place
from pipeline.readers.lazy import Held
from pipeline.results import checking
from pipeline.results.chunks import direct_readers
from pipeline.schema import FORMAT_VERSION, PREFIX, Kind

_KINDS = {
    "icm": "a result of `process`",
    "detections": "a result of `detect`",
    "scattering": "a result of `scattering`",
    "simulation": "a simulated cube",
}


def open_result(path: str | os.PathLike, *, storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """Open the output of any command, as a lazy Dataset backed by Dask.

    ``path`` is a Zarr store, a NetCDF file, an input store that was processed in place, or an fsspec URL
    of one of them. Complex variables come back complex from either format. Raises `InputError` if the
    output is unfinished or has lost chunks, and when a part of it is read that fails its checksum.
    """
    stored, blocks = _open(Place.at(path, storage_options), None)
    dataset = singles_first(stored)
    for name, variable in stored.data_vars.variables.items():
        if variable.dtype != object:
            lengths = blocks or variable.encoding.get("preferred_chunks", {})
            cut = {dim: lengths.get(str(dim), -1 if lengths else "auto") for dim in variable.dims}
            dataset[name] = variable.chunk(cut, name=os.urandom(16).hex())
    dataset.set_close(stored.close)
    return dataset


def open_stored(
    path: str | os.PathLike, kind: Kind | None = None, *, storage_options: dict[str, Any] | None = None
) -> xr.Dataset:
    """Open an output of this kind without Dask: indexing a variable reads just that part.

    Its ``encoding`` holds ``source``, and a ``fingerprint`` that changes when the output does.
    """
    return _open(Place.at(path, storage_options), kind)[0]


def _open(place: Place, kind: Kind | None) -> tuple[xr.Dataset, dict[str, int]]:
    """The output, and the lengths of the blocks that it was written in, if it says."""
    with blaming(f"cannot open {place}"):
        if kind != "simulation" and format_of(place / GROUP):
            place = place / GROUP
        _refuse_absent(place)
        path = None if place.is_folder() else _on_disk(place)
        dataset, group = _open_zarr(place) if path is None else (_open_netcdf(path), None)
        try:
            _refuse_foreign(place, dataset, kind)
            receipt = json.loads(
                dataset.attrs.pop(RECEIPT, "{}") if group is None else group.attrs.get(RECEIPT, "{}")
            )
            if path:
                content: object = _mark_of_file(place)
                (manifest, lead_in), readers = checking.check_file(place, path), {}
            else:
                fields = receipt.get("fields", [])
                content = _audit(place, dataset, group, fields)
                manifest, lead_in = checking.check_store(place, fields)
                readers = direct_readers(dataset, place, group, fields)
            if manifest:
                checking.check_when_read(dataset, place, manifest, readers)
        except BaseException:
            dataset.close()
            raise
    result = with_free_text(dataset)
    result.set_close(dataset.close)
    for variable in result.variables.values():
        # The rest describes this store, and makes a copy in another format fail.
        preferred = variable.encoding.get("preferred_chunks")
        variable.encoding = {"preferred_chunks": preferred} if preferred else {}
    result.encoding = {"source": str(place), "fingerprint": digest([dataset.attrs, content])}
    result.encoding |= {LEAD_IN: lead_in} if lead_in else {}
    return result, receipt.get("chunks", {})


def _refuse_absent(place: Place) -> None:
    if format_of(place) or (place.exists() and not place.is_folder()):
        return
    if (place + ".partial").exists() or ".partial/" in f"{place.path}/":
        raise InputError(f"{place} is unfinished. Repeat the command that began it, and it will resume.")
    if place.exists():
        raise InputError(f"{place} is a folder, but not a Zarr store. Name a result of `process`.")
    raise InputError(f"{place} does not exist.")


def _refuse_foreign(place: Place, dataset: xr.Dataset, kind: Kind | None) -> None:
    found = dataset.attrs.get(PREFIX + "kind")
    if found in (None, "simulation") and kind != "simulation" and (place + f".{GROUP}.partial").exists():
        raise InputError(f"the result in {place} is unfinished. Repeat the command that began it to resume.")
    if found is None:
        raise InputError(f"{place} is not a result. If it holds samples, run `process` on it first.")
    if kind not in (None, found):
        mend = " Run `process` on it first." if found == "simulation" else ""
        raise InputError(f"{place} is {_KINDS.get(found, found)}, not {_KINDS[str(kind)]}.{mend}")
    if (version := dataset.attrs.get(PREFIX + "format_version", 1)) > FORMAT_VERSION:
        raise InputError(f"{place} is in format {version}, which is newer than this program. Upgrade mciwm.")


def _decode(source: Any, **options: Any) -> xr.Dataset:
    try:
        return xr.open_dataset(source, cache=False, **options)
    except (ValueError, OverflowError):  # times that cannot be decoded are no reason to refuse the rest
        return xr.open_dataset(source, cache=False, decode_times=False, **options)


def _open_zarr(place: Place) -> tuple[xr.Dataset, Any]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
        store = xr.backends.ZarrStore.open_group(place.as_store(), mode="r", consolidated=None)
    return _decode(store, engine="store"), store.zarr_group


def _on_disk(place: Place) -> str:
    """The path of a file, or of a copy: the NetCDF library reads only from a disk."""
    if place.local:
        return place.path
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    place.fs.get_file(place.path, path := f"{folder}/result.nc")
    return path


def _open_netcdf(path: str) -> xr.Dataset:
    stored = _decode(path, engine="netcdf4")
    for name, variable in list(stored.variables.items()):
        if variable.dims[-1:] == ("complex",) or variable.dtype.names == ("r", "i"):  # ours, and xarray's
            array = Labelled(str(name), Held(variable), tuple(map(str, variable.dims)))
            array = decode(array) if variable.dtype.names else join_axis(array)
            stored[name] = xr.Variable(array.dims, deferred(array.data), variable.attrs)
    return stored


def _audit(place: Place, dataset: xr.Dataset, group: Any, promised: list[str]) -> list[int]:
    """Sum up the chunk files of a store, and refuse it if it lacks any that its receipt promises."""
    summary = []
    for name in map(str, dataset.data_vars):
        files = list((place / name).files())
        if name in promised:
            require_chunks(place, group, name, files)
        summary.append(sum(_mark(*entry) for entry in files))
    return summary


def _mark(*facts: Any) -> int:
    """A number for one file's entry in a listing. A sum of them does not depend on the order."""
    return int.from_bytes(hashlib.blake2b(repr(facts).encode(), digest_size=8).digest())


def _mark_of_file(place: Place) -> int:
    info = place.fs.info(place.path)
    return _mark(info["size"], info.get("ETag", info.get("mtime")))


def stem_of(path: str, here: bool = False) -> str:
    """A result's path without our suffixes, to name what is made from it. ``here`` takes a URL's name alone.

    >>> stem_of("trials/a.1.icm.detections.zarr/"), stem_of("a.zarr/mciwm"), stem_of("http://b/a?x", True)
    ('trials/a.1', 'a', 'a')
    """
    stem = re.sub(
        r"(\.icm)?(\.detections)?(\.zarr(/mciwm)?|\.nc)?$", "", without_query(path).rstrip("/"), count=1
    )
    return stem.rpartition("/")[2] if here and "://" in path else stem
