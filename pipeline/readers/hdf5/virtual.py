"""Virtual datasets, whose values lie in other files. HDF5 reads a lost one as zeros, without a word."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import h5py

from mciwm import InputError
from pipeline.files.places import Place
from pipeline.readers.archive import Backing

SAME_FILE = "."
DEEPEST = 8


class Mapping(NamedTuple):
    file: str
    dataset: str
    needed: tuple[int, ...]  # the least shape that the source must have, where the mapping says
    values: int  # of the values that it gives; 0 if it has no end


def reaches_out(dataset: h5py.Dataset) -> bool:
    """Whether it is virtual, and its values may lie in other files."""
    return any(
        mapping.file != SAME_FILE or getattr(dataset.file.get(mapping.dataset), "is_virtual", False)
        for mapping in _mappings(dataset)
    )


def survey(
    place: Place,
    dataset: h5py.Dataset,
    open_file: Callable[[Place], h5py.File],
    look: Callable[[Place, h5py.Dataset], Backing],
    depth: int = 0,
) -> Backing:
    """Look at a dataset, and at all that it draws on. Each source must hold what it is asked for."""
    subject, found = f"the virtual dataset '{dataset.name[1:]}' of {place}", [look(place, dataset)]
    for mapping in _mappings(dataset):
        if "%b" in mapping.file + mapping.dataset or depth == DEEPEST:
            raise InputError(
                f"{subject} names its sources by a pattern, or in a circle, so a lost one could not be "
                "noticed. Copy it into an ordinary dataset."
            )
        source = place if mapping.file == SAME_FILE else _locate(place, mapping.file)
        require_present(place, dataset.name, [source])
        with source.reading(), open_file(source) as file:
            inner = file.get(mapping.dataset)
            if not isinstance(inner, h5py.Dataset) or not _covers(inner, mapping):
                raise InputError(
                    f"{subject} takes values from '{mapping.dataset}' of {source}, which is absent or too "
                    "short. Restore that file."
                )
            found += [Backing((source,)), survey(source, inner, open_file, look, depth + 1)]
    return Backing.of_all(found)


def has_gaps(dataset: h5py.Dataset) -> bool:
    """Whether its mappings are too few to cover it."""
    counts = [mapping.values for mapping in _mappings(dataset)]
    return all(counts) and sum(counts) < dataset.size


def require_present(place: Place, name: str, files: Iterable[Place]) -> None:
    for file in files:
        if not file.is_file():
            raise InputError(
                f"the virtual dataset '{name.lstrip('/')}' of {place} takes values from {file}, which is not "
                "there. Put it back."
            )


def _mappings(dataset: h5py.Dataset) -> list[Mapping]:
    properties, found = dataset.id.get_create_plist(), []
    for index in range(properties.get_virtual_count() if dataset.is_virtual else 0):
        try:
            space = properties.get_virtual_srcspace(index)
            whole = space.get_select_type() == h5py.h5s.SEL_ALL
            count = properties.get_virtual_vspace(index).get_select_npoints()
            needed = (count,) if whole else tuple(last + 1 for last in space.get_select_bounds()[1])
        except (RuntimeError, ValueError, TypeError, OverflowError):  # the selection has no end
            needed, count = (), 0
        file, name = properties.get_virtual_filename(index), properties.get_virtual_dsetname(index)
        found.append(Mapping(file.replace("%%", "%"), name.replace("%%", "%"), needed, count))
    return found


def _covers(source: h5py.Dataset, mapping: Mapping) -> bool:
    shape = source.shape if len(mapping.needed) > 1 else (source.size,)
    return all(have >= need for have, need in zip(shape, mapping.needed, strict=False))


def _locate(place: Place, name: str) -> Place:
    """Search where HDF5 does, and in its order."""
    home, path = Path(place.path).parent, Path(name)
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(home)).split(os.pathsep)
    relative = Path(path.name) if path.is_absolute() else path
    tried = [path] * path.is_absolute() + [Path(prefix, relative) for prefix in prefixes if prefix]
    tried += [home / relative, relative]
    return Place.at(next((file for file in tried if file.is_file()), home / path))
