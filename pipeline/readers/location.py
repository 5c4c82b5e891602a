"""Where an input lies, on a local disk or behind a URL, and the errors of getting at it."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from mciwm import InputError
from pipeline.credentials import redact
from pipeline.extras import how_to_install

HASHED = 2**24  # local inputs up to this size are known by their bytes, others by size and date


@dataclass(frozen=True, repr=False)
class Location:
    """A file or folder. It prints without credentials."""

    address: str
    given: str  # as the user wrote it, for messages
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @classmethod
    def of(cls, path: str | os.PathLike, options: Mapping[str, Any] | None = None) -> "Location":
        text = os.fspath(path).removeprefix("file://")
        if "://" in text:
            return cls(text.rstrip("/"), text.rstrip("/"), dict(options or {}))
        if not text:
            raise InputError("the input's path is empty. Give a file or a Zarr store.")
        return cls(str(Path(text).expanduser().resolve()), text.rstrip("/") or text)

    def __repr__(self) -> str:
        return redact(self.given)

    @property
    def remote(self) -> bool:
        return "://" in self.address

    @property
    def source(self) -> str:
        """The absolute path, or the URL without credentials."""
        return redact(self.address)

    def sibling(self, name: str) -> "Location":
        """The file of that name in the same folder."""
        if self.remote:
            address = f"{self.address.partition('?')[0].rpartition('/')[0]}/{name}"
            return replace(self, address=address, given=address)
        return Location.of(Path(self.given).parent / name)

    def filesystem(self) -> tuple[Any, str]:
        import fsspec

        return fsspec.url_to_fs(self.address, **self.options)

    def open(self) -> IO[bytes]:
        if not self.remote:
            return Path(self.address).open("rb")
        filesystem, path = self.filesystem()
        return filesystem.open(path, "rb")

    def holds(self, name: str) -> bool:
        """Whether this is a folder with such a file in it."""
        return replace(self, address=f"{self.address}/{name}").is_file()

    def is_file(self) -> bool:
        if not self.remote:
            return Path(self.address).is_file()
        filesystem, path = self.filesystem()
        return filesystem.isfile(path)

    @cached_property
    def size(self) -> int:
        if not self.remote:
            return Path(self.address).stat().st_size
        filesystem, path = self.filesystem()
        return filesystem.size(path)

    def bytes(self, start: int, count: int) -> bytearray:
        """Exactly ``count`` bytes. A header's claim is checked before anything is allocated."""
        require(self, start + count)
        with self.reading():
            if self.remote and count:
                filesystem, path = self.filesystem()
                data = bytearray(filesystem.cat_file(path, start=start, end=start + count))
                got = len(data)
            else:
                data = bytearray(count)
                with self.open() as file:
                    file.seek(start)
                    got = file.readinto(data)  # type: ignore[attr-defined]
        if got > count:
            raise InputError(f"the server of {self} cannot send part of a file. Download it first.")
        if got < count:
            raise InputError(f"{self} changed while it was read. Run again once it is complete.")
        return data

    @contextmanager
    def reading(self, what: str = "") -> Iterator[None]:
        """Turn what a library raises on a damaged or unreachable input into an InputError."""
        try:
            yield
        except (InputError, MemoryError, Warning):
            raise
        except FileNotFoundError:
            raise InputError(f"{self} does not exist. Check the path.") from None
        except PermissionError:
            raise InputError(f"no permission to read {self}. Check its access rights.") from None
        except ImportError as error:
            raise InputError(f"reading {self} needs a missing package. {how_to_install(error)}") from None
        except Exception as error:
            mend = "Check the URL and the connection" if self.remote else "Copy or export it again"
            raise InputError(
                f"cannot read {self}{what and ' as ' + what} ({self._cause(error)}). "
                f"It may be truncated or damaged. {mend}."
            ) from (None if self.remote else error)

    def _cause(self, error: Exception) -> str:
        text = str(error)
        for secret in (*_texts(self.options), *re.findall(r"://[^/:]*:([^@]+)@", self.address)):
            text = text.replace(secret, "...")
        return " ".join(map(redact, text.split()))[:200] or type(error).__name__

    def fingerprint(self, folders: Sequence[str] = ()) -> str:
        """Text that changes when this file does, or anything in the given folders of this one."""
        with self.reading():
            listings = map(self._listing, folders) if folders else [self._listing(None)]
            files = sorted(entry for listing in listings for entry in listing)
            small = not self.remote and len(files) < 2000 and sum(size for _, size, _ in files) <= HASHED
            digest = hashlib.sha256()
            for name, size, version in files:
                digest.update(ascii((name, size)).encode())
                digest.update(Path(self.address + name).read_bytes() if small else version.encode())
        return digest.hexdigest()[:32]

    def _listing(self, folder: str | None) -> Iterator[tuple[str, int, str]]:
        if self.remote:
            filesystem, path = self.filesystem()
            if folder is None:
                found = {path: filesystem.info(path)}
            else:
                found = filesystem.find(f"{path}/{folder}".rstrip("/"), detail=True)
            for name, info in found.items():
                marks = [info.get(key) for key in ("ETag", "etag", "mtime", "LastModified", "created")]
                yield name.removeprefix(path), info.get("size") or 0, str(next(filter(None, marks), ""))
            return
        top = Path(self.address, folder or "")
        below = (Path(root, name) for root, _, names in os.walk(top, followlinks=True) for name in names)
        for file in [top] if top.is_file() else below:
            status = file.stat()
            yield str(file).removeprefix(self.address), status.st_size, str(status.st_mtime_ns)


def require(source: Any, size: int) -> None:
    """Refuse a source of bytes that is shorter than its header says."""
    if not 0 <= size <= source.size:
        raise InputError(
            f"{source} is truncated or damaged: it should hold at least {size:,} bytes, "
            f"and holds {source.size:,}. Copy or export it again."
        )


def _texts(options: Mapping[str, Any]) -> Iterator[str]:
    for value in options.values():
        if isinstance(value, Mapping):
            yield from _texts(value)
        elif isinstance(value, str) and value:
            yield value
