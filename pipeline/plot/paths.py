"""Tracks, drawn over the alarms."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mciwm import InputError
from pipeline.cube.bins import are_cells_of
from pipeline.geometry import grid
from pipeline.plot import pictures, views
from pipeline.plot.axes import PALETTE, Scale, field, prepare
from pipeline.plot.pooling import BINS, pool, take

if TYPE_CHECKING:
    import pandas as pd

COLOURS = PALETTE[4], PALETTE[1], PALETTE[5], PALETTE[3], PALETTE[0]
MOST_NUMBERED, MOST_LINES = 30, 2000


def tracks(dataset: xr.Dataset, table: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """The ``table`` of ``pipeline.track``, over the alarms if the dataset is the output of ``detect``.

    They run along range. For passive data, or a single cell, they run along the angle or the Doppler.
    """
    scans, alarmed = Scale.of(dataset, "scan"), "detection" in dataset
    if len(table) and not table["scan_index"].between(0, scans.size - 1).all():
        raise InputError("the tracks have scans that these data lack. Give those that they were made from.")
    bank = grid.axes(dataset)
    axis = list(bank.values())[-1]
    sideways = dataset.sizes["range"] == 1 or (are_cells_of(dataset) and "angle" in bank)
    if sideways and axis.label in table and len(axis.values) > 1:
        scale = Scale.along(axis.values, dataset[axis.label])
        places = np.interp(table[axis.label], axis.values, np.arange(scale.size))
        ax = _alarms_along(dataset, ax, axis, scans, scale) if alarmed else prepare(ax, "", scans, scale)
    else:
        scale, places = Scale.of(dataset, "range"), table["range_index"].to_numpy()
        ax = pictures.detections(dataset, ax) if alarmed else prepare(ax, "", scans, scale)
    ax.set_title("Tracks", loc="left")
    x, y = scans.origin + scans.pitch * table["scan_index"].to_numpy(), scale.origin + scale.pitch * places
    rows = sorted(table.groupby("track").indices.items(), key=lambda each: -len(each[1]))
    for number, own in rows[:MOST_LINES]:
        colour = COLOURS[int(number) % len(COLOURS)]
        wrapped = np.flatnonzero(sideways & (np.abs(np.diff(places[own])) > scale.size / 2)) + 1
        ax.plot(*(np.insert(each[own], wrapped, np.nan) for each in (x, y)), color=colour, linewidth=1.3)
        if len(rows) <= MOST_NUMBERED:
            ax.annotate(str(number), (x[own[0]], y[own[0]]), (3, 5), textcoords="offset points", color=colour)
    return ax


def _alarms_along(hits: xr.Dataset, ax: Axes | None, axis: grid.Axis, scans: Scale, scale: Scale) -> Axes:
    counts = pool(take(hits, "detection"), lambda each: views.by_snapshot(each).sum(2), np.add, (BINS[0], 1))
    by_place = counts[:, 0] @ (axis.rank[:, None] == np.arange(scale.size))
    limits = 0, max(np.percentile(by_place, 99.5), 2)
    return field(ax, "", by_place, scans, scale, "alarms", "Greys", limits)
