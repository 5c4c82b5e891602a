"""The table that ``track`` writes, read in pieces: a line on each track, and rows to draw."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
import xarray as xr

from mciwm import InputError
from pipeline.files.faults import blaming

NEEDED = ("track", "scan_index", "range_index", "sinr_db", "speed", "seen")
PLACES = ("frequency", "range", "range_index"), ("velocity", "doppler", "angle", "steering")
ROWS_AT_ONCE, MOST_DRAWN = 50_000, 100_000


def mark(identity: object) -> str:
    """What the column ``result`` says of the result with this identity."""
    return f"r{str(identity)[:8]}" if identity else "unstored"


def _pieces(path: str | os.PathLike, chosen: Mapping[str, int]) -> Iterator[pd.DataFrame]:
    """``chosen`` picks a position of each kept axis."""
    with blaming(f"cannot read the tracks {path}"), Path(path).open(encoding="utf-8-sig", newline="") as file:
        for piece in pd.read_csv(file, chunksize=ROWS_AT_ONCE):
            needed = [*NEEDED, *(f"{dim}_index" for dim in chosen)]
            if "speed_unit" not in piece or not set(needed) <= set(piece):
                raise InputError(
                    f"{path} is not a table of `track` for this result. Give it as it was written."
                )
            rows = piece.astype(dict.fromkeys(NEEDED, float) | {"track": int, "scan_index": int})
            if rows[[name for name in needed if name != "sinr_db"]].isna().any(axis=None):
                raise InputError(f"{path} has a row that is cut short. Run `track` again.")
            for dim, position in chosen.items():
                rows = rows[rows[f"{dim}_index"] == position]
            yield rows


def outlines(
    path: str | os.PathLike, hits: xr.Dataset, chosen: Mapping[str, int] = {}
) -> list[dict[str, str]]:
    """Each track in words, under the same headings. ``hits`` gives the units."""
    ends, sums = [], []
    for piece in _pieces(path, chosen):
        ends += [piece.drop_duplicates("track", keep=end) for end in ("first", "last")]
        sums.append(piece.assign(rows=1).groupby("track")[["rows", "seen", "speed", "sinr_db"]].sum())
    totals, rows = pd.concat(sums).groupby("track").sum(), pd.concat(ends).sort_values("scan_index")
    first, last = (rows.drop_duplicates("track", keep=end).set_index("track") for end in ("first", "last"))
    cell = [name for name in PLACES[0] if name in rows][:1] * (hits.sizes["range"] > 1)
    labels = [name for name in PLACES[1] if name in rows and (name != "doppler" or "velocity" not in rows)]
    places = [*cell, *(labels[:-1] if labels[-1:] == ["steering"] and len(labels) > 1 else labels)]
    places = places if hits.sizes["steering"] > 1 else cell
    indices = [name for name in rows if name.endswith("_index") and name not in NEEDED and not chosen]
    kept = [name.removesuffix("_index") for name in indices]

    def span(number: int, name: str, unit: str = "") -> str:
        unit = unit or (str(hits[name].attrs.get("units", "")) if name in hits.coords else "")
        return f"{_word(first.at[number, name])} to {_word(last.at[number, name])} {unit}".strip()

    return [
        {"track": str(number)}
        | {dim: str(first.at[number, dim if dim in rows else f"{dim}_index"]) for dim in kept}
        | ({"kind": str(first.at[number, "kind"])} if "kind" in rows else {})
        | {"scans": f"{span(number, 'scan_index')} (seen in {total['seen']:,.0f})"}
        | ({"time": span(number, "time")} if "time" in rows else {})
        | {name.replace("range_index", "cells"): span(number, name) for name in places}
        | {
            "speed"
            if cell[:1] != ["frequency"] and cell
            else "rate": f"{total['speed'] / total['rows']:+.3g} {first.at[number, 'speed_unit']}"
        }
        | {"mean SINR": f"{total['sinr_db'] / max(total['seen'], 1):.1f} dB"}
        for number, total in zip(totals.index, totals.to_dict("records"), strict=True)
    ]


def _word(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return re.sub(r"(T[\d:]{8}\.\d{3})\d+$", r"\1", str(value))  # a time, to the millisecond


def to_draw(path: str | os.PathLike, identity: object, chosen: Mapping[str, int]) -> pd.DataFrame:
    """The rows; of a long table, those of every so many scans, and each track's ends.

    They must be of the result with this ``identity``.
    """
    held, step = pd.DataFrame(), 1
    for piece in _pieces(path, chosen):
        if not set(piece.get("result", ())) <= {mark(identity), mark(None)}:
            raise InputError(
                f"{path} holds the tracks of another result. Run `track` on this one's detections."
            )
        held = pd.concat([held, piece], ignore_index=True) if len(held) else piece
        step *= 2 if len(held) > MOST_DRAWN else 1
        inner = held.duplicated("track") & held.duplicated("track", keep="last")
        held = held[~inner | (held["scan_index"] % min(step, 2**40) == 0)]
    return held
