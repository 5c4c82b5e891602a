"""Dates and times, as seconds."""

import re
import warnings

import numpy as np
import pandas as pd

from pipeline.commands.score.truth.columns import ZONE
from pipeline.commands.score.truth.fixes import Origin
from pipeline.commands.score.truth.numbers import Cells, numbers
from pipeline.cube.stated import seconds_in

UNIX = 1e8  # seconds, beyond which a time counts from 1970
EPOCH = pd.Timestamp(0, tz="UTC")
TIME_OF_DAY = r"\d\d?:\d\d:\d\d(?:\.\d+)?"
IN_UTC = r" ?(?:Z|UTC|GMT)"
YEAR_LAST = r"^(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)\b"
ISO = "Write it as 2024-05-14T10:00:00Z."


def seconds(cells: Cells, unit: str = "") -> tuple[pd.Series, Origin]:
    """A column's times, and what they count from. One that names no zone is in the heading's, or in UTC."""
    text = cells.text.str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)
    given = text[text != ""]
    if given.str.fullmatch(r"[\d.,eE+-]+").all() and not given.str.match(r"\d+([.-])\d+\1\d").any():
        return _counted(cells, unit)
    zone = ZONE.fullmatch(unit)
    ahead = int(f"{zone[1]}1") * (3600 * int(zone[2]) + 60 * int(zone[3] or 0)) if zone and zone[1] else 0
    if given.str.fullmatch(TIME_OF_DAY).all():
        return pd.to_timedelta(given).dt.total_seconds().reindex(text.index) - ahead, "midnight"
    if given.str.fullmatch(TIME_OF_DAY + IN_UTC).all():
        return seconds(cells._replace(text=text.str.replace(IN_UTC, "", regex=True)))
    if (wrong := ~given.str.contains(r"\d:\d\d|\dT\d{4}") & ~given.str.fullmatch(r"\d{4}-\d\d-\d\d")).any():
        cells._replace(text=given).refuse(wrong, f"which is neither seconds nor a date with a time. {ISO}")
    zoned = given.str.contains(r"(?:Z|UTC|GMT|:\d\d(?:\.\d+)? ?[+-]\d\d(?::?\d\d)?)$")
    return (_dated(cells._replace(text=given)) - ahead * ~zoned).reindex(text.index), "dated"


def _counted(cells: Cells, unit: str) -> tuple[pd.Series, Origin]:
    values, size = numbers(cells), seconds_in(unit)
    if unit and not size and not ZONE.fullmatch(unit) and not re.search("unix|epoch|posix", unit):
        cells.refuse(values.notna(), "in a unit that is not known. Give seconds, or dates.")
    if size is None and (compact := cells.text.str.fullmatch(r"20\d\d[01]\d[0-3]\d[0-2]\d{5}")).any():
        return _dated(cells._replace(text=cells.text[compact])).reindex(values.index), "dated"
    if size is None:  # Unix time comes in s, ms, µs and ns, and no trial is 1,000 times as far from 1970
        size = 1e-3 ** max(np.floor(np.log10(max(values.median(), 1) / UNIX) / 3), 0)
    return values * size, "dated" if values.median() * size > UNIX else "own"


def _dated(cells: Cells) -> pd.Series:
    text = cells.text.str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)
    # dateutil takes UTC+2 as POSIX does, for two hours behind.
    text = text.str.replace(r" ?(?:UTC|GMT)(?=[+-]\d)", " ", regex=True)
    parts = text.str.extract(YEAR_LAST).dropna()
    first, second = parts[0].astype(int), parts[2].astype(int)
    day_first = bool((first > 12).any() or (parts[1] == ".").any())
    if not day_first and not (second > 12).any() and (first != second).any():
        cells.refuse(text.index.isin(parts.index), f"whose day and month could be either way round. {ISO}")
    text = text.str.replace(YEAR_LAST, _day_first if day_first else _month_first, regex=True)
    times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
    # Without a year, which the decimals of a second and a zone are not, pandas would take today's date.
    has_year = text.str.replace(TIME_OF_DAY + r"(?: ?[+-]\d{4})?", "", regex=True).str.contains(r"\d{4}")
    if (odd := times.isna() & has_year).any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            known = odd & ~text.str.contains(r":\d\d.* (?!UTC|GMT|[AP]M)[A-Z]{2,5}\b")  # BST is two zones
            times[known] = pd.to_datetime(text[known], format="mixed", utc=True, errors="coerce").dt.as_unit(
                "us"
            )
    if times.isna().any():
        cells.refuse(times.isna(), f"which is not a time that can be read. {ISO}")
    return (times - EPOCH).dt.total_seconds()


def _day_first(date: re.Match) -> str:
    return f"{date[4]:0>3}".rjust(4, "2") + f"-{date[3]:0>2}-{date[1]:0>2}"


def _month_first(date: re.Match) -> str:
    return f"{date[4]:0>3}".rjust(4, "2") + f"-{date[1]:0>2}-{date[3]:0>2}"


def shown(time: float, dated: bool) -> str:
    """
    >>> shown(1715680800.0, True), shown(12.5, False)
    ('2024-05-14T10:00:00Z', '12.5 s')
    """
    if not dated or abs(time) > 9e9:
        return f"{time:.10g} s"
    return re.sub(
        r"\.?0*\+00:00",
        "Z",
        pd.Timestamp(round(time * 1e3), unit="ms", tz="UTC").isoformat("T", "milliseconds"),
    )
