"""Opening what the commands write: Zarr or NetCDF alike, and only when it is whole."""

import atexit
import hashlib
import json
import math
import os
import shutil
import tempfile
import warnings
from typing import Any

import xarray as xr

from mciwm import InputError
from pipeline.engine.labels import digest, with_free_text
from pipeline.engine.store import format_of
from pipeline.files.faults import blaming
from pipeline.files.places import Place
from pipeline.schema import FORMAT_VERSION, PREFIX, Kind

GROUP = "mciwm"  # of a result written into its input's store
# The attribute that says which run wrote a store, and that it wrote every chunk. xarray hides Zarr
# attributes that start with "_nc", so a copy or a subset that a user saves does not inherit the claim.
RECEIPT = "_nc_mciwm_receipt"
Receipt = dict[str, Any]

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
    output is unfinished or has lost chunks.
    """
    return _open(Place.at(path, storage_options), None, chunks={})


def open_stored(
    path: str | os.PathLike, kind: Kind | None = None, *, storage_options: dict[str, Any] | None = None
) -> xr.Dataset:
    """Open an output of this kind without Dask: indexing a variable reads just that part.

    Its ``encoding`` holds ``source``, and a ``fingerprint`` that changes when the output does.
    """
    return _open(Place.at(path, storage_options), kind, chunks=None)


def receipt_of(place: Place) -> Receipt | None:
    """The identity and tally of the run that wrote a whole output, or None if no run of ours did."""
    with blaming(f"cannot open {place}"):
        if not place.is_folder():
            import h5py

            with place.open() as stream, h5py.File(stream) as file:
                return json.loads(file.attrs.get(RECEIPT, "null"))
        if format_of(place) is None:
            return None
        dataset, receipt = _open_zarr(place, None)
        if receipt:
            _audit(place, dataset, receipt)
        return receipt


def _open(place: Place, kind: Kind | None, chunks: dict | None) -> xr.Dataset:
    with blaming(f"cannot open {place}"):
        if kind != "simulation" and format_of(place / GROUP):
            place = place / GROUP
        _refuse_absent(place)
        dataset, receipt = (_open_zarr if place.is_folder() else _open_netcdf)(place, chunks)
        try:
            _refuse_foreign(place, dataset, kind)
            content = _audit(place, dataset, receipt) if place.is_folder() else _mark_of_file(place)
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
    return result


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


def _open_zarr(place: Place, chunks: dict | None) -> tuple[xr.Dataset, Receipt | None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
        store = xr.backends.ZarrStore.open_group(place.as_store(), mode="r", consolidated=None)
    receipt = json.loads(store.zarr_group.attrs.get(RECEIPT, "null"))
    return _decode(store, engine="store", chunks=chunks), receipt


def _open_netcdf(place: Place, chunks: dict | None) -> tuple[xr.Dataset, Receipt | None]:
    from pipeline.engine.netcdf import restore_complex

    path = place.path
    if not place.local:  # the NetCDF library reads only from a disk
        folder = tempfile.mkdtemp()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        place.fs.get_file(place.path, path := f"{folder}/result.nc")
    stored = _decode(path, engine="netcdf4")
    restore_complex(stored)
    receipt = json.loads(stored.attrs.pop(RECEIPT, "null"))
    if chunks is None:
        return stored, receipt
    blocks = receipt["chunks"] if receipt else {}
    cut = {dim: blocks.get(dim, -1 if receipt else "auto") for dim in stored.dims}
    dataset = stored.copy()
    for name, variable in stored.data_vars.variables.items():
        if variable.dtype != object:
            dataset[name] = variable.chunk(
                {dim: cut[dim] for dim in variable.dims}, name=os.urandom(16).hex()
            )
    dataset.set_close(stored.close)
    return dataset, receipt


def _audit(place: Place, dataset: xr.Dataset, receipt: Receipt | None) -> list[Any]:
    """Sum up the chunk files of a store, and refuse it if it lacks any that its receipt promises.

    Zarr reads a missing chunk as the fill value, without a word. A copy that was cut short would pass.
    """
    summary = []
    for name, variable in dataset.data_vars.variables.items():
        shape = variable.encoding["chunks"]
        full = math.prod(shape) * variable.dtype.itemsize
        whole = mixed = 0
        for key, size, stamp in (place / str(name)).files():
            whole += size == full and key[-1].isdigit()
            mixed += _mark(key, size, stamp)
        expected = math.prod(-(-size // chunk) for size, chunk in zip(variable.shape, shape, strict=True))
        if receipt and name in receipt["fields"] and whole < expected:
            lost = f"{expected - whole} of the {expected} chunks of {name}"
            raise InputError(f"{place} is damaged: {lost} are lost or cut short. Copy or compute it again.")
        summary.append(mixed)
    return summary


def _mark(*facts: Any) -> int:
    """A number for one file's entry in a listing. A sum of them does not depend on the order."""
    return int.from_bytes(hashlib.blake2b(repr(facts).encode(), digest_size=8).digest())


def _mark_of_file(place: Place) -> int:
    info = place.fs.info(place.path)
    return _mark(info["size"], info.get("ETag", info.get("mtime")))
