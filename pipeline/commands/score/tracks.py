"""The tracks that are scored, and the result that they were made from."""

import os
import re
from contextlib import suppress
from pathlib import Path

import pandas as pd
import xarray as xr

from mciwm import InputError
from pipeline.files.faults import blaming
from pipeline.results import open_stored
from pipeline.results.tracks import mark
from pipeline.schema import stamped

NUMBERS = ("track", "scan_index", "range_index", "range", "angle", "doppler", "velocity")
BESIDE = (".icm.detections", ".detections", ".icm")


def stem(path: str | os.PathLike) -> str:
    """
    >>> stem("trials/a.1.tracks.csv")
    'trials/a.1'
    """
    return re.sub(r"(\.tracks)?(\.csv)?$", "", os.fspath(path), count=1)


def read(tracks: pd.DataFrame | str | os.PathLike) -> pd.DataFrame:
    """The rows in order of track and scan. Another tracker's need only a number, a scan and a place."""
    name = "the table of tracks" if isinstance(tracks, pd.DataFrame) else str(tracks)
    if not isinstance(tracks, pd.DataFrame):
        if Path(tracks).is_dir():
            raise InputError(f"{name} is a folder. Give the table that `track` wrote, STEM.tracks.csv.")
        with blaming(f"cannot read the tracks {name}"), Path(tracks).open(encoding="utf-8-sig") as file:
            tracks = pd.read_csv(file, low_memory=False)
    if not ({"track", "scan_index"} <= set(tracks) and {"range", "range_index", "angle"} & set(tracks)):
        raise InputError(
            f"{name} lacks the columns track, scan_index, and range or angle. "
            "Give the table as `track` wrote it."
        )
    table = tracks.assign(**{c: pd.to_numeric(tracks[c], errors="coerce") for c in NUMBERS if c in tracks})
    place = next(c for c in ("range_index", "range", "angle") if c in table)
    needed = table[["track", "scan_index", place, *["seen"] * ("seen" in table)]]
    if needed.isna().any(axis=None) or (table["scan_index"] < 0).any():
        raise InputError(f"{name} has a row that is cut short or spoilt. Run `track` again.")
    for column in (str(c) for c in table if str(c).endswith("_index") and c not in NUMBERS):
        if table[column].nunique() > 1:
            raise several_positions(column.removesuffix("_index"))
    table = table.astype({"track": int, "scan_index": int})
    if table.duplicated(["track", "scan_index"]).any():
        raise InputError(f"{name} has two rows for one track and scan. Score one recording at a time.")
    return table.sort_values(["track", "scan_index"], ignore_index=True)


def several_positions(dim: str) -> InputError:
    return InputError(
        f"the axis {dim} was kept, and each of its positions is a trial of its own. "
        f"Process one with --select {dim}=N, or in Python give the rows and the detections of one."
    )


def are_of(table: pd.DataFrame, result: xr.Dataset) -> bool:
    """Whether nothing says that the tracks are of another result."""
    record = stamped(result.attrs)
    identity = record.get("result_identity" if record.get("kind") == "detections" else "identity")
    return not identity or set(table.get("result", ())) <= {mark(identity), mark(None)}


def result_beside(path: str | os.PathLike, table: pd.DataFrame) -> xr.Dataset | None:
    """The output of ``detect`` or ``process`` that has the stem of these tracks, if they are its own."""
    for name in (stem(path) + kind + form for kind in BESIDE for form in (".zarr", ".nc")):
        with suppress(InputError):
            result = open_stored(name)
            if are_of(table, result):
                return result
            result.close()
    return None
