"""The truth as it was read, before it is placed among the scans."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from mciwm import InputError

# What times count from: 1970 in UTC, a midnight, or whatever the recording's own clock does.
Origin = Literal["dated", "midnight", "own"]
PLACES = ("range", "angle", "azimuth", "lat", "lon")


@dataclass(frozen=True)
class Fixes:
    """``rows`` has name; time in seconds, or scan; some of `PLACES`; and perhaps length, in metres."""

    source: str
    rows: pd.DataFrame
    origin: Origin = "dated"
    range_metres: float | None = None  # in a unit of range, if the truth says
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.rows.empty:
            raise InputError(
                f"{self.source} holds no position with a time. {' '.join(self.notes) or 'Check the file.'}"
            )


def labelled(keys: pd.Series, names: pd.Series) -> pd.Series:
    """Each target's first name. One that has none, or shares it, is told by its key.

    >>> labelled(pd.Series(["1", "1", "2", "3", "4"]), pd.Series(["", "Tern", "", "Ark", "Ark"])).tolist()
    ['Tern', 'Tern', '2', 'Ark 3', 'Ark 4']
    """
    first = names[names != ""].groupby(keys).first()
    first = first.where(~first.duplicated(keep=False), first + " " + first.index.astype(str))
    return keys.map(first).fillna(keys).astype(str)
