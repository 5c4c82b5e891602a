"""Each target's path through the scans."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mciwm import InputError
from pipeline.commands.score import clocks, places
from pipeline.commands.score.settings import Settings
from pipeline.commands.score.truth.fixes import Fixes
from pipeline.commands.score.view import Sines, View

LONGEST_GAP = 5  # of a target's usual intervals between fixes
NEAR = 2.0  # gates
SPARSE = 600  # seconds between fixes. A vessel at anchor sends its position every 180


@dataclass(frozen=True)
class Paths:
    """Arrays over (scan, target), which are NaN where the target cannot have been seen."""

    names: list[str]
    places: dict[str, np.ndarray]  # "range", "angle" or both
    reach: np.ndarray  # (target,): half the length
    counted: np.ndarray  # within the cover, and not in a gap of the truth
    rates: np.ndarray  # (scan, target, 2): the least and the greatest range rate nearby, a second
    moments: clocks.Moments
    notes: list[str]

    @property
    def strides(self) -> np.ndarray:
        """The usual change of each target's range from one scan to the next."""
        if "range" not in self.places:
            return np.zeros(len(self.names))
        steps = pd.DataFrame(self.places["range"]).where(self.counted).diff().abs()
        return steps.dropna(axis=1, how="all").median().reindex(steps.columns, fill_value=0).to_numpy(float)

    def apart(self, view: View, scans: np.ndarray, points: dict[str, np.ndarray]) -> np.ndarray:
        """From some points to each target's hull, in gates: (point, target)."""
        squares = 0.0
        for name, values in points.items():
            ruler = view.rulers[name]
            gates = ruler.apart(values[:, None], self.places[name][scans])
            squares += (gates - (name == "range") * self.reach / ruler.gate).clip(0) ** 2
        return np.sqrt(squares)


def gated(fixes: Fixes, view: View, settings: Settings) -> tuple[Paths, View]:
    """The paths, and the view with the gate to match them by.

    A scan is no instant, and a sweep shifts a moving echo. So however fine the resolution, the gate is at
    least what a target moves in a scan.
    """
    view = view.with_gate(settings.gate)
    placed = at_scans(fixes, view, settings)
    strides, ruler = placed.strides, next(iter(view.rulers.values()))
    if settings.gate is None and strides.max() > ruler.gate:
        fastest, view = placed.names[strides.argmax()], view.with_gate(float(strides.max()))
        placed = at_scans(fixes, view, settings)
        enough = np.sort(strides)[:-1].max(initial=ruler.gate)
        if len(strides) > 1 and strides.max() > 2 * enough:
            placed.notes.append(
                f"{fastest} moves so fast that it widens the gate of every target, which may take in false "
                f"tracks and alarms. To judge the others, give --gate {enough:.4g}."
            )
    return placed, view


def at_scans(fixes: Fixes, view: View, settings: Settings) -> Paths:
    """Interpolate the truth. Targets that never come near the cover are left out."""
    both = clocks.moments(fixes, view, settings.start)
    rows = places.measured(fixes, view, settings).assign(name=fixes.rows["name"], moment=both.fixes).dropna()
    if rows.empty:
        raise InputError(f"{fixes.source} holds no position with a time. Check its columns.")
    both = both._replace(fixes=rows["moment"])
    clocks.require_overlap(both, fixes.source)
    axes, found, gapped = [name for name in view.rulers if name in rows], {}, []
    remarks: dict[str, list[str]] = {}
    for name, own in rows.groupby("name", sort=False):
        path = _interpolated(_in_order(own, view, fixes.source), both, view)
        within, near = _cover(path, view, places.beamwidth_of(view, settings), own["reach"].iloc[0])
        gapped += [str(name)] * bool((within & path["gap"]).any())
        if near.any():
            found[str(name)] = path.where(near).assign(
                counted=within & path["known"], reach=own["reach"].iloc[0]
            )
            for remark in _remarks(path, within, both.timed):
                remarks.setdefault(remark, []).append(str(name))
    if not any(path["counted"].any() for path in found.values()):
        during = rows[rows["moment"].between(both.scans.min(), both.scans.max())]
        if gapped or during.empty:
            raise InputError(
                f"{fixes.source} has no fixes in the cover during the recording, {both.span(both.scans)}. "
                "Check its time zone: --start gives the first scan's time by the truth's clock."
            )
        raise InputError(places.why_outside(fixes, view, settings, during))

    def stacked(*columns: str) -> np.ndarray:
        return np.stack([path[list(columns)].to_numpy(float) for path in found.values()], 1)

    notes = list(fixes.notes)
    if gapped:
        notes.append(f"The truth has gaps for {', '.join(gapped[:8])}. Those scans are not counted.")
    notes += [remark.format(", ".join(names[:8])) for remark, names in remarks.items()]
    return Paths(
        list(found),
        {name: stacked(name)[..., 0] for name in axes},
        stacked("reach")[0, :, 0],
        stacked("counted")[..., 0] > 0,
        stacked("slowest", "fastest"),
        both,
        notes,
    )


def _remarks(path: pd.DataFrame, within: pd.Series, timed: bool) -> Iterator[str]:
    """Where a target's fixes say less than its figures assume. Each has a place for names."""
    known, counted = np.flatnonzero(path["known"]), within & path["known"]
    if not counted.any():
        return
    before, after = known[0] * within[known[0]], (len(path) - 1 - known[-1]) * within[known[-1]]
    if before + after > 0.1 * len(path):
        yield "The fixes of {} begin or end within the cover. Any echoes beyond them count as false."
    if timed and (path["step"][counted] > SPARSE).any():
        yield f"The fixes of {{}} are over {SPARSE // 60} minutes apart. A straight run is assumed."


def _in_order(own: pd.DataFrame, view: View, source: str) -> pd.DataFrame:
    """One target's fixes by their moment. Those of one moment are averaged, if they agree."""
    own = own.sort_values("moment", kind="stable")
    if "angle" in own:
        own = own.assign(angle=np.unwrap(own["angle"], period=360))
    by_moment = own.drop(columns="name").groupby("moment")
    spread = by_moment.max() - by_moment.min()
    if "range" in view.rulers and "range" in own:  # a receiver hears far-off vessels that share an MMSI
        spread = spread[by_moment["range"].min() <= 2 * view.rulers["range"].high]
    for axis in set(view.rulers) & set(own):
        if (wrong := spread[axis] > NEAR * view.rulers[axis].gate).any():
            lines = own.index[own["moment"] == wrong.idxmax()]
            raise InputError(
                f"{source} puts {own['name'].iloc[0]} in two places at once, "
                f"in lines {lines[0]} and {lines[-1]}. Give each target its own name in a column name, "
                "and check that the times have their seconds."
            )
    return by_moment.mean()


def _interpolated(own: pd.DataFrame, both: clocks.Moments, view: View) -> pd.DataFrame:
    """A row for each scan, with NaN well before the first fix and after the last."""
    known, now = own.index.to_numpy(float), both.scans
    period = np.median(np.abs(np.diff(now))) if len(now) > 1 else 0
    slack = 1e-3 * period  # for times that were rounded
    after = np.searchsorted(known, now - slack).clip(max=len(known) - 1)
    at_fix = np.abs(known[after] - now) <= slack
    between = at_fix | ((now > known[0]) & (now < known[-1]))
    steps = np.diff(known, prepend=known[0])
    usual = np.quantile(steps[1:], 0.5, method="lower") if len(known) > 1 else 0
    # A truth that is much denser than the scans may lose a few fixes without harm.
    gap = between & ~at_fix & (steps[after] > LONGEST_GAP * max(usual, period))
    # A target does not vanish with its last fix, so its echoes just beyond that are no false alarms.
    present = np.abs(now - now.clip(known[0], known[-1])) <= min(usual, LONGEST_GAP * period) + slack
    path = pd.DataFrame({"slowest": np.nan, "fastest": np.nan}, index=range(len(now)))
    if {"range", "angle"} <= set(own):  # a boat runs straight on the sea, not in range and angle
        point = np.interp(now, known, own["range"] * np.exp(1j * np.radians(own["angle"])))
        path["range"], path["angle"] = np.abs(point), np.degrees(np.angle(point))
    for axis in {"range", "angle"} & set(own) - set(path):
        path[axis] = np.interp(now, known, own[axis])
    if "angle" in path:
        path["angle"] = _as_labelled(path["angle"].to_numpy(), view)
    if "range" in own and len(known) > 1 and view.seconds is not None:
        seconds = known if both.timed else np.interp(known, now, view.seconds, np.nan, np.nan)
        rates = pd.Series(np.diff(own["range"]) / np.diff(seconds)).rolling(3, 1, center=True)
        step = (after - 1).clip(0)
        path["slowest"], path["fastest"] = rates.min().to_numpy()[step], rates.max().to_numpy()[step]
    return path.where(pd.Series(present), axis=0).assign(
        gap=gap, known=between & ~gap, step=steps[after] * ~at_fix
    )


def _as_labelled(angles: np.ndarray, view: View) -> np.ndarray:
    if view.mirrors:
        return np.degrees(np.arcsin(np.sin(np.radians(angles))))
    ruler = view.rulers.get("angle")
    low = (ruler.low + ruler.high) / 2 - 180 if ruler else -180
    return (angles - low) % 360 + low


def _cover(path: pd.DataFrame, view: View, beam: float | None, reach: float) -> tuple[pd.Series, pd.Series]:
    """Where a target is within the cover, and where it is near enough to have been seen all the same."""
    within, near = pd.Series(True, path.index), pd.Series(True, path.index)
    for name in set(view.rulers) & set(path):
        ruler, values = view.rulers[name], path[name]
        margin = NEAR * ruler.gate + reach * (name == "range")
        within &= ruler.covers(values)
        near &= (
            values.abs() <= 90
            if isinstance(ruler, Sines)
            else values.between(ruler.low - margin, ruler.high + margin)
        )
    if beam and "angle" in path:
        off = ((path["angle"] + 180) % 360 - 180).abs()
        within, near = within & (off <= beam / 2), near & (off <= beam)
    return within & near, near
