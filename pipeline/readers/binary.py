"""Arrays that lie at a known place in a run of bytes, and compressed bytes made seekable."""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from math import prod
from typing import IO, Any
from uuid import uuid4

import numpy as np

from mciwm import InputError
from pipeline.readers.lazy import Box, Lazy, extent
from pipeline.readers.location import Location, require

MAX_AXES = 16
MAX_INFLATION = 1032  # deflate can do no better


class Inflated:
    """A compressed member of a file. A process unpacks it to a temporary file, at the first need.

    ``stream(location)`` yields the bytes, and checks their checksum at the end.
    """

    remote = False

    def __init__(
        self, location: Location, stream: Callable[[Location], Iterator[bytes]], size: int, packed: int
    ) -> None:
        require(location, size // MAX_INFLATION)
        if size > MAX_INFLATION * packed:
            raise InputError(
                f"{location} is damaged: {packed:,} bytes claim to hold {size:,}. Copy it again."
            )
        self.location, self.stream, self.size, self.key = location, stream, size, uuid4().hex
        with location.reading():
            self.head = next(stream(location), b"")[:4096]  # enough to list it

    def __repr__(self) -> str:
        return f"a compressed variable in {self.location}"

    def bytes(self, start: int, count: int) -> bytearray:
        require(self, start + count)
        if start + count <= len(self.head):
            return bytearray(self.head[start : start + count])
        key = f"{self.key} {os.getpid()}"  # a forked process must not share its parent's position
        with _SPOOLING:
            if key not in _SPOOLS:
                _SPOOLS[key] = self._unpack()
                # A copy in a worker lives for one task only, and leaves its file for the next.
                if not getattr(self, "copied", False):
                    weakref.finalize(self, _discard, key)
            data = bytearray(count)
            _SPOOLS[key].seek(start)
            _SPOOLS[key].readinto(data)  # type: ignore[attr-defined]
        return data

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "copied": True}

    def _unpack(self) -> IO[Any]:
        if self.size > shutil.disk_usage(tempfile.gettempdir()).free:
            raise InputError(
                f"{self} unpacks to {self.size:,} bytes, more than {tempfile.gettempdir()} has free. "
                "Set TMPDIR to a larger disk."
            )
        spool = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            with self.location.reading():
                for block in self.stream(self.location):
                    spool.write(block)
                    if spool.tell() > self.size + 8:
                        break
                if not self.size <= spool.tell() <= self.size + 8:
                    raise ValueError("a compressed variable is not of its declared size")
        except BaseException:
            spool.close()
            raise
        return spool


_SPOOLS: dict[str, IO[Any]] = {}
_SPOOLING = threading.Lock()


def _discard(key: str) -> None:
    _SPOOLS.pop(key).close()


Bytes = Location | Inflated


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
        slack = 2**23 if self.source.remote else 2**18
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
