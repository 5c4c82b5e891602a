"""Compile the kernel once, and keep the machine code for later runs.

numba's own choice of a cache fails where the package and the home folder are read-only, and does
not notice a change in a function from another file. So the folder is ours, and named by the source.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs


@cache
def folder() -> Path | None:
    """Where this version of the kernel is kept, or None if nowhere can be written."""
    package = Path(__file__).parent
    sources = [*sorted(package.glob("*.py")), package.parent / "model.py", package.parent / "quality.py"]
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


def cached(function: Callable[..., None]) -> Any:
    """``function``, compiled on its first call, with the GIL released."""
    home, before = folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(home or before)  # numba reads it here, and never again for this function
    try:
        return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, cache=home is not None)(
            function
        )
    finally:
        numba.config.CACHE_DIR = before
