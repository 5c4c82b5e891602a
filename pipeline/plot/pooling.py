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
    largest = max(variables, key=lambda variable: variable.nbytes * ("scan" in variable.dims))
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
    measure: Callable[..., np.ndarray | list[np.ndarray]],
    combine: np.ufunc = np.fmax,
    limits: tuple[int, int] = BINS,
) -> np.ndarray:
    """Combine ``measure(*values)``, of shape (scan, range, ...), over each bin of the plane.

    The default keeps each bin's peak, and is NaN only where the whole bin is. If the measure
    is a list of arrays, they come back along a last axis.
    """
    sizes = [variables[0].sizes[dim] for dim in PLANE]
    counts = [bin_count(size, limit) for size, limit in zip(sizes, limits, strict=True)]
    pooled = np.empty(0)
    for region in blocks(variables):
        rows, columns = (
            np.arange(region[dim].start, region[dim].stop) * count // size
            for dim, count, size in zip(PLANE, counts, sizes, strict=True)
        )
        with np.errstate(all="ignore"):
            measured = measure(*read(variables, region))
        if isinstance(measured, list):
            part = np.stack([_combine(combine, each, rows, columns) for each in measured], axis=-1)
        else:
            part = _combine(combine, measured, rows, columns)
        if not pooled.size:
            pooled = np.full((*counts, *part.shape[2:]), 0.0 if combine is np.add else np.nan)
        window = pooled[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        combine(window, part, out=window)
    return pooled


def _combine(combine: np.ufunc, values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    # Whole scans are combined first, since reduceat is several times slower than reduce.
    runs = np.split(values, np.flatnonzero(np.diff(rows)) + 1)
    by_row = np.stack([combine.reduce(run, axis=0, dtype=float) for run in runs])
    return combine.reduceat(by_row, np.flatnonzero(np.diff(columns, prepend=-1)), axis=1)


def average(
    variables: Variables, measure: Callable[..., np.ndarray], limits: tuple[int, int] = BINS
) -> np.ndarray:
    """The mean of the finite values of ``measure`` in each bin; NaN where there are none."""

    def sum_and_count(*values: np.ndarray) -> list[np.ndarray]:
        measured = measure(*values)
        finite = np.isfinite(measured)
        return [measured if finite.all() else np.where(finite, measured, 0), finite]

    return ratio(*np.moveaxis(pool(variables, sum_and_count, np.add, limits), -1, 0))


def ratio(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    """A mean, which is NaN where the count is 0."""
    return total / np.where(count, count, np.nan)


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
