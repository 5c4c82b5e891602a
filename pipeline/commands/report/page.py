"""The page: its heading, a section for each position of the kept axes, and the settings."""

import itertools
import math
from collections.abc import Mapping
from importlib import resources
from pathlib import PurePath
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from mciwm import InputError, __version__
from pipeline.commands.report.sections import Listing, Section, section
from pipeline.commands.report.truth import Truth
from pipeline.commands.report.units import Shown
from pipeline.plot.pooling import PLANE
from pipeline.results.tracks import outlines, to_draw
from pipeline.schema import PREFIX, kept_axes, stamped

# These bound the size of the page.
MOST_SECTIONS = 6
MOST_ATTRIBUTES = MOST_TRACKS = 200
LONGEST_TEXT = 500

_BOOKKEEPING = ("kind", "format_version", "identity", "result_identity", "result_created")


def check_pair(result: xr.Dataset, hits: xr.Dataset) -> None:
    """Refuse detections that were not made from this result."""
    # Equal identities mean equal results, whenever each was computed.
    key = "identity" if PREFIX + "identity" in result.attrs else "created"
    same = hits.attrs.get(f"{PREFIX}result_{key}") == result.attrs.get(PREFIX + key)
    if not same or any(hits.sizes.get(dim) != result.sizes[dim] for dim in (*kept_axes(result), *PLANE)):
        made_from = hits.attrs.get(PREFIX + "result", "another result")
        raise InputError(
            f"{hits.encoding['source']} holds the detections of another run ({made_from}, as computed at "
            f"{hits.attrs.get(PREFIX + 'result_created')}). Run `detect` on {result.encoding['source']}."
        )


def positions(result: xr.Dataset, chosen: Mapping[str, int]) -> tuple[list[dict[str, int]], int]:
    """The positions of the kept axes that get a section, and how many the choice matches."""
    kept = kept_axes(result)
    for dim, position in chosen.items():
        if dim not in kept:
            others = f"Choose from {', '.join(kept)}." if kept else "It has none: leave --select out."
            raise InputError(f"{dim!r} is not a kept axis of the result. {others}")
        if not -kept[dim] <= position < kept[dim]:
            raise InputError(f"{dim!r} has no position {position}. Choose one from 0 to {kept[dim] - 1}.")
    ranges = [[chosen[dim] % size] if dim in chosen else range(size) for dim, size in kept.items()]
    first = itertools.islice(itertools.product(*ranges), MOST_SECTIONS)
    return [dict(zip(kept, position, strict=True)) for position in first], math.prod(map(len, ranges))


def section_at(
    result: xr.Dataset,
    hits: xr.Dataset | None,
    position: Mapping[str, int],
    tracks: str | None = None,
    truth: Truth | None = None,
) -> Section:
    """The section of one position of the kept axes. ``tracks`` is the path of their table."""
    labels = []
    for dim, index in position.items():
        value = f": {result[dim].values[index]} {result[dim].attrs.get('units', '')}" if dim in result else ""
        labels.append(_text(f"{dim} {index}{value}".strip()))
    result, hits = result.isel(position), None if hits is None else hits.isel(position)
    table, listing = None, Listing({"Score": "none without --tracks"} if truth else {})
    if tracks is not None:
        table = to_draw(tracks, result.attrs.get(PREFIX + "identity"), position)
        listed = outlines(tracks, hits or result, position)
        count = f"{len(listed):,}" + f"; the first {MOST_TRACKS} are listed" * (len(listed) > MOST_TRACKS)
        rows = [{name: _text(words) for name, words in each.items()} for each in listed[:MOST_TRACKS]]
        score = [_text(line) for line in truth.score(tracks, result, hits, position)] if truth else []
        listing = Listing({"Tracks": count}, rows, score)
    paths = truth.at_scans(hits or result, tracks, position) if truth else None
    return section(", ".join(labels), Shown(result, hits, table, paths), listing)


def render(result: xr.Dataset, hits: xr.Dataset | None, sections: list[Section], matched: int) -> str:
    """The HTML. Every value is escaped, so that text from an input stays text."""
    source = resources.files(__package__).joinpath("template.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    samples = result["samples"]
    input_path = result.attrs.get(PREFIX + "source") or result.encoding["source"]
    inherited = {name: value for name, value in result.attrs.items() if not name.startswith(PREFIX)}
    tables = {
        "Settings": _settings(result),
        "Detection settings": {} if hits is None else _settings(hits, known=result.attrs),
        "Attributes of the input": inherited,
    }
    return template.render(
        version=__version__,
        title=_text(result.attrs.get("title") or PurePath(input_path).name),
        source=_text(result.encoding["source"]),
        shape=" × ".join(f"{dim} {size:,}" for dim, size in samples.sizes.items()),
        kind="complex" if samples.dtype.kind == "c" else "real",
        has_icm="icm" in result,
        sections=sections,
        matched=matched,
        kept=list(kept_axes(result)),
        tables={name: _rows(table) for name, table in tables.items() if table},
    )


def _settings(dataset: xr.Dataset, known: Mapping[str, Any] = {}) -> dict[str, Any]:
    own, before = stamped(dataset.attrs), stamped(known)
    same = [name for name in own.keys() & before if np.array_equal(own[name], before[name])]
    return {name: value for name, value in own.items() if name not in (*_BOOKKEEPING, *same)}


def _rows(table: Mapping[str, Any]) -> list[tuple[str, str]]:
    rows = [(_text(name), _text(value)) for name, value in itertools.islice(table.items(), MOST_ATTRIBUTES)]
    return rows if len(rows) == len(table) else [*rows, ("…", f"{len(table) - len(rows):,} more")]


def _text(value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    text = "".join(c if c.isprintable() else " " for c in text[: LONGEST_TEXT + 1])
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"
