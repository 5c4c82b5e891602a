"""Arrays that lie at a known place in a run of bytes."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from mciwm import InputError
from pipeline.files.places import require
from pipeline.readers.lazy import Box, Lazy, extent
from pipeline.readers.packed import Bytes

MAX_AXES = 16


class Binary(Lazy):
    """A row-major array at ``offset``. ``record`` is the step of its first axis, if that has gaps."""

    def __init__(
        self, source: Bytes, offset: int, shape: Sequence[int], dtype: Any, record: int | None = None
    ) -> None:
        if len(shape) > MAX_AXES or min((offset, *shape)) < 0 or prod(filter(None, shape)) >= 2**59:
            raise InputError(
                f"{source} is damaged: it declares an impossible array. Copy or export it again."
            )
        super().__init__(shape, dtype)
        self.source, self.offset, self.record = source, offset, record
        self.strides = [self.dtype.itemsize * prod(self.shape[axis + 1 :]) for axis in range(self.ndim)]
        if record is not None:
            self.strides[0] = record
        if self.size:
            require(source, offset + self._span(self.shape))

    def _span(self, sizes: Sequence[int]) -> int:
        return self.dtype.itemsize + sum((n - 1) * step for n, step in zip(sizes, self.strides, strict=True))

    def wasteful_axis(self, box: Box) -> int | None:
        sizes = extent(box)
        slack = 2**18 if self.source.local else 2**23
        if self._span(sizes) <= 2 * prod(sizes) * self.dtype.itemsize + slack:
            return None
        return next(axis for axis, size in enumerate(sizes) if size > 1)

    def fetch(self, box: Box) -> np.ndarray:
        start = self.offset + sum(part.start * step for part, step in zip(box, self.strides, strict=True))
        data = self.source.bytes(start, self._span(extent(box)))
        return np.ndarray(extent(box), self.dtype, data, strides=self.strides)

    def reshape(self, shape: Sequence[int]) -> Lazy:
        if self.record is not None:
            return super().reshape(shape)
        return Binary(self.source, self.offset, shape, self.dtype)


def column_major(source: Bytes, offset: int, shape: Sequence[int], dtype: Any) -> Lazy:
    """An array whose first axis varies fastest, as MATLAB and Fortran store it."""
    return Binary(source, offset, shape[::-1], dtype).transpose(range(len(shape))[::-1])
