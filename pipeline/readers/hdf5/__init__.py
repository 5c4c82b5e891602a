"""HDF5, and the two formats that are built on it: NetCDF-4 and MATLAB v7.3."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import h5netcdf
import h5py
import numpy as np
from xarray.backends import CachingFileManager

from mciwm import DataWarning
from pipeline.files.places import Place
from pipeline.readers.archive import Archive, Backing, Stored, netcdf_fill, unnamed
from pipeline.readers.hdf5 import digital_rf, matlab
from pipeline.readers.hdf5.access import (
    absent_chunks,
    acquired,
    attributes,
    complex_fills,
    declared_fill,
    open_file,
    stored,
)
from pipeline.readers.hdf5.links import Walk
from pipeline.readers.lazy import Extended


def read(place: Place) -> Archive:
    manager = CachingFileManager(open_file, place, mode="r")
    with acquired(manager) as file:
        if place.bytes(0, 6) == b"MATLAB":
            archive = matlab.read(place, manager, file)
        else:
            archive = _read(place, manager, file)
    return replace(digital_rf.recognised(archive), handles=(manager,))


def _read(place: Place, manager: CachingFileManager, file: h5py.File) -> Archive:
    walk = Walk(file)
    netcdf = "_NCProperties" in file.attrs or any("_Netcdf4Dimid" in d.attrs for d in walk.datasets.values())
    # h5netcdf opens all that it finds, in other files too.
    layouts = _netcdf_layouts(file) if netcdf and walk.self_contained else {}
    variables = {}
    for name, dataset in walk.datasets.items():
        if "This is a netCDF dimension" in str(dataset.attrs.get("NAME")):
            continue
        path, variable = name.replace("_nc4_non_coord_", ""), stored(place, manager, dataset)
        if not variable.obstacle:
            variable = _with_attributes(variable, dataset, netcdf)
            if path in layouts:
                variable = _as_netcdf(variable, dataset, *layouts[path])
            else:
                variable = _with_scales(variable, dataset)
        variables[path] = replace(variable, aside=variable.aside or name in walk.aliases)
    for name in walk.elsewhere[:1]:
        message = f"'{name}' of {place} lies in another file, and is not read. For it, give that file."
        warnings.warn(message, DataWarning, stacklevel=2)
    passed_over = dict.fromkeys(walk.elsewhere, "in another file") | dict.fromkeys(walk.lost, "a broken link")
    form = "NetCDF-4" if netcdf else "HDF5"
    return Archive(place, form, variables, attributes(file), passed_over=passed_over)


def _with_attributes(variable: Stored, dataset: h5py.Dataset, netcdf: bool) -> Stored:
    attrs = declared_fill(dataset, netcdf) | attributes(dataset)
    if not (fills := [fill for fill in complex_fills(dataset) if fill != attrs.get("_FillValue")]):
        return replace(variable, attrs=attrs)
    attrs["missing_value"] = [*fills, *np.ravel(attrs.get("missing_value", [])).tolist()]
    return replace(variable, attrs=attrs, decided={"complex_fill": ",".join(map(str, fills))})


def _netcdf_layouts(file: h5py.File) -> dict[str, tuple[tuple[str, ...], tuple[int, ...]]]:
    """The dims and the shape of each variable, by NetCDF's rules. One that breaks them is left out."""
    layouts = {}

    def visit(group: h5netcdf.Group, prefix: str) -> None:
        for name in group.variables:
            with suppress(ValueError, KeyError):
                layouts[prefix + name] = group.variables[name].dimensions, group.variables[name].shape
        for name in group.groups:
            visit(group.groups[name], f"{prefix}{name}/")

    with suppress(ValueError, KeyError), h5netcdf.File(file, "r") as root:
        visit(root, "")
    return layouts


def _as_netcdf(
    variable: Stored, dataset: h5py.Dataset, dims: tuple[str, ...], shape: tuple[int, ...]
) -> Stored:
    """A variable with fewer records than others along an unlimited dimension is filled up."""
    data, default = variable.data, netcdf_fill(dataset.dtype)
    if len(dims) != data.ndim:
        return variable
    shape = tuple(
        max(size, own) if most is None else own
        for size, own, most in zip(shape, data.shape, dataset.maxshape, strict=True)
    )
    fill = variable.attrs.get("_FillValue", default)
    if shape != data.shape:
        data = Extended(data, shape, fill)
    # An integer takes the default fill as a sample too, so that counts only where the file is part written.
    undeclared = "_FillValue" not in variable.attrs and default is not None
    fills = [default] if undeclared and (shape != dataset.shape or absent_chunks(dataset)) else []
    return replace(variable, data=data, dims=dims, look=lambda: _with_fills(variable.look(), fills))


def _with_fills(backing: Backing, fills: list[Any]) -> Backing:
    return replace(backing, fills=[*backing.fills, *fills])


def _with_scales(variable: Stored, dataset: h5py.Dataset) -> Stored:
    """Each axis takes its label, or else the name of its first dimension scale."""
    if dataset.ndim == 1 and dataset.is_scale:
        return replace(variable, dims=(dataset.name.rpartition("/")[2],))
    dims, scales = [], []
    for axis, default in zip(dataset.dims, unnamed(dataset.ndim), strict=True):
        paths: tuple[str, ...] = ()
        with suppress(RuntimeError, KeyError, OSError):  # a scale was deleted, or left behind in a copy
            paths = tuple(scale.name.lstrip("/") for scale in axis.values() if scale.name)
        dims.append(axis.label or (paths[0].rpartition("/")[2] if paths else default))
        scales.append(paths)
    return replace(variable, dims=tuple(dims), scales=tuple(scales))
