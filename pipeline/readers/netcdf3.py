"""NetCDF-3: the classic, 64-bit offset and 64-bit data formats.

The header is parsed here because the NetCDF library reads the lost end of a truncated file as
zeros, without a word.
"""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from pipeline.readers.archive import NETCDF_FLOAT_FILL, Archive, Stored, plain
from pipeline.readers.binary import Binary
from pipeline.readers.location import Location, require

TYPES = dict(enumerate(["i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"], start=1))
DIMENSIONS, VARIABLES, ATTRIBUTES = 10, 11, 12


class Header:
    """A cursor over the header's big-endian fields."""

    def __init__(self, location: Location) -> None:
        self.location, self.buffer, self.at = location, bytearray(), 0
        self.version = self.take(4)[3]
        self.width = 8 if self.version == 5 else 4

    def take(self, count: int) -> bytes:
        start, self.at = self.at, self.at + count + -count % 4
        if self.at > len(self.buffer):
            require(self.location, self.at)
            if self.at > 2**26:
                raise ValueError("its header is over 64 MiB")
            self.buffer = self.location.bytes(0, min(2 * self.at + 2**16, self.location.size))
        return bytes(self.buffer[start : start + count])

    def number(self, width: int | None = None) -> int:
        return int.from_bytes(self.take(width or self.width))

    def name(self) -> str:
        return self.take(self.number()).decode()

    def dtype(self) -> np.dtype:
        if (code := self.number(4)) not in TYPES:
            raise ValueError(f"unknown type {code}")
        return np.dtype(TYPES[code])

    def names(self, tag: int) -> Iterator[str]:
        """The name of each entry of a list. The caller reads the rest of the entry."""
        found, count = self.number(4), self.number()
        if found != (tag if count else 0) and found != tag:
            raise ValueError("its header is out of order")
        require(self.location, self.at + 8 * count)
        return (self.name() for _ in range(count))

    def attributes(self) -> dict[str, Any]:
        attrs = {}
        for name in self.names(ATTRIBUTES):
            dtype = self.dtype()
            data = self.take(self.number() * dtype.itemsize)
            attrs[name] = data if dtype.kind == "S" else np.frombuffer(data, dtype)
        return plain(attrs)


def read(location: Location) -> Archive:
    header = Header(location)
    records = header.number()
    dimensions = [(name, header.number()) for name in header.names(DIMENSIONS)]
    attrs = header.attributes()
    entries = []
    for name in header.names(VARIABLES):
        rank = header.number()
        require(location, header.at + 4 * rank)
        axes = [dimensions[header.number()] for _ in range(rank)]
        own, dtype, _ = header.attributes(), header.dtype(), header.number()
        offset = header.number(4 if header.version == 1 else 8)
        entries.append((name, tuple(d for d, _ in axes), [n for _, n in axes], own, dtype, offset))

    # Variables along the unlimited dimension, of declared size 0, take turns record by record.
    turns = [prod(shape[1:]) * dtype.itemsize for _, _, shape, _, dtype, _ in entries if shape[:1] == [0]]
    record = turns[0] if len(turns) == 1 else sum(size + -size % 4 for size in turns)
    variables = {}
    for name, dims, shape, own, dtype, offset in entries:
        if dtype.kind == "f":
            own.setdefault("_FillValue", NETCDF_FLOAT_FILL)
        if shape[:1] == [0]:
            data = Binary(location, offset, [records, *shape[1:]], dtype, record)
        else:
            data = Binary(location, offset, shape, dtype)
        variables[name] = Stored(data, dims, own)
    return Archive(location, "NetCDF-3", variables, attrs)
