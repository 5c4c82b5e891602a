"""``track`` in Python."""

import os
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mciwm import InputError
from pipeline.commands.track import flow
from pipeline.commands.track.plan import ERROR
from pipeline.commands.track.settings import Settings
from pipeline.commands.track.space import Space
from pipeline.files.tables import Columns
from pipeline.results import open_stored

__all__ = ["contacts", "stone_soup_detections", "track"]

Hits = xr.Dataset | str | os.PathLike


def track(
    detections: Hits,
    *,
    max_speed: float | None = None,
    scan_period: float | None = None,
    max_gap: int = Settings.max_gap,
) -> pd.DataFrame:
    """The tracks in the output of ``detect``, with a row for each track and scan.

    A stored output, given by its path or from ``open_result``, is read a band of scans at a time. The lazy
    one of ``pipeline.detect`` is computed first. The keywords are the options of the ``track`` command.
    """
    settings = Settings(max_speed=max_speed, scan_period=scan_period, max_gap=max_gap)
    flow.require_stone_soup()
    spaces = _spaces(detections, scan_period)
    table = _joined(flow.no_tracks(spaces[0]), flow.tracks(spaces, settings))
    return table.sort_values("track", kind="stable", ignore_index=True)


def contacts(detections: Hits) -> pd.DataFrame:
    """A row for each target and scan in the output of ``detect``. This does not need Stone Soup."""
    spaces = _spaces(detections)
    rows = (flow.contact_rows(space, found) for space in spaces for _, found in flow.contacts(space))
    return _joined(flow.no_contacts(spaces[0]), rows)


def stone_soup_detections(
    detections: Hits, *, scan_period: float | None = None
) -> Iterator[tuple[datetime, set[Any]]]:
    """Each scan's time and contacts, as a Stone Soup tracker takes them from its ``detector``.

    The metadata hold a contact's row of ``contacts``, and as "measured" the names of the state vector's
    entries: range or frequency, and then Doppler and angle, in their units. The measurement model takes those
    from a state (place, speed, place, speed, ...). Scans without a known time are one second apart.
    """
    flow.require_stone_soup()
    space, *others = _spaces(detections, Settings(scan_period=scan_period).scan_period)
    if others:
        raise InputError("the detections have kept axes. Choose one position of each, with isel.")
    return _detections(space)


def _detections(space: Space) -> Iterator[tuple[datetime, set[Any]]]:
    from stonesoup.types.detection import Detection

    from pipeline.commands.track.soup import EPOCH, detection_model

    label = "frequency" if space.passive else "range"
    cells = space.hits[label].values if label in space.hits.coords else np.zeros(0, str)
    rulers = {label: cells} if cells.dtype.kind in "iuf" else {"range_index": np.arange(space.sizes[0])}
    rulers |= {axis.label: axis.values for axis in space.bank.values()}
    steps = [np.median(np.abs(np.diff(values))) if len(values) > 1 else 1 for values in rulers.values()]
    model, clock = detection_model(ERROR * space.widths * steps), space.clock
    start = (
        pd.Timestamp(clock.values[0]).floor("us").to_pydatetime()
        if clock is not None and clock.dtype.kind == "M"
        else EPOCH
    )
    for band, found in flow.contacts(space):
        rows = pd.DataFrame(flow.contact_rows(space, found)).groupby("scan_index")
        by_scan = {scan: part.to_dict("records") for scan, part in rows}
        for scan in range(band.start, band.stop):
            now = start + timedelta(seconds=float(scan if space.seconds is None else space.seconds[scan]))
            yield (
                now,
                {
                    Detection([row[name] for name in rulers], now, model, row | {"measured": tuple(rulers)})
                    for row in by_scan.get(scan, ())
                },
            )


def _spaces(detections: Hits, scan_period: float | None = None) -> list[Space]:
    if isinstance(detections, str | os.PathLike):
        detections = open_stored(detections, "detections")
    elif isinstance(detections, xr.Dataset) and "source" not in detections.encoding and "sinr" in detections:
        # Else the filter would run again for every band.
        detections = detections.drop_vars(["statistic", "threshold"], errors="ignore").compute()
    return flow.spaces(detections, scan_period)


def _joined(empty: Columns, parts: Iterable[Columns]) -> pd.DataFrame:
    held = [empty, *parts]
    return pd.DataFrame({name: np.concatenate([part[name] for part in held]) for name in empty})
