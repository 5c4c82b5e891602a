"""NetCDF-3: the classic, 64-bit offset and 64-bit data formats.

The header is parsed here because the NetCDF library reads the lost end of a truncated file as
zeros, without a word.
"""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from pipeline.files.faults import Damage
from pipeline.files.places import Place, require
from pipeline.readers.archive import Archive, Stored, is_padding, netcdf_fill, plain, stale_header
from pipeline.readers.binary import Binary

TYPES = dict(enumerate(["i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"], start=1))
DIMENSIONS, VARIABLES, ATTRIBUTES = 10, 11, 12


class Header:
    """A cursor over the header's big-endian fields."""

    def __init__(self, place: Place) -> None:
        self.place, self.buffer, self.at = place, bytearray(), 0
        self.version = self.take(4)[3]
        self.width = 8 if self.version == 5 else 4

    def take(self, count: int) -> bytes:
        start, self.at = self.at, self.at + count + -count % 4
        if self.at > len(self.buffer):
            require(self.place, self.at)
            if self.at > 2**26:
                raise Damage("its header is over 64 MiB")
            self.buffer = self.place.bytes(0, min(2 * self.at + 2**16, self.place.size))
        return bytes(self.buffer[start : start + count])

    def number(self, width: int | None = None) -> int:
        return int.from_bytes(self.take(width or self.width))

    def name(self) -> str:
        return self.take(self.number()).decode(errors="replace")

    def dtype(self) -> np.dtype:
        if (code := self.number(4)) not in TYPES:
            raise Damage(f"unknown type {code}")
        return np.dtype(TYPES[code])

    def names(self, tag: int) -> Iterator[str]:
        """The name of each entry of a list. The caller reads the rest of the entry."""
        found, count = self.number(4), self.number()
        if found != (tag if count else 0) and found != tag:
            raise Damage("its header is out of order")
        require(self.place, self.at + 8 * count)
        return (self.name() for _ in range(count))

    def attributes(self) -> dict[str, Any]:
        attrs = {}
        for name in self.names(ATTRIBUTES):
            dtype = self.dtype()
            data = self.take(self.number() * dtype.itemsize)
            attrs[name] = data if dtype.kind == "S" else np.frombuffer(data, dtype)
        return plain(attrs)


def read(place: Place) -> Archive:
    header = Header(place)
    records = header.number()
    dimensions = [(name, header.number()) for name in header.names(DIMENSIONS)]
    attrs = header.attributes()
    entries = []
    for name in header.names(VARIABLES):
        rank = header.number()
        require(place, header.at + 4 * rank)
        numbers = [header.number() for _ in range(rank)]
        if any(number >= len(dimensions) for number in numbers):
            raise Damage(f"'{name}' has a dimension that the file lacks")
        axes = [dimensions[number] for number in numbers]
        own, dtype, _ = header.attributes(), header.dtype(), header.number()
        offset = header.number(4 if header.version == 1 else 8)
        entries.append((name, tuple(d for d, _ in axes), [n for _, n in axes], own, dtype, offset))

    # Variables along the unlimited dimension, of declared size 0, take turns record by record.
    turns = [prod(shape[1:]) * dtype.itemsize for _, _, shape, _, dtype, _ in entries if shape[:1] == [0]]
    record = turns[0] if len(turns) == 1 else sum(size + -size % 4 for size in turns)
    if record:
        first = min(offset for _, _, shape, _, _, offset in entries if shape[:1] == [0])
        held = max(place.size - first + 3 * (len(turns) > 1), 0) // record  # the last may lack its padding
        # The count is written when the file is closed. In a stream it is all ones.
        streamed = records == 256**header.width - 1
        if streamed or (held > records and not is_padding(place, first + records * record)):
            stale_header(place, "no length" if streamed else f"{records:,} records", held)
            records = held
    variables = {}
    for name, dims, shape, own, dtype, offset in entries:
        if dtype.kind == "f":
            own.setdefault("_FillValue", netcdf_fill(dtype))
        if shape[:1] == [0]:
            data = Binary(place, offset, [records, *shape[1:]], dtype, record)
        else:
            data = Binary(place, offset, shape, dtype)
        variables[name] = Stored(data, dims, own)
    return Archive(place, "NetCDF-3", variables, attrs)
