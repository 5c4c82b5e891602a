"""The alarms of ``detect`` as lists, read a band of scans at a time. An index has the axes (dim, alarm)."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr

from pipeline.cube.steering import is_bank
from pipeline.geometry import grid

_UNCHUNKED = {"scan": 32, "range": 1024}  # the blocks in which a NetCDF file is read


def _lengths(hits: xr.Dataset) -> dict[str, int]:
    return _UNCHUNKED | hits["detection"].encoding.get("preferred_chunks", {})


def bands(hits: xr.Dataset) -> Iterator[tuple[slice, np.ndarray]]:
    """Each band's scans, and the index of its alarms, in order."""
    detection, lengths = hits["detection"].variable, _lengths(hits)
    cut = [str(dim) for dim in detection.dims[: detection.dims.index("range") + 1]]
    *outer, tiles = (
        [slice(at, min(at + step, size)) for at in range(0, size, step)]
        for size, step in ((hits.sizes[dim], lengths.get(dim, 1)) for dim in cut)
    )
    for band in product(*outer):
        parts = []
        for tile in tiles:
            values = detection[(*band, tile)].values
            parts.append(np.array(np.unravel_index(np.flatnonzero(values), values.shape)))
            parts[-1][: len(cut)] += np.array([[part.start] for part in (*band, tile)])
        index = np.concatenate(parts, axis=1)
        yield band[-1], index[:, np.lexsort(index[::-1])]


def pick(hits: xr.Dataset, variable: xr.Variable, index: np.ndarray) -> np.ndarray:
    """A variable's values at an index within one band. Only the box around them in each tile is read."""
    dims, values = hits["detection"].dims, np.empty(index.shape[1], variable.dtype)
    tiles = index[dims.index("range")] // _lengths(hits)["range"] * (variable.ndim > 1)
    for tile in np.unique(tiles):
        own = [index[dims.index(dim), tiles == tile] for dim in variable.dims]
        box = variable[tuple(slice(i.min(), i.max() + 1) for i in own)].values
        values[tiles == tile] = box[tuple(i - i.min() for i in own)]
    return values


def peaks(hits: xr.Dataset, index: np.ndarray, values: np.ndarray, adjacent: list[np.ndarray]) -> np.ndarray:
    """Whether no alarm in the same or the next cell, at an ``adjacent`` steering vector, is larger."""
    shape, cell = hits["detection"].shape, hits["detection"].dims.index("range")
    keys = np.ravel_multi_index(tuple(index), shape)
    peak = np.ones(len(keys), bool)
    for shift, neighbours in product((-1, 0, 1), adjacent):
        beside = index.copy()
        beside[cell] += shift
        beside[-1] = neighbours[index[-1]]
        wanted = np.ravel_multi_index(tuple(beside), shape, mode="clip")
        found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        peak &= (keys[found] != wanted) | (values[found] <= values)
    return peak


def adjacent(hits: xr.Dataset) -> list[np.ndarray]:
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
