"""Where the elements are, from a table as people and programs write it."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mciwm import InputError
from pipeline.files.places import Place
from pipeline.readers import open_archive, read_table, table

METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "in": 0.0254, "ft": 0.3048}
METRES |= {"metres": 1, "meters": 1, "inch": 0.0254, "inches": 0.0254, "feet": 0.3048}
_AXIS = re.compile(r"(?:pos(?:ition)?[_ .]?)?([xyz])(?:[_ .]?pos(?:ition)?)?(?:[_ /]+(\w+))?", re.IGNORECASE)
_LABEL = re.compile(
    r"^(n|no|nr|id|#|)$|num|name|label|index|elem|chan|sensor|phone|antenna|mic", re.IGNORECASE
)
_BINARY = (b"MATLAB", b"PK\x03\x04", b"\x89HDF", b"CDF\x01", b"CDF\x02")
MOST = 2**16  # numbers


def read(given: Any, elements: int) -> np.ndarray:
    """(element, 3), from a file or an array. The number of ``elements`` only tells rows from columns."""
    if not isinstance(given, str | os.PathLike):
        try:
            return _shaped(np.atleast_2d(np.asarray(given, float)), elements, "the positions")
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError("positions must be a file, or numbers with a row for each element.") from None
    place = Place.at(given)
    with place.reading():
        if not place.is_file():
            raise InputError(f"--positions {place} is not a file. Check the path.")
        head = bytes(place.bytes(0, min(place.size, 8)))
        if head.startswith(_BINARY):
            return _shaped(_only_variable(given), elements, str(place))
        if head.startswith(b"\x93NUMPY"):
            return _shaped(read_table(given), elements, str(place))
        found = table.read(place, _named)
    if not (names := _named(found.names)):
        if len(found.names) == found.values.shape[1] > 1 and len(found.values) > 1:
            raise InputError(
                f"the columns of {place} are {', '.join(found.names)}. Name the positions x, y and z."
            )
        return _shaped(found.values, elements, str(place))
    if len(names) == 1 and (others := [n for n in found.names if n not in names and not _LABEL.search(n)]):
        raise InputError(
            f"{place} has the column {min(names)}, and '{others[0]}' may be a position too. "
            "Name the positions x, y and z, or remove that column."
        )
    below = re.findall(r"\w+", found.header.lower())[-len(names) :]  # perhaps a row of units
    ordered = [name for name in found.names if name in names]
    units = dict(zip(ordered, below, strict=True)) if set(below) <= METRES.keys() else {}
    columns = np.zeros((len(found.values), 3), found.values.dtype)
    for name in names:
        axis, unit = _AXIS.fullmatch(name).groups()  # type: ignore[union-attr]
        bracket = re.search(rf"(?<!\w){re.escape(name)} *[(\[]([^)\]]*)", found.header)
        if (unit := (bracket[1] if bracket else unit or units.get(name, "m")).strip().lower()) not in METRES:
            raise InputError(f"the column {name} of {place} is in '{unit}'. Give metres, cm or mm.")
        columns[:, "xyz".index(axis.lower())] = found.values[:, found.names.index(name)] * METRES[unit]
    return _checked(columns, str(place))


def _named(names: Sequence[str]) -> set[str]:
    """The columns of x, y and z, if a header has each at most once."""
    axes = {name: match[1].lower() for name in names if (match := _AXIS.fullmatch(name))}
    return set(axes) if len(set(axes.values())) == len(axes) else set()


def _only_variable(path: str | os.PathLike) -> np.ndarray:
    archive = open_archive(path)
    tables = [each.data for each in archive.variables.values() if 1 < each.data.size <= MOST]
    try:
        if len(tables) != 1 or tables[0].ndim > 2 or tables[0].dtype.kind not in "iuf":
            raise InputError(
                f"{archive.place} must hold one table of numbers. Save the positions alone, or as CSV."
            )
        return np.atleast_2d(tables[0].read())
    finally:
        for handle in archive.handles:
            handle.close()


def _shaped(values: np.ndarray, elements: int, source: str) -> np.ndarray:
    """Without a header, the columns are x, y and z, perhaps after the element's number."""
    if values.ndim == 2 and len(values) <= 3 and len(values) != elements and values.shape[1] > len(values):
        values = values.T
    counted = len(values) > 1 and values[0, 0].real % 1 == 0 and (np.diff(values[:, 0]) == 1).all()
    if values.ndim == 2 and counted and values.shape[1] == 4:
        values = values[:, 1:]
    elif counted and len(values) > 2 and values.shape[1] > 1 and np.ptp(values[:, 1:].real, axis=0).any():
        raise InputError(
            f"the first column of {source} counts up by one: it may be the element's number, or x. "
            "Put a header over the columns, such as number,x,y."
        )
    if values.ndim != 2 or values.shape[1] > 3:
        raise InputError(
            f"{source} has the shape {values.shape}. Give a row of x, y and perhaps z for each element."
        )
    return _checked(np.pad(values, ((0, 0), (0, 3 - values.shape[1]))), source)


def _checked(values: np.ndarray, source: str) -> np.ndarray:
    if values.dtype.kind == "c" or not np.isfinite(values).all():
        raise InputError(f"{source} has a position that is missing or not real. Give each element x and y.")
    if len(values) > 1 and not np.ptp(values[:, :2], axis=0).any():
        raise InputError(
            f"all the elements of {source} have the same x and y, so no angle can be told. "
            "Angles lie in the plane of x and y: for a vertical line, give its depths as x."
        )
    return values.astype(float)
