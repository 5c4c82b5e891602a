"""A bounded part of a cube, spread over all of it, for statistics."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from pipeline.readers.lazy import Box

PATCHES = 8


def excerpt(read: Callable[[Box], np.ndarray], shape: Sequence[int], budget: int) -> np.ndarray:
    """The whole of an array of (scan, range, ...), or about ``budget`` elements in evenly spaced patches.

    Which elements they are depends on the shape alone, never on how the input is stored.
    """
    cell = prod(shape[2:])
    scans = min(shape[0], max(budget // (shape[1] * cell), min(PATCHES, budget // cell), 1))
    cells = min(shape[1], max(budget // (scans * cell), 1))
    rest = tuple(slice(0, size) for size in shape[2:])
    rows = [slice(0, scans)] if (scans, cells) == tuple(shape[:2]) else _spread(scans, shape[0])
    # Patches that are narrower than the range axis step across it, from one end to the other.
    starts = np.linspace(0, shape[1] - cells, len(rows)).astype(int).tolist()
    patches = [
        read((row, slice(start, start + cells), *rest)) for row, start in zip(rows, starts, strict=True)
    ]
    return np.concatenate(patches)


def _spread(count: int, size: int) -> list[slice]:
    """Runs of about ``count`` positions in all, one in the middle of each equal part of an axis."""
    parts = min(PATCHES, count)
    length = count // parts
    starts = [((2 * part + 1) * size // parts - length) // 2 for part in range(parts)]
    return [slice(start, start + length) for start in starts]


def scattered(grid: Sequence[int], count: int) -> list[tuple[int, ...]]:
    """Up to ``count`` places in a grid.

    Steps of the golden ratio cover every axis evenly, where equal steps could fall on one row.
    """
    size = prod(grid)
    steps = np.arange(size) if count >= size else np.arange(1, count + 1) * 0.6180339887498949 % 1 * size
    return [tuple(map(int, np.unravel_index(place, grid))) for place in np.unique(steps.astype(int))]
