"""What the options say of the classes and their changes, as the filter takes it."""

import os
import re
from collections.abc import Sequence
from operator import eq
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from mciwm import InputError
from mciwm.classes.arbitrary import AnyClass
from mciwm.classes.choosing import listed, resolve_classes
from mciwm.classes.structures import Structure
from mciwm.filter.options import Options
from mciwm.options import AUTO, declared, require_whole
from pipeline.commands.process.settings import Settings
from pipeline.readers import read_table

Spec = str | Sequence[str | AnyClass]

SHAPE = "shape:"


def resolve(spec: Spec | None, channels: int, real: bool) -> tuple[AnyClass, ...]:
    """The classes of ``spec``: names with commas between them, or a sequence of names and classes.

    The names are white, persymmetric, general, real, blocks:K and shape:FILE.

    >>> [family.size for family in resolve("white,blocks:2,general", 8, real=False)]
    [1, 4, 8]
    """
    return resolve_classes(_with_shapes(spec), channels, real)


def _with_shapes(spec: Spec | None) -> list[str | AnyClass] | None:
    """The items of ``spec``, with its files read."""
    if spec is None:
        return None
    return [_read_shape(path) if (path := _file(item)) else item for item in listed(spec)]


def files(spec: Spec | None) -> list[str]:
    """The files that ``spec`` reads, which an output must never replace."""
    return [path for item in listed(spec or ()) if (path := _file(item))]


def _file(item: object) -> str | None:
    if not (isinstance(item, str) and item.startswith(SHAPE)):
        return None
    if item == SHAPE:
        raise InputError("the class shape: names no file. Write shape:FILE, with the matrix in FILE.")
    return item.removeprefix(SHAPE)


def _read_shape(path: str) -> Structure:
    """The class is named after its file's stem, so that several can stand side by side."""
    return Structure.from_shape(SHAPE + re.sub(r"[^\w.+-]", "_", PurePath(path).stem), read_table(path, eq))


def filter_options(settings: Settings, cube: xr.DataArray) -> Options:
    """The filter's own share of the settings, with the defaults standing in for what is left open."""
    own = {name: getattr(settings, name) for name in declared(Options)}
    open_ones = ("tau", "clutter", "oversampling", "restart", "least_memory")
    own |= {name: getattr(Options, name) for name in open_ones if own[name] in (AUTO, None)}
    own["classes"], own["elements"] = _with_shapes(settings.classes), elements(settings, cube)
    own["transition"] = _table("transition", settings.transition)
    own["initial"] = None if settings.initial is None else np.ravel(_table("initial", settings.initial))
    return Options(**own)


def elements(settings: Settings, cube: xr.DataArray) -> int:
    """J, the channels of one pulse: as given, or as the vectors were folded."""
    if settings.elements or "vector_pulse" not in cube.coords:
        return settings.elements or 1
    _, counts = np.unique(pulses := cube["vector_pulse"].values, return_counts=True)
    return int(counts[0]) if (counts == counts[0]).all() and (np.diff(pulses) >= 0).all() else 1


def edge_scans(given: str | Sequence[int], scans: int) -> tuple[int, ...]:
    """The positions of the known edges."""
    words = given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
    edges = [int(edge) if str(edge).strip().isdecimal() else edge for edge in words]
    for edge in edges:
        require_whole("an edge", edge, 0, scans - 1)
    return tuple(sorted(set(map(int, edges))))


def _table(name: str, given: Any) -> Any:
    """Numbers as they are; text as rows such as ``0.9,0.1;0.2,0.8``, or as the name of a file."""
    if not isinstance(given, str | os.PathLike):
        return given
    if os.path.exists(given):  # noqa: PTH110 (Path raises if the numbers are too long for a name)
        return read_table(given, eq if name == "transition" else None)
    try:
        return np.array([[float(word) for word in row.split(",")] for row in str(given).split(";")])
    except ValueError:
        raise InputError(
            f"{name} is {given!r}, which is neither a file nor rows of equal length, such as 0.9,0.1;0.2,0.8."
        ) from None
