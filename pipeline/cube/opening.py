"""A file, or a user's DataArray, becomes a cube."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from mciwm import InputError
from mciwm.options import declared, given
from pipeline.cube import axes, folding, notation, stated
from pipeline.cube.candidates import Candidate, choose, passed_over
from pipeline.cube.decoding import STORAGE, decode
from pipeline.cube.frontend import frames
from pipeline.cube.labelled import from_xarray
from pipeline.cube.layout import lay_out
from pipeline.cube.notation import Dims, Select, Shape
from pipeline.cube.settings import Reading
from pipeline.cube.variables import coordinate_links, finished
from pipeline.files.sources import Source
from pipeline.readers import open_archive
from pipeline.readers.archive import Archive


def open_cube(
    path: str | os.PathLike,
    *,
    var: str | None = None,
    dims: Dims = None,
    shape: Shape = None,
    dtype: str | None = None,
    select: Select = None,
    fold: int | None = None,
    snapshots: int | None = None,
    analytic: bool = False,
    remove_dc: bool = False,
    balance_iq: bool = False,
    interleave: int | None = None,
    reinterpret: str | None = None,
    sample_rate: float | None = None,
    compress: str | os.PathLike | None = None,
    stft: int | None = None,
    band: str | tuple[float, float] | None = None,
    taper: str | None = None,
    first_delay: float | None = None,
    carrier: float | None = None,
    wave_speed: float | None = None,
    swap_iq: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Open a recording as a lazy cube, with dims (*kept, scan, range, [snapshot], channel).

    The keywords are the command line's reading options, as text or as Python values:
    ``dims={"scan": "ping"}``, ``shape=(-1, 404, 14)``, ``select={"range": slice(100, 400)}``.
    ``storage_options`` go to fsspec, for a URL. Samples are read when their values are asked for,
    and are NaN where missing. ``encoding["description"]`` says how the file was understood.
    """
    if isinstance(path, xr.DataArray | xr.Dataset):
        raise InputError(
            "open_cube reads a file. Save the array with to_zarr, or give it to process as it is."
        )
    keywords = {name: value for name, value in locals().items() if name not in ("path", "storage_options")}
    return open_as(path, Reading(**keywords), storage_options)


def open_pulses(
    path: str | os.PathLike,
    *,
    var: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> xr.DataArray:
    """Open a recording with dims (*kept, pulse, range). The keywords are those of ``open_cube``."""
    return open_as(path, Reading(var=var, **keywords, pulses=True), storage_options)


def open_as(
    path: str | os.PathLike, reading: Reading, storage_options: Mapping[str, Any] | None = None
) -> xr.DataArray:
    archive = open_archive(path, reading.dtype, storage_options, reading.interleave, reading.framed)
    return read(archive, choose(archive, reading.var), reading)


def arrange(array: xr.DataArray) -> xr.DataArray:
    """Give any DataArray the dims (*kept, scan, range, [snapshot], channel), without loading it."""
    return _arranged(array, Reading())


def arrange_pulses(array: xr.DataArray) -> xr.DataArray:
    """Give any DataArray the dims (*kept, pulse, range), without loading it."""
    return _arranged(array, Reading(pulses=True))


def _arranged(array: xr.DataArray, reading: Reading) -> xr.DataArray:
    if not isinstance(array, xr.DataArray):
        raise InputError(
            f"the samples must be an xarray DataArray, not a {type(array).__name__}. "
            "Open a file with pipeline.open_cube, or pick one variable of a Dataset."
        )
    before = from_xarray(array)
    decoded = decode(before)
    after = lay_out(decoded, reading)
    if (
        after.dims == before.dims
        and after.coords.keys() == before.coords.keys()
        and decoded.data is before.data
    ):
        return array
    cube = after.to_xarray()
    ours = ("source", "reading", "description", "fingerprint", "files", "axes")
    cube.encoding |= {key: array.encoding[key] for key in ours if key in array.encoding}
    return cube


def read(archive: Archive, candidate: Candidate, reading: Reading) -> xr.DataArray:
    """Lay out one candidate of an open file."""
    with archive.place.reading(archive.format):
        stored = candidate.build()
    array = lay_out(replace(stored, attrs={**stated.among(archive.attrs), **stored.attrs}), reading)
    coords = {name: finished(coordinate) for name, coordinate in array.coords.items()}
    # A global attribute such as scale_factor must not pass for the decoded samples' own.
    apart = {*STORAGE, *stated.among(archive.attrs)}
    inherited = {key: value for key, value in archive.attrs.items() if key not in apart}
    cube = replace(array, coords=coords, attrs={**inherited, **array.attrs}).to_xarray()
    kind = "complex" if array.data.dtype.kind == "c" else "real"
    kept = folding.kept_axes(array)
    if reading.pulses:  # an axis of scans holds bursts of one train
        kept = [dim for dim in kept if axes.role_of(dim.removeprefix("source_")) != "scan"]
    sources = _sources(archive, candidate)
    cube.set_close(partial(_close, archive.handles))
    cube.encoding |= {
        "source": archive.place.source,
        "axes": dict(array.roles),
        "reading": _record(candidate, reading) | dict(array.measured),
        "files": sources,
        "fingerprint": _fingerprint(archive, sources),
        "description": [
            f"{archive.place}: {archive.format}, '{candidate.var}' {stored.outline}",
            *archive.notes,
            *passed_over(archive),
            *array.notes,
            *([f"kept, and taken one position at a time: {', '.join(kept)}"] if kept else []),
            f"read as {kind} samples {array.outline}",
        ],
    }
    return cube


def _record(candidate: Candidate, reading: Reading) -> dict[str, Any]:
    """The options that were given, as the command line would take them."""
    chosen = notation.parse_select(reading.select)
    record = {name: _plain(value, declared(reading)[name].kind) for name, value in given(reading).items()} | {
        "var": candidate.var,
        "dims": notation.dims_text(notation.parse_dims(reading.dims)),
        "shape": "" if reading.shape is None else notation.terms_text(reading.shape),
        "band": "" if reading.band is None else "{:.15g}:{:.15g}".format(*frames.limits(reading.band)),
        "select": ",".join(f"{dim}={notation.terms_text(terms)}" for dim, terms in chosen.items()),
    }
    record["fold_snapshots"] = record.pop("snapshots", "")  # a result's "snapshots" is the filter's N
    return {name: value for name, value in record.items() if value != ""}


def _plain(value: Any, kind: Any) -> Any:
    if kind in (int, bool, float):
        return float(value) if kind is float else int(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _sources(archive: Archive, candidate: Candidate) -> tuple[Source, ...]:
    """Every file that the samples and their coordinates are read from."""
    links = [link for path in candidate.paths for link, _ in coordinate_links(archive, path).values()]
    paths = [
        path for path in dict.fromkeys([*candidate.paths, *links]) if not archive.variables[path].obstacle
    ]
    with archive.place.reading(archive.format):
        others = {file.path: file for path in paths for file in archive.variables[path].backing.files}
    others.pop(archive.place.path, None)
    folders = [archive.folders[path] for path in paths] if archive.folders else [""]
    return Source.of(archive.place, folders), *map(Source.of, others.values())


def _fingerprint(archive: Archive, sources: tuple[Source, ...]) -> str:
    prints = [source.fingerprint for source in sources]
    return hashlib.sha256(ascii([prints, sorted(archive.attrs.items())]).encode()).hexdigest()[:32]


def _close(handles: tuple[Any, ...]) -> None:
    for handle in handles:
        handle.close()
