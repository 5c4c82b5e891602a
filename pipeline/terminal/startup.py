"""A command's start-up, which is most of a short run."""

import ctypes
import sys
from contextlib import suppress
from typing import Any


def put_off_dask_array() -> None:
    """Keep xarray from importing dask.array, and with it SciPy, just to ask whether an array is Dask's.

    That takes a third of a second, and no array can be Dask's before someone else has imported it.
    This leans on a private table of xarray's, and does nothing if that has gone.
    """
    with suppress(ImportError):
        from xarray.namedarray.pycompat import DuckArrayModule, _cached_duck_array_modules

        class Later:
            def __getattr__(self, name: str) -> Any:
                if name == "type" and "dask.array" not in sys.modules:
                    return ()
                _cached_duck_array_modules["dask"] = found = DuckArrayModule("dask")
                return getattr(found, name)

        _cached_duck_array_modules.setdefault("dask", Later())  # type: ignore[arg-type]


def keep_freed_pages() -> None:
    """Have glibc keep a block's memory for the next block. Fresh pages would each have to be cleared."""
    top_pad, mmap_threshold = -2, -3  # the numbers of these settings
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(top_pad, 2**26)
        mallopt(mmap_threshold, 2**25)
