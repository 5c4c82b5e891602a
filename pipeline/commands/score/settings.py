"""The options of ``score``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mciwm import InputError
from mciwm.options import check, option, quantity


def as_site(value: Any) -> tuple[float, float]:
    """A latitude and a longitude, from text or from a pair.

    >>> as_site("50.57, -2.45")
    (50.57, -2.45)
    """
    try:
        latitude, longitude = map(float, value.split(",") if isinstance(value, str) else value)
        if abs(latitude) <= 90 and abs(longitude) <= 360:
            return latitude, longitude
    except (TypeError, ValueError):
        pass
    raise InputError(f"the site is {value!r}. Give LAT,LON in degrees north and east, such as 50.57,-2.45.")


@dataclass(frozen=True, kw_only=True)
class Settings:
    TITLE = "Placing the truth"

    site: tuple[float, float] | str | None = option(
        None, "The sensor's place, in degrees north and east.", "LAT,LON", kind=as_site, shown="the input's"
    )
    heading: float | None = option(
        None,
        "Where the sensor's +y points, from north and clockwise.",
        "DEG",
        kind=float,
        least=-360,
        most=360,
        shown="the input's",
    )
    beamwidth: float | None = quantity(
        "The sector about the heading that the sensor covers.", "DEG", most=360, shown="the input's, or all"
    )
    start: str | float | None = option(
        None,
        "The time of the first scan by the truth's clock, such as 2024-05-14T10:00:00Z, or in seconds.",
        "TIME",
        shown="the input's",
    )
    gate: float | None = quantity(
        "How far from a target's hull a track is on it, in the unit of range; for passive data, degrees.",
        "DISTANCE",
        shown="2 resolution cells, or what a target moves in a scan",
    )

    def __post_init__(self) -> None:
        check(self)
        if self.site is not None:
            as_site(self.site)


@dataclass(frozen=True)
class Files:
    truth: str | None = option(
        None, "Where the targets were: a table, a GPX file or an AIS log. Required.", "FILE", file=True
    )
    detections: str | None = option(
        None, "The output of `detect`, for Pd and the false-alarm rate.", "HITS", file=True
    )
    output: Path | None = option(
        None, "The score, as JSON.", "FILE", kind=Path, shown="STEM.score.json", flags=("-o", "--output")
    )
    overwrite: bool = option(False, "Replace a file that is not a score.")
