"""An output as NetCDF, in which a complex value is a pair of floats along a last dim, ``complex``.

HDF5 has one writer and does not survive a kill, so the file is made from staged chunks.
"""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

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
    with h5py.File(path, locking=False) as written:
        content = replace(manifest, others=label_checksums(written, job.fields)).to_bytes()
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


def label_checksums(file: h5py.File, fields: Collection[str]) -> dict[str, int]:
    """Of all attributes, and of the variables that are not fields."""

    def of(value: Any) -> int:
        values = np.asarray(value)
        plain = values.dtype.kind in "biufS"
        return crc(
            values.tobytes() if plain else ascii(values.tolist()).encode(), crc(str(values.shape).encode())
        )

    sums = {}
    for name, node in [("the file", file), *file.items()]:
        if name == NETCDF_GROUP or "This is a netCDF dimension" in str(node.attrs.get("NAME")):
            continue
        keys = [key for key in sorted(node.attrs) if key not in RESERVED and not key.startswith("_N")]
        sums[f"the attributes of {name}"] = of([f"{key} {of(node.attrs[key])}" for key in keys])
        if isinstance(node, h5py.Dataset) and name not in fields:
            sums[name] = of(node[()])
    return sums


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
