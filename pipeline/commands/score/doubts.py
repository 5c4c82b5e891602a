"""What a user should know before believing a score."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mciwm import InputError
from pipeline.commands.score import clocks, matching, paths, places
from pipeline.commands.score.paths import Paths
from pipeline.commands.score.settings import Settings
from pipeline.commands.score.truth import times
from pipeline.commands.score.truth.fixes import Fixes
from pipeline.commands.score.view import View
from pipeline.schema import PREFIX

POOR, GOOD = 0.1, 0.5  # shares of all the targets' scans that are in track
MARGIN = 600  # seconds of the truth on each side of the recording, to interpolate from
MOST_LAG, MOST_ROWS = 60, 5000  # the scans by which the truth is shifted, and the tracks' rows that judge it
GAIN = 0.1  # in the share that is in track, for a shift to be worth a note


def of_truth(fixes: Fixes, view: View, settings: Settings, placed: Paths) -> list[str]:
    """How the truth was read, where another reading is likely."""
    both, notes = placed.moments, list(placed.notes)
    first, last = both.fixes.min(), both.fixes.max()
    if ((both.scans < first) | (both.scans > last)).mean() > 0.1:
        notes.append(
            f"The truth runs {both.span(both.fixes)}, and the recording {both.span(both.scans)}. "
            "Tracks outside the truth's time count as false."
        )
    if not both.timed and (first, last, both.scans[0]) == (1, view.numbers[-1] + int(view.whole), 0):
        notes.append("The truth seems to count its scans from 1, but the recording's are counted from 0.")
    if both.timed and view.dated and not both.dated and settings.start is None:
        notes.append("The truth's times are read as seconds since the first scan.")
    if settings.start is not None and not both.timed:
        notes.append("--start is not used, since the truth is placed by its column of scans.")
    if "range" in placed.places and not view.metres and placed.reach.any():
        notes.append("The recording's range has no unit of length, so a length is read in the same numbers.")
    if "range" in placed.places and not view.rulers["range"].unit and PREFIX + "compress" in view.attrs:
        notes.append("The truth's range is read in cells. For metres, give `process` the --first-delay.")
    if "angle" in view.rulers and "angle" not in placed.places:
        notes.append(
            "The truth has no angle, so targets are matched by range alone. "
            "Head a bearing azimuth if it is from north, or angle if it is from the sensor's +y."
        )
    narrowed = "angle" in view.rulers or places.beamwidth_of(view, settings)
    if places.is_geographic(fixes, view) and not narrowed:
        notes.append("Targets count at every bearing. If the sensor stares, give its --beamwidth.")
    if not view.whole:
        notes.append(
            "The tracks alone do not show the recording's end, its cover or its resolution, so those are "
            "guessed. Give --detections."
        )
    return notes


def of_match(rows: pd.DataFrame, fixes: Fixes, view: View, settings: Settings, placed: Paths) -> list[str]:
    """Why few tracks may lie on targets. A long log overlaps the recording even in the wrong time zone."""
    share, both = _in_track(rows, placed, view), placed.moments
    if rows.empty:
        return []
    if share >= GOOD:
        return _of_lag(rows, placed, view)
    if "angle" in placed.places:
        mirrored = matching.matched(rows.assign(angle=-rows["angle"]), placed, view)
        if _in_track(mirrored, placed, view) > 2 * max(share, POOR):
            return [
                "The tracks fit the truth's mirror image. An angle runs from +y toward +x: "
                "check its sign, and the order of the channels."
            ]
    hours = range(-clocks.FARTHEST_ZONE, clocks.FARTHEST_ZONE + 1) if both.dated else ()
    shares = {0: 2 * max(share, POOR)}  # which another zone must beat
    for shift in (hour * clocks.HOUR for hour in hours if hour):
        start, end = both.scans[[0, -1]] + shift
        then = both.fixes.index[both.fixes.between(start - MARGIN, end + MARGIN)]
        with suppress(InputError):
            other = paths.at_scans(
                replace(fixes, rows=fixes.rows.loc[then]), view, replace(settings, start=start)
            )
            shares[shift] = _in_track(matching.matched(rows, other, view), other, view)
    if shift := max(shares, key=shares.__getitem__):
        return [clocks.zone_advice(both, shift)]
    check = "Hardly any track lies on a target. Check the truth's clock and units, the site and the heading."
    return _of_lag(rows, placed, view) + ([check] if share < POOR else [])


def _of_lag(rows: pd.DataFrame, placed: Paths, view: View) -> list[str]:
    """A clock that is some seconds out leaves slow targets in their gates, and loses the fast ones."""
    scans, every = len(placed.counted), -(-len(rows) // MOST_ROWS)
    rows = rows[rows["scan_index"] % every == 0]
    at, most = rows["scan_index"].to_numpy(), min(MOST_LAG, scans // 4)
    shares, closeness = {}, {}
    for lag in sorted(range(-most, most + 1), key=abs):
        own = (at + lag >= 0) & (at + lag < scans)
        then = at[own] + lag
        apart = placed.apart(view, then, {name: rows[name].to_numpy(float)[own] for name in placed.places})
        nearest = np.full(placed.counted.shape, np.inf)
        np.fmin.at(nearest, then, apart)
        on = nearest[placed.counted & (nearest <= 1)]
        shares[lag], closeness[lag] = every * len(on) / placed.counted.sum(), (1 - on).sum()
    lag, both = max(closeness, key=closeness.__getitem__), placed.moments
    if shares[lag] < max(shares[0] + GAIN, 2 * POOR):
        return []
    shift = round(float(lag * np.median(np.diff(both.scans))), 3)
    mend = f"give --start {times.shown(both.scans[0] + shift, both.dated)}" if both.timed else "renumber it"
    unit = "s" if both.timed else "scans"
    return [
        f"The tracks fit better if the truth's clock is about {abs(shift):g} {unit} "
        f"{'ahead' if shift > 0 else 'behind'}: coverage {shares[lag]:.2f} in all, not {shares[0]:.2f}. "
        f"If it is, {mend}. An offset in range or angle can look the same."
    ]


def _in_track(rows: pd.DataFrame, placed: Paths, view: View) -> float:
    figures = matching.targets(rows, placed, view).values()
    return sum(own["coverage"] * own["scans"] for own in figures) / placed.counted.sum()
