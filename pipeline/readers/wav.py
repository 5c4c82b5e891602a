"""WAV, RF64 and Wave64, of integers or floats, with any number of channels.

The header is parsed here because audio libraries trust its sizes, or the file's, without a word.
"""

import re
import struct
from typing import NamedTuple

import numpy as np

from mciwm import InputError
from pipeline.files.faults import Damage
from pipeline.files.places import Place, require
from pipeline.readers import raw
from pipeline.readers.archive import Archive, is_padding, recording, stale_header
from pipeline.readers.binary import Binary
from pipeline.readers.lazy import Lazy, Mapped

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
TYPES = {(PCM, 1): "u1", (PCM, 2): "i2", (PCM, 3): "V3", (PCM, 4): "i4", (FLOAT, 4): "f4", (FLOAT, 8): "f8"}
WAVE64 = b"riff\x2e\x91\xcf\x11\xa5\xd6\x28\xdb\x04\xc1\x00\x00"
MOST_CHUNKS = 4096
TAIL = 2**16  # bytes that are searched for chunks after samples of unknown length
TRAILERS = re.compile(rb"LIST|list|id3 |ID3 |cue |iXML|bext|PEAK|JUNK|junk|smpl|fact|axml|_PMX")
TAGS = re.compile(rb"ID3[\2-\4]\0|APETAGEX")


class Dialect(NamedTuple):
    """How chunks are framed."""

    first: int  # where they begin
    header: str  # the struct format of a chunk's name and size
    counted: int  # bytes of the header that the size includes
    alignment: int

    def chunk(self, place: Place, at: int) -> tuple[bytes, int, int] | None:
        """The name, the start and the size of the chunk at this byte, if one could begin there."""
        start = at + struct.calcsize(self.header)
        if start > place.size:
            return None
        name, size = struct.unpack(self.header, place.bytes(at, start - at))
        named = name.isascii() and name.decode().isprintable()
        return (name, start, max(size - self.counted, 0)) if named or self.counted else None

    def after(self, start: int, size: int) -> int:
        return start + size + -size % self.alignment


def read(place: Place) -> Archive:
    signature = bytes(place.bytes(0, 4))
    order = ">" if signature == b"RIFX" else "<"
    dialect = Dialect(40, "<4s12xQ", 24, 8) if signature == WAVE64[:4] else Dialect(12, order + "4sI", 0, 2)
    chunks, at = {}, dialect.first
    for _ in range(MOST_CHUNKS):
        if b"data" in chunks or not (chunk := dialect.chunk(place, at)):
            break
        chunks[chunk[0]], at = chunk[1:], dialect.after(*chunk[1:])
    if not {b"fmt ", b"data"} <= chunks.keys():
        raise Damage("its header lacks the samples, or does not say how they are coded")
    code, channels, rate, _, frame = struct.unpack(order + "HHIIH", place.bytes(chunks[b"fmt "][0], 14))
    if code == EXTENSIBLE:
        (code,) = struct.unpack(order + "H", place.bytes(chunks[b"fmt "][0] + 24, 2))
    if not channels or frame % channels or (code, frame // channels) not in TYPES:
        raise InputError(f"{place} is a WAV file of neither plain integers nor floats. Convert it to PCM.")

    start, declared = chunks[b"data"]
    if declared == 0xFFFFFFFF and b"ds64" in chunks:
        (declared,) = struct.unpack("<Q", place.bytes(chunks[b"ds64"][0] + 8, 8))
    size = _true_size(place, dialect, start, declared, frame)
    if size != declared:
        told = "no length" if _is_placeholder(declared) else f"{declared // frame:,} frames"
        stale_header(place, told, size // frame)
    dtype = TYPES[code, frame // channels]
    samples: Lazy = Binary(place, start, (raw.whole_frames(place, size, frame), channels), order + dtype)
    if dtype == "V3":
        samples = Mapped(_little_24 if order == "<" else _big_24, "f4", samples)
    return Archive(place, "WAV", recording(samples, rate, {"add_offset": -128} if dtype == "u1" else {}))


def _is_placeholder(size: int) -> bool:
    """Programs that write to a pipe give 0, or about the largest size that the field can hold."""
    return size == 0 or size >= 2**62 or any(-(2**20) <= size - limit <= 0 for limit in (2**31, 2**32))


def _true_size(place: Place, dialect: Dialect, start: int, declared: int, frame: int) -> int:
    """The bytes of samples. A recorder writes their number last, and may not live to."""
    end = start + declared
    if end > place.size and not _is_placeholder(declared):
        require(place, end)
    if end <= place.size and (
        place.size - end < max(frame, dialect.alignment)
        or any(_is_trailer(place, dialect, at, expected=True) for at in {end, dialect.after(start, declared)})
    ):
        return declared
    tail = max(start, place.size - TAIL)
    for found in TRAILERS.finditer(place.bytes(tail, place.size - tail)):
        if _is_trailer(place, dialect, tail + found.start(), expected=False):
            return tail + found.start() - start
    return place.size - start


def _is_trailer(place: Place, dialect: Dialect, at: int, expected: bool) -> bool:
    """Whether all from here on is chunks, tags or padding. If that is ``expected``, a known name will do."""
    for _ in range(MOST_CHUNKS):
        head = bytes(place.bytes(at, min(place.size - at, 8))) if at < place.size else b""
        if is_padding(place, at) or TAGS.match(head) or (head[:3], place.size - at) == (b"TAG", 128):
            return True
        if expected and TRAILERS.match(head):
            return True
        chunk = dialect.chunk(place, at)
        if not chunk or not any(head[:4]) or sum(chunk[1:]) > place.size:
            return False
        at = dialect.after(*chunk[1:])
    return False


def _bytes(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values).view("u1").reshape(*values.shape, 3)


def _integers(digits: np.ndarray) -> np.ndarray:
    """Three bytes, the lowest first. Single precision holds them exactly."""
    return digits[..., 2].view("i1") * np.float32(2**16) + digits[..., 1] * np.float32(2**8) + digits[..., 0]


def _little_24(values: np.ndarray) -> np.ndarray:
    return _integers(_bytes(values))


def _big_24(values: np.ndarray) -> np.ndarray:
    return _integers(_bytes(values)[..., ::-1])
