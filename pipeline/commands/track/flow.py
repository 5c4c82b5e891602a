"""Detections as a stream of contacts, and of the rows of tracks."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mciwm import InputError
from pipeline.commands.track import broadband
from pipeline.commands.track.contacts import Contacts, from_alarms
from pipeline.commands.track.plan import make_plan
from pipeline.commands.track.settings import Settings
from pipeline.commands.track.space import Space
from pipeline.files.faults import require_extra
from pipeline.files.tables import Columns
from pipeline.results.tracks import mark
from pipeline.schema import PREFIX, kept_axes

if TYPE_CHECKING:
    from pipeline.commands.track.tracker import Point, Track

ALARMS, BROADBAND = "alarms", "broadband"  # the kinds of contact
OnContacts = Callable[[Space, dict[str, Contacts]], None]


def require_stone_soup() -> None:
    require_extra("track", "stonesoup", "tracking needs Stone Soup")


def spaces(hits: xr.Dataset, scan_period: float | None = None) -> list[Space]:
    """One for each position of the kept axes."""
    if not isinstance(hits, xr.Dataset) or hits.attrs.get(PREFIX + "kind") != "detections":
        raise InputError("tracks are made from the output of `detect`. Run that on the result first.")
    if lacking := [name for name in ("detection", "sinr", "steering_vector") if name not in hits]:
        raise InputError(f"the detections lack {', '.join(lacking)}. Keep all their variables.")
    if not all(hits.sizes.get(dim) for dim in ("scan", "range", "steering")):
        raise InputError("the detections need their axes scan, range and steering. Select with slices.")
    kept = kept_axes(hits)
    hits = hits.assign_coords({f"{dim}_index": (dim, np.arange(size)) for dim, size in kept.items()})
    places = np.ndindex(*kept.values())
    parts = (hits.isel(dict(zip(kept, place, strict=True))) for place in places)
    return [Space(part.transpose("scan", "range", ..., "steering"), scan_period) for part in parts]


def contacts(space: Space) -> Iterator[tuple[slice, dict[str, Contacts]]]:
    """Each band of scans, and its contacts of each kind."""
    for band, found in from_alarms(space):
        if broadband.is_heard(space):
            sources, others = broadband.separate(space, band, found)
            yield band, {ALARMS: others, BROADBAND: sources}
        else:
            yield band, {ALARMS: found}


def contact_rows(space: Space, kinds: dict[str, Contacts]) -> Columns:
    joined = Contacts(*map(np.concatenate, zip(*kinds.values(), strict=True)))
    kind = np.repeat(list(kinds), [len(each.scans) for each in kinds.values()])
    order = np.argsort(joined.scans, kind="stable")
    return _rows(space, joined.some(order), kind[order])


def _rows(space: Space, found: Contacts, kind: np.ndarray) -> dict[str, np.ndarray]:
    columns = space.columns(found.scans, found.positions) | {"sinr_db": found.sinr_db.round(2)}
    return columns | ({"kind": kind} if space.passive else {})


def no_contacts(space: Space) -> Columns:
    """The columns alone."""
    return _rows(
        space, Contacts(np.zeros(0, int), np.zeros((0, len(space.sizes))), np.zeros(0)), np.zeros(0, str)
    )


def no_tracks(space: Space) -> Columns:
    return _as_track(space, 0, no_contacts(space), np.zeros(0))


def _as_track(space: Space, number: int, rows: Columns, speeds: np.ndarray) -> Columns:
    return {"track": np.repeat(number, len(speeds)), **rows} | {
        "speed": np.array([float(f"{each:.5g}") for each in speeds * space.unit_speed]),
        "speed_unit": np.repeat(space.speed_unit, len(speeds)),
        "seen": np.isfinite(rows["sinr_db"]).astype(int),
        "result": np.repeat(mark(space.hits.attrs.get(PREFIX + "result_identity")), len(speeds)),
    }


def tracks(
    every: list[Space], settings: Settings, on_contacts: OnContacts | None = None
) -> Iterator[Columns]:
    """The rows of one track after another. A long one comes in pieces."""
    numbers = count(1)
    for space in every:
        begun: dict[Track, tuple[int, list[Point]]] = {}  # each one's number, and its last point so far
        for kind, track, points in _updates(space, settings, on_contacts):
            number, before = begun.pop(track) if track in begun else (next(numbers), [])
            if not track.ended:
                begun[track] = number, points[-1:]
            if points:
                yield _track_rows(space, number, kind, before + points, len(before))


def _updates(
    space: Space, settings: Settings, on_contacts: OnContacts | None
) -> "Iterator[tuple[str, Track, list[Point]]]":
    """Each track that has new points or has ended, with the kind of its contacts."""
    from pipeline.commands.track.tracker import Tracker

    kinds = (ALARMS, BROADBAND) if broadband.is_heard(space) else (ALARMS,)
    trackers = {kind: Tracker(make_plan(space, settings, kind == BROADBAND)) for kind in kinds}
    for band, found in contacts(space):
        if on_contacts:
            on_contacts(space, found)
        for kind, each in found.items():
            ends = np.searchsorted(each.scans, np.arange(band.start, band.stop + 1))
            for scan, start, stop in zip(count(band.start), ends, ends[1:]):
                updates = trackers[kind].step(scan, space.times[scan], each.some(slice(start, stop)))
                yield from ((kind, track, points) for track, points in updates)


def _track_rows(space: Space, number: int, kind: str, points: "list[Point]", skipped: int) -> Columns:
    """A row for each scan. Those without a contact are interpolated."""
    seen, positions, speeds, levels = map(np.array, zip(*points, strict=True))
    if not skipped:  # one contact shows no speed
        speeds[0] = speeds[min(1, len(seen) - 1)]
    scans = np.arange(seen[0] + skipped, seen[-1] + 1)
    speed, *places = (
        np.interp(space.times[scans], space.times[seen], values)
        for values in (speeds[:, space.moving], *positions.T)
    )
    sinr = np.where(np.isin(scans, seen), np.interp(scans, seen, levels), np.nan)
    rows = _rows(space, Contacts(scans, np.column_stack(places), sinr), np.repeat(kind, len(scans)))
    return _as_track(space, number, rows, speed)
