"""A file or folder, on a local disk or behind a URL.

A name means itself, whatever its characters. fsspec's ``rm``, ``copy``, ``get``, ``put`` and ``cat``
take theirs for patterns, so only its calls on single files are used.
"""

import ctypes
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import fsspec
from fsspec.implementations.local import LocalFileSystem

from mciwm import InputError
from pipeline.files import faults
from pipeline.files.credentials import redact, secrets, without_query

T = TypeVar("T")

REQUESTS_AT_ONCE = 8
_VERSIONS = ("ETag", "etag", "mtime", "LastModified", "created", "Last-Modified")


class Entry(NamedTuple):
    """A file in a listing."""

    name: str  # its path below the place that was listed; empty for that place itself
    size: int
    version: Any  # changes when the file is written


@dataclass(frozen=True, repr=False)
class Place:
    """It need not exist. It prints without credentials, and can be pickled for workers elsewhere."""

    fs: Any
    path: str  # as the file system knows it, with every link resolved
    name: str  # as the user wrote it, less credentials
    secrets: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def at(cls, location: str | os.PathLike, storage_options: Mapping[str, Any] | None = None) -> "Place":
        text = os.fspath(location).removeprefix("file://")
        if not text:
            raise InputError("a path is empty. Name a file or a Zarr store.")
        name = redact(text).rstrip("/") or "/"
        if "://" not in text:
            return cls(LocalFileSystem(), os.path.realpath(os.path.expanduser(text)), name)  # noqa: PTH111
        # Other processes write here, so a remembered listing would soon be wrong.
        options = {"use_listings_cache": False, **(storage_options or {})}
        with faults.blaming(f"cannot reach {name}"):
            if "::" in text and re.fullmatch(r"\w+://[^:]*(::+[^:/][^:]*)+", text):  # a name, not a chain
                fs = fsspec.url_to_fs(text.partition("::")[0], **options)[0]
                path = fs._strip_protocol(text)
            else:
                fs, path = fsspec.url_to_fs(text, **options)
        return cls(fs, path.rstrip("/"), name, tuple(secrets(text, options)))

    def __repr__(self) -> str:
        return self.name

    def __truediv__(self, child: str) -> "Place":
        return self + f"/{child}" if child else self

    def __add__(self, suffix: str) -> "Place":
        return replace(self, path=self.path + suffix, name=self.name + suffix)

    def sibling(self, name: str) -> "Place":
        """The file of that name beside this one. If this one is a link, it is beside the link."""
        if self.local:
            return Place.at(Path(self.name).parent / name)
        path, shown = (text.rpartition("/")[0] for text in (without_query(self.path), self.name))
        return replace(self, path=path, name=shown) / name

    @property
    def local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

    @property
    def on_web(self) -> bool:
        """A web server cannot list a folder, and answers for one as it does for a file."""
        return self.path.startswith(("http://", "https://"))

    @property
    def source(self) -> str:
        """The absolute path, or the URL without credentials."""
        return self.path if self.local else self.name

    def holds(self, other: "Place") -> bool:
        """Whether ``other`` is this place or lies inside it."""
        if self.fs.protocol == other.fs.protocol and f"{other.path}/".startswith(f"{self.path}/"):
            return True
        # Inodes see through bind mounts, and file systems that ignore letter case.
        return self.local and other.local and self._inodes[0] in set(other._inodes) - {None}

    @cached_property
    def _inodes(self) -> list[tuple[int, int] | None]:
        """Of this place and each folder above it, where they exist."""
        line = (Path(self.path), *Path(self.path).parents)
        return [
            (path.stat().st_dev, path.stat().st_ino) if os.access(path, os.F_OK) else None for path in line
        ]

    # Looking

    def exists(self) -> bool:
        return self.fs.exists(self.path)

    def is_file(self) -> bool:
        return self.fs.isfile(self.path)

    def is_folder(self) -> bool:
        return self.fs.isdir(self.path)

    def files(self) -> Iterator[Entry]:
        """This file, or every file below this folder."""
        if self.local:
            yield from _local_files(self.path, "")
        elif self.on_web or self.is_file():
            with suppress(FileNotFoundError):
                yield _entry("", self.fs.info(self.path))
        else:
            for path, info in self.fs.find(self.path, detail=True).items():
                yield _entry(path.removeprefix(self.path).lstrip("/"), info)

    # Reading

    def reading(self, form: str = "") -> AbstractContextManager[None]:
        """Turn what a library raises on this input into an `InputError`."""
        return faults.reading(self.name, form, self.secrets)

    def open(self) -> IO[bytes]:
        return Path(self.path).open("rb") if self.local else self.fs.open(self.path, "rb")

    def read(self) -> bytes | None:
        """The whole file, or None if there is none."""
        try:
            return self.fs.cat_file(self.path)
        except (FileNotFoundError, NotADirectoryError):
            return None

    @cached_property
    def size(self) -> int:
        """As it was when it was first asked for: a reader must see one size throughout."""
        return self.fs.size(self.path)

    def bytes(self, start: int, count: int) -> bytearray:
        """Exactly ``count`` bytes. A header's claim is checked before anything is allocated."""
        require(self, start + count)
        with self.reading():
            if self.local or not count:
                data = bytearray(count)
                with self.open() as file:
                    file.seek(start)
                    got = file.readinto(data)  # type: ignore[attr-defined]
            else:
                data = bytearray(self.fs.cat_file(self.path, start=start, end=start + count))
                got = len(data)
        if got > count:
            raise InputError(f"the server of {self} cannot send part of a file. Download it first.")
        if got < count:
            raise InputError(f"{self} changed while it was read. Run again once it is complete.")
        return data

    def as_store(self, read_only: bool = True) -> Any:
        """What zarr and xarray take for a store at this place."""
        from zarr.storage import FsspecStore, LocalStore

        if self.local:
            return LocalStore(self.path, read_only=read_only)
        return FsspecStore.from_mapper(self.fs.get_mapper(self.path), read_only=read_only)

    # Writing

    def make_folder(self) -> None:
        if self._has_folders:
            self.fs.makedirs(self.path, exist_ok=True)

    @property
    def _has_folders(self) -> bool:
        """Object stores have none, and would make or remove a bucket."""
        return not self.fs.async_impl

    def write(self, content: Any) -> None:
        """Write bytes over the start of a file, without cutting it short.

        If a worker that was given up for dead writes the same chunk again, it then tears nothing.
        """
        if self.local:
            with os.fdopen(os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
                _reserve(file.fileno(), len(content))
                file.write(content)
        else:
            self.fs.pipe_file(self.path, bytes(content))

    def write_whole(self, content: Any) -> None:
        """Replace a file, so that a reader finds the old content or the new."""
        if self.local:
            draft = self + f".{os.urandom(4).hex()}.draft"
            draft.write(content)
            Path(draft.path).replace(self.path)
        else:
            self.write(content)

    def copy_to(self, target: "Place") -> None:
        """Copy the files of this flat folder, within one file system."""
        target.make_folder()
        names = (entry.name for entry in self.files())
        list(several(lambda name: self.fs.cp_file((self / name).path, (target / name).path), names))

    def remove(self) -> None:
        """Remove this file, or this folder and all that it holds."""
        with suppress(FileNotFoundError):
            if not self.local:
                list(several(self.fs.rm_file, self.fs.find(self.path)))
                for folder in (
                    sorted(self.fs.find(self.path, withdirs=True))[::-1] if self._has_folders else ()
                ):
                    self.fs.rmdir(folder)
            elif self.is_folder() and not Path(self.path).is_symlink():
                shutil.rmtree(self.path)
            else:
                Path(self.path).unlink()


def require(source: Any, size: int) -> None:
    """Refuse a source of bytes that is shorter than its header says."""
    if not 0 <= size <= source.size:
        raise InputError(
            f"{source} is truncated or damaged: it should hold at least {size:,} bytes, "
            f"and holds {source.size:,}. Copy or export it again."
        )


def _entry(name: str, info: Mapping[str, Any]) -> Entry:
    return Entry(name, info.get("size") or 0, next(filter(None, map(info.get, _VERSIONS)), ""))


_fallocate = getattr(ctypes.CDLL(None), "fallocate64", None) if sys.platform == "linux" else None


def _reserve(descriptor: int, size: int) -> None:
    """Ask for a file's room at once, which is cheaper than page by page. It may be refused."""
    if _fallocate and size > 2**16:
        _fallocate(descriptor, 1, ctypes.c_int64(0), ctypes.c_int64(size))


def _local_files(path: str, name: str) -> Iterator[Entry]:
    with suppress(FileNotFoundError, NotADirectoryError):  # gone since it was listed, or never there
        if os.path.isdir(path):  # noqa: PTH112
            with os.scandir(path) as entries:
                for entry in entries:
                    yield from _local_files(entry.path, f"{name}/{entry.name}" if name else entry.name)
        else:
            status = os.stat(path)  # noqa: PTH116
            yield Entry(name, status.st_size, status.st_mtime_ns)


def several(request: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    """Make many small requests of a file system, several at a time, and give the answers in order."""
    items = iter(items)
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        while batch := list(islice(items, 16 * REQUESTS_AT_ONCE)):
            yield from pool.map(request, batch)
