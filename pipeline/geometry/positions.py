"""Where the elements are, from a table as people and programs write it."""

import os
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from mciwm import DataWarning, InputError
from pipeline.files.faults import Damage
from pipeline.files.places import Place
from pipeline.readers import open_archive, read_table, table
from pipeline.readers.headers import BRACKETS
from pipeline.readers.spelling import as_text

METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "in": 0.0254, "ft": 0.3048}
METRES |= {
    prefix + word: size
    for prefix, size in (("", 1), ("centi", 1e-2), ("milli", 1e-3), ("kilo", 1e3))
    for word in ("metre", "metres", "meter", "meters")
}
METRES |= {"inch": 0.0254, "inches": 0.0254, "feet": 0.3048}
_AXIS = re.compile(r"(?:pos(?:ition)?[_ .]?)?([xyz])(?:[_ .]?pos(?:ition)?)?(?:[_ /]+(\w+))?", re.IGNORECASE)
_NUMBER = r"[_ .-]?(#|no|nr|num|number|id|idx|index|name|label)?\.?"
_CHANNEL = re.compile(rf"((?![rt]x)[a-z]+[_ -]|[a-z]+(?=chan))?(ch|chan|channels?){_NUMBER}", re.IGNORECASE)
_NUMBERING = re.compile(
    rf"(|n|elem(ent)?|sensor|\w*phone|mic|ant(enna)?|rx([_ ]?ch\w*)?|receiver|port|input)s?{_NUMBER}",
    re.IGNORECASE,
)
_LABEL = re.compile(
    r"^(n|no|nr|id|ch|rx|#|units?|)$|num|name|label|index|elem|chan|sensor|phone|antenna|mic", re.IGNORECASE
)
_UNIT_IN_TITLE = re.compile(rf"(?:\bin |[(\[]|\bunits?\W+)(?!in \w)({'|'.join(METRES)})\b", re.IGNORECASE)
_OF_POSITIONS = re.compile(
    r"posit|coord|locat|geometry|layout|array|dimension|value|\b(all|[xyz])\b|^\W*$", re.IGNORECASE
)
_BINARY = (b"MATLAB", b"PK\x03\x04", b"\x89HDF", b"CDF\x01", b"CDF\x02")
MOST = 2**16  # numbers


class Listed(NamedTuple):
    rows: np.ndarray  # (element, 3)
    numbers: np.ndarray | None = None  # if the table numbers its rows, which are then in that order


def read(given: Any, elements: int) -> np.ndarray:
    """(element, 3), from a file or an array. The number of ``elements`` only tells rows from columns."""
    return listed(given, elements).rows


def listed(given: Any, elements: int) -> Listed:
    if not isinstance(given, str | os.PathLike):
        try:
            values = np.atleast_2d(np.asarray(given, float))
            # Programs that keep a column for each element have three rows, so two by two is in no doubt.
            rows = np.pad(values, ((0, 0), (0, 1))) if values.shape == (2, 2) else values
            return _shaped(rows, elements, "the positions")
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError("positions must be a file, or numbers with a row for each element.") from None
    place = Place.at(given)
    with place.reading():
        if not place.is_file():
            raise InputError(f"--positions {place} is not a file. Check the path.")
        head = bytes(place.bytes(0, min(place.size, 256)))
        if head.startswith(_BINARY):
            return _shaped(_only_variable(given), elements, str(place))
        if head.startswith(b"\x93NUMPY"):
            return _shaped(read_table(given), elements, str(place))
        if (as_text(head) or "").lstrip().startswith("<"):
            return Listed(_checked(_from_xml(place), str(place)))
        found = table.read(place, _named, lambda rows, columns: elements in (rows, columns * (rows <= 3)))
    if _named(found.names):
        return _by_name(found)
    if len(names := found.names[found.indexed :]) == found.data.shape[1] > 1 and len(found.data) > 1:
        raise InputError(f"the columns of {place} are {', '.join(names)}. Name the positions x, y and z.")
    rows, numbers = _shaped(found.data, elements, str(place))
    return Listed(rows * _metres(_unit_in_title(found), "the table", place), numbers)


def _from_xml(place: Place) -> np.ndarray:
    """Acoular's: an element ``pos`` for each microphone, with the attributes x, y and z in metres."""
    try:
        points = [
            each.attrib for each in ElementTree.fromstring(bytes(place.bytes(0, place.size))).iter("pos")
        ]
        rows = [[float(point["x"]), float(point["y"]), float(point.get("z", 0))] for point in points]
    except ElementTree.ParseError as error:
        raise Damage(error) from None
    except (KeyError, ValueError):
        rows = []
    if not rows:
        raise InputError(
            f'{place} is XML, but does not list each element as <pos x="0.1" y="0" z="0"/>. Save CSV.'
        )
    return np.array(rows)


def _by_name(found: table.Table) -> Listed:
    names, place = _named(found.names), found.source
    if len(names) == 1 and (others := [n for n in found.names if n not in names and not _LABEL.search(n)]):
        raise InputError(
            f"{place} has the column {min(names)}, and '{others[0]}' may be a position too. "
            "Name the positions x, y and z, or remove that column."
        )
    each_row = [found.cells(at) for at, name in enumerate(found.names) if name.lower() in ("unit", "units")]
    each_row = [cells for cells in each_row if not all(map(str.isdigit, cells))]  # which number the units
    # A unit that is given once holds for all, as in x,y,z (mm).
    parts = {name: match for name in names if (match := _AXIS.fullmatch(name))}
    stated = {name: found.units[found.names.index(name)] or match[2] for name, match in parts.items()}
    shared = set(filter(None, stated.values()))
    usual = shared.pop() if len(shared) == 1 else _unit_in_title(found)
    columns = np.zeros((len(found.values), 3), found.values.dtype)
    for name, unit in stated.items():
        units = each_row[0] if each_row and not unit else [unit or usual]
        scale = [_metres(each, f"the column {name}", place) for each in units]
        columns[:, "xyz".index(parts[name][1].lower())] = found.values[:, found.names.index(name)] * scale
    if (numbers := _numbers(found)) is None:
        return Listed(_checked(columns, str(place)))
    return Listed(_checked(columns[np.argsort(numbers)], str(place)), np.sort(numbers))


def _unit_in_title(found: table.Table) -> str:
    """Metres, unless a title gives the positions another unit. One in the header is its own column's."""
    header = re.sub(r"\W", "", "".join(found.names))
    titles = [
        t for t in found.preamble.splitlines() if re.sub(rf"{BRACKETS}|\W", "", t) != header or not header
    ]
    # Each unit, with the clause that leads up to it.
    units = {
        match[1].lower(): re.split("[,;]", re.sub(BRACKETS, "", title[: match.start()]))[-1]
        for title in titles
        for match in _UNIT_IN_TITLE.finditer(title)
    }
    if len(meant := [unit for unit, clause in units.items() if _OF_POSITIONS.search(clause)]) == 1:
        return meant[0]
    for unit in [unit for unit in units if METRES[unit] != 1][:1]:
        message = (
            f"a title in {found.source} mentions {unit}, but the positions are taken in metres. "
            f"If they are in {unit}, head the columns x ({unit}) and y ({unit})."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return "m"


def _metres(unit: str, what: str, place: Place) -> float:
    if (size := METRES.get(unit.strip().lower())) is None:
        raise InputError(f"{what} of {place} is in '{unit}'. Give metres, cm or mm.")
    return size


def _numbers(found: table.Table) -> np.ndarray | None:
    """Each row's channel, if a column gives it. Serial numbers give none."""
    names = [name for name in found.names if _CHANNEL.fullmatch(name) or _NUMBERING.fullmatch(name)]
    for name in sorted(names, key=lambda name: (not _CHANNEL.fullmatch(name), not name)):
        cells = [re.fullmatch(r"(\D*)(\d{1,15})(\.0*)?", c) for c in found.cells(found.names.index(name))]
        if not all(cells) or len({cell[1] for cell in cells if cell}) > 1:
            continue
        numbers = np.array([int(cell[2]) for cell in cells if cell])
        if _CHANNEL.fullmatch(name):
            if len(np.unique(numbers)) < len(numbers):
                raise InputError(
                    f"the column {name} of {found.source} lists a channel twice. List each once."
                )
            return numbers
        followed = bool(name) and _counts(numbers)
        if disordered := (np.diff(numbers) < 0).any():
            message = (
                f"the {f'column {name}' if name else 'index'} of {found.source} is out of order. The rows "
                f"are taken for the channels {'in its order' if followed else 'as they stand'}. "
                "To settle it, head a column 'channel'."
            )
            warnings.warn(message, DataWarning, stacklevel=2)
        if followed or disordered:
            return numbers if followed else None
    return None


def _counts(numbers: np.ndarray) -> bool:
    """Whether they are consecutive whole numbers, in any order."""
    return len(numbers) > 1 and numbers[0].real % 1 == 0 and bool((np.diff(np.sort(numbers)) == 1).all())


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


def _shaped(values: np.ndarray, elements: int, source: str) -> Listed:
    """Without a header, the columns are x, y and z, perhaps after the element's number."""
    if values.ndim == 2 and len(values) <= 3 and len(values) != elements and values.shape[1] > len(values):
        values = values.T
    elif values.shape in ((2, 2), (3, 3)) and not np.array_equal(values, values.T, equal_nan=True):
        message = (
            f"in {source}, either the rows or the columns could be the elements. The rows are taken, "
            f"so the first element is at {', '.join(f'{number:g}' for number in values[0])}. "
            "A header x,y or x,y,z settles it."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    counted = values.ndim == 2 and _counts(values[:, 0])
    numbers = None
    if counted and values.shape[1] == 4:
        numbers, values = np.sort(values[:, 0].real), values[np.argsort(values[:, 0]), 1:]
    elif counted and len(values) > 2 and values.shape[1] > 1 and np.ptp(values[:, 1:].real, axis=0).any():
        raise InputError(
            f"the first column of {source} counts in steps of one: it may be the element's number, or x. "
            "Put a header over the columns, such as number,x,y."
        )
    if values.ndim != 2 or values.shape[1] > 3:
        raise InputError(
            f"{source} has the shape {values.shape}. Give a row of x, y and perhaps z for each element."
        )
    return Listed(_checked(np.pad(values, ((0, 0), (0, 3 - values.shape[1]))), source), numbers)


def _checked(values: np.ndarray, source: str) -> np.ndarray:
    if values.dtype.kind == "c" or not np.isfinite(values).all():
        raise InputError(f"{source} has a position that is missing or not real. Give each element x and y.")
    if len(values) > 1 and not np.ptp(values[:, :2], axis=0).any():
        raise InputError(
            f"all the elements of {source} have the same x and y, so no angle can be told. "
            "Angles lie in the plane of x and y: for a vertical line, give its depths as x."
        )
    return values.astype(float)
