"""Compile the kernel once, and keep the machine code for later runs.

numba's own choice of a cache fails where the package and the home folder are read-only, and does
not notice a change in a function from another file. So the folder is ours, and named by the source.
"""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import FunctionCache

from mciwm.errors import DataWarning

# The other modules whose constants are compiled in.
SHARED = (
    "filter/model.py",
    "filter/ladder/rungs.py",
    "blocks/packing.py",
    "blocks/ladder.py",
    "blocks/quality.py",
)


@cache
def folder() -> Path | None:
    """Where this version of the kernel is kept, or None if nowhere can be written."""
    package = Path(__file__).parent
    sources = [*sorted(package.rglob("*.py")), *(package.parent / name for name in SHARED)]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    for root in _roots():
        try:
            (root / digest).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / digest).close()
        except OSError:
            continue
        return root / digest
    return None


def _roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "mciwm")
    yield platformdirs.user_cache_path("mciwm")
    if hasattr(os, "getuid"):
        # The cache holds code, so in a shared folder it must be ours alone.
        try:
            private = Path(tempfile.gettempdir(), f"mciwm-{os.getuid()}")
            private.mkdir(mode=0o700, exist_ok=True)
            found = private.lstat()
        except OSError:
            return
        if found.st_uid == os.getuid() and not found.st_mode & 0o077:
            yield private


class Cache(FunctionCache):
    """A fault of the cache is a miss. numba would raise it, and would run damaged machine code."""

    def load_overload(self, *key: Any) -> Any:
        try:
            for code in Path(self.cache_path).glob("*.nbc"):
                if not _seal(code).exists() or _seal(code).read_bytes() != _digest(code):
                    code.unlink()
            return super().load_overload(*key)
        except Exception:
            with suppress(OSError):
                self.flush()  # a damaged index would stop the saving too
            return None

    def save_overload(self, *entry: Any) -> None:
        try:
            super().save_overload(*entry)
            for code in Path(self.cache_path).glob("*.nbc"):
                _seal(code).write_bytes(_digest(code))
        except Exception as error:
            message = (
                f"the compiled kernel cannot be kept in {folder()} ({getattr(error, 'strerror', error)}), so "
                "the next run will compile it again. Set NUMBA_CACHE_DIR to a folder with room for it."
            )
            warnings.warn(message, DataWarning, stacklevel=1)


def _seal(code: Path) -> Path:
    return code.with_suffix(".sha256")


def _digest(code: Path) -> bytes:
    return hashlib.sha256(code.read_bytes()).digest()


def cached(function: Callable[..., Any]) -> Any:
    """``function``, compiled on its first call, with the GIL released."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if home := folder():
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(home)
        try:
            dispatcher._cache = Cache(function)  # numba reads the folder here, and never again
        finally:
            numba.config.CACHE_DIR = before
    return dispatcher
