"""A reader for each format. The format is told by the file's content."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline.readers.archive import Archive
from pipeline.readers.location import Location

__all__ = ["open_archive"]


def open_archive(
    path: str | os.PathLike, dtype: str | None = None, storage_options: Mapping[str, Any] | None = None
) -> Archive:
    """List the arrays of a file or store, without reading their samples."""
    location = Location.of(path, storage_options)
    with location.reading():
        if not location.remote:
            Path(location.address).stat()
        name = "zarr_store"
        if location.is_file():
            name = "netcdf3" if location.bytes(0, 3) == b"CDF" else "hdf5"
        return import_module(f"pipeline.readers.{name}").read(location)
