"""An output as NetCDF, in which a complex value is a pair of floats along a last dim, ``complex``.

HDF5 has one writer and does not survive a kill, so the file is made from staged chunks.
"""

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import h5py
import netCDF4
import numpy as np

from pipeline.engine.checksums import LEAD_IN, NETCDF_GROUP, Manifest, crc, pack_dataset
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
    with h5py.File(path) as written:
        manifest = replace(manifest, others=label_checksums(written, job.fields))
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_maskandscale(False)
        for block in grid.blocks():
            check()
            for name in grid.written_by(block):
                values = chunks.read(name, block, manifest.chunks[name][grid.chunk_of(name, block)])
                file[name][grid.slices(name, block)] = _as_stored(values)
        group = file.createGroup(NETCDF_GROUP)
        if job.lead_in:
            _add_bytes(group, LEAD_IN, f"{LEAD_IN}_byte", pack_dataset(job.lead_in))
        _add_bytes(group, "manifest", "byte", manifest.to_bytes() + bytes(4))  # and the checksum of the rest
    with Path(path).open("r+b") as stream:
        with h5py.File(stream) as written:
            at, checksum = rest_checksum(written, stream, job.fields)
        stream.seek(at)
        stream.write(checksum)


def _add_bytes(group: netCDF4.Group, name: str, dim: str, content: bytes) -> None:
    group.createDimension(dim, len(content))
    group.createVariable(name, "u1", dim, fill_value=False)[:] = np.frombuffer(content, "u1")


def label_checksums(file: h5py.File, fields: Collection[str]) -> dict[str, int]:
    """Of each attribute, and each variable but the fields. They do not depend on the file's layout."""
    sums = {}
    for name, node in {"": file, **{n: node for n, node in file.items() if n != NETCDF_GROUP}}.items():
        if "This is a netCDF dimension" in str(node.attrs.get("NAME")):
            continue
        if name and name not in fields and isinstance(node, h5py.Dataset):
            sums[name] = _crc_of_values(node[()])
        for key in (key for key in node.attrs if key[0] != "_" and key not in RESERVED):
            sums[f"{name}:{key}"] = _crc_of_values(node.attrs[key])
    return sums


def _crc_of_values(stored: Any) -> int:
    values = np.ravel("" if isinstance(stored, h5py.Empty) else stored)
    if values.dtype.kind in "biufc":
        return crc(values.astype(values.dtype.newbyteorder("<")))
    texts = (v if isinstance(v, bytes) else str(v).encode(errors="surrogateescape") for v in values.tolist())
    return crc(b"\0".join(texts))


def is_stored_anew(file: h5py.File, fields: Collection[str]) -> bool:
    """Whether another program laid the file out. In ours the fields are contiguous, and the list follows."""
    header = h5py.h5o.get_info(file[NETCDF_GROUP]["manifest"].id).addr
    return any(name not in file or (file[name].id.get_offset() or header) >= header for name in fields)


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
