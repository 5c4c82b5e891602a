"""A state of nested tuples of arrays as a row of floats for each cell, where no kernel lays it out."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np


def _leaves(tree: Any) -> Iterator[np.ndarray]:
    if isinstance(tree, tuple):
        for part in tree:
            yield from _leaves(part)
    else:
        yield tree


def flatten(state: Any) -> np.ndarray:
    """A row of floats for each cell: every array's real part, then its imaginary part."""
    rows = [leaf.reshape(len(leaf), -1) for leaf in _leaves(state)]
    return np.concatenate([part for row in rows for part in (row.real, row.imag)], axis=1, dtype=float)


def unflatten(like: Any, rows: np.ndarray) -> Any:
    """The inverse of ``flatten``, in the shapes of another state, whose complex arrays may still be real."""
    sizes = np.repeat([prod(leaf.shape[1:]) for leaf in _leaves(like)], 2)
    parts = iter(np.split(rows, np.cumsum(sizes)[:-1], axis=1))

    def rebuild(tree: Any) -> Any:
        if isinstance(tree, tuple):
            items = [rebuild(part) for part in tree]
            return type(tree)(*items) if hasattr(tree, "_fields") else tuple(items)
        real, imag = next(parts), next(parts)
        return (real + 1j * imag if imag.any() else real.astype(tree.dtype)).reshape(tree.shape)

    return rebuild(like)
