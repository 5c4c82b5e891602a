"""MATLAB's formats v4 and v5 (``save -v6``, ``-v7``). v7.3 is HDF5.

They are parsed here because SciPy loads a variable whole, and cannot say beforehand if it is complex.
"""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from math import prod

import numpy as np

from pipeline.readers.archive import Archive, Stored, unnamed
from pipeline.readers.binary import MAX_AXES, Bytes, Inflated, column_major
from pipeline.readers.lazy import Lazy, Mapped
from pipeline.readers.location import Location, require
from pipeline.readers.parts import to_complex

V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
# How v5 stores numbers, and the classes that they stand for: whole doubles are stored as integers.
TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
MATRIX, COMPRESSED, STRUCT = 14, 15, 2
IS_COMPLEX, IS_LOGICAL = 0x800, 0x200

Element = tuple[int, int, int]  # its type, and the start and the length of its content


def v4_order(head: bytes) -> str | None:
    """The byte order, if these bytes begin a v4 variable. The format has no signature."""
    for order, base in ("<", 0), (">", 1000):
        kind, rows, columns, parts, length = struct.unpack(order + "5i", head[:20].ljust(20, b"\xff"))
        sane = 0 <= kind - base < 60 and kind % 10 < 3 and min(rows, columns) >= 0 and parts in (0, 1)
        name = head[20 : 20 + length] if sane and 1 < length <= 64 else b""
        if name.endswith(b"\0") and name[:-1].decode("latin-1").isidentifier():
            return order
    return None


def read_v4(location: Location) -> Archive:
    variables, at = {}, 0
    while at < location.size:
        head = bytes(location.bytes(at, min(max(location.size - at, 20), 84)))
        if (order := v4_order(head)) is None:
            raise ValueError(f"no variable begins at byte {at}")
        kind, rows, columns, imaginary, length = struct.unpack(order + "5i", head[:20])
        dtype = np.dtype(order + V4_TYPES[kind % 100 // 10])
        start, size = at + 20 + length, rows * columns * dtype.itemsize
        parts = [
            column_major(location, start + n * size, (rows, columns), dtype) for n in range(1 + imaginary)
        ]
        if kind % 10 == 0:  # neither text nor sparse
            variables[head[20 : 19 + length].decode("latin-1")] = _stored(parts, dtype.str[1:])
        at = start + len(parts) * size
    return Archive(location, "MATLAB v4", variables)


def read(location: Location) -> Archive:
    order = "<" if location.bytes(126, 2) == b"IM" else ">"
    variables: dict[str, Stored] = {}
    for kind, start, size in _elements(location, order, 128, location.size):
        if kind == COMPRESSED:
            stream = partial(_inflate, start, size)
            kind, length = struct.unpack(order + "2I", next(stream(location))[:8])
            source: Bytes = Inflated(location, stream, 8 + length, size)
            start, size = 8, length
        else:
            source = location
        if kind != MATRIX:
            raise ValueError(f"an element of type {kind} stands where a variable should")
        variables |= _matrix(source, order, start, size, "")
    return Archive(location, "MATLAB v5", variables)


def _elements(source: Bytes, order: str, at: int, end: int) -> Iterator[Element]:
    while at < end:
        kind, size = struct.unpack(order + "2I", source.bytes(at, 8))
        if kind >> 16:  # up to four bytes, packed into the tag
            yield kind & 0xFFFF, at + 4, min(kind >> 16, 4)
            at += 8
        else:
            require(source, at + 8 + size)
            if at + 8 + size > end:
                raise ValueError("an element is longer than the variable that holds it")
            yield kind, at + 8, size
            at += 8 + size + (0 if kind == COMPRESSED else -size % 8)


def _matrix(source: Bytes, order: str, start: int, size: int, path: str) -> dict[str, Stored]:
    """A numeric array, or those in the fields of a single struct. Cells, text and objects are passed over."""
    elements = _elements(source, order, start, start + size)

    def field(limit: int) -> bytearray:
        _, at, length = _next(elements)
        if length > limit:
            raise ValueError("a variable's header is too long")
        return source.bytes(at, length)

    flags = struct.unpack(order + "2I", field(8))[0] if size else 0
    if flags & 0xFF not in (STRUCT, *CLASSES) or flags & IS_LOGICAL:
        return {}
    shape = np.frombuffer(field(4 * MAX_AXES), order + "i4").tolist()
    path += field(256).decode("latin-1")
    if flags & 0xFF == STRUCT:
        (width,), names = struct.unpack(order + "i", field(4)), field(2**20)
        found: dict[str, Stored] = {}
        for at in range(0, len(names) if prod(shape) == 1 else 0, max(width, 1)):
            name = names[at : at + width].partition(b"\0")[0].decode("latin-1")
            found |= _matrix(source, order, *_next(elements)[1:], f"{path}/{name}")
        return found
    parts = []
    for _ in range(2 if flags & IS_COMPLEX else 1):
        kind, at, length = _next(elements)
        if kind not in TYPES or length != prod(shape) * np.dtype(TYPES[kind]).itemsize:
            raise ValueError(f"'{path}' does not hold the numbers that its shape calls for")
        parts.append(column_major(source, at, shape, order + TYPES[kind]))
    return {path: _stored(parts, CLASSES[flags & 0xFF])} if path else {}  # MATLAB's own workspace has no name


def _next(elements: Iterator[Element]) -> Element:
    if (element := next(elements, None)) is None:
        raise ValueError("a variable ends too soon")
    return element


def _stored(parts: list[Lazy], dtype: str) -> Stored:
    parts = [Mapped(partial(np.asarray, dtype=dtype), dtype, part) for part in parts]
    data = parts[0] if len(parts) == 1 else Mapped(to_complex, np.result_type(dtype, "c8"), *parts)
    return Stored(data, unnamed(data.ndim))


def _inflate(start: int, size: int, location: Location) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for at in range(start, start + size, 2**18):
        packed = bytes(location.bytes(at, min(2**18, start + size - at)))
        while block := inflater.decompress(packed, 2**18):
            yield block
            packed = inflater.unconsumed_tail
    if not inflater.eof:
        raise ValueError("a compressed variable ends too soon")
