"""WAV and RF64, of integers or floats, with any number of channels.

The header is parsed here because audio libraries read a truncated file as a shorter one.
"""

import struct

import numpy as np

from mciwm import InputError
from pipeline.readers import raw
from pipeline.readers.archive import Archive, recording
from pipeline.readers.binary import Binary
from pipeline.readers.lazy import Lazy, Mapped
from pipeline.readers.location import Location, require

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
TYPES = {(PCM, 1): "u1", (PCM, 2): "i2", (PCM, 3): "V3", (PCM, 4): "i4", (FLOAT, 4): "f4", (FLOAT, 8): "f8"}
UNKNOWN_SIZE = 0xFFFFFFFF


def read(location: Location) -> Archive:
    order = ">" if location.bytes(0, 4) == b"RIFX" else "<"
    chunks, at = {}, 12
    while b"data" not in chunks:
        name, size = struct.unpack(order + "4sI", location.bytes(at, 8))
        if not name.isascii() or not name.decode().isprintable():
            raise ValueError(f"no chunk begins at byte {at}")
        chunks[name] = at + 8, size
        at += 8 + size + size % 2
    if b"fmt " not in chunks:
        raise ValueError("it does not say how its samples are coded")
    code, channels, rate, _, frame = struct.unpack(order + "HHIIH", location.bytes(chunks[b"fmt "][0], 14))
    if code == EXTENSIBLE:
        (code,) = struct.unpack(order + "H", location.bytes(chunks[b"fmt "][0] + 24, 2))
    if not channels or frame % channels or (code, frame // channels) not in TYPES:
        raise InputError(f"{location} is a WAV file of neither plain integers nor floats. Convert it to PCM.")

    start, size = chunks[b"data"]
    if size == UNKNOWN_SIZE and b"ds64" in chunks:
        (size,) = struct.unpack("<Q", location.bytes(chunks[b"ds64"][0] + 8, 8))
    elif size in (0, UNKNOWN_SIZE):  # the recorder never came back to write it
        size = location.size - start
    require(location, start + size)
    if location.size - start - size >= 2**32:
        raise InputError(f"{location} is over 4 GiB, which a WAV header cannot describe. Convert it to RF64.")
    dtype = TYPES[code, frame // channels]
    shape = raw.count(location, size, frame, f"{channels}-channel frames"), channels
    samples: Lazy = Binary(location, start, shape, order + dtype)
    if dtype == "V3":
        samples = Mapped(_little_24 if order == "<" else _big_24, "f4", samples)
    return Archive(location, "WAV", recording(samples, rate, {"add_offset": -128} if dtype == "u1" else {}))


def _bytes(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values).view("u1").reshape(*values.shape, 3)


def _integers(digits: np.ndarray) -> np.ndarray:
    """Three bytes, the lowest first. Single precision holds them exactly."""
    return digits[..., 2].view("i1") * np.float32(2**16) + digits[..., 1] * np.float32(2**8) + digits[..., 0]


def _little_24(values: np.ndarray) -> np.ndarray:
    return _integers(_bytes(values))


def _big_24(values: np.ndarray) -> np.ndarray:
    return _integers(_bytes(values)[..., ::-1])
