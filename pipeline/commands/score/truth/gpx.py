"""A GPS's tracks. Each is a target."""

from datetime import UTC

import pandas as pd

from mciwm import InputError
from pipeline.commands.score.truth.fixes import Fixes
from pipeline.files.faults import cause_of


def read(text: str, source: str, name: str) -> Fixes:
    """Tracks of one name are one target, and those without a name take ``name``, and a number if need be."""
    import gpxpy

    try:
        tracks = gpxpy.parse(text.lstrip()).tracks
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"cannot read {source} as GPX ({cause_of(error)}). Export it again.") from error
    rows, untimed = [], 0
    for number, track in enumerate(tracks, 1):
        own = (track.name or "").strip() or (f"{name} {number}" if len(tracks) > 1 else name)
        for point in (point for segment in track.segments for point in segment.points):
            if point.time is None:
                untimed += 1
            else:
                time = point.time.replace(tzinfo=point.time.tzinfo or UTC).timestamp()
                rows.append((own, time, point.latitude, point.longitude))
    if not rows:
        raise InputError(f"{source} has no track whose points have times. Export the track, not a route.")
    notes = [f"{untimed:,} points of the truth have no time, and are left out."] * bool(untimed)
    return Fixes(source, pd.DataFrame(rows, columns=["name", "time", "lat", "lon"]), notes=notes)
