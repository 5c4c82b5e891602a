"""Putting the truth's moments and the scans on one clock."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from mciwm import InputError
from pipeline.commands.score.truth import times
from pipeline.commands.score.truth.fixes import Fixes
from pipeline.commands.score.truth.numbers import Cells
from pipeline.commands.score.view import View

HOUR, DAY = 3600, 86400
FARTHEST_ZONE = 14  # hours


class Moments(NamedTuple):
    fixes: pd.Series
    scans: np.ndarray
    timed: bool  # in seconds, and not in scans
    dated: bool = False

    def span(self, values: pd.Series | np.ndarray) -> str:
        ends = np.nanmin(values), np.nanmax(values)
        if not self.timed:
            return "from scan {:g} to {:g}".format(*ends)
        return "from {} to {}".format(*(times.shown(end, self.dated) for end in ends))


def moments(fixes: Fixes, view: View, start: object) -> Moments:
    """Times are used where both sides have them on one footing, and else the scans' numbers."""
    rows, seconds, dated = fixes.rows, view.seconds, view.dated
    if start is not None and seconds is not None:
        first, dated = _start(start)
        seconds = seconds - seconds[0] + first
    timed = "time" in rows and seconds is not None
    if "scan" in rows and not (timed and dated == (fixes.origin == "dated")):
        return Moments(rows["scan"], view.numbers.astype(float), False)
    if seconds is None:
        raise InputError(
            f"{fixes.source} has times, but the scans have none. Give the truth a column scan, "
            "or give `track` the --scan-period."
        )
    if fixes.origin == "dated" and not dated:
        raise InputError(
            f"{fixes.source} has dates, but the scans have none. Give the first scan's time with --start, "
            f"such as --start {times.shown(rows['time'].min(), True)}."
        )
    if fixes.origin == "midnight" and dated:  # on the day that puts it nearest the recording
        middle = (seconds[0] + seconds[-1]) / 2
        return Moments(rows["time"] + DAY * ((middle - rows["time"]) / DAY).round(), seconds, True, True)
    if fixes.origin == "own" and dated:
        return Moments(rows["time"], seconds - seconds[0], True)
    return Moments(rows["time"], seconds, True, dated)


def _start(start: object) -> tuple[float, bool]:
    """In seconds, and whether those count from 1970."""
    with suppress(InputError):
        first, origin = times.seconds(Cells(pd.Series([str(start).strip()]), "", ""))
        if first.notna().all():
            return first.iloc[0], origin == "dated"
    raise InputError(f"start is {start!r}. Give a time such as 2024-05-14T10:00:00Z, or seconds.")


def require_overlap(both: Moments, source: str) -> None:
    """Refuse a truth that misses the recording in time, and name the likely cause."""
    first, last, scans = both.fixes.min(), both.fixes.max(), both.scans
    if first <= scans.max() and last >= scans.min():
        return
    fault = f"{source} runs {both.span(both.fixes)}, and the recording {both.span(scans)}."
    if not both.timed:
        raise InputError(f"{fault} Number the truth's scans as the recording's are, from 0.")
    ahead = (first + last - scans[0] - scans[-1]) / 2
    for step in HOUR, HOUR / 2, HOUR / 4:
        shift = step * round(ahead / step)
        if (
            both.dated
            and abs(shift) <= FARTHEST_ZONE * HOUR
            and first - shift <= scans[-1]
            and last - shift >= scans[0]
        ):
            raise InputError(f"{fault} {zone_advice(both, shift)}")
    cause = "Check that it is of this trial" if both.dated else "Times without dates are read as seconds"
    raise InputError(
        f"{fault} {cause}. If the clocks differ, give the first scan's time by the truth's with --start."
    )


def zone_advice(both: Moments, shift: float) -> str:
    return (
        f"The truth seems {abs(shift) / HOUR:g} h {'ahead' if shift > 0 else 'behind'}, as in another "
        "time zone: times that name none are read as UTC. "
        f"If so, give --start {times.shown(both.scans[0] + shift, True)}."
    )
