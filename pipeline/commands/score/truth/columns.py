"""What the headings of a truth's table mean."""

import re
from typing import NamedTuple

import numpy as np

from pipeline.cube.stated import seconds_in

# The headings of each quantity, without case, spaces or underscores. The first that a table has is read.
HEADINGS = {
    "name": "name targetname vesselname shipname target vessel ship boat",
    "key": "mmsi id targetid",
    "kind": "kind",
    "time": "time datetime timestamp basedatetime utc t seconds unixtime epoch",
    "date": "date",
    "scan": "scan scanindex ping",
    "range": "range slantrange",
    "angle": "angle",
    "azimuth": "azimuth az truebearing",
    "bearing": "bearing",
    "lat": "lat latitude",
    "lon": "lon longitude long lng",
    "length": "length loa",
}
METRES = {
    name: size
    for size, names in (
        (1.0, "m metre metres meter meters"),
        (1e3, "km kilometre kilometres kilometer kilometers"),
        (1e-2, "cm"),
        (1852.0, "nm nmi"),
        (0.9144, "yd yds yards"),
        (914.4, "kyd"),
        (0.3048, "ft feet"),
    )
    for name in names.split()
}
DEGREES = dict.fromkeys(("deg", "degree", "degrees", "°", "dd"), 1.0) | dict.fromkeys(
    ("rad", "radians"), float(np.degrees(1))
)
ZONE = re.compile(r"(?:utc|gmt|z) ?(?:([+-])(\d\d?):?(\d\d)?)?")


class Column(NamedTuple):
    position: int
    heading: str  # as it is written
    unit: str  # in lower case; empty if none is given


def recognise(headings: list[str]) -> dict[str, list[Column]]:
    """The columns of each quantity, under the best of its headings.

    >>> found = recognise(["Time [UTC]", "range_rate", "Range_km"])
    >>> {quantity: (column.position, column.unit) for quantity, (column,) in found.items()}
    {'time': (0, 'utc'), 'range': (2, 'km')}
    """
    columns: dict[str, list[Column]] = {}
    for position, heading in enumerate(headings):
        word, unit = _word_and_unit(heading)
        columns.setdefault(word, []).append(Column(position, heading, unit))
    best = {quantity: [w for w in words.split() if w in columns] for quantity, words in HEADINGS.items()}
    return {quantity: columns[words[0]] for quantity, words in best.items() if words}


def _word_and_unit(heading: str) -> tuple[str, str]:
    word, unit = heading.strip().lower(), ""
    if bracketed := re.fullmatch(r"(.+?)[(\[](.*)[)\]]", word):
        word, unit = bracketed.groups()
    elif (ending := re.fullmatch(r"(.+?)(?: in |[\s_/,]+)([^\s_/]+)", word)) and is_unit(ending[2]):
        word, unit = ending.groups()
    return re.sub(r"[\W_]", "", word), unit.strip()


def is_unit(word: str) -> bool:
    return bool(word in METRES or word in DEGREES or seconds_in(word) or ZONE.fullmatch(word))
