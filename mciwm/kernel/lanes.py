"""A number type that holds one value for each of eight cells, in SIMD registers.

The kernel is written as if for one cell, and every operation on ``Lanes`` is a vector instruction.
A branch that differs from cell to cell becomes ``where``. No cell's result depends on its
neighbours in the vector, so results are the same, bit for bit, for every tiling.

These are the names. ``compiler`` gives them their meaning, and is imported only to compile.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from mciwm.blocks.packing import LANES

Lanes: TypeAlias = Any  # LANES floats; a plain number in their place is the same in every lane
Mask: TypeAlias = Any  # LANES truth values
Rows: TypeAlias = Any  # a pointer to Lanes: ``rows[i]`` is one, and ``rows + i`` points to it
Floats: TypeAlias = Any  # the same for plain floats

INNER: list[Callable[..., Any]] = []  # those that the compiler has yet to hear of


def compiled(function: Callable[..., Any]) -> Any:
    """Mark one of the kernel's inner functions, which Python never calls."""
    INNER.append(function)
    return function


class Memory:
    """An array that reaches compiled code as a bare pointer. Nothing checks the bounds there."""

    def __init__(self, array: np.ndarray, rows: bool = False) -> None:
        assert array.flags.c_contiguous
        self.array, self.rows, self.address = array, rows, array.__array_interface__["data"][0]


def allocate(rows: int) -> Memory:
    """Zeroed ``Rows``, aligned for the vector instructions."""
    spare = np.zeros((rows + 1) * LANES)
    start = -(Memory(spare).address // 8) % LANES
    return Memory(spare[start : start + rows * LANES].reshape(rows, LANES), rows=True)


def _primitive(name: str) -> Callable[..., Any]:
    def function(*_: Any) -> Any:
        raise TypeError(f"{name} exists only in compiled code")

    function.__name__ = function.__qualname__ = name
    return function


lanes, where, maximum, minimum = map(_primitive, ("lanes", "where", "maximum", "minimum"))
sqrt, floor = map(_primitive, ("sqrt", "floor"))
# floor(log2(x)) of a positive x, and 2**k of a whole k.
exponent, two_to = map(_primitive, ("exponent", "two_to"))
# Whether the mask holds in any lane. Use it to skip work, never to choose a result.
some = _primitive("some")
# pick(rows, row): each lane from a row of its own. gather(floats, index): likewise from plain floats.
pick, gather = map(_primitive, ("pick", "gather"))
# load(floats): the next LANES floats. as_floats(rows)[i * LANES + lane] is one lane of rows[i].
load, as_floats = map(_primitive, ("load", "as_floats"))
# Start to fetch these floats from main memory.
prefetch = _primitive("prefetch")
