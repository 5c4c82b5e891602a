"""MATLAB v7.3: HDF5 with the axes reversed, and with references for the entries of cell and struct arrays."""

from dataclasses import replace
from typing import Any

import h5py
from xarray.backends import CachingFileManager

from pipeline.files.places import Place
from pipeline.readers import cells
from pipeline.readers.archive import Archive, Stored
from pipeline.readers.hdf5.access import attributes, stored

NUMBERS = ("double", "single", "int", "uint")
REFERRED = "#refs#"


def read(place: Place, manager: CachingFileManager, file: h5py.File) -> Archive:
    passed_over: dict[str, str] = {}
    # HDF5 would search the whole file for the name of each object that a reference leads to.
    names = {_address(member): member.name for member in file.get(REFERRED, {}).values()}

    def variables(node: Any, name: str, path: str, depth: int) -> dict[str, Stored]:
        """The numeric arrays in a node, by what follows ``path`` in their names."""
        attrs = attributes(node)
        kind = str(attrs.get("MATLAB_class", "struct"))
        if depth > cells.DEEPEST or "MATLAB_empty" in attrs:
            return {}
        if isinstance(node, h5py.Group) and kind == "struct":
            return {
                f"/{field}{rest}": variable
                for field in node
                if not field.startswith("#") and isinstance(node.get(field, getlink=True), h5py.HardLink)
                for rest, variable in variables(
                    node[field], f"{name}/{field}", f"{path}/{field}", depth + 1
                ).items()
            }
        if isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype):

            def entry(reference: Any) -> dict[str, Stored]:
                member = file[reference]
                return variables(member, names.get(_address(member)) or member.name, path, depth + 1)

            references = node[()].ravel() if node.size <= cells.MOST else ()
            return cells.gather(path[1:], node.shape[::-1], map(entry, references), passed_over)
        if isinstance(node, h5py.Dataset) and kind.startswith(NUMBERS):
            variable = stored(place, manager, node, name)
            return {"": replace(variable, data=variable.data.transpose(range(variable.data.ndim)[::-1]))}
        passed_over[path[1:]] = "sparse" if "MATLAB_sparse" in attrs else kind
        return {}

    found = {path[1:]: variable for path, variable in variables(file, "", "", 0).items()}
    return Archive(place, "MATLAB v7.3", found, attributes(file), passed_over=passed_over)


def _address(node: h5py.HLObject) -> int:
    return h5py.h5o.get_info(node.id).addr
