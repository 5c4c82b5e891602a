"""What the sensor saw: the times of its scans, and its cover and resolution in range and angle."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mciwm import InputError
from pipeline.commands.score.truth.columns import METRES
from pipeline.commands.score.truth.times import UNIX
from pipeline.commands.track.space import Space
from pipeline.cube import bins, stated
from pipeline.schema import PREFIX, stamped

GATE = 2.0  # resolution cells
USUAL_BEAM = 2.5  # degrees, where only the tracks are at hand, which do not tell it
FASTEST_SOUND = 1e4  # m/s
SIDE = 120  # degrees. A sonar that is steered over less is taken to look ahead only


@dataclass(frozen=True)
class Ruler:
    """Range or angle, as the sensor measures it."""

    low: float
    high: float
    resolution: float  # of an angle, at broadside
    gate: float
    unit: str

    def gates(self, values: np.ndarray) -> np.ndarray:
        """Places, on a scale on which the gate is 1."""
        return values / self.gate

    def error(self, measured: np.ndarray, true: np.ndarray) -> np.ndarray:
        return measured - true

    def apart(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """In gates."""
        return np.abs(self.error(a, b)) / self.gate

    def covers(self, values: np.ndarray) -> np.ndarray:
        return (values >= self.low) & (values <= self.high)


@dataclass(frozen=True)
class Circle(Ruler):
    """Angles that go beyond a half plane."""

    def gates(self, values: np.ndarray) -> np.ndarray:
        return np.unwrap(values, period=360) / self.gate

    def error(self, measured: np.ndarray, true: np.ndarray) -> np.ndarray:
        return (measured - true + 180) % 360 - 180

    def covers(self, values: np.ndarray) -> np.ndarray:
        return (values - self.low) % 360 <= self.high - self.low


@dataclass(frozen=True)
class Sines(Circle):
    """Angles in a half plane. An aperture resolves their sines, so its beams widen toward its ends."""

    def gates(self, values: np.ndarray) -> np.ndarray:
        return np.sin(np.radians(values)) / np.radians(self.gate)

    def apart(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.abs(self.gates(a) - self.gates(b))


@dataclass(frozen=True)
class View:
    numbers: np.ndarray  # of the scans, as the recording counts them
    seconds: np.ndarray | None  # of the scans; since 1970 if they are dated
    dated: bool
    rulers: dict[str, Ruler]  # "range", "angle" or both
    attrs: Mapping[str, Any] = field(default_factory=dict)  # of the result, with its scalar coordinates
    doppler: float | None = None  # the resolution, in the unit of the coordinate of that name
    whole: bool = True  # false if it is only what the tracks show

    @property
    def metres(self) -> float | None:
        """In a unit of range."""
        return METRES.get(self.rulers["range"].unit.lower()) if "range" in self.rulers else None

    @property
    def mirrors(self) -> bool:
        """Whether it is a sonar's line, which hears behind it what it hears in front."""
        speed = self.stated("wave_speed", "sound_speed") or np.inf
        ruler = self.rulers.get("angle")
        return isinstance(ruler, Sines) and ruler.high - ruler.low >= SIDE and speed < FASTEST_SOUND

    def stated(self, *names: str) -> float | None:
        """The first of these attributes that is a number. What ``process`` recorded comes first."""
        attrs = {str(name).lower(): value for name, value in self.attrs.items()}
        for name in (prefix + name for prefix in (PREFIX, "") for name in names):
            if np.size(attrs.get(name, ())) == 1:
                value = pd.to_numeric(np.ravel(attrs[name]), errors="coerce")[0]
                if np.isfinite(value):
                    return float(value)
        return None

    def with_gate(self, gate: float | None) -> "View":
        name, ruler = next(iter(self.rulers.items()))
        return replace(self, rulers=self.rulers | {name: replace(ruler, gate=gate or ruler.gate)})


def of_result(like: xr.Dataset) -> View:
    """From an output of ``process`` or ``detect``."""
    if stamped(like.attrs).get("kind") not in ("icm", "detections") or not {"scan", "range"} <= set(
        like.dims
    ):
        raise InputError("the truth needs a result of `process` or `detect`, with its axes scan and range.")
    space, rulers = Space(like), dict[str, Ruler]()
    steered = "steering_vector" in like
    widths = dict(zip(("range", *space.bank), space.widths, strict=True)) if steered else {}
    angles = np.unique(like["angle"].values) if "angle" in like.coords else np.zeros(0)
    angles = angles[np.isfinite(angles)]
    if not bins.are_cells_of(like) and (like.sizes["range"] > 1 or len(angles) < 2):
        cells = ranges(like)
        step = float(np.median(np.abs(np.diff(cells)))) if len(cells) > 1 else 1.0
        size, unit = step * widths.get("range", 1), str(like["range"].attrs.get("units", ""))
        rulers["range"] = Ruler(cells.min() - step / 2, cells.max() + step / 2, size, GATE * size, unit)
    if len(angles) > 1:
        steps = np.diff(angles)
        size = float(steps[(len(steps) - 1) // 2] * widths.get("angle", 1))
        kind = Sines if np.abs(angles).max() <= 90 else Circle
        rulers["angle"] = kind(angles[0] - steps[0] / 2, angles[-1] + steps[-1] / 2, size, size, "degrees")
    if not rulers:
        raise InputError("the result has neither ranges nor angles. Give `process` the array's geometry.")
    doppler = None
    if "doppler" in widths and "doppler" in like.coords:
        doppler = float(np.median(np.diff(np.unique(like["doppler"].values))) * widths["doppler"])
    scalars = {str(name): each.values for name, each in like.coords.items() if not each.dims}
    counted = like["scan"].dtype.kind in "iu" and not stated.unit_of_time(like["scan"])
    numbers = like["scan"].values if counted else np.arange(like.sizes["scan"])
    clock = space.clock
    if clock is None:
        return View(numbers, None, False, rulers, scalars | like.attrs, doppler)
    seconds = _seconds(clock.values) * (stated.unit_of_time(clock) or 1)
    dated = clock.dtype.kind == "M" or bool(seconds[0] > UNIX)
    return View(numbers, seconds, dated, rulers, scalars | like.attrs, doppler)


def ranges(like: xr.Dataset) -> np.ndarray:
    """Of the cells. Cells that are labelled with text are counted."""
    labels = like["range"].values
    return (labels if labels.dtype.kind in "iuf" else np.arange(len(labels))).astype(float)


def of_tracks(table: pd.DataFrame, scans: int) -> View:
    """From the tracks alone, of at least so many scans. They tell the size of a cell, but not the cover."""
    rulers: dict[str, Ruler] = {}
    if "range" in table and "frequency" not in table:
        line = _line(table, "range_index", table["range"].to_numpy(float))
        step, first = line if line is not None else (1.0, -np.inf)
        unit = str(table["speed_unit"].iloc[0]).partition("/")[0] if "speed_unit" in table else "m"
        low = first - step / 2 if step > 0 else -np.inf
        rulers["range"] = Ruler(low, np.inf, abs(step), GATE * abs(step), unit.replace("cells", ""))
    if "angle" in table and table["angle"].nunique() > 1:
        kind, end = (Sines, 90) if table["angle"].abs().max() <= 90 else (Circle, 180)
        rulers["angle"] = kind(-end, end, 2 * USUAL_BEAM, 2 * USUAL_BEAM, "degrees")
    if not rulers:
        raise InputError("the tracks alone do not show what the sensor covers. Give --detections.")
    positions = np.arange(max(table["scan_index"].max() + 1, scans))
    counted = "scan" in table and table["scan"].dtype.kind in "iu"
    numbers = _at(positions, table, table["scan"].to_numpy(float)) if counted else None
    view = View(positions if numbers is None else numbers.round(), None, False, rulers, whole=False)
    return timed_by(view, table)


def timed_by(view: View, table: pd.DataFrame) -> View:
    """With the times of the tracks, if it has none: ``track --scan-period`` gives some."""
    if view.seconds is not None or "time" not in table or table.empty:
        return view
    times = table["time"]
    dated = times.dtype.kind not in "iufm"
    if dated:
        times = pd.to_datetime(times, format="ISO8601", utc=True, errors="coerce").dt.tz_localize(None)
    if times.isna().any():
        return view
    seconds = _at(np.arange(len(view.numbers)), table, _seconds(times.to_numpy()))
    return replace(view, seconds=seconds, dated=dated)


def _seconds(times: np.ndarray) -> np.ndarray:
    if times.dtype.kind == "M":
        times = times - np.datetime64(0, "s")
    return times / np.timedelta64(1, "s") if times.dtype.kind == "m" else times.astype(float)


def _line(table: pd.DataFrame, index: str, values: np.ndarray) -> tuple[float, float] | None:
    """The step of some labels from one position to the next, and the label of the first."""
    if index not in table or table[index].nunique() < 2:
        return None
    step, first = np.polyfit(table[index], values - values[0], 1)
    return float(step), float(first + values[0])


def _at(scans: np.ndarray, table: pd.DataFrame, values: np.ndarray) -> np.ndarray | None:
    """A label at every scan: between the tracks' own, and beyond them at the usual step."""
    if (line := _line(table, "scan_index", values)) is None:
        return None
    known, rows = np.unique(table["scan_index"], return_index=True)
    return np.interp(scans, known, values[rows]) + line[0] * (scans - scans.clip(known[0], known[-1]))
