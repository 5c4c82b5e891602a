"""Paths and URLs alike, with the few operations on bytes that a run needs."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from mciwm import InputError

_USER = re.compile(r"(?<=://)[^/\s]*@")
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s'\"]*")


def redact(text: str) -> str:
    """Text without the user, password and query of any URL in it.

    >>> redact("cannot open s3://key:secret@bucket/a.zarr?token=1")
    'cannot open s3://bucket/a.zarr'
    """
    return _QUERY.sub(r"\1", _USER.sub("", text))


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Word a fault of storage as an `InputError`. File systems and codecs share no exception type."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise InputError(redact(f"{what}: {cause.rstrip('.')}.")) from error


@dataclass(frozen=True)
class Place:
    """A file or folder, which need not exist. It can be pickled, for workers elsewhere."""

    fs: Any
    path: str
    name: str  # as the user wrote it, less credentials

    @classmethod
    def at(cls, location: str | os.PathLike, **storage_options: Any) -> "Place":
        text = os.fspath(location)
        name = redact(text).rstrip("/") or "/"
        if "://" not in text or text.startswith("file://"):
            return cls(
                LocalFileSystem(), os.path.realpath(Path(text.removeprefix("file://")).expanduser()), name
            )
        with blaming(f"cannot reach {name}"):
            # Other processes write here, so a remembered listing would soon be wrong.
            fs, path = fsspec.url_to_fs(text, **{"use_listings_cache": False, **storage_options})
        return cls(fs, path.rstrip("/"), name)

    def __str__(self) -> str:
        return self.name

    def __truediv__(self, child: str) -> "Place":
        return replace(self, path=f"{self.path}/{child}", name=f"{self.name}/{child}")

    def __add__(self, suffix: str) -> "Place":
        return replace(self, path=self.path + suffix, name=self.name + suffix)

    @property
    def local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

    def holds(self, other: "Place") -> bool:
        """Whether ``other`` is this place or lies inside it."""
        if self.local and other.local and self.exists():
            # By inode, which also sees through file systems that ignore letter case.
            line = (Path(other.path), *Path(other.path).parents)
            return any(path.exists() and path.samefile(self.path) for path in line)
        return self.fs.protocol == other.fs.protocol and f"{other.path}/".startswith(f"{self.path}/")

    def exists(self) -> bool:
        return self.fs.exists(self.path)

    def is_folder(self) -> bool:
        return self.fs.isdir(self.path)

    def make_folder(self) -> None:
        if self.local or not self.fs.async_impl:  # object stores have no folders, and would make a bucket
            self.fs.makedirs(self.path, exist_ok=True)

    def files(self) -> Iterator[tuple[str, int, Any]]:
        """The name, size and time of each file in this folder."""
        with suppress(FileNotFoundError, NotADirectoryError):
            if self.local:
                with os.scandir(self.path) as entries:
                    for entry in entries:
                        status = entry.stat()
                        yield entry.name, status.st_size, status.st_mtime_ns
            else:
                for entry in self.fs.ls(self.path, detail=True):
                    yield (
                        entry["name"].rpartition("/")[2],
                        entry["size"],
                        entry.get("ETag", entry.get("mtime")),
                    )

    def read(self) -> bytes | None:
        try:
            return self.fs.cat_file(self.path)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, content: bytes | memoryview) -> None:
        """Write over the start of a file, without cutting it short.

        If a worker that was given up for dead writes the same chunk again, it then tears nothing.
        """
        if self.local:
            with os.fdopen(os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
                file.write(content)
        else:
            self.fs.pipe_file(self.path, bytes(content))

    def write_whole(self, content: bytes) -> None:
        """Replace a file, so that a reader finds the old content or the new."""
        if self.local:
            draft = self + f".{os.urandom(4).hex()}.draft"
            draft.write(content)
            Path(draft.path).replace(self.path)
        else:
            self.write(content)

    def remove(self) -> None:
        with suppress(FileNotFoundError):
            self.fs.rm(self.path, recursive=True)
