"""``score`` in Python."""

import os
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mciwm import InputError, __version__
from pipeline.commands.score import alarms, doubts, matching, paths
from pipeline.commands.score import tracks as track_table
from pipeline.commands.score import view as views
from pipeline.commands.score.settings import Settings
from pipeline.commands.score.truth import Truth, read
from pipeline.commands.score.truth.fixes import Fixes
from pipeline.results import open_stored
from pipeline.schema import PREFIX, kept_axes

__all__ = ["score"]

FORMAT_VERSION = 1
MOST_SCANS = 1e6  # that a truth's numbers may claim for a recording, where only the tracks are at hand


def score(
    tracks: pd.DataFrame | str | os.PathLike,
    truth: Truth,
    detections: xr.Dataset | str | os.PathLike | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Score the output of ``track`` against the truth, and give what the ``score`` command writes as JSON.

    ``truth`` is a pandas table, or the path of a table, a GPX file or an AIS log. With ``detections``, the
    output of ``detect``, there are also Pd and the false-alarm rate. The keywords are the command's options:
    ``site``, ``heading``, ``beamwidth``, ``start`` and ``gate``.
    """
    return scored(tracks, truth, detections, None, Settings(**options))


def scored(
    tracks: pd.DataFrame | str | os.PathLike,
    truth: Truth,
    detections: xr.Dataset | str | os.PathLike | None,
    result: xr.Dataset | None,
    settings: Settings,
) -> dict[str, Any]:
    """``score``, for a caller that may hold the output of ``process``, which shows the cover."""
    table, fixes = track_table.read(tracks), read(truth)
    with ExitStack() as stack:
        hits = None if detections is None else _detections(detections, table, stack)
        like = result if hits is None else hits
        if like is None and not isinstance(tracks, pd.DataFrame):
            like = track_table.result_beside(tracks, table)
            stack.callback(like.close if like is not None else lambda: None)
        table, view = _viewed(table, like, fixes)
        placed, view = paths.gated(fixes, view, settings)
        if lacking := [name for name in placed.places if name not in table]:
            raise InputError(f"the tracks have no {lacking[0]}. Give the table as `track` wrote it.")
        rows = matching.matched(table, placed, view)
        targets = matching.targets(rows, placed, view)
        notes = doubts.of_match(rows, fixes, view, settings, placed)
        notes += doubts.of_truth(fixes, view, settings, placed)
        rates: dict[str, Any] = {}
        if hits is not None:
            seen, rates, more = alarms.figures(hits, rows, placed, view)
            targets, notes = {name: own | seen[name] for name, own in targets.items()}, notes + more
    numbers = {
        kind: rows.loc[rows["verdict"] == kind, "track"].unique().tolist() for kind in ("false", "fixed")
    }
    return {
        PREFIX + "kind": "score",
        PREFIX + "format_version": FORMAT_VERSION,
        PREFIX + "version": __version__,
        "truth": fixes.source,
        "scans": len(view.numbers),
        "units": {name: view.rulers[name].unit for name in placed.places},
        "gates": {name: float(view.rulers[name].gate) for name in placed.places},
        "targets": targets,
        "uncovered": [name for name in fixes.rows["name"].unique().tolist() if name not in targets],
        "tracks": int(table["track"].nunique()),
        "false_tracks": len(numbers["false"]),
        "false_track_numbers": numbers["false"],
        "fixed_tracks": len(numbers["fixed"]),
        "fixed_track_numbers": numbers["fixed"],
        "gospa": matching.gospa(rows, placed, view),
        **rates,
        "notes": notes,
    }


def truth_at_scans(
    truth: Truth, like: xr.Dataset, tracks: pd.DataFrame | None = None, **options: Any
) -> pd.DataFrame:
    """A row for each target and scan within the cover of ``like``, a result of ``process`` or ``detect``.

    The columns are name, scan (its position), and range, angle or both, in the units of its coordinates.
    Scans that have no times take those of the ``tracks``.
    """
    settings, view = Settings(**options), views.of_result(like)
    view = view if tracks is None else views.timed_by(view, tracks)
    placed, _ = paths.gated(read(truth), view, settings)
    targets, scans = np.nonzero(placed.counted.T)
    places = {name: values[scans, targets] for name, values in placed.places.items()}
    return pd.DataFrame({"name": np.array(placed.names)[targets], "scan": scans, **places})


def _detections(given: xr.Dataset | str | os.PathLike, table: pd.DataFrame, stack: ExitStack) -> xr.Dataset:
    hits = given if isinstance(given, xr.Dataset) else stack.enter_context(open_stored(given, "detections"))
    if hits.attrs.get(PREFIX + "kind") != "detections" or not {"detection", "tested"} <= set(hits):
        raise InputError("the detections must be the output of `detect`, with all its variables.")
    if not track_table.are_of(table, hits):
        raise InputError("the tracks are of another result than the detections. Run `track` on these.")
    for dim, size in kept_axes(hits).items():
        if size > 1:
            raise track_table.several_positions(dim)
        hits = hits.isel({dim: 0})
    if hits["detection"].chunks and "source" not in hits.encoding:  # else the filter would run for every band
        hits = hits.assign(hits[["detection", "tested"]].compute().data_vars)
    return hits.transpose("scan", "range", ..., "steering")


def _viewed(table: pd.DataFrame, like: xr.Dataset | None, fixes: Fixes) -> tuple[pd.DataFrame, views.View]:
    """The tracks with a range as the view has it, and the view."""
    if "range_index" in table and ("range" not in table or table["range"].isna().all()):
        cells = (
            np.arange(table["range_index"].max() + 2 if len(table) else 1)
            if like is None
            else views.ranges(like)
        )
        table = table.assign(range=np.interp(table["range_index"], np.arange(len(cells)), cells))
    if like is None:
        if table.empty:
            raise InputError(
                "there are no tracks, so nothing shows the scans or the cover. Give --detections."
            )
        last = fixes.rows["scan"].max() if "scan" in fixes.rows and "scan" not in table else 0
        return table, views.of_tracks(table, int(last) + 1 if last < MOST_SCANS else 0)
    if (table["scan_index"] >= like.sizes["scan"]).any():
        raise InputError(
            "the tracks have more scans than the detections. Give those that they were made from."
        )
    return table, views.timed_by(views.of_result(like), table)
