"""Reduce a result of any size to the bins of a picture, one block in memory at a time."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from mciwm import InputError

PLANE = ("scan", "range")
INNER = ("snapshot", "channel", "channel_conj", "structure", "steering")
BLOCK_BYTES = 32 * 2**20
# Fewer than a picture has pixels, so that every bin is drawn.
BINS = (400, 200)

Variables = list[xr.Variable]


def kept_axes(dataset: xr.Dataset) -> dict[str, int]:
    """The axes whose positions were filtered each on its own, with their sizes."""
    name = "statistic" if "statistic" in dataset else "quality"
    return {str(dim): size for dim, size in dataset[name].sizes.items() if dim not in (*PLANE, *INNER)}


def take(dataset: xr.Dataset, *names: str) -> Variables:
    """The named variables, unread, with the dims (scan, range, ...)."""
    for name in names:
        if name not in dataset:
            command = "detect" if name in ("statistic", "threshold", "detection") else "process"
            mend = f"Give it the output of {command}{', without --no-icm' if name == 'icm' else ''}."
            raise InputError(f"this picture needs the variable {name!r}, which the dataset lacks. {mend}")
    variables = [dataset[name].variable for name in names]
    kept = {
        dim: size for each in variables for dim, size in each.sizes.items() if dim not in (*PLANE, *INNER)
    }
    for dim, size in kept.items():
        if size > 1:
            raise InputError(f"a picture shows one of the {size} positions of {dim!r}. Use .isel({dim}=0).")
    if not all(variables[0].sizes.get(dim) for dim in PLANE):
        raise InputError("a picture needs the axes scan and range. Select with a list: .isel(range=[3]).")
    variables = [each.isel(dict.fromkeys(kept, 0), missing_dims="ignore") for each in variables]
    return [each.transpose(*PLANE, *INNER, missing_dims="ignore") for each in variables]


def blocks(variables: Variables) -> Iterator[dict[str, slice]]:
    """Cover the plane with regions of bounded size, made of whole stored chunks where those fit."""
    largest = max(variables, key=lambda variable: variable.nbytes)
    scans, cells = (largest.sizes[dim] for dim in PLANE)
    # Counted as double precision, which the arithmetic on a block may be.
    cell_bytes = sum(each.size * max(8, each.dtype.itemsize) for each in variables) / (scans * cells)
    room = max(1, int(BLOCK_BYTES / cell_bytes))
    stored = {dim: sizes[0] for dim, sizes in largest.chunksizes.items()}
    stored = stored or largest.encoding.get("preferred_chunks", {})
    tall, wide = (min(stored.get(dim, 1), largest.sizes[dim]) for dim in PLANE)
    width = min(cells, room, max(wide, room // tall // wide * wide))
    height = room // width // tall * tall or room // width
    for scan in range(0, scans, height):
        for cell in range(0, cells, width):
            yield {
                "scan": slice(scan, min(scan + height, scans)),
                "range": slice(cell, min(cell + width, cells)),
            }


def read(variables: Variables, region: dict[str, slice]) -> list[np.ndarray]:
    """The values in a region. They are read together, so that lazy variables share their work."""
    parts = {index: each.isel(region, missing_dims="ignore") for index, each in enumerate(variables)}
    block = xr.Dataset(parts).compute()
    return [block[index].values for index in parts]


def bin_count(size: int, limit: int) -> int:
    """How many bins, of nearly equal length, an axis gets."""
    return math.ceil(size / math.ceil(size / limit))


def pool(
    variables: Variables,
    measure: Callable[..., np.ndarray],
    combine: np.ufunc = np.fmax,
    limits: tuple[int, int] = BINS,
) -> np.ndarray:
    """Combine ``measure(*values)``, of shape (scan, range, ...), over each bin of the plane.

    The default keeps each bin's peak, and is NaN only where the whole bin is.
    """
    sizes = [variables[0].sizes[dim] for dim in PLANE]
    counts = [bin_count(size, limit) for size, limit in zip(sizes, limits, strict=True)]
    pooled = np.empty(0)
    for region in blocks(variables):
        with np.errstate(all="ignore"):
            values = measure(*read(variables, region))
        if not pooled.size:
            pooled = np.full((*counts, *values.shape[2:]), 0.0 if combine is np.add else np.nan)
        span = []
        for axis, dim in enumerate(PLANE):
            bins = np.arange(region[dim].start, region[dim].stop) * counts[axis] // sizes[axis]
            starts = np.flatnonzero(np.diff(bins, prepend=-1))
            values = combine.reduceat(values, starts, axis, dtype=float)
            span.append(slice(bins[0], bins[-1] + 1))
        pooled[*span] = combine(pooled[*span], values)
    return pooled


def average(
    variables: Variables, measure: Callable[..., np.ndarray], limits: tuple[int, int] = BINS
) -> np.ndarray:
    """The mean of the finite values of ``measure`` in each bin."""

    def with_count(*values: np.ndarray) -> np.ndarray:
        return sum_and_count(measure(*values)[..., None], axis=-1)

    return ratio(pool(variables, with_count, np.add, limits))


def sum_and_count(values: np.ndarray, axis: int) -> np.ndarray:
    """The sum and the number of the finite values along an axis, side by side on a last axis."""
    finite = np.isfinite(values)
    return np.stack([np.where(finite, values, 0).sum(axis), finite.sum(axis)], axis=-1)


def ratio(totals: np.ndarray) -> np.ndarray:
    """The means that ``sum_and_count`` describes: NaN where there was no value."""
    with np.errstate(invalid="ignore"):
        return totals[..., 0] / totals[..., 1]


def lattice(variables: Variables, points: int, most_cells: int) -> list[np.ndarray]:
    """The values at no more than ``points`` evenly spread positions, with the dims (scan, range, ...)."""
    scans, cells = (variables[0].sizes[dim] for dim in PLANE)
    width = max(1, min(cells, most_cells, points))
    height = max(1, min(scans, points // width))
    chosen = [
        (2 * np.arange(count) + 1) * size // (2 * count) for count, size in ((height, scans), (width, cells))
    ]
    found = [np.empty((height, width, *each.shape[2:]), each.dtype) for each in variables]
    for region in blocks(variables):
        spans = [
            slice(*np.searchsorted(positions, [region[dim].start, region[dim].stop]))
            for dim, positions in zip(PLANE, chosen, strict=True)
        ]
        inside = [chosen[axis][spans[axis]] - region[dim].start for axis, dim in enumerate(PLANE)]
        if all(map(len, inside)):
            for whole, values in zip(found, read(variables, region), strict=True):
                whole[*spans] = values[np.ix_(*inside)]
    return found
