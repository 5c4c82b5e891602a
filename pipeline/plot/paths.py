"""Tracks, drawn over the truth and the alarms."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from mciwm import InputError
from pipeline.cube.bins import are_cells_of
from pipeline.geometry import grid
from pipeline.plot import views
from pipeline.plot.axes import PALETTE, Scale, field, plain, prepare
from pipeline.plot.pooling import BINS, pool, take

if TYPE_CHECKING:
    import pandas as pd

COLOURS = PALETTE[4], PALETTE[2], PALETTE[5], PALETTE[3], PALETTE[7]
TRUTH, ALARM = PALETTE[6], "#a8a8a8"
MOST_NUMBERED, MOST_LINES = 30, 2000
HALO = [withStroke(linewidth=2, foreground="white")]


def tracks(
    dataset: xr.Dataset,
    table: "pd.DataFrame | None",
    ax: Axes | None = None,
    *,
    truth: "pd.DataFrame | None" = None,
) -> Axes:
    """The ``table`` of ``pipeline.track``, over the alarms if the dataset is the output of ``detect``.

    They run along range. For passive data, or a single cell, they run along the angle or the Doppler.
    ``truth`` is drawn under them. It has the columns name, scan (counted from 0), and range or angle.
    """
    scans, alarmed = Scale.of(dataset, "scan"), "detection" in dataset
    if table is not None and len(table) and not table["scan_index"].between(0, scans.size - 1).all():
        raise InputError("the tracks have scans that these data lack. Give those that they were made from.")
    bank = grid.axes(dataset)
    axis = list(bank.values())[-1]
    sideways = dataset.sizes["range"] == 1 or (are_cells_of(dataset) and "angle" in bank)
    sideways = sideways and (table is None or axis.label in table) and len(axis.values) > 1
    if sideways:
        column, values = axis.label, axis.values
        scale = Scale.along(values, dataset[column])
        ax = _alarms_along(dataset, ax, axis, scans, scale) if alarmed else prepare(ax, "", scans, scale)
    else:
        column, values, scale = "range", dataset["range"].values, Scale.of(dataset, "range")
        values = values if values.dtype.kind in "iuf" else np.arange(scale.size)
        ax = _alarms(dataset, ax, scans, scale) if alarmed else prepare(ax, "", scans, scale)
    ax.set_title("Tracks" if truth is None else "Truth" if table is None else "Tracks and truth", loc="left")

    def line(scan: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions as points of the axes. The line breaks where it wraps around."""
        wrapped = np.flatnonzero(sideways & (np.abs(np.diff(place)) > scale.size / 2)) + 1
        x, y = scans.origin + scans.pitch * scan, scale.origin + scale.pitch * place
        return np.insert(x, wrapped, np.nan), np.insert(y, wrapped, np.nan)

    if truth is not None and column in truth:
        for name, rows in truth.groupby("name", sort=False):
            _draw_target(
                ax, name, *line(*_true_path(rows["scan"].to_numpy(), rows[column].to_numpy(), values))
            )
    if table is not None:
        scan = table["scan_index"].to_numpy()
        place = (
            np.interp(table[column], values, np.arange(scale.size))
            if sideways
            else table["range_index"].to_numpy()
        )
        longest = sorted(table.groupby("track").indices.items(), key=lambda each: -len(each[1]))
        for rank, (number, own) in enumerate(longest[:MOST_LINES]):
            _draw_track(ax, int(number), *line(scan[own], place[own]), numbered=rank < MOST_NUMBERED)
    return ax


def _true_path(scan: np.ndarray, place: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As positions along ``values``. It breaks where it leaves them, and where it has no rows."""
    order, rising = np.argsort(scan), np.argsort(values)
    position = np.interp(place[order], values[rising], rising, np.nan, np.nan)
    gaps = np.flatnonzero(np.diff(scan[order]) > 1) + 1
    return np.insert(scan[order].astype(float), gaps, np.nan), np.insert(position, gaps, np.nan)


def _draw_target(ax: Axes, name: object, x: np.ndarray, y: np.ndarray) -> None:
    if not (inside := np.flatnonzero(np.isfinite(y))).size:
        return
    marker = "o" if len(inside) == 1 else ""
    ax.plot(x, y, color=TRUTH, linewidth=8, marker=marker, markersize=10, alpha=0.7, zorder=0.5)
    end = x[inside[-1]], y[inside[-1]]
    ax.annotate(plain(name, 16), end, (7, 0), textcoords="offset points", va="center", path_effects=HALO)


def _draw_track(ax: Axes, number: int, x: np.ndarray, y: np.ndarray, numbered: bool) -> None:
    colour = COLOURS[number % len(COLOURS)]
    ax.plot(x, y, color=colour, linewidth=1.3)
    if numbered:
        style: dict[str, Any] = {"color": colour, "fontsize": "small", "path_effects": HALO}
        ax.annotate(str(number), (x[0], y[0]), (2, 4), textcoords="offset points", **style)


def _alarms(hits: xr.Dataset, ax: Axes | None, scans: Scale, cells: Scale) -> Axes:
    _, alarm = views.peak_margin(hits)
    ax, (rows, columns) = prepare(ax, "", scans, cells), np.nonzero(alarm)
    x, y = scans.centres(alarm.shape[0])[rows], cells.centres(alarm.shape[1])[columns]
    ax.scatter(x, y, 14 if len(x) < 500 else 4, ALARM, linewidths=0, zorder=1)
    return ax


def _alarms_along(hits: xr.Dataset, ax: Axes | None, axis: grid.Axis, scans: Scale, scale: Scale) -> Axes:
    counts = pool(take(hits, "detection"), lambda each: views.by_snapshot(each).sum(2), np.add, (BINS[0], 1))
    by_place = counts[:, 0] @ (axis.rank[:, None] == np.arange(scale.size))
    limits = 0, 2 * max(np.percentile(by_place, 99.5), 2)
    return field(ax, "", np.minimum(by_place, limits[1] / 2), scans, scale, "", "Greys", limits)
