"""A file, or a user's DataArray, becomes a cube."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from mciwm import InputError
from pipeline.cube import axes, conditioning, folding, options, samples, wrapping
from pipeline.cube.candidates import Candidate, choose, passed_over
from pipeline.cube.decoding import STORAGE, decode
from pipeline.cube.labelled import Labelled, from_xarray
from pipeline.cube.options import Dims, Select, Shape
from pipeline.cube.selection import select as select_axes
from pipeline.cube.variables import coordinate_links, finished
from pipeline.files.sources import Source
from pipeline.readers import open_archive
from pipeline.readers.archive import Archive, unnamed


@dataclass(frozen=True)
class Reading:
    """The options that turn a variable into a cube, or with ``pulses`` into a train of pulses."""

    dims: Dims = None
    shape: Shape = None
    dtype: str | None = None
    select: Select = None
    fold: int | None = None
    snapshots: int | None = None
    analytic: bool = False
    remove_dc: bool = False
    balance_iq: bool = False
    interleave: int | None = None
    reinterpret: str | None = None
    pulses: bool = False

    def __post_init__(self) -> None:
        options.check_count("--fold", self.fold)
        options.check_count("--snapshots", self.snapshots)
        options.check_count("--interleave", self.interleave)
        if self.interleave and not self.dtype:
            raise InputError("--interleave is for raw samples. Give their type too, as in --dtype ci16_le.")
        if self.pulses and (self.fold or self.snapshots):
            raise InputError("--fold and --snapshots do not apply here: the pulses are read as they are.")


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
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Open a recording as a lazy cube, with dims (*kept, scan, range, [snapshot], channel).

    The keywords are the command line's reading options, as text or as Python values:
    ``dims={"scan": "ping"}``, ``shape=(-1, 404, 14)``, ``select={"range": slice(100, 400)}``.
    ``storage_options`` go to fsspec, for a URL. Samples are read when their values are asked for,
    and are NaN where missing. ``encoding["description"]`` says how the file was understood.
    """
    reading = Reading(
        dims, shape, dtype, select, fold, snapshots, analytic, remove_dc, balance_iq, interleave, reinterpret
    )
    archive = open_archive(path, dtype, storage_options, interleave)
    return read(archive, choose(archive, var), reading)


def open_pulses(
    path: str | os.PathLike,
    *,
    var: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> xr.DataArray:
    """Open a recording with dims (*kept, pulse, range). The keywords are those of ``open_cube``."""
    reading = Reading(**keywords, pulses=True)
    archive = open_archive(path, reading.dtype, storage_options, reading.interleave)
    return read(archive, choose(archive, var), reading)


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
    after = _lay_out(decoded, reading)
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
    array = _lay_out(stored, reading)
    coords = {name: finished(coordinate) for name, coordinate in array.coords.items()}
    # A global attribute such as scale_factor must not pass for the decoded samples' own.
    inherited = {key: value for key, value in archive.attrs.items() if key not in STORAGE}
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


def _lay_out(array: Labelled, reading: Reading) -> Labelled:
    if 0 in array.data.shape:
        raise InputError(f"'{array.name}' {array.outline} is empty. Check that it was written in full.")
    dims = options.parse_dims(reading.dims)
    array = _check_units(_shaped(array, dims, reading.shape))
    if reading.reinterpret is not None:
        array = wrapping.reinterpret(array, reading.reinterpret)

    # A selection goes by the file's name for an axis, else by its role, else by the folded cube's.
    array, pending = select_axes(array, options.parse_select(reading.select))
    known = array.dims
    wanted = axes.PULSE_ROLES if reading.pulses else axes.CUBE_ROLES
    array = axes.assign(array, wanted, pulsed=bool(reading.pulses or reading.fold))
    array, pending = select_axes(array, pending)
    for dim in folding.kept_axes(array):
        array = array.take(dim, 0) if array.sizes[dim] == 1 else array
    if reading.analytic:
        array = conditioning.make_analytic(array)
    channels = 1 if reading.pulses else array.sizes.get("channel", 1)
    if reading.pulses:
        array = folding.as_pulses(array)
    else:
        array = folding.as_cube(array, reading.fold, reading.snapshots, explicit=bool(dims))
    if reading.remove_dc or reading.balance_iq:
        array = conditioning.correct(array, channels, reading.balance_iq)
    array, pending = select_axes(array, pending)
    if pending:
        raise InputError(
            f"--select names the axis '{next(iter(pending))}', which '{array.name}' lacks. "
            f"Choose from {', '.join(dict.fromkeys([*known, *array.dims]))}."
        )
    return array


def _shaped(array: Labelled, dims: list[str] | dict[str, str], shape: Shape) -> Labelled:
    """Apply --shape and --dims. They leave out an axis of I and Q, unless --dims names it."""
    names_parts = any(name.lower() in samples.COMPLEX_AXES for name in dims)
    parts = samples.complex_axis(array.sizes, array.coords) if array.data.dtype.kind != "c" else None
    if parts and not names_parts:
        # An axis that only its labels give away stays apart if --dims gives it a role.
        listed = isinstance(dims, list) and len(dims) == len(array.dims) and shape is None
        given = dict(zip(array.dims, dims, strict=True)) if listed else {}
        given |= {dim: role for role, dim in dims.items()} if isinstance(dims, dict) else {}
        if parts.lower() not in samples.COMPLEX_AXES and given.get(parts, "").lower() in axes.ALIASES:
            array = replace(array, coords={n: c for n, c in array.coords.items() if c.dims != (parts,)})
        elif listed and parts.lower() not in samples.COMPLEX_AXES:
            dims = [name for dim, name in given.items() if dim != parts]
        array = samples.join_axis(array)
    if shape is not None:
        lengths = options.parse_shape(shape, array.data.size, array.name)
        array = replace(
            array, data=array.data.reshape(lengths), dims=unnamed(len(lengths)), coords={}, roles={}
        )
    if isinstance(dims, list):
        array = axes.name_in_order(array, dims)
    else:
        named = {dim: role for role, dim in dims.items() if role in samples.COMPLEX_AXES}
        array = axes.name_by_role(array.rename(named), {r: d for r, d in dims.items() if d not in named})
    if names_parts and (array.data.dtype.kind == "c" or not samples.complex_axis(array.sizes, {})):
        raise InputError(
            f"--dims names an axis of real and imaginary parts, which is real and of size 2, but "
            f"'{array.name}' is {array.data.dtype} {array.outline}. Leave that name out, or move it."
        )
    return samples.join_axis(array)


def _check_units(array: Labelled) -> Labelled:
    units = str(array.attrs.get("units", ""))
    if not re.match(r"\s*(db|decibel)", units, re.IGNORECASE):
        return array
    if array.data.dtype.kind == "c":  # echopype says dB of linear samples
        return replace(array, attrs={key: value for key, value in array.attrs.items() if key != "units"})
    raise InputError(
        f"'{array.name}' is power in {units}. It has no phase, so no covariance between channels can be "
        "estimated from it. Give the complex (I/Q) samples, or the real waveform."
    )


def _record(candidate: Candidate, reading: Reading) -> dict[str, Any]:
    """The options that were given, as the command line would take them."""
    chosen = options.parse_select(reading.select)
    record = {
        "var": candidate.var,
        "dims": options.dims_text(options.parse_dims(reading.dims)),
        "shape": reading.shape is not None and options.terms_text(reading.shape),
        "dtype": reading.dtype,
        "interleave": int(reading.interleave or 0),
        "reinterpret": reading.reinterpret,
        "select": ",".join(f"{dim}={options.terms_text(terms)}" for dim, terms in chosen.items()),
        "fold": int(reading.fold or 0),
        "fold_snapshots": int(reading.snapshots or 0),
        **{name: int(getattr(reading, name)) for name in ("analytic", "remove_dc", "balance_iq")},
    }
    return {name: value for name, value in record.items() if value}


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
