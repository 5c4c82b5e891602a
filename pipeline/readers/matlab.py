"""MATLAB's formats v4 and v5 (``save -v6``, ``-v7``). v7.3 is HDF5.

They are parsed here because SciPy loads a variable whole, and cannot say beforehand if it is complex.
"""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from math import prod

import numpy as np

from pipeline.files.faults import Damage
from pipeline.files.places import Place, require
from pipeline.readers import cells
from pipeline.readers.archive import Archive, Stored, unnamed
from pipeline.readers.binary import MAX_AXES, column_major
from pipeline.readers.lazy import Lazy, Mapped
from pipeline.readers.packed import Bytes, Inflated
from pipeline.readers.parts import to_complex

V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
# How v5 stores numbers, and the classes that they stand for: whole doubles are stored as integers.
TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
MATRIX, COMPRESSED = 14, 15
CELL, STRUCT, OPAQUE = 1, 2, 17
OTHER_CLASSES = {4: "char", 5: "sparse", 16: "function_handle"}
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


def read_v4(place: Place) -> Archive:
    variables, passed_over, at = {}, {}, 0
    while at < place.size:
        head = bytes(place.bytes(at, min(max(place.size - at, 20), 84)))
        if (order := v4_order(head)) is None:
            raise Damage(f"no variable begins at byte {at}")
        kind, rows, columns, imaginary, length = struct.unpack(order + "5i", head[:20])
        dtype = np.dtype(order + V4_TYPES[kind % 100 // 10])
        start, size = at + 20 + length, rows * columns * dtype.itemsize
        parts = [column_major(place, start + n * size, (rows, columns), dtype) for n in range(1 + imaginary)]
        name = head[20 : 19 + length].decode("latin-1")
        if kind % 10:
            passed_over[name] = ("char", "sparse")[kind % 10 - 1]
        else:
            variables[name] = _stored(parts, dtype.str[1:])
        at = start + len(parts) * size
    return Archive(place, "MATLAB v4", variables, passed_over=passed_over)


def read(place: Place) -> Archive:
    order = "<" if place.bytes(126, 2) == b"IM" else ">"
    variables: dict[str, Stored] = {}
    passed_over: dict[str, str] = {}
    for kind, start, size in _elements(place, order, 128, place.size):
        if kind == COMPRESSED:
            stream = partial(_inflate, start, size)
            kind, length = struct.unpack(order + "2I", next(stream(place), b"")[:8])
            source: Bytes = Inflated(place, stream, 8 + length, size)
            start, size = 8, length
        else:
            source = place
        if kind != MATRIX:
            raise Damage(f"an element of type {kind} stands where a variable should")
        variables |= _matrix(source, order, passed_over, (kind, start, size))
    return Archive(place, "MATLAB v5", variables, passed_over=passed_over)


def _elements(source: Bytes, order: str, at: int, end: int) -> Iterator[Element]:
    while at < end:
        kind, size = struct.unpack(order + "2I", source.bytes(at, 8))
        if kind >> 16:  # up to four bytes, packed into the tag
            yield kind & 0xFFFF, at + 4, min(kind >> 16, 4)
            at += 8
        else:
            require(source, at + 8 + size)
            if at + 8 + size > end:
                raise Damage("an element is longer than the variable that holds it")
            yield kind, at + 8, size
            at += 8 + size + (0 if kind == COMPRESSED else -size % 8)


def _matrix(
    source: Bytes, order: str, passed_over: dict[str, str], element: Element, path: str = "", depth: int = 0
) -> dict[str, Stored]:
    """The numeric arrays in a variable, or in a member of the one at ``path``, by the rest of their names."""
    _, start, size = element
    if not size or depth > cells.DEEPEST:
        return {}
    elements = _elements(source, order, start, start + size)

    def field(limit: int) -> bytearray:
        _, at, length = _next(elements)
        if length > limit:
            raise Damage("a variable's header is too long")
        return source.bytes(at, length)

    def member(name: str) -> dict[str, Stored]:
        found = _matrix(source, order, passed_over, _next(elements), path + name, depth + 1)
        return {name + rest: variable for rest, variable in found.items()}

    flags = struct.unpack(order + "2I", field(8))[0]
    kind = flags & 0xFF
    sizes = b"" if kind == OPAQUE else field(4 * MAX_AXES)
    shape = struct.unpack(f"{order}{len(sizes) // 4}I", sizes)
    name = field(256).decode("latin-1") * (not depth)
    if not (path := path + name):  # MATLAB's own workspace has no name
        return {}
    found: dict[str, Stored] = {}
    if kind == STRUCT:
        (width,), text = struct.unpack(order + "i", field(4)), field(2**20)
        names = [text[at : at + width].partition(b"\0")[0] for at in range(0, len(text), max(width, 1))]
        entries = (
            {rest: v for name in names for rest, v in member("/" + name.decode("latin-1")).items()}
            for _ in range(prod(shape))
        )
        found = next(entries) if prod(shape) == 1 else cells.gather(path, shape, entries, passed_over)
    elif kind == CELL:
        found = cells.gather(path, shape, (member("") for _ in range(prod(shape))), passed_over)
    elif kind in CLASSES and not flags & IS_LOGICAL:
        parts = []
        for _ in range(2 if flags & IS_COMPLEX else 1):
            code, at, length = _next(elements)
            if code not in TYPES or length != prod(shape) * np.dtype(TYPES[code]).itemsize:
                raise Damage(f"'{path}' does not hold the numbers that its shape calls for")
            parts.append(column_major(source, at, shape, order + TYPES[code]))
        found = {"": _stored(parts, CLASSES[kind])}
    else:
        passed_over[path] = "logical" if flags & IS_LOGICAL else OTHER_CLASSES.get(kind, "an object")
    return {name + rest: variable for rest, variable in found.items()}


def _next(elements: Iterator[Element]) -> Element:
    if (element := next(elements, None)) is None:
        raise Damage("a variable ends too soon")
    return element


def _stored(parts: list[Lazy], dtype: str) -> Stored:
    parts = [Mapped(partial(np.asarray, dtype=dtype), dtype, part) for part in parts]
    data = parts[0] if len(parts) == 1 else Mapped(to_complex, np.result_type(dtype, "c8"), *parts)
    return Stored(data, unnamed(data.ndim))


def _inflate(start: int, size: int, place: Place) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for at in range(start, start + size, 2**18):
        packed = bytes(place.bytes(at, min(2**18, start + size - at)))
        while block := inflater.decompress(packed, 2**18):
            yield block
            packed = inflater.unconsumed_tail
    if not inflater.eof:
        raise Damage("a compressed variable ends too soon")
