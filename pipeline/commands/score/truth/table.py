"""A truth with a row for each target and moment, as programs, spreadsheets and people write it."""

import csv
import re
from collections.abc import Callable, Collection, Mapping

import pandas as pd

from mciwm import InputError
from pipeline.commands.score.truth import times
from pipeline.commands.score.truth.columns import DEGREES, METRES, Column, is_unit, recognise
from pipeline.commands.score.truth.fixes import PLACES, Fixes, Origin, labelled
from pipeline.commands.score.truth.numbers import BLANK, Cells, degrees, numbers
from pipeline.readers.table import LOOKALIKES

SEPARATORS = ",;\t| "
TITLES = 100  # lines that may stand above the header
NOT_AVAILABLE = {"lat": 91, "lon": 181}  # as AIS says it


def read(text: str, source: str, name: str) -> Fixes:
    """``name`` is the target's, if no column gives one."""
    lines = text.translate(LOOKALIKES).splitlines()
    top, separator = _header(lines, source)
    headings = _split(lines[top].lstrip("#%/ "), separator)
    named = max(at for at, heading in enumerate(headings) if heading) + 1
    rows = {}
    for number, line in enumerate(lines[top + 1 :], top + 2):
        cells = _split(line, separator)
        if (
            not re.search(r"\w", line)
            or line.lstrip().startswith(("# ", "##", "%", "//"))
            or cells == headings
        ):
            continue
        if line.lstrip().startswith("#") and not re.match(r"\s*#\d{1,3}[^\d.:-]", line):  # but #1 is a name
            continue
        if len(cells) < named or any(cells[len(headings) :]):
            raise InputError(
                f"line {number} of {source} has {len(cells)} columns, and its header {len(headings)}. "
                "Mend it, or mark it as a comment with #. Decimal commas need semicolons between the columns."
            )
        rows[number] = cells[:named]
    if rows and _are_units(units := rows[min(rows)]):
        del rows[min(rows)]
        headings = [f"{h} ({u.strip('()[]')})" if u else h for h, u in zip(headings, units, strict=False)]
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=range(named), dtype=str)
    return _fixes(frame, headings[:named], source, name, "." if separator == ";" else ",")


def from_pandas(truth: pd.DataFrame) -> Fixes:
    """Its lines are counted from 1."""
    truth = truth.reset_index(drop=not any(truth.index.names) or truth.index.name in truth)
    headings = list(map(str, truth.columns))
    if not _is_header(recognise(headings)):
        raise _no_header("the truth", headings)
    columns = (column for _, column in truth.items())
    plain = (column.dt.total_seconds() if column.dtype.kind == "m" else column for column in columns)
    frame = pd.DataFrame({at: column.map(str).astype(str) for at, column in enumerate(plain)})
    return _fixes(frame.set_axis(frame.index + 1), headings, "the truth", "target", "")


def _split(line: str, separator: str) -> list[str]:
    line = line.strip().replace("\t", " ") if separator == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _is_header(found: Collection[str]) -> bool:
    placed = {"range", "angle", "azimuth"} & set(found) or {"lat", "lon"} <= set(found)
    return bool(placed and {"time", "date", "scan"} & set(found))


def _header(lines: list[str], source: str) -> tuple[int, str]:
    """Its line and its separator: those that name the most quantities. A title may name some too."""
    rows = {
        (at, mark): _split(line[:10_000].lstrip("#%/ "), mark)
        for mark in SEPARATORS
        for at, line in enumerate(lines[:TITLES])
    }
    if not rows:
        raise InputError(f"{source} is empty. Check that it is the right file.")
    found = {key: recognise(cells) for key, cells in rows.items()}
    best = max(rows, key=lambda key: (_is_header(found[key]), key[1] != " ", len(found[key])))
    if not _is_header(found[best]):
        raise _no_header(source, rows[best])
    return best


def _no_header(source: str, headings: list[str]) -> InputError:
    bearing = " Head a bearing azimuth if it is from north, or angle if from the sensor's +y."
    return InputError(
        f"{source} has the headings '{', '.join(headings)[:120]}'. A truth needs a row for each target and "
        "moment, with the columns name; time or scan; and range, angle or azimuth, or else lat and lon."
        + bearing
        * ("bearing" in recognise(headings))
    )


def _are_units(cells: list[str]) -> bool:
    words = [cell.strip("()[]").lower() for cell in cells]
    return any(map(is_unit, words)) and not any(re.match(r"[+-]?\.?\d", word) for word in words)


def _fixes(frame: pd.DataFrame, headings: list[str], source: str, name: str, grouping: str) -> Fixes:
    columns = _columns(headings, source)

    def cells(quantity: str) -> Cells:
        text = frame[columns[quantity].position].str.strip()
        return Cells(text.mask(text.str.lower().isin(BLANK), ""), columns[quantity].heading, source)

    def size(quantity: str, units: Mapping[str, float]) -> float:
        if (unit := columns[quantity].unit) and unit not in units:
            raise InputError(
                f"the unit of '{columns[quantity].heading}' in {source} is not known. "
                f"Use one of {', '.join({size: word for word, size in list(units.items())[::-1]}.values())}."
            )
        return units.get(unit, 1.0)

    if frame.empty:
        raise InputError(f"{source} has a header, but no rows. Check that it is the right file.")
    rows, origin = _moments(columns, cells)
    if "range" in columns:
        rows["range"] = numbers(cells("range"), grouping * (size("range", METRES) < 100))
    for quantity in {"angle", "azimuth"} & set(columns):
        rows[quantity] = degrees(cells(quantity)) * size(quantity, DEGREES)
    if {"lat", "lon"} <= set(columns):
        for quantity, sides in ("lat", "NS"), ("lon", "EW"):
            values = degrees(cells(quantity), sides) * size(quantity, _with_sides(sides))
            rows[quantity] = _on_earth(values, cells(quantity), quantity)
        rows.loc[(rows["lat"] == 0) & (rows["lon"] == 0), "lat"] = None  # a GPS without a fix
    if "length" in columns:
        rows["length"] = numbers(cells("length")) * size("length", METRES)
    rows = rows.dropna(axis=1, how="all")
    if not _is_header(rows.columns):
        raise InputError(f"{source} holds no position with a time. Check its columns.")
    rows = rows.assign(name=_names(columns, cells) if {"name", "key"} & set(columns) else name)
    notes = []
    placed = rows[[column for column in PLACES if column in rows]].notna()
    timed = rows.filter(["time", "scan"]).notna()
    if lacking := int((~placed.all(axis=1) | ~timed.any(axis=1)).sum()):
        notes.append(
            f"A place or a time is blank or not available in {lacking:,} of the truth's {len(rows):,} rows."
        )
    metres = size("range", METRES) if "range" in columns and columns["range"].unit else None
    return Fixes(source, rows, origin, metres, notes)


def _columns(headings: list[str], source: str) -> dict[str, Column]:
    found = recognise(headings)
    for first, *others in found.values():
        if any(other.unit == first.unit for other in others):
            raise InputError(f"{source} has two columns headed '{first.heading}'. Remove or rename one.")
    return {quantity: columns[0] for quantity, columns in found.items()}


def _moments(columns: dict[str, Column], cells: Callable[[str], Cells]) -> tuple[pd.DataFrame, Origin]:
    rows: dict[str, pd.Series] = {}
    origin: Origin = "own"
    if clock := next((quantity for quantity in ("time", "date") if quantity in columns), None):
        when = cells(clock)
        if clock == "time" and "date" in columns and when.text.str.match(r"\d\d?:\d\d").any():
            when = when._replace(text=(cells("date").text + " " + when.text).where(when.text != "", ""))
        if (when.text != "").any():
            rows["time"], origin = times.seconds(when, columns[clock].unit)
    if "scan" in columns:
        rows["scan"] = numbers(cells("scan"))
    return pd.DataFrame(rows, index=cells(next(iter(columns))).text.index), origin


def _with_sides(sides: str) -> dict[str, float]:
    """The units of a latitude or longitude, such as °N. West of Greenwich is negative."""
    signed = {
        word + side: sign
        for word in ("", "°", "deg ", "degrees_", "degrees ")
        for letter, sign in zip(sides.lower(), (1.0, -1.0), strict=True)
        for side in (letter, {"n": "north", "s": "south", "e": "east", "w": "west"}[letter])
    }
    return DEGREES | {"wgs84": 1.0} | signed


def _on_earth(values: pd.Series, cells: Cells, quantity: str) -> pd.Series:
    # Among longitudes from 0 to 360, 181 is as rare as any other exact number.
    values = values.mask(values == NOT_AVAILABLE[quantity])
    if (wrong := values.abs() > (90 if quantity == "lat" else 360)).any():
        cells.refuse(
            wrong,
            "which is not on the Earth. Give decimal degrees, and check that lat and lon are not swapped.",
        )
    return values


def _names(columns: dict[str, Column], cells: Callable[[str], Cells]) -> pd.Series:
    """An MMSI or id tells the targets apart, and a name labels them, unless the id merely counts the rows."""
    named = cells("name" if "name" in columns else "key")
    names = named.text.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    if {"name", "key"} <= set(columns):
        keys = cells("key").text.str.removesuffix(".0")
        if (keys != "").all() and not keys.is_unique:
            names = labelled(keys, names)
    names = names.groupby(names.str.casefold()).transform("first")
    if (names == "").any():
        named.refuse(names == "", "so its target is not known. Give every row a name.")
    if "kind" in columns and (cells("kind").text.groupby(names).nunique() > 1).any():
        names = cells("kind").text + " " + names  # each kind is numbered on its own
    return names
