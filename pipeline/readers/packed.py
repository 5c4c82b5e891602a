"""Runs of bytes inside a file: the members of zip and tar files, and compressed data made seekable."""

import bz2
import gzip
import lzma
import os
import shutil
import tarfile
import tempfile
import threading
import time
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import IO, Any
from uuid import uuid4

from mciwm import InputError
from pipeline.files.faults import Damage
from pipeline.files.places import Place, require

MAX_INFLATION = 1032  # deflate can do no better
COMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
# A worker keeps an unpacked file while it is idle for up to so many times as long as the unpacking
# took, and for so many seconds at least. Unpacking it again then costs a twentieth of the time, at most.
PATIENCE, LEAST_SECONDS = 20, 2.0


@dataclass(frozen=True, repr=False)
class Part:
    """A member that is stored as it is."""

    place: Place
    name: str
    start: int
    size: int

    def __post_init__(self) -> None:
        require(self.place, self.start + self.size)

    def __repr__(self) -> str:
        return f"'{self.name}' in {self.place}"

    @property
    def local(self) -> bool:
        return self.place.local

    def bytes(self, start: int, count: int) -> bytearray:
        require(self, start + count)
        return self.place.bytes(self.start + start, count)


@dataclass
class Spool:
    file: IO[Any]
    patience: float  # seconds
    used: float


_SPOOLS: dict[str, Spool] = {}
_SPOOLING = threading.Lock()


class Inflated:
    """A compressed member. A process unpacks it to a temporary file, at the first need.

    ``stream(place)`` yields the bytes, and checks their checksum at the end.
    """

    local = True

    def __init__(
        self, place: Place, stream: Callable[[Place], Iterator[bytes]], size: int, packed: int | None
    ) -> None:
        """``packed`` is its compressed size, or None if ``size`` was counted and is no mere claim."""
        require(place, 0 if packed is None else size // MAX_INFLATION)
        if packed is not None and size > MAX_INFLATION * packed:
            raise InputError(f"{place} is damaged: {packed:,} bytes claim to hold {size:,}. Copy it again.")
        self.place, self.stream, self.size, self.key, self.copied = place, stream, size, uuid4().hex, False
        with place.reading():
            self.head = next(stream(place), b"")[:4096]  # enough to list it

    def __repr__(self) -> str:
        return f"a compressed variable in {self.place}"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "copied": True}

    def bytes(self, start: int, count: int) -> bytearray:
        require(self, start + count)
        if start + count <= len(self.head):
            return bytearray(self.head[start : start + count])
        key = f"{self.key} {os.getpid()}"  # a forked process must not share its parent's position
        with _SPOOLING, self.place.reading():
            if key not in _SPOOLS:
                _SPOOLS[key] = self._unpack()
                if self.copied:  # a copy in a worker may live for one task only, and the next needs the file
                    threading.Thread(target=_discard_when_idle, args=[key], daemon=True).start()
                else:
                    weakref.finalize(self, _discard, key)
            spool, data = _SPOOLS[key], bytearray(count)
            spool.file.seek(start)
            spool.file.readinto(data)  # type: ignore[attr-defined]
            spool.used = time.monotonic()
        return data

    def _unpack(self) -> Spool:
        if self.size > shutil.disk_usage(tempfile.gettempdir()).free:
            raise InputError(
                f"{self} unpacks to {self.size:,} bytes, more than {tempfile.gettempdir()} has free. "
                "Set TMPDIR to a larger disk."
            )
        began, file = time.monotonic(), tempfile.TemporaryFile()  # noqa: SIM115
        try:
            for block in self.stream(self.place):
                file.write(block)
                if file.tell() > self.size + 8:
                    break
            if not self.size <= file.tell() <= self.size + 8:
                raise Damage("a compressed variable is not of its declared size")
        except BaseException:
            file.close()
            raise
        return Spool(file, max(PATIENCE * (time.monotonic() - began), LEAST_SECONDS), time.monotonic())


def _discard(key: str) -> None:
    _SPOOLS.pop(key).file.close()


def _discard_when_idle(key: str) -> None:
    while True:
        with _SPOOLING:
            left = _SPOOLS[key].used + _SPOOLS[key].patience - time.monotonic()
            if left <= 0:
                return _discard(key)
        time.sleep(left)


Bytes = Place | Part | Inflated
Members = dict[str, Callable[[], Bytes]]  # by name; each is looked at only if it is needed


def zip_members(place: Place) -> Members:
    with place.open() as file, zipfile.ZipFile(file) as zipped:
        return {member.filename: partial(_zip_member, place, member) for member in zipped.infolist()}


def _zip_member(place: Place, member: zipfile.ZipInfo) -> Bytes:
    if member.flag_bits & 1:
        raise InputError(f"{place} is encrypted. Unpack it first.")
    if member.compress_type != zipfile.ZIP_STORED:
        return Inflated(place, partial(_unzip, member.filename), member.file_size, member.compress_size)
    header = place.bytes(member.header_offset, 30)  # its name and extra field follow
    lengths = sum(int.from_bytes(header[at : at + 2], "little") for at in (26, 28))
    return Part(place, member.filename, member.header_offset + 30 + lengths, member.file_size)


def _unzip(name: str, place: Place) -> Iterator[bytes]:
    with place.open() as file, zipfile.ZipFile(file) as zipped, zipped.open(name) as member:
        yield from iter(partial(member.read, 2**18), b"")


def tar_members(place: Place) -> Members:
    with place.open() as file, tarfile.open(fileobj=file, mode="r:") as tar:
        return {
            member.name: partial(Part, place, member.name, member.offset_data, member.size)
            for member in tar
            if member.isreg() and not member.issparse()
        }


@contextmanager
def _decompressed(place: Place) -> Iterator[IO[bytes]]:
    head = bytes(place.bytes(0, min(place.size, 8)))
    module = next(module for signature, module in COMPRESSORS.items() if head.startswith(signature))
    with place.open() as file, module.open(file) as stream:
        yield stream


def is_compressed_tar(place: Place) -> bool:
    if not bytes(place.bytes(0, min(place.size, 8))).startswith(tuple(COMPRESSORS)):
        return False
    with suppress(OSError, EOFError, zlib.error, lzma.LZMAError), _decompressed(place) as stream:
        return stream.read(262)[257:] == b"ustar"
    return False


def compressed_tar_members(place: Place) -> Members:
    """This reads the whole file, and so tests its checksum."""
    with _decompressed(place) as stream, tarfile.open(fileobj=stream, mode="r:") as tar:
        members = [member for member in tar if member.isreg() and not member.issparse()]
        while stream.read(2**20):
            pass
    return {
        m.name: partial(Inflated, place, partial(_untar, m.offset_data, m.size), m.size, None)
        for m in members
    }


def _untar(start: int, size: int, place: Place) -> Iterator[bytes]:
    with _decompressed(place) as stream:
        stream.seek(start)
        for at in range(0, size, 2**18):
            yield stream.read(min(2**18, size - at))
