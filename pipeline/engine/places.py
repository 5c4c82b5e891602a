"""Paths and URLs alike, with the few operations on bytes that a run needs."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from mciwm import InputError
from pipeline.credentials import redact
from pipeline.extras import how_to_install


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Word a fault of storage as an `InputError`. File systems and codecs share no exception type."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(redact(f"{what}: a package is missing. {how_to_install(error)}")) from None
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise InputError(redact(f"{what}: {cause.rstrip('.')}.")) from error


def checksum(*facts: Any) -> int:
    """A number for one file's entry in a listing. A sum of them does not depend on the order."""
    return int.from_bytes(hashlib.blake2b(repr(facts).encode(), digest_size=8).digest())


def _version(entry: dict[str, Any]) -> Any:
    return entry.get("ETag", entry.get("mtime"))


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
        if re.match(r"[^/:]*:(?!//)[^@]*@", path):  # the library would take them for a name, and show them
            raise InputError(f"the URL of {name} holds credentials. Give them in the environment instead.")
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

    def exists(self) -> bool:
        return self.fs.exists(self.path)

    def is_folder(self) -> bool:
        return Path(self.path).is_dir() if self.local else self.fs.isdir(self.path)

    def make_folder(self) -> None:
        if self.local or not self.fs.async_impl:  # object stores have no folders, and would make a bucket
            self.fs.makedirs(self.path, exist_ok=True)

    def files(self) -> Iterator[tuple[str, int, Any]]:
        """The name, size and version of each entry of this folder. A subfolder has the size -1."""
        with suppress(FileNotFoundError, NotADirectoryError):
            if self.local:
                with os.scandir(self.path) as entries:
                    for entry in entries:
                        with suppress(FileNotFoundError):  # gone since it was listed
                            status = entry.stat()
                            yield entry.name, -1 if entry.is_dir() else status.st_size, status.st_mtime_ns
            else:
                for entry in self.fs.ls(self.path, detail=True):
                    size = -1 if entry["type"] == "directory" else entry["size"]
                    yield entry["name"].rstrip("/").rpartition("/")[2], size, _version(entry)

    def signature(self) -> int:
        """A number that changes when this file does, or any file below this folder."""
        if not self.is_folder():
            entry = self.fs.info(self.path)
            return checksum(entry["size"], _version(entry))
        return sum(
            (self / name).signature() if size < 0 else checksum(name, size, version)
            for name, size, version in self.files()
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
