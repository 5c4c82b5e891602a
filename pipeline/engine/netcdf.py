"""An output as NetCDF, in which a complex value is a pair of floats along a last dim, ``complex``.

HDF5 has one writer and does not survive a kill, so the file is made from staged chunks.
"""

import os
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import IO, Any

import h5py
import netCDF4
import numpy as np

from pipeline.engine.checksums import NETCDF_GROUP, Manifest, crc
from pipeline.engine.job import Job
from pipeline.engine.labels import field_attrs, frame_of
from pipeline.engine.store import Chunks

PARTS = "complex"
RESERVED = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")


def write_frame(job: Job, path: str, attrs: Mapping[str, Any]) -> None:
    """Everything but the fields' values."""
    frame = frame_of(job).assign_attrs(attrs)
    for name, variable in list(frame.variables.items()):
        if variable.dtype.kind == "c":
            frame[name] = ((*variable.dims, PARTS), _as_stored(variable.values), variable.attrs)
    for variable in frame.variables.values():
        variable.attrs = _legal(variable.attrs)
    frame.attrs = _legal(frame.attrs)
    frame.to_netcdf(path, engine="netcdf4")
    with netCDF4.Dataset(path, "a") as file:
        file.set_fill_off()  # or every byte would be written twice
        for name in job.fields:
            _declare(file, job, name)


def convert(
    job: Job,
    chunks: Chunks,
    manifest: Manifest,
    path: str,
    attrs: Mapping[str, Any],
    check: Callable[[], None],
) -> None:
    """Write the frame, then copy one chunk at a time. ``check`` may raise between blocks."""
    grid = chunks.grid
    write_frame(job, path, attrs)
    content = manifest.to_bytes() + bytes(4)  # room for the checksum of the rest
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_maskandscale(False)
        for block in grid.blocks():
            check()
            for name in grid.written_by(block):
                values = chunks.read(name, block, manifest.chunks[name][grid.chunk_of(name, block)])
                file[name][grid.slices(name, block)] = _as_stored(values)
        group = file.createGroup(NETCDF_GROUP)
        group.createDimension("byte", len(content))
        group.createVariable("manifest", "u1", "byte", fill_value=False)[:] = np.frombuffer(content, "u1")
    with Path(path).open("r+b") as stream:
        with h5py.File(stream) as written:
            at, checksum = rest_checksum(written, stream, job.fields)
        stream.seek(at)
        stream.write(checksum)


def rest_checksum(file: h5py.File, stream: IO[bytes], fields: Collection[str]) -> tuple[int, bytes]:
    """Where the checksum of all but the fields' values lies, and what it should be."""
    manifest = file[NETCDF_GROUP]["manifest"]
    at = manifest.id.get_offset() + manifest.size - 4
    skipped = sorted([(at, 4), *((file[name].id.get_offset() or 0, file[name].nbytes) for name in fields)])
    total = position = 0
    for start, length in [*skipped, (stream.seek(0, os.SEEK_END), 0)]:
        for piece in range(stream.seek(position), start, 2**22):
            total = crc(stream.read(min(2**22, start - piece)), total)
        position = start + length
    return at, total.to_bytes(4, "little")


def _legal(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes under names that NetCDF takes: short, without control characters, and not its own."""
    legal: dict[str, Any] = {}
    for name, value in attrs.items():
        new = re.sub(r"[\x00-\x1f\x7f]", "_", name).encode()[:200].decode(errors="ignore").strip()
        while new in legal or new in RESERVED or (new != name and new in attrs):
            new += "_"
        legal[new] = value
    return legal


def _as_stored(array: np.ndarray) -> np.ndarray:
    """NetCDF has neither complex numbers nor booleans."""
    if array.dtype.kind == "c":
        return array[..., None].view(array.real.dtype)
    return array.view("i1") if array.dtype.kind == "b" else array


def _declare(file: netCDF4.Dataset, job: Job, name: str) -> None:
    field, attrs = job.fields[name], field_attrs(job, name)
    sizes = {dim: job.sizes[dim] for dim in field.dims} | ({PARTS: 2} if field.dtype.kind == "c" else {})
    if field.dtype.kind == "b":
        attrs["dtype"] = "bool"  # xarray's convention
    for dim, size in sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    dtype = _as_stored(np.empty(1, field.dtype)).dtype.newbyteorder("=")  # netCDF4 warns of any other
    fill = np.nan if dtype.kind == "f" else False
    # Not chunked: with auto_complex=True, netCDF4 1.7 overruns a buffer on a chunked variable of pairs.
    variable = file.createVariable(name, dtype, tuple(sizes), contiguous=True, fill_value=fill)
    variable.setncatts(_legal(attrs))
