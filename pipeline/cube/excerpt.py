"""A bounded part of a cube, spread over all of it, for statistics."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from pipeline.readers.lazy import Box

PATCHES = 8  # along each of the two axes


def excerpt(read: Callable[[Box], np.ndarray], shape: Sequence[int], budget: int) -> np.ndarray:
    """The whole of an array of (scan, range, ...), or about ``budget`` elements in evenly spaced patches.

    Which elements they are depends on the shape alone, never on how the input is stored.
    """
    cell = prod(shape[2:])
    scans = min(shape[0], max(budget // (shape[1] * cell), min(PATCHES, budget // cell), 1))
    cells = min(shape[1], max(budget // (scans * cell), 1))
    rest = tuple(slice(0, size) for size in shape[2:])
    rows = [
        np.concatenate([read((row, column, *rest)) for column in _spread(cells, shape[1])], axis=1)
        for row in _spread(scans, shape[0])
    ]
    return np.concatenate(rows)


def _spread(count: int, size: int) -> list[slice]:
    """Runs of about ``count`` positions in all, one in the middle of each equal part of an axis."""
    if count == size:
        return [slice(0, size)]
    parts = min(PATCHES, count)
    length = count // parts
    starts = [((2 * part + 1) * size // parts - length) // 2 for part in range(parts)]
    return [slice(start, start + length) for start in starts]
