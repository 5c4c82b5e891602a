"""The truth's positions as the sensor measures them: range, and angle from its +y."""

import numpy as np
import pandas as pd

from mciwm import InputError
from pipeline.commands.score.settings import Settings, as_site
from pipeline.commands.score.truth.fixes import Fixes
from pipeline.commands.score.view import View
from pipeline.schema import PREFIX


def site_of(view: View, settings: Settings) -> tuple[float, float]:
    if (site := settings.site or view.attrs.get(PREFIX + "site")) is not None:
        return as_site(site)
    stated = view.stated("latitude", "lat"), view.stated("longitude", "lon")
    if None in stated:
        raise InputError(
            "the truth is in latitude and longitude, and the sensor's place is not known. Give --site LAT,LON"
            + ("." if view.whole else ", or --detections if the recording states it.")
        )
    return as_site(stated)


def heading_of(view: View, settings: Settings) -> float | None:
    return view.stated("heading", "boresight") if settings.heading is None else settings.heading


def beamwidth_of(view: View, settings: Settings) -> float | None:
    return settings.beamwidth or view.stated("beamwidth")


def is_geographic(fixes: Fixes, view: View) -> bool:
    """Whether latitude and longitude are read. What the sensor measures is preferred, if the truth has it."""
    own = {"range"} if "range" in view.rulers else {"angle", "azimuth"}
    return {"lat", "lon"} <= set(fixes.rows) and not own & set(fixes.rows)


def from_site(site: tuple[float, float], lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Metres along the WGS 84 ellipsoid, and degrees from north."""
    from pyproj import Geod

    site_lat, site_lon = ([each] * len(lat) for each in site)
    azimuth, _, metres = Geod(ellps="WGS84").inv(site_lon, site_lat, list(lon), list(lat))
    return np.array(metres), np.array(azimuth)


def measured(fixes: Fixes, view: View, settings: Settings) -> pd.DataFrame:
    """The columns range, angle and reach, each where both the truth and the sensor can tell it.

    ``reach`` is half the length. A sensor of one beam may get an angle too, to tell what is in the beam.
    """
    rows, found = fixes.rows, pd.DataFrame(index=fixes.rows.index)
    distance, metres, azimuth = rows.get("range"), fixes.range_metres, rows.get("azimuth")
    if is_geographic(fixes, view):
        (distance, azimuth), metres = from_site(site_of(view, settings), rows["lat"], rows["lon"]), 1.0
    if "range" in view.rulers and distance is not None:
        if metres and not view.metres:
            raise InputError(
                f"{fixes.source} gives distances, but the recording's range is not in a unit of length. "
                "Give its coordinate the attribute units, or the truth a plain range in the same numbers."
            )
        found["range"] = distance * (metres / view.metres if metres and view.metres else 1)
    if "angle" in view.rulers or beamwidth_of(view, settings):
        heading = heading_of(view, settings)
        if "angle" in rows:
            found["angle"] = rows["angle"]
        elif azimuth is not None and heading is not None:
            found["angle"] = azimuth - heading
        elif azimuth is not None:
            raise InputError("the truth's bearings are from north. Give the sensor's with --heading DEG.")
    elif is_geographic(fixes, view):
        found["angle"] = azimuth  # only to interpolate by
    if not set(found) & set(view.rulers):
        raise InputError(
            f"the sensor measures {' and '.join(view.rulers)}, which {fixes.source} does not give. "
            "Add such a column, or lat and lon."
        )
    length = rows["length"].where(rows["length"] > 0) if "length" in rows else pd.Series(np.nan, rows.index)
    found["reach"] = length.groupby(rows["name"]).transform("median").fillna(0) / 2 / (view.metres or 1)
    return found


def why_outside(fixes: Fixes, view: View, settings: Settings, placed: pd.DataFrame) -> str:
    """The likely cause, where no target ever comes within the cover."""
    found = "; ".join(
        f"its {name} is {placed[name].min():,.7g} to {placed[name].max():,.7g}, and the sensor's "
        f"{ruler.low:,.7g} to {ruler.high:,.7g} {ruler.unit}".strip()
        for name, ruler in view.rulers.items()
        if name in placed
    )
    cause = _cause(fixes, view, settings, placed)
    return f"no target of {fixes.source} is ever within the sensor's cover: {found}. {cause}"


def _cause(fixes: Fixes, view: View, settings: Settings, placed: pd.DataFrame) -> str:
    if "range" not in placed or view.rulers["range"].covers(placed["range"]).any():
        return "Check --heading and --beamwidth. An angle is from the sensor's +y, and an azimuth from north."
    ruler = view.rulers["range"]
    if is_geographic(fixes, view):
        lat, lon, site = fixes.rows["lat"], fixes.rows["lon"], site_of(view, settings)
        mistakes = {
            "Latitude and longitude seem swapped, in the truth or in the site.": (lon, lat),
            "The longitude's sign seems wrong, in the truth or in the site: west is negative.": (lat, -lon),
            "The latitude's sign seems wrong, in the truth or in the site: south is negative.": (-lat, lon),
        }
        for words, mended in mistakes.items():
            if ruler.covers(from_site(site, *mended)[0] / (view.metres or 1)).any():
                return words
        return "Check the site, which is {:g},{:g}, and that the truth is of this trial.".format(*site)
    if not view.metres:
        return "The recording's range has no unit, so the truth's must be in the same numbers."
    if "angle" in fixes.rows and ruler.covers(fixes.rows["angle"]).any():
        return "Its range and angle seem swapped."
    if ruler.covers(placed["range"] * 1000 / view.metres).any():
        return "If it is in kilometres or nautical miles, head it 'range (km)' or 'range (nmi)'."
    return "Check its unit, which a heading such as 'range (m)' gives, and that it is of this trial."
