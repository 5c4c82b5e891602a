"""Detections as CSV: a row for each, in the input's coordinates."""

import csv
import filecmp
import os
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from mciwm import InputError
from pipeline.cube import bins
from pipeline.cube.steering import is_bank
from pipeline.files.faults import blaming
from pipeline.files.places import Place
from pipeline.geometry import grid

MEASURES = ("statistic", "threshold", "sinr_db", "class", "peak")
_READ = ("statistic", "threshold", "sinr", "structure_index")
_UNCHUNKED = {"scan": 32, "range": 1024}  # the blocks in which a NetCDF file is read
_ROWS_AT_ONCE = 10_000


def check_destination(path: Path, others: Iterable[str | os.PathLike]) -> None:
    """Refuse, before any work, a place that cannot or must not take the table."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--csv {path} is a folder, or lies in none. Name a file in a folder that exists.")
    for other in map(Place.at, others):
        if other.holds(Place.at(path)):
            raise InputError(f"--csv {path} would write into {other}. Name another file.")


def write(hits: xr.Dataset, path: Path, overwrite: bool) -> int:
    """Write the table of stored detections, whole or not at all, and return its number of peaks.

    A file that is there already must hold the same table, unless ``overwrite``.
    """
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}.draft")
    labels = _labels(hits)
    peaks = 0
    try:
        with blaming(f"cannot write {path}"):
            with draft.open("w", newline="", encoding="utf-8") as file:
                writer = csv.writer(file)
                writer.writerow(map(_inert, [*labels, *MEASURES]))
                for index, values in _bands(hits):
                    peak = _peaks(hits, index, values["statistic"])
                    writer.writerows(_rows(hits, labels, index, values | {"peak": peak}))
                    peaks += int(peak.sum())
            if path.exists() and not overwrite and not filecmp.cmp(draft, path, shallow=False):
                raise InputError(f"{path} exists, and is not this table. Name another, or add --overwrite.")
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return peaks


def _labels(hits: xr.Dataset) -> dict[str, xr.Variable]:
    """The columns that say where a detection is: each axis's coordinate or position, then the others."""
    dims = [str(dim) for dim in hits["detection"].dims]
    labels = {dim: hits[dim].variable for dim in dims}
    labels |= {f"{dim}_index": xr.Variable(dim, np.arange(hits.sizes[dim])) for dim in ("scan", "range")}
    for name, coordinate in hits["detection"].coords.items():
        if name not in dims:
            labels[f"source_{name}" if name in labels else str(name)] = coordinate.variable
    if bins.are_cells_of(hits):
        labels["time"] = bins.frame_times(hits)
    return {f"source_{name}" if name in MEASURES else name: label for name, label in labels.items()}


def _bands(hits: xr.Dataset) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
    """The indices (dim, row) and values of the detections, in order, a band of scans at a time."""
    detection = hits["detection"].variable
    dims = [str(dim) for dim in detection.dims]
    cut = dims[: dims.index("range") + 1]
    lengths = _UNCHUNKED | detection.encoding.get("preferred_chunks", {})
    *bands, tiles = (
        [
            slice(start, start + lengths.get(dim, 1))
            for start in range(0, hits.sizes[dim], lengths.get(dim, 1))
        ]
        for dim in cut
    )
    for band in product(*bands):
        indices, values = [], []
        for tile in tiles:
            found = np.array(np.nonzero(detection[(*band, tile)].values))
            if found.size:
                found[: len(cut)] += np.array([[part.start] for part in (*band, tile)])
                indices.append(found)
                values.append([_pick(hits.variables[name], dims, found) for name in _READ])
        if indices:
            index = np.concatenate(indices, axis=1)
            order = np.lexsort(index[::-1])
            columns = (np.concatenate(column)[order] for column in zip(*values, strict=True))
            yield index[:, order], dict(zip(_READ, columns, strict=True))


def _pick(variable: xr.Variable, dims: list[str], index: np.ndarray) -> np.ndarray:
    """A variable's values at some detections. Only the box around them is read."""
    own = [index[dims.index(str(dim))] for dim in variable.dims]
    box = variable[tuple(slice(i.min(), i.max() + 1) for i in own)].values
    return np.broadcast_to(box[tuple(i - i.min() for i in own)], index.shape[1])


def _peaks(hits: xr.Dataset, index: np.ndarray, statistic: np.ndarray) -> np.ndarray:
    """Whether no detection in an adjacent range cell or steering vector has a larger statistic."""
    shape, cell = hits["detection"].shape, hits["detection"].dims.index("range")
    keys = np.ravel_multi_index(tuple(index), shape)
    peak = np.ones(len(keys), bool)
    for shift, neighbours in product((-1, 0, 1), _adjacent(hits)):
        beside = index.copy()
        beside[cell] += shift
        beside[-1] = neighbours[index[-1]]
        wanted = np.ravel_multi_index(tuple(beside), shape, mode="clip")
        found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        peak &= (keys[found] != wanted) | (statistic[found] <= statistic)
    return peak


def _adjacent(hits: xr.Dataset) -> list[np.ndarray]:
    """For each steering vector: itself, and each one beside it, or itself again if there is none.

    Frequencies wrap around, and are adjacent within a resolution cell and a half. Given vectors go by row.
    """
    own = np.arange(hits.sizes["steering"])
    if not is_bank(hits["steering_vector"]):
        return list(grid.neighbours(grid.axes(hits)))
    frequency = hits["steering"].values % 1
    order = np.argsort(frequency)
    sides = [np.roll(order, shift)[np.argsort(order)] for shift in (-1, 0, 1)]
    gaps = [np.abs((frequency[side] - frequency + 0.5) % 1 - 0.5) for side in sides]
    return [
        np.where(gap * hits.sizes["channel"] < 1.5, side, own) for side, gap in zip(sides, gaps, strict=True)
    ]


def _rows(
    hits: xr.Dataset, labels: dict[str, xr.Variable], index: np.ndarray, values: dict[str, np.ndarray]
) -> Iterator[tuple[str, ...]]:
    dims = [str(dim) for dim in hits["detection"].dims]
    classes = np.array(hits["structure_index"].attrs["flag_meanings"].split())
    columns = [
        *(_pick(label, dims, index) for label in labels.values()),
        values["statistic"],
        values["threshold"],
        values["sinr"].round(2),
        classes[values["structure_index"]],
        values["peak"].astype(int),
    ]
    for start in range(0, index.shape[1], _ROWS_AT_ONCE):
        yield from zip(*(_text(column[start : start + _ROWS_AT_ONCE]) for column in columns), strict=True)


def _text(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    if values.dtype.kind in "biufM":
        return values.astype(str).tolist()
    return [_inert(v.decode(errors="replace") if isinstance(v, bytes) else str(v)) for v in values]


def _inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula.

    >>> print(_inert("=1+1"), _inert("port"))
    '=1+1 port
    """
    return "'" + text if text[:1] in ("\t", "\r", "\n") or text.lstrip()[:1] in ("=", "+", "-", "@") else text
